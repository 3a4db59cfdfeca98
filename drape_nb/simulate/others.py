"""Four designs after other authors' papers on continuous treatments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from ..core.arrays import Floats

Function = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Published:
    """`draw` gives the treatment and the controls; `noise` the outcome's sd, or None if 0/1."""

    controls: int
    draw: Callable[[int, np.random.Generator], tuple[Floats, Floats]]
    value: Function
    slope: Function
    noise: Callable[[Floats], Floats | float] | None
    known_effect: float | None = None

    @property
    def names(self) -> list[str]:
        return [f"z{number + 1}" for number in range(self.controls)]

    def sample(self, rows: int, random: np.random.Generator) -> pd.DataFrame:
        x, z = self.draw(rows, random)
        if self.noise is None:
            y = (random.random(rows) < self.value(x, z)).astype(float)
        else:
            y = self.value(x, z) + self.noise(z) * random.standard_normal(rows)
        return pd.DataFrame(np.column_stack([y, x, z]), columns=["y", "x", *self.names])

    def regression(self, table: pd.DataFrame) -> Floats:
        return self.value(table["x"].to_numpy(), table[self.names].to_numpy())

    def derivative(self, table: pd.DataFrame) -> Floats:
        return self.slope(table["x"].to_numpy(), table[self.names].to_numpy())

    def effect(self) -> float:
        if self.known_effect is not None:
            return self.known_effect
        return float(self.slope(*self.draw(1_000_000, np.random.default_rng(0))).mean())


def _hines_rows(rows: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    z = random.uniform(-1, 1, (rows, 3))
    a, b = z[:, 0], z[:, 1]
    return a + a**3 / 2 - 2 * b**2 + a**2 * b + (1 + a**2) * random.standard_normal(rows), z


def _hines_slope(x: Floats, z: Floats) -> Floats:
    return 1 + z[:, 0] - z[:, 0] ** 2 - z[:, 1] ** 2 / 2


def _fading_index(z: Floats) -> Floats:
    return z @ (1 / np.arange(1, z.shape[1] + 1) ** 2)


def _colangelo_rows(rows: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    neighbours = np.eye(100) + 0.5 * (np.eye(100, k=1) + np.eye(100, k=-1))
    z = random.standard_normal((rows, 100)) @ np.linalg.cholesky(neighbours).T
    return ndtr(3 * _fading_index(z)) + 0.75 * random.standard_normal(rows) - 0.5, z


def _kennedy_rows(rows: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    z = random.standard_normal((rows, 4))
    share = expit(-0.8 + z @ [0.1, 0.1, -0.1, 0.2])
    return 20 * random.beta(share, 1 - share), z


def _kennedy_value(x: Floats, z: Floats) -> Floats:
    gradient = 0.1 - 0.1 * z[:, 0] + 0.1 * z[:, 2] - 0.13**3 * x**2
    return expit(1 + z @ [0.2, 0.2, 0.3, -0.1] + x * gradient)


def _kennedy_slope(x: Floats, z: Floats) -> Floats:
    chance = _kennedy_value(x, z)
    return chance * (1 - chance) * (0.1 - 0.1 * z[:, 0] + 0.1 * z[:, 2] - 3 * 0.13**3 * x**2)


def _zhang_rows(rows: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    z = random.uniform(-1, 1, (rows, 1))
    return np.sin(np.pi * z[:, 0]) + random.uniform(-0.3, 0.3, rows), z


PUBLISHED = {
    # Hines, Diaz-Ordaz and Vansteelandt.
    "hines": Published(
        3,
        _hines_rows,
        lambda x, z: x * _hines_slope(x, z) + z[:, 1] * (z[:, 2] - z[:, 0] ** 2),
        _hines_slope,
        lambda z: 1.0,
        1 - 1 / 3 - 1 / 6,
    ),
    "colangelo-lee": Published(
        100,
        _colangelo_rows,
        lambda x, z: 1.2 * x + x**2 + x * z[:, 0] + 1.2 * _fading_index(z),
        lambda x, z: 1.2 + 2 * x + z[:, 0],
        lambda z: 0.5 + ndtr(z[:, 0]),
        1.2,
    ),
    # Adapted from Kennedy, Ma, McHugh and Small.
    "kennedy": Published(4, _kennedy_rows, _kennedy_value, _kennedy_slope, None),
    "zhang-chen": Published(
        1,
        _zhang_rows,
        lambda x, z: x**2 + x**3 + 10 * z[:, 0],
        lambda x, z: 2 * x + 3 * x**2,
        lambda z: 1.0,
        3 * (1 / 2 + 0.3**2 / 3),
    ),
}
