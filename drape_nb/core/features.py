"""The functions of (x, z) that the weights must balance, each with the size of its prior.

Every feature is a shape along the treatment times a function of the controls. So whatever is
linear in f, such as a slope or a shift, acts on the shapes alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, centred_ranks
from .ramps import Ramps, Tally

FREE = np.inf
_RAMPS, _FINE_RAMPS, _WIDE_RAMPS = 6, 16, 2
_MAX_CURVED, _MAX_INTERACTING = 100, 24
_MAX_LEADING, _MAX_VARYING = 8, 20
_RANKED_ROWS = 20_000


def standardised(columns: Floats) -> Floats:
    """A constant column becomes zero."""
    centre, scale = columns.mean(axis=0), columns.std(axis=0)
    return (columns - centre) / np.where(scale > 1e-12 * np.abs(centre), scale, np.inf)


def _thinned(values: Floats) -> Floats:
    if len(values) <= _RANKED_ROWS:
        return values
    return values[np.random.default_rng(0).choice(len(values), _RANKED_ROWS, replace=False)]


def standardised_ranks(values: Floats) -> Floats:
    if len(values) <= _RANKED_ROWS:
        return standardised(centred_ranks(values))
    knots = np.unique(np.quantile(some := np.sort(_thinned(values)), np.linspace(0, 1, 129)))
    below = np.searchsorted(some, knots, "left") + np.searchsorted(some, knots, "right")
    return standardised(np.interp(values, knots, below))


@dataclass(frozen=True)
class Shapes:
    """1, x, three sets of ramps, and an indicator for each heap at which f may jump.

    The first `len(centres)` after the constant, x and the wide ramps, are standardised.
    """

    ramps: Ramps
    jumps: Floats
    centres: Floats
    scales: Floats

    def __call__(self, x: Floats) -> Floats:
        columns = np.column_stack([np.ones(len(x)), x, self.ramps(x), x[:, None] == self.jumps])
        scaled = slice(1, 1 + len(self.centres))
        columns[:, scaled] = (columns[:, scaled] - self.centres) / self.scales
        return columns

    def slopes(self, x: Floats) -> Floats:
        flat = np.zeros((len(x), 1 + len(self.jumps)))
        columns = np.column_stack([flat[:, 0], np.ones(len(x)), self.ramps.slopes(x), flat[:, 1:]])
        columns[:, 1 : 1 + len(self.scales)] /= self.scales
        return columns


@dataclass(frozen=True)
class Block:
    """Each of some shapes, by number, times each column of `across`."""

    shapes: range
    across: np.ndarray
    prior: float

    def __len__(self) -> int:
        return len(self.shapes) * self.across.shape[1]


@dataclass(frozen=True)
class Features:
    """The blocks start with 1 and x, the `coarse` ramps and the `fine` ones.

    `leading` holds the treatment's mean, and the ranks of the controls that matter most to it.
    """

    shapes: Shapes
    blocks: list[Block]
    coarse: range
    fine: range
    leading: np.ndarray

    def matrix(self, rows: slice, along: Floats, spare: int = 0) -> Floats:
        """The features of some rows, given their shapes, or their shapes' slopes or changes."""
        matrix, start = np.empty((len(along), sum(map(len, self.blocks)) + spare), order="F"), 0
        for block in self.blocks:
            across = block.across[rows]
            for shape in block.shapes:
                stop = start + across.shape[1]
                np.multiply(across, along[:, shape, None], out=matrix[:, start:stop])
                start = stop
        return matrix

    def priors(self, fine: float = 1.0, coarse: float = 1.0) -> Floats:
        """With those of the two sets of ramps multiplied."""
        factors = {self.fine: fine, self.coarse: coarse}
        sizes = [block.prior * factors.get(block.shapes, 1) for block in self.blocks]
        return np.repeat(sizes, [len(block) for block in self.blocks])

    def sharper_priors(self, factor: float, tally: Tally) -> Floats:
        """For a curve that may bend more sharply, though not where rounding alone crowds the rows."""
        ramps = slice(self.fine.start - 2, self.fine.stop - 2)
        centres, widths = self.shapes.ramps.centres[ramps], self.shapes.ramps.widths[ramps]
        rounded = (np.abs(centres - tally.rounded_values()[:, None]) < widths).any(axis=0)
        priors, first = self.priors(), 2 + len(self.coarse)
        priors[first : first + len(self.fine)] *= np.where(rounded, 1, factor)
        return priors

    def bend(self, tally: Tally, masses: np.ndarray, coefficients: Floats) -> float:
        """By how much a fit's mean slope at the heaps exceeds that across three heaps each way."""
        x = tally.values
        reach = np.minimum(3 * tally.spacing(), np.minimum(x - x[0], x[-1] - x))
        x, masses, reach = x[reach > 0], masses[reach > 0] / masses.sum(), reach[reach > 0]
        across = (self.shapes(x + reach) - self.shapes(x - reach)) / (2 * reach[:, None])
        gaps = (masses @ (self.shapes.slopes(x) - across))[self.coarse.start : self.fine.stop]
        return float(gaps @ coefficients[2 : 2 + len(gaps)])

    def varying_with(self, columns: np.ndarray, curved: bool) -> "Features":
        """With a level and a slope, and perhaps a curve, of its own for each column."""
        added = [Block(range(2), columns, 1.0)]
        if columns.shape[1] <= _MAX_VARYING:
            # A slope that varies with a column is confounded by products of the controls.
            first, second = np.triu_indices(self.leading.shape[1], 1)
            crossed = np.einsum("ij,ik->ijk", columns.astype(np.float32), self.leading).reshape(
                len(columns), -1
            )
            added += [
                Block(range(1), crossed, 0.2),
                Block(range(1), self.leading[:, first] * self.leading[:, second], 0.2),
            ]
            added += [Block(self.coarse, columns, 1 / np.sqrt(len(self.coarse)))] * curved
        return replace(self, blocks=self.blocks + added)


