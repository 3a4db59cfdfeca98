"""The noises and regression surfaces that designs are made of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Floats


def correlated_normals(rows: int, columns: int, random: np.random.Generator) -> Floats:
    """Unit variances, and all correlations 0.5."""
    return (random.standard_normal((rows, 1)) + random.standard_normal((rows, columns))) / np.sqrt(
        2
    )


@dataclass(frozen=True)
class Noise:
    quantile: Callable[[Floats], Floats]
    score: Callable[[Floats], Floats]

    def draw(self, rows: int, random: np.random.Generator) -> Floats:
        return self.quantile(random.uniform(1e-15, 1, rows))


def _mixture(variance: float) -> Noise:
    """An even mixture of two normals of this variance, with variance 1 in all."""
    shift, sd = np.sqrt(1 - variance), np.sqrt(variance)

    def quantile(u: Floats) -> Floats:
        # Not monotone, but it carries a uniform to the mixture, which is all that is needed.
        return np.where(u < 0.5, -shift, shift) + sd * special.ndtri(
            np.clip(2 * u % 1, 1e-15, None)
        )

    return Noise(quantile, lambda e: (shift * np.tanh(shift * e / variance) - e) / variance)


_LOGISTIC_SCALE = np.sqrt(3) / np.pi
NOISES = {
    "normal": Noise(special.ndtri, np.negative),
    "mixture2": _mixture(1 / 2),
    "mixture3": _mixture(1 / 3),
    "logistic": Noise(
        lambda u: _LOGISTIC_SCALE * special.logit(u),
        lambda e: -np.tanh(e / _LOGISTIC_SCALE / 2) / _LOGISTIC_SCALE,
    ),
    "t4": Noise(lambda u: special.stdtrit(4, u) / np.sqrt(2), lambda e: -5 * e / (2 + e**2)),
    "gamma": Noise(lambda u: special.gammaincinv(4, u) / 2 - 2, lambda e: 3 / (e + 2) - 2),
    "lognormal": Noise(lambda u: np.exp(special.ndtri(u) / 2), lambda e: -(1 + 4 * np.log(e)) / e),
}


@dataclass(frozen=True)
class Surface:
    """f(x, w) and its derivative in x."""

    value: Callable[[Floats, Floats], Floats]
    slope: Callable[[Floats, Floats], Floats]


def _sino(u: Floats, a: float) -> Floats:
    return np.exp(-(u**2) / 2) * np.sin(a * u)


def _wave(u: Floats, a: float) -> Floats:
    """The paper's sigm(u; a) + sino(u; a)."""
    return special.expit(a * u) + _sino(u, a)


def _wave_slope(u: Floats, a: float) -> Floats:
    sigmoid = special.expit(a * u)
    return a * sigmoid * (1 - sigmoid) + a * np.exp(-(u**2) / 2) * np.cos(a * u) - u * _sino(u, a)


SURFACES = {
    "plm": Surface(lambda x, w: x + _wave(w, 1), lambda x, w: np.ones_like(x)),
    "additive": Surface(lambda x, w: _wave(x, 1) + _sino(w, 3), lambda x, w: _wave_slope(x, 1)),
    "interaction": Surface(
        lambda x, w: _wave(x, 3) + _sino(w, 3) + x * w, lambda x, w: _wave_slope(x, 3) + w
    ),
    "concave": Surface(
        lambda x, w: 2 * np.arcsinh(2 * x) + _sino(w, 3), lambda x, w: 4 / np.hypot(1, 2 * x)
    ),
    # A ridge across the axes, which neither a sum of curves nor shallow trees fit easily.
    "ridge": Surface(lambda x, w: 2 * np.sin(x - w) + np.abs(w), lambda x, w: 2 * np.cos(x - w)),
}
