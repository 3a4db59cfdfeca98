"""Choosing the bandwidth by cross-validation with a tolerance."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats


def candidate_bandwidths(treatment: Floats) -> Floats:
    return np.exp(np.linspace(-5, 2, 36)) * treatment.std(ddof=1) / (2 * np.sqrt(3))


def error_sums(residuals: Floats, weights: Floats) -> Floats:
    """All that the choice needs of some rows. The sums of several blocks of rows add up.

    `residuals` has a column for the unsmoothed fit, then one for each candidate.
    """
    errors = residuals**2
    # Differences from the unsmoothed error keep their precision when squared.
    errors[:, 1:] -= errors[:, :1]
    weighted = np.column_stack([weights, errors * weights[:, None]])
    return np.vstack([weighted.sum(axis=0), weighted.T @ weighted])


@dataclass(frozen=True)
class ErrorCurve:
    """Held-out error by bandwidth, 0 first, with the standard error of its gap to the lowest."""

    bandwidths: Floats
    error: Floats
    gap_error: Floats

    @classmethod
    def from_sums(cls, candidates: Floats, sums: Floats, rows: int) -> "ErrorCurve":
        means, products = sums[0] / sums[0, 0], sums[1:] / sums[0, 0] ** 2
        excess = np.concatenate([[0.0], means[2:]])
        # Each row of `contrasts` picks w (error at h - error at the best - their mean gap).
        picks = np.eye(len(means))[1:]
        picks[0] = 0
        best = int(np.argmin(excess))
        contrasts = picks - picks[best]
        contrasts[:, 0] = excess[best] - excess
        variance = ((contrasts @ products) * contrasts).sum(axis=1) * rows / (rows - 1)
        bandwidths = np.concatenate([[0.0], candidates])
        return cls(bandwidths, means[1] + excess, np.sqrt(np.maximum(variance, 0)))

    @property
    def flat(self) -> bool:
        """Whether smoothing leaves the model as it is."""
        return bool(np.ptp(self.error) <= 1e-9 * self.error.min())

    def ceiling(self, tolerance: float) -> Floats:
        # The last factor stops rounding from deciding between fits that are the same.
        return (self.error.min() + tolerance * self.gap_error) * (1 + 1e-12)

    def choose(self, tolerance: float) -> float:
        """The largest candidate within `tolerance` errors of the best, else the smallest."""
        allowed = np.flatnonzero(self.error <= self.ceiling(tolerance))
        return float(self.bandwidths[max(allowed.max(), 1)])
