"""The smoothing-spline estimate of a score function (Cox 1985; Ng 1994)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from .arrays import Floats, Integers, chunks, spread
from .folds import assign_folds

DEGREES_OF_FREEDOM = np.arange(2.0, 16.0)
_KNOTS = 100


@dataclass(frozen=True)
class ScoreSample:
    """Values e whose score r is to minimise the sum of w r(e)^2 + 2 w r'(e) + 2 w' r(e).

    `weight_slopes` is w', the derivative of a taper's weights in e. It is zero without a taper.
    """

    values: Floats
    weights: Floats
    weight_slopes: Floats
    clusters: Integers | None = None

    @cached_property
    def reduced(self) -> tuple["_Basis", Floats]:
        """The pass over the rows, which fits at every df share."""
        basis = _Basis(self)
        return basis, basis.sums(self)

    def __getitem__(self, rows: np.ndarray) -> "ScoreSample":
        clusters = None if self.clusters is None else self.clusters[rows]
        return ScoreSample(
            self.values[rows], self.weights[rows], self.weight_slopes[rows], clusters
        )


@dataclass(frozen=True)
class Spline:
    """A cubic spline in (x - centre) / scale that continues in a straight line at both ends."""

    curve: BSpline
    centre: float
    scale: float
    df: float

    def __call__(self, x: ArrayLike) -> Floats:
        u, inside = self._standardise(x)
        return (self.curve(inside) + self.curve(inside, 1) * (u - inside)) / self.scale

    def derivative(self, x: ArrayLike) -> Floats:
        return self.curve(self._standardise(x)[1], 1) / self.scale**2

    def _standardise(self, x: ArrayLike) -> tuple[Floats, Floats]:
        u = (np.asarray(x, dtype=float) - self.centre) / self.scale
        return u, np.clip(u, self.curve.t[0], self.curve.t[-1])


class _Basis:
    """Cubic B-splines with knots at a sample's quantiles."""

    def __init__(self, sample: ScoreSample) -> None:
        values = sample.values[sample.weights > 0]
        self.centre, self.scale = float(np.median(values)), spread(sample.values, sample.weights)
        standard = (values - self.centre) / self.scale
        knots = np.quantile(standard, np.linspace(0, 1, _KNOTS), method="nearest")
        # Ties, and values apart only by rounding, share a knot.
        knots = knots[np.concatenate([[True], np.diff(knots) > 1e-7])]
        knots[-1] = standard.max()
        self.knots = np.pad(knots, 3, mode="edge")
        self.size = len(knots) + 2
        self._slopes = _differentiation(self.knots, 3)
        # With r'' as the parameter, straight lines go unpenalised exactly, whatever the tails.
        middle = int(np.searchsorted(knots, 0))
        curvatures = _differentiation(self.knots[1:-1], 2) @ self._slopes
        anchors = [np.eye(self.size)[middle], self._slopes[middle]]
        from_curvature = np.linalg.inv(np.vstack([*anchors, curvatures]))
        self.lines = from_curvature[:, :2]
        root = np.linalg.cholesky(_hat_products(knots))
        self.bends = np.linalg.solve(root, from_curvature[:, 2:].T).T

    def sums(self, sample: ScoreSample) -> Floats:
        """B'WB, which is banded, above the linear term of the loss. One pass over the rows."""
        total = np.zeros((self.size + 1, self.size))
        for rows in chunks(len(sample.values), 100_000):
            u = (sample.values[rows] - self.centre) / self.scale
            u, weights = np.clip(u, self.knots[0], self.knots[-1]), sample.weights[rows]
            basis = BSpline.design_matrix(u, self.knots, 3, extrapolate=True)
            quadratic = BSpline.design_matrix(u, self.knots[1:-1], 2, extrapolate=True)
            total[:-1] += (basis.T @ (basis * weights[:, None])).toarray()
            total[-1] += (quadratic.T @ weights) @ self._slopes
            total[-1] += basis.T @ sample.weight_slopes[rows] * self.scale
        return total

    def solve(self, sums: Floats, degrees: Floats) -> tuple[Floats, Floats]:
        """Solve (B'WB + lambda Omega) c = -B''w at each df. Also gives the df reached."""
        gram, linear = sums[:-1], sums[-1]
        onto_lines = self.lines @ np.linalg.pinv(self.lines.T @ gram @ self.lines) @ self.lines.T
        bends = self.bends - onto_lines @ gram @ self.bends
        strength, rotation = np.linalg.eigh(bends.T @ gram @ bends)
        kept = strength > max(1e-14 * strength[-1], 1e-13 * gram.sum())
        strength, modes = strength[kept], bends @ rotation[:, kept]
        penalties = np.array([_penalty_for(df, strength) for df in degrees])
        shrunk = 1 / (strength[:, None] + penalties)
        straight = onto_lines @ linear
        coefficients = -straight[:, None] - modes @ (shrunk * (modes.T @ linear)[:, None])
        return coefficients, 2 + strength @ shrunk


