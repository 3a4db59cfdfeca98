"""One step function of the treatment for each row, and its Gaussian smoothing in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from .arrays import Floats, Integers

# Beyond this many bandwidths a jump's Gaussian tail is below rounding.
_REACH = 8.5
_BIN_WIDTH = 0.05
_POWERS = 6
# With fewer jumps a row than this, most bins are empty and a sparse product is quicker.
_FEW_JUMPS = 60


def normal_density(u: Floats) -> Floats:
    return np.exp(-0.5 * u * u) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class StepFunctions:
    """f_i(x) = base[i] + the sum of jumps[i, j] over the thresholds j that x exceeds."""

    base: Floats
    thresholds: Floats
    jumps: csr_array

    @cached_property
    def _row(self) -> Integers:
        return np.repeat(np.arange(len(self.base)), np.diff(self.jumps.indptr))

    def _distance(self, x: Floats) -> Floats:
        return x[self._row] - self.thresholds[self.jumps.indices]

    def _total(self, shares: np.ndarray) -> Floats:
        return np.bincount(self._row, self.jumps.data * shares, len(self.base)).astype(float)

    def __call__(self, x: Floats) -> Floats:
        return self.base + self._total(self._distance(x) > 0)

    def through(self, inverse_link: Callable[[Floats], Floats]) -> "StepFunctions":
        """The step functions with a link applied to each constant piece."""
        jumps = self.jumps.sorted_indices()
        running = np.concatenate([[0.0], np.cumsum(jumps.data)])
        start = (self.base - running[jumps.indptr[:-1]])[self._row]
        jumps.data = inverse_link(start + running[1:]) - inverse_link(start + running[:-1])
        return StepFunctions(inverse_link(self.base), self.thresholds, jumps)

    def resmooth(self, x: Floats, bandwidths: Floats) -> tuple[Floats, Floats, Floats]:
        """The unsmoothed values, then the smoothed values and slopes at each bandwidth h:

        base + sum J Phi((x - t) / h), and its derivative sum J phi((x - t) / h) / h.
        """
        distance = self._distance(x)
        unsmoothed = self.base + self._total(distance > 0)
        if len(bandwidths) > 1:
            change, slope = self._all_bandwidths(distance, bandwidths)
            return unsmoothed, unsmoothed[:, None] + change, slope
        u = distance / bandwidths[0]
        fitted, slope = self.base + self._total(ndtr(u)), self._total(normal_density(u))
        return unsmoothed, fitted[:, None], slope[:, None] / bandwidths

    def _all_bandwidths(self, distance: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        """What smoothing adds, and the slope, at many bandwidths for about the cost of one.

        Every bandwidth's kernel is smooth in log(1 + |x - t| / smallest bandwidth). So the jumps
        are summed once into a few moments in each bin of that scale, and each kernel becomes a
        polynomial in each bin, equal to it up to rounding.
        """
        unit, rows = bandwidths.min(), len(self.base)
        tail, density = _kernel_polynomials(tuple(bandwidths / unit))
        bins = tail.shape[1]
        position = np.minimum(np.log1p(np.abs(distance) / unit) / _BIN_WIDTH, bins - 0.5)
        whole = position.astype(np.intp)
        position -= whole + 0.5
        if len(distance) < _FEW_JUMPS * rows:
            moments = np.vander(position, _POWERS, increasing=True) * self.jumps.data[:, None]
            cells = ((whole + bins * (distance > 0)) * _POWERS)[:, None] + np.arange(_POWERS)
            picks = csr_array(
                (moments.ravel(), cells.ravel(), self.jumps.indptr * _POWERS),
                shape=(rows, 2 * bins * _POWERS),
            )
            both = picks @ _kernel_table(tuple(bandwidths / unit))
            return both[:, : len(bandwidths)], both[:, len(bandwidths) :] / bandwidths
        cell = (self._row + rows * (distance > 0)) * bins + whole
        change, slope = np.zeros((2, rows, len(bandwidths)))
        moment = self.jumps.data.copy()
        for power in range(_POWERS):
            ahead, behind = np.bincount(cell, moment, 2 * rows * bins).reshape(2, rows, bins)
            change += (ahead - behind) @ tail[power]
            slope += (ahead + behind) @ density[power]
            moment *= position
        return change, slope / bandwidths


@lru_cache(maxsize=8)
def _kernel_polynomials(bandwidths: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Coefficients, by power, bin and bandwidth, of Phi(-d / h) and of phi(d / h)."""
    bins = int(np.log1p(_REACH * max(bandwidths)) / _BIN_WIDTH) + 2
    nodes = np.polynomial.chebyshev.chebpts1(_POWERS) / 2
    distance = np.expm1((nodes[:, None] + np.arange(bins) + 0.5) * _BIN_WIDTH)
    u = distance[:, :, None] / np.array(bandwidths)
    solver = np.linalg.inv(np.vander(nodes, increasing=True))
    return np.tensordot(solver, ndtr(-u), 1), np.tensordot(solver, normal_density(u), 1)


@lru_cache(maxsize=8)
def _kernel_table(bandwidths: tuple[float, ...]) -> Floats:
    """The same in one matrix: a row for each side, bin and power; the values, then the slopes."""
    tail, density = (
        part.transpose(1, 0, 2).reshape(-1, len(bandwidths))
        for part in _kernel_polynomials(bandwidths)
    )
    return np.block([[tail, density], [-tail, density]])
