"""Cutting a control into groups."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ..core.arrays import Integers
from ..errors import InputError, require_integer
from .encoding import is_categorical

_MAX_GROUPS = 100
_MAX_UNBINNED_VALUES = 12


def group_rows(
    values: pd.Series, bins: int | Iterable[float] | None
) -> tuple[Integers, list[Hashable]]:
    """Each row's group, and the groups' labels. Missing values are a group of their own."""
    name = values.name
    if is_categorical(values) and bins is not None:
        raise InputError(f"{name!r} is categorical, so it cannot be cut into bins. Drop bins=.")
    if is_categorical(values) or (bins is None and values.nunique() <= _MAX_UNBINNED_VALUES):
        group, found = pd.factorize(values, sort=True)
        labels = found.tolist()
    else:
        group, labels = _binned(values.astype(float), 4 if bins is None else bins)
    if (group < 0).any():
        group, labels = np.where(group < 0, len(labels), group), [*labels, "(missing)"]
    if not 2 <= len(labels) <= _MAX_GROUPS:
        raise InputError(
            f"{name!r} gives {len(labels)} groups; there must be 2 to {_MAX_GROUPS}. "
            "Merge levels, or pass other bins=."
        )
    return group, labels


def _binned(values: pd.Series, bins: int | Iterable[float]) -> tuple[Integers, list[Hashable]]:
    if isinstance(bins, Iterable):
        edges = np.array(list(bins), dtype=float)
        if (
            len(edges) < 3
            or not (np.diff(edges) > 0).all()
            or edges[0] > values.min()
            or edges[-1] < values.max()
        ):
            raise InputError(
                f"bins must be at least three rising edges that cover {values.min():g} to {values.max():g}."
            )
        cuts = edges[1:-1]
    else:
        cuts = values.quantile(
            np.linspace(0, 1, require_integer("bins", bins, 2) + 1)[1:-1]
        ).to_numpy()
    group, found = pd.factorize(
        pd.Series(np.searchsorted(cuts, values.to_numpy())).where(values.notna()), sort=True
    )
    ranges = [(values[group == k].min(), values[group == k].max()) for k in range(len(found))]
    ends = {end for pair in ranges for end in pair}
    digits = next(
        d for d in range(4, 18) if d == 17 or len({f"{end:.{d}g}" for end in ends}) == len(ends)
    )
    shown = [
        [np.format_float_positional(end, digits, fractional=False, trim="-") for end in pair]
        for pair in ranges
    ]
    return group, [" to ".join(dict.fromkeys(pair)) for pair in shown]
