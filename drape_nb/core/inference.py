"""From the rows' terms to estimates, errors, intervals and tests, by one rule."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .arrays import Floats, Integers

_MULTIPLIER_DRAWS = 20_000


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

    def scaled(self, factors: Floats) -> "Inference":
        covariance = self.covariance * np.outer(factors, factors)
        return Inference(self.estimate * factors, covariance, self.freedom)

    def equality_test(self, among: Integers) -> tuple[float, int, float]:
        """Wald's test that some estimates are equal."""
        return self.zero_test(np.diff(np.eye(len(self.estimate))[among], axis=0))

    def zero_test(self, contrasts: Floats) -> tuple[float, int, float]:
        """Wald's test that some contrasts are zero: statistic, degrees of freedom, p-value."""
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


def _clustered(influence: Floats, weights: Floats, clusters: Integers) -> tuple[Floats, int]:
    sums, count = cluster_sums(influence, clusters), independent_units(weights, clusters)
    return sums.T @ sums * count / (count - 1), count - 1


def sandwich(
    estimate: Floats, influence: Floats, weights: Floats, clusters: Integers | None
) -> Inference:
    """The sum of squared influences; over G clusters, times G / (G - 1), with t on G - 1.

    Two columns of clusters give V1 + V2 - V12 (Cameron, Gelbach and Miller), on the smaller G.
    """
    if clusters is None:
        return Inference(estimate, influence.T @ influence)
    if clusters.ndim == 1:
        return Inference(estimate, *_clustered(influence, weights, clusters))
    first, second = clusters.T
    cells = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
    (one, df_one), (two, df_two), (both, _) = (
        _clustered(influence, weights, codes) for codes in (first, second, cells)
    )
    # The difference can be negative by chance. No variance is let below both one-way ones.
    unit = np.sqrt(np.maximum(np.diag(one + two), 1e-300))
    variances, axes = np.linalg.eigh((one + two - both) / np.outer(unit, unit))
    covariance = (axes * np.maximum(variances, 0)) @ axes.T * np.outer(unit, unit)
    shortfall = np.minimum(np.diag(one), np.diag(two)) - np.diag(covariance)
    return Inference(estimate, covariance + np.diag(np.maximum(shortfall, 0)), min(df_one, df_two))


def average(
    terms: Floats,
    weights: Floats,
    clusters: Integers | None = None,
    mass: Floats | None = None,
    slack: Floats | None = None,
) -> Inference:
    """sum(w a) / sum(w t), for terms a of shape (rows, estimates) or (splits, rows, estimates).

    The mass t is each row's part in each estimate: a taper, a subgroup, or by default 1.
    Several splits add the variance between their estimates, divided by their number.
    `slack` is a further covariance of the sums, for a bias of unknown sign.
    """
    by_split = terms if terms.ndim == 3 else terms[None]
    mass = np.ones((len(weights), 1)) if mass is None else mass
    total = weights @ mass
    estimates = weights @ by_split / total
    estimate = estimates.mean(axis=0)
    influence = (by_split.mean(axis=0) - estimate * mass) * weights[:, None] / total
    pooled = sandwich(estimate, influence, weights, clusters)
    covariance = pooled.covariance
    if len(estimates) > 1:
        covariance = covariance + np.atleast_2d(np.cov(estimates, rowvar=False)) / len(estimates)
    if slack is not None:
        covariance = covariance + slack / np.outer(total, total)
    return Inference(estimate, covariance, pooled.freedom)
