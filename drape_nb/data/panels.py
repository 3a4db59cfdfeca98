"""Fixed effects: those declared, those that a control stands for, and groups left undeclared."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.absorbing import Absorber, is_nested
from ..core.arrays import Floats, Integers
from .encoding import is_categorical

# A learner cannot estimate so many levels from so few rows each, and what it misses confounds.
_MANY_LEVELS, _SMALL_LEVEL = 50, 30
_FEWEST_GROUPS, _MAX_UNUSED_GROUPINGS = 20, 12


@dataclass(frozen=True)
class FixedEffect:
    """`columns` are the controls that it stands for, which the default learner does not see."""

    name: str
    codes: Integers
    columns: tuple[str, ...] = ()
    declared: bool = True

    @property
    def levels(self) -> int:
        return int(self.codes.max()) + 1


@dataclass(frozen=True)
class Grouping:
    """A column whose values repeat, so that the rows may come in groups."""

    label: Hashable
    codes: Integers
    ordered: bool
    is_control: bool

    @property
    def like_an_identifier(self) -> bool:
        sizes = np.bincount(self.codes)
        return _many_and_small(self.codes) and bool(sizes.max() <= 4 * sizes.mean())


def level_codes(column: pd.Series | np.ndarray) -> Integers:
    """Numbered as they first appear, so that spelling plays no part. A gap is a level."""
    return np.asarray(pd.factorize(column, use_na_sentinel=False)[0])


def _many_and_small(codes: Integers) -> bool:
    levels = int(codes.max()) + 1
    return levels >= _MANY_LEVELS and len(codes) <= _SMALL_LEVEL * levels


def varies_within(x: Floats, factors: list[Integers], weights: Floats) -> bool:
    centred = x - np.average(x, weights=weights)
    left = Absorber(factors, weights).within(centred[:, None])[:, 0]
    return bool(weights @ left**2 > 1e-10 * (weights @ centred**2))


def uninformative_units(x: Floats, codes: Integers, weights: Floats) -> int:
    """Those with one row, or in which the treatment never moves."""
    by_unit = pd.Series(x[weights > 0]).groupby(codes[weights > 0])
    return int(codes.max() + 1 - (by_unit.max() > by_unit.min()).sum())


def _dummy_block(controls: pd.DataFrame) -> FixedEffect | None:
    """Columns of 0 and 1 of which no two are ever 1 together, gathered from the rarest up."""
    if controls.shape[1] < _FEWEST_GROUPS:
        return None
    ones = {
        str(name): np.flatnonzero(values)
        for name, column in controls.items()
        if not is_categorical(column) and np.isin(values := column.to_numpy(), (0, 1)).all()
    }
    codes, members = np.zeros(len(controls), dtype=np.intp), set[str]()
    for name in sorted(ones, key=lambda name: len(ones[name])):
        if len(ones[name]) and not codes[ones[name]].any():
            members.add(name)
            codes[ones[name]] = len(members)
    if len(members) < _FEWEST_GROUPS:
        return None
    names = tuple(name for name in ones if name in members)
    return FixedEffect(f"{names[0]} to {names[-1]}", level_codes(codes), names, False)


def in_controls(
    controls: pd.DataFrame, clusters: Integers | None, identifiers: list[str]
) -> Iterator[FixedEffect]:
    """Controls that a learner cannot handle: many small levels, or levels no other fold holds."""
    found = [
        FixedEffect(str(name), level_codes(column), (str(name),), False)
        for name, column in controls.items()
        if is_categorical(column) or name in identifiers
    ]
    for effect in [*found, *filter(None, [_dummy_block(controls)])]:
        unseen = clusters is not None and is_nested(effect.codes, clusters)
        if unseen or _many_and_small(effect.codes):
            yield effect


def unit_means(frame: pd.DataFrame, codes: Integers, weights: Floats, name: str) -> pd.DataFrame:
    """Mundlak's controls: each unit's mean of every number that varies within units."""
    means = {}
    for label, column in frame.items():
        if is_categorical(column):
            continue
        values = column.to_numpy(dtype=float)
        counted = np.where(np.isnan(values), 0, weights + 1e-9)
        with np.errstate(invalid="ignore"):
            mean = np.bincount(codes, counted * np.nan_to_num(values)) / np.bincount(codes, counted)
        if np.nanmax(np.abs(values - mean[codes])) > 1e-9 * np.nanstd(values):
            means[f"{label}_mean_by_{name}"] = mean[codes]
    return pd.DataFrame(means, index=frame.index)


def _grouping(label: Hashable, column: pd.Series, is_control: bool) -> Grouping | None:
    ordered = pd.api.types.is_numeric_dtype(column.dtype)
    if ordered and (column.head(1000).dropna().astype(float) % 1 != 0).any():
        return None
    try:
        codes, levels = pd.factorize(column, sort=ordered, use_na_sentinel=False)
    except TypeError:  # Lists and the like name no group.
        return None
    if not _FEWEST_GROUPS <= len(levels) <= len(codes) / 1.5:
        return None
    return Grouping(label, codes.astype(np.int32), ordered, is_control)


def groupings(
    controls: pd.DataFrame, unused: Iterator[tuple[Hashable, pd.Series]]
) -> list[Grouping]:
    """Whole-number controls, and the first few other columns, whose values repeat."""
    numbers = ((name, column) for name, column in controls.items() if not is_categorical(column))
    found = [g for name, column in numbers if (g := _grouping(name, column, True))]
    others = [g for label, column in unused if (g := _grouping(label, column, False))]
    others.sort(key=lambda grouping: not grouping.like_an_identifier)
    return found + others[:_MAX_UNUSED_GROUPINGS]