def _differentiation(knots: Floats, degree: int) -> Floats:
    """The matrix from a spline's coefficients to its derivative's."""
    size = len(knots) - degree - 1
    spans = knots[degree + 1 : degree + size] - knots[1:size]
    return np.diff(np.eye(size), axis=0) * (degree / spans)[:, None]


def _hat_products(knots: Floats) -> Floats:
    """Integrals of products of the hat functions in which r'' is written."""
    gaps = np.diff(knots)
    beside = np.diag(gaps / 6, 1)
    return np.diag((np.pad(gaps, (1, 0)) + np.pad(gaps, (0, 1))) / 3) + beside + beside.T


def _penalty_for(df: float, strength: Floats) -> float:
    """The lambda at which the smoother's trace is `df`, or as near as the sample allows."""
    wanted = min(df - 2, len(strength) - 0.5)
    if wanted <= 1e-9:
        return np.inf

    def excess(log_penalty: float) -> float:
        return float((strength / (strength + np.exp(log_penalty))).sum() - wanted)

    return float(np.exp(brentq(excess, np.log(strength[0]) - 10, np.log(strength[-1]) + 30)))


def fit_spline(sample: ScoreSample, df: float) -> Spline:
    basis, sums = sample.reduced
    coefficients, reached = basis.solve(sums, np.array([df]))
    curve = BSpline(basis.knots, coefficients[:, 0], 3)
    return Spline(curve, basis.centre, basis.scale, round(float(reached[0]), 6))


@dataclass(frozen=True)
class LossCurve:
    """The cross-validated loss mean(r^2 + 2 r'), a row for each fold and a column for each df."""

    losses: Floats

    @property
    def loss(self) -> Floats:
        return self.losses.mean(axis=0)

    @property
    def std_error(self) -> Floats:
        return self.losses.std(axis=0, ddof=1) / np.sqrt(len(self.losses))

    def within_one_error(self) -> float:
        """The paper's rule: the smallest df within one standard error of the best."""
        best = np.argmin(self.loss)
        return float(DEGREES_OF_FREEDOM[self.loss <= self.loss[best] + self.std_error[best]][0])

    def within_paired_error(self) -> float:
        """The same with the error of each gap to the best, in which shared noise cancels."""
        gaps = LossCurve(self.losses - self.losses[:, [np.argmin(self.loss)]])
        return float(DEGREES_OF_FREEDOM[gaps.loss <= gaps.std_error][0])


def cross_validate(sample: ScoreSample, seed: int) -> LossCurve:
    sample = sample[sample.weights > 0]
    # One cluster cannot be split, so its rows are.
    several = sample.clusters is not None and np.ptp(sample.clusters) > 0
    fold = assign_folds(len(sample.values), 5, seed, sample.clusters if several else None)
    basis = _Basis(sample)
    parts = [basis.sums(sample[fold == k]) for k in np.unique(fold)]
    total = np.sum(parts, axis=0)
    share = len(parts) / sample.weights.sum()
    losses = []
    for held_out in parts:
        c, _ = basis.solve(total - held_out, DEGREES_OF_FREEDOM)
        losses.append((c * (held_out[:-1] @ c)).sum(axis=0) + 2 * held_out[-1] @ c)
    return LossCurve(np.array(losses) * share / basis.scale**2)