def _compact(columns: list[Floats], rows: int) -> np.ndarray:
    """Single precision halves the memory, and leaves the columns functions of the controls."""
    matrix = np.empty((rows, len(columns)), dtype=np.float32, order="F")
    for position, column in enumerate(columns):
        matrix[:, position] = column
    return matrix


def by_relevance(x: Floats, centre: Floats, ranks: np.ndarray) -> np.ndarray:
    """The controls' positions, first those with which the treatment's mean or spread moves most."""
    some = slice(None, None, max(1, len(x) // _RANKED_ROWS))
    moments = np.array([standardised_ranks(v[some]) for v in (x, np.abs(x - centre))])
    return np.argsort(-np.abs(moments @ ranks[some]).sum(axis=0), kind="stable")


def make_features(
    x: Floats, tally: Tally, controls: Floats, centre: Floats, jumps: bool
) -> Features:
    """`centre` is the treatment's fitted mean. With `jumps`, f may jump at a heaped end."""
    rows, count = controls.shape
    sets = [Ramps.over(tally, *k) for k in ((_WIDE_RAMPS, 0.1), (_RAMPS, 0.1), (_FINE_RAMPS, 0.02))]
    ramps = Ramps(np.hstack([r.centres for r in sets]), np.hstack([r.widths for r in sets]))
    scaled = np.column_stack([x, sets[0](x)])
    ends = tally.heaped_ends() if jumps else np.empty(0)
    shapes = Shapes(ramps, ends, scaled.mean(axis=0), scaled.std(axis=0))
    edges = np.cumsum([1, 1 + len(sets[0]), len(sets[1]), len(sets[2]), len(ends)])
    wide, coarse, fine, heaps = map(range, edges[:-1], edges[1:])
    level, line, ones = range(1), range(1, 2), np.broadcast_to(np.float32(1), (rows, 1))
    blocks = [
        Block(range(2), ones, FREE),
        Block(coarse, ones, 2 / np.sqrt(len(coarse))),
        Block(fine, ones, 0.3 / np.sqrt(len(fine))),
        Block(heaps, ones, 1.0),
    ]
    leading = np.empty((rows, 0))
    if count:
        ranks = _compact([standardised_ranks(column) for column in controls.T], rows)
        order = by_relevance(x, centre, ranks)
        ranks = ranks[:, order[:_MAX_CURVED]]
        graded = [k for k, u in enumerate(ranks.T) if ((u > u.min()) & (u < u.max())).any()]
        squares = _compact([standardised(ranks[:, k].astype(float) ** 2) for k in graded], rows)
        mean_ramps = Ramps.over(Tally.of(_thinned(centre)), _RAMPS, 0.1)
        additive = [_compact([standardised(z) for z in controls.T], rows), ranks, squares]
        additive.append(_compact(list(standardised(mean_ramps(centre)).T), rows))
        interacting = 0.1 * min(1, np.sqrt(8 / min(count, _MAX_INTERACTING)))
        leading = _compact([standardised(centre), *ranks[:, :_MAX_LEADING].T], rows)
        blocks += [
            Block(level, standardised(centre)[:, None], FREE),
            *(Block(level, columns, 0.5 / np.sqrt(count)) for columns in additive),
            Block(wide, standardised_ranks(centre)[:, None], 0.1),
            Block(wide, ranks[:, :_MAX_INTERACTING], interacting),
            Block(line, squares[:, :_MAX_INTERACTING], interacting),
        ]
    return Features(shapes, blocks, coarse, fine, leading)
