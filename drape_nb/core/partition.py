"""Conditional-inference trees (Hothorn, Hornik and Zeileis 2006)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from .arrays import Floats, Integers, Mask, effective_size

_MIN_ROWS_TO_SPLIT = 20


@dataclass(frozen=True)
class Controls:
    """Complete controls as numbers. A categorical column holds its codes 0, 1, ..."""

    values: Floats
    categorical: Mask

    def __getitem__(self, rows: np.ndarray) -> "Controls":
        return Controls(self.values[rows], self.categorical)

    def with_column(self, column: Floats) -> "Controls":
        return Controls(np.column_stack([self.values, column]), np.append(self.categorical, False))


@dataclass(frozen=True)
class Split:
    """Rows go left if `value <= cut`, or, for a categorical column, if it is among `levels`."""

    column: int
    cut: float = np.nan
    levels: Floats | None = None

    def goes_left(self, values: Floats) -> Mask:
        return values <= self.cut if self.levels is None else np.isin(values, self.levels)


@dataclass(frozen=True)
class Partition:
    """Splits in the order made: each moves part of a leaf, its right side, to a new leaf."""

    splits: tuple[tuple[int, Split], ...] = ()

    @property
    def leaves(self) -> int:
        return len(self.splits) + 1

    def leaf(self, controls: Controls) -> Integers:
        members = [np.arange(len(controls.values))]
        for parent, split in self.splits:
            rows = members[parent]
            left = split.goes_left(controls.values[rows, split.column])
            members[parent] = rows[left]
            members.append(rows[~left])
        leaf = np.empty(len(controls.values), dtype=np.intp)
        for number, rows in enumerate(members):
            leaf[rows] = number
        return leaf


def grow(
    controls: Controls,
    response: Floats,
    weights: Floats,
    *,
    min_leaf: int = 7,
    level: float = 0.05,
    curved: bool = False,
) -> Partition:
    """Split while some control is associated with the columns of `response`.

    With `curved`, a control's test also has its square, so that it sees a U shape.
    """
    splits: list[tuple[int, Split]] = []
    pending = [(0, np.flatnonzero(weights > 0))]
    by_column = np.ascontiguousarray(controls.values.T)
    while pending:
        leaf, rows = pending.pop()
        if len(rows) < max(_MIN_ROWS_TO_SPLIT, 2 * min_leaf) or not controls.values.shape[1]:
            continue
        share = weights[rows] / weights[rows].sum()
        target = _whiten(response[rows], share)
        p_values = np.array(
            [
                _association(by_column[j][rows], categorical, target, share, curved)
                for j, categorical in enumerate(controls.categorical)
            ]
        )
        # Among p-values that underflow, the larger statistic wins.
        for column in np.lexsort((-p_values[:, 1], p_values[:, 0])):
            if 1 - (1 - p_values[column, 0]) ** len(p_values) >= level:
                break
            values = by_column[column][rows]
            cutter = _cut_levels if controls.categorical[column] else _cut_numbers
            if split := cutter(int(column), values, target, share, min_leaf):
                left = split.goes_left(values)
                splits.append((leaf, split))
                pending += [(leaf, rows[left]), (len(splits), rows[~left])]
                break
    return Partition(tuple(splits))


def _whiten(columns: Floats, share: Floats) -> Floats:
    """Uncorrelated columns of mean 0 and variance 1 with the same span, less any constant."""
    centre = share @ columns
    centred = columns - centre
    variance, axes = np.linalg.eigh((centred.T * share) @ centred)
    kept = variance > max(1e-10 * variance[-1], 1e-24 * (centre @ centre))
    return centred @ (axes[:, kept] / np.sqrt(variance[kept]))


def _level_sums(values: Floats, target: Floats, share: Floats) -> tuple[Integers, Floats, Floats]:
    codes = values.astype(np.intp)
    mass = np.bincount(codes, share).astype(float)
    present = np.flatnonzero(mass)
    sums = np.array([np.bincount(codes, share * column)[present] for column in target.T]).T
    return present, mass[present], sums.astype(float)


def _association(
    values: Floats, categorical: bool, target: Floats, share: Floats, curved: bool
) -> tuple[float, float]:
    """The p-value of (n - 1) R^2 against chi-square, and the statistic."""
    if not target.shape[1] or values.min() == values.max():
        return 1.0, 0.0
    if categorical:
        present, mass, sums = _level_sums(values, target, share)
        explained, freedom = (sums**2 / mass[:, None]).sum(), len(present) - 1
    else:
        line = values - share @ values
        line /= np.sqrt(share @ line**2)
        explained, freedom = (((share * line) @ target) ** 2).sum(), 1
        if curved:
            bend = line**2 - 1
            bend -= (share @ (bend * line)) * line
            if (variance := share @ bend**2) > 1e-10:
                explained += (((share * bend) @ target) ** 2).sum() / variance
                freedom = 2
    statistic = (effective_size(share) - 1) * explained
    return float(chdtrc(freedom * target.shape[1], statistic)), float(statistic)


def _best_boundary(sums: Floats, mass: Floats, allowed: Mask) -> int | None:
    """The allowed place in an ordering with the largest between-group sum of squares."""
    places = np.flatnonzero(allowed)
    if not len(places):
        return None
    left = np.cumsum(mass)[places]
    between = (np.cumsum(sums, axis=0)[places] ** 2).sum(axis=1) / np.maximum(
        left * (1 - left), 1e-12
    )
    return int(places[np.argmax(between)])


def _cut_numbers(
    column: int, values: Floats, target: Floats, share: Floats, min_leaf: int
) -> Split | None:
    order = np.argsort(values)
    ordered, on_left = values[order], np.arange(1, len(values))
    allowed = (ordered[1:] > ordered[:-1]) & (
        np.minimum(on_left, len(values) - on_left) >= min_leaf
    )
    place = _best_boundary((target * share[:, None])[order], share[order], allowed)
    return None if place is None else Split(column, cut=float(ordered[place]))


def _cut_levels(
    column: int, values: Floats, target: Floats, share: Floats, min_leaf: int
) -> Split | None:
    present, mass, sums = _level_sums(values, target, share)
    # Levels are ordered along the direction in which their means differ most.
    direction = np.linalg.eigh((sums.T / mass) @ sums)[1][:, -1]
    order = np.argsort(sums @ direction / mass, kind="stable")
    on_left = np.cumsum(np.bincount(values.astype(np.intp))[present[order]])
    place = _best_boundary(
        sums[order], mass[order], np.minimum(on_left, len(values) - on_left) >= min_leaf
    )
    if place is None:
        return None
    # The smaller side goes left, so that a level never seen joins the larger.
    sides = order[: place + 1], order[place + 1 :]
    return Split(
        column, levels=present[min(sides, key=lambda side: mass[side].sum())].astype(float)
    )
