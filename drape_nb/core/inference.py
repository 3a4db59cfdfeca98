"""From the rows' terms to estimates, errors, intervals and tests, by one rule."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .arrays import Floats, Integers

_MULTIPLIER_DRAWS = 20_000


def debiased_terms(
    slope: Floats, score: Floats, residual: Floats, taper: Floats, taper_slope: Floats | float
) -> Floats:
    """t f' - (t' + t rho)(y - f). Without a taper, t is 1: the plug-in plus its correction."""
    return taper * slope - (taper_slope + taper * score) * residual


@dataclass(frozen=True)
class Inference:
    """`freedom` is that of Student's t: infinite without clusters."""

    estimate: Floats
    covariance: Floats
    freedom: float = np.inf

    @property
    def std_error(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def statistic(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.estimate / self.std_error

    @property
    def p_value(self) -> Floats:
        return np.asarray(2 * stats.t.sf(np.abs(self.statistic), self.freedom))

    def critical_value(self, level: float) -> float:
        return float(stats.t.ppf((1 + level) / 2, self.freedom))

    def largest_statistics(self) -> Floats:
        """Multiplier-bootstrap draws of the largest absolute t.

        Given the data, the influences times standard normals sum to an exact normal with this
        covariance, so that is drawn directly. With clusters it is studentised, as one t is.
        """
        scale = np.where(self.std_error > 0, self.std_error, 1)
        variance, axes = np.linalg.eigh(self.covariance / np.outer(scale, scale))
        random = np.random.default_rng(0)
        draws = random.standard_normal((_MULTIPLIER_DRAWS, len(scale)))
        largest = np.abs(draws @ (axes * np.sqrt(np.maximum(variance, 0))) @ axes.T).max(axis=1)
        if np.isfinite(self.freedom):
            largest /= np.sqrt(random.chisquare(self.freedom, len(largest)) / self.freedom)
        return np.asarray(largest)

    def simultaneous(self, level: float) -> tuple[float, Floats]:
        """The critical value and the p-values that hold for all the estimates at once."""
        if len(self.estimate) == 1:
            return self.critical_value(level), self.p_value
        largest = self.largest_statistics()
        beyond = (largest[:, None] >= np.abs(self.statistic)).mean(axis=0)
        critical = float(np.quantile(largest, level, method="inverted_cdf"))
        return max(critical, self.critical_value(level)), np.maximum(beyond, self.p_value)

    def equality_test(self, among: Integers) -> tuple[float, int, float]:
        """Wald's test that some estimates are equal: statistic, degrees of freedom, p-value."""
        contrasts = np.diff(np.eye(len(self.estimate))[among], axis=0)
        gaps, variance = contrasts @ self.estimate, contrasts @ self.covariance @ contrasts.T
        count = int(np.linalg.matrix_rank(variance, hermitian=True))
        statistic = float(gaps @ np.linalg.pinv(variance, hermitian=True) @ gaps)
        if np.isinf(self.freedom):
            return statistic, count, float(stats.chi2.sf(statistic, count))
        # Hotelling's form, since the covariance rests on only so many clusters.
        left = self.freedom - count + 1
        return (
            statistic,
            count,
            float(stats.f.sf(statistic * left / (count * self.freedom), count, left)),
        )


def cluster_sums(influence: Floats, clusters: Integers | None) -> Floats:
    """A row for each independent unit."""
    if clusters is None:
        return influence
    return np.array([np.bincount(clusters, column) for column in influence.T], float).T


def independent_units(weights: Floats, clusters: Integers | None) -> int:
    return int(np.count_nonzero(weights if clusters is None else np.bincount(clusters, weights)))


def sandwich(
    estimate: Floats, influence: Floats, weights: Floats, clusters: Integers | None
) -> Inference:
    """The sum of squared influences; over G clusters, times G / (G - 1), with t on G - 1."""
    sums = cluster_sums(influence, clusters)
    if clusters is None:
        return Inference(estimate, sums.T @ sums)
    count = independent_units(weights, clusters)
    return Inference(estimate, sums.T @ sums * count / (count - 1), count - 1)


def average(
    terms: Floats, weights: Floats, clusters: Integers | None = None, mass: Floats | None = None
) -> Inference:
    """sum(w a) / sum(w t), for terms a of shape (rows, estimates) or (splits, rows, estimates).

    The mass t is each row's part in each estimate: a taper, a subgroup, or by default 1.
    Several splits add the variance between their estimates, divided by their number.
    """
    by_split = terms if terms.ndim == 3 else terms[None]
    mass = np.ones((len(weights), 1)) if mass is None else mass
    total = weights @ mass
    estimates = weights @ by_split / total
    estimate = estimates.mean(axis=0)
    influence = (by_split.mean(axis=0) - estimate * mass) * weights[:, None] / total
    pooled = sandwich(estimate, influence, weights, clusters)
    if len(estimates) == 1:
        return pooled
    between = np.atleast_2d(np.cov(estimates, rowvar=False)) / len(estimates)
    return Inference(estimate, pooled.covariance + between, pooled.freedom)
