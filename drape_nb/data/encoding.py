"""Checked tables as the matrices that learners and scores need."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.partition import Controls
from .limits import require_at_most


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _codes(column: pd.Series) -> Floats:
    if is_categorical(column):
        numbers = column.cat.codes.to_numpy()
        return np.where(numbers < 0, np.nan, numbers.astype(float))
    return column.to_numpy(dtype=float, na_value=np.nan)


def _side_by_side(columns: list[Any], rows: int) -> Floats:
    return np.column_stack(columns).astype(float, copy=False) if columns else np.empty((rows, 0))


def codes(frame: pd.DataFrame) -> Floats:
    """A new matrix of numbers and category codes, with NaN where a value is missing."""
    return _side_by_side([_codes(column) for _, column in frame.items()], len(frame))


def complete_controls(frame: pd.DataFrame) -> tuple[Controls, list[str]]:
    """Controls without gaps, and their names.

    A missing category becomes a level. A missing number becomes the median, and a 0/1 column
    at the end marks it.
    """
    matrix, names = codes(frame), list(frame.columns)
    categorical = [is_categorical(frame[name]) for name in names]
    markers = []
    for position in np.flatnonzero(np.isnan(matrix).any(axis=0)):
        column = matrix[:, position]
        missing = np.isnan(column)
        column[missing] = np.nanmax(column) + 1 if categorical[position] else np.nanmedian(column)
        if not categorical[position]:
            markers.append(missing)
            names.append(f"{names[position]} (missing)")
    values = np.column_stack([matrix, *markers]) if markers else matrix
    return Controls(values, np.array(categorical + [False] * len(markers), dtype=bool)), names


def regressors(frame: pd.DataFrame, max_levels: int | None = None) -> Floats:
    """Complete columns in the table's order: standardised numbers, and 0/1 for the commonest
    levels.
    """
    controls, _ = complete_controls(frame)
    columns = []
    for values, categorical in zip(controls.values.T, controls.categorical, strict=True):
        if categorical:
            counts = np.bincount(values.astype(np.intp))
            common = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)][:max_levels]
            columns += [values == level for level in common]
        else:
            columns.append((values - values.mean()) / (values.std() if np.ptp(values) else 1))
    return _side_by_side(columns, len(frame))


def with_indicators(frame: pd.DataFrame) -> pd.DataFrame:
    """Each categorical column replaced by a 0/1 column for each level but the commonest.

    Levels go by number, since some learners refuse brackets and the like in a column's name.
    """
    columns: dict[str, Any] = {}
    for name in frame.columns:
        if not is_categorical(frame[name]):
            columns[name] = frame[name]
            continue
        level = frame[name].cat.codes.to_numpy().astype(np.intp) + 1
        counts = np.bincount(level)
        others = [k for k in np.flatnonzero(counts) if k != counts.argmax()]
        for k in others or [counts.argmax()]:
            label = f"{name}_level_{k}" if k else f"{name}_missing"
            while label in columns or label in frame.columns:
                label += "_"
            columns[label] = (level == k).astype(float)
    return pd.DataFrame(columns, index=frame.index)


def trend_terms(frame: pd.DataFrame, labels: Iterable[Hashable]) -> tuple[list[Hashable], Floats]:
    """Names and columns: numbers as they are, and each level against the first.

    A gap takes the mean, and gets a term of its own.
    """
    terms: dict[Hashable, Any] = {}
    for label in labels:
        column = frame[str(label)]
        if is_categorical(column):
            levels = column.cat.remove_unused_categories().cat.categories[1:]
            terms |= {f"{label}: {level}": column == level for level in levels}
        else:
            terms[label] = column.astype(float).fillna(column.mean())
        if column.isna().any():
            terms[f"{label}: (missing)"] = column.isna()
    require_at_most(len(terms), 100, "terms in the trend", "Name fewer controls, or merge levels.")
    return list(terms), _side_by_side(list(terms.values()) or [np.zeros(len(frame))], len(frame))
