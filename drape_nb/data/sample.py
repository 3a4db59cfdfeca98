"""From whatever table the user has to the checked rows of a study."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Integers
from ..errors import InputError, require_choice, suggestion
from . import columns, limits
from .encoding import is_categorical
from .files import read_table

MIN_ROWS = 30


@dataclass(frozen=True)
class Roles:
    """The user's column labels, by what each column does."""

    outcome: Hashable
    treatments: tuple[Hashable, ...]
    controls: tuple[Hashable, ...]
    weights: Hashable | None = None
    clusters: Hashable | None = None

    @property
    def features(self) -> tuple[Hashable, ...]:
        return self.treatments + self.controls

    @property
    def used(self) -> list[Hashable]:
        design = [label for label in (self.weights, self.clusters) if label is not None]
        return list(dict.fromkeys([self.outcome, *self.features, *design]))


@dataclass(frozen=True)
class Sample:
    """A private copy of the rows. `frame` has treatments, then controls, named by `str(label)`."""

    roles: Roles
    index: pd.Index
    frame: pd.DataFrame
    outcome: Floats
    weights: Floats
    clusters: Integers | None
    dropped: int = 0

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def names(self) -> list[str]:
        return [str(label) for label in self.roles.treatments]

    @property
    def treatment_index(self) -> pd.Index:
        return pd.Index(self.roles.treatments, name="treatment", tupleize_cols=False)

    @property
    def fit_weights(self) -> Floats | None:
        """None where the user gave none, since not every learner takes them."""
        return None if self.roles.weights is None else self.weights

    @property
    def unit(self) -> str:
        """What is sampled independently."""
        return "row" if self.clusters is None else "cluster"

    def treatment(self, position: int) -> Floats:
        return self.frame.iloc[:, position].to_numpy(dtype=float)

    def controls_of(self, position: int) -> pd.DataFrame:
        """The other treatments, then the controls."""
        return self.frame.drop(columns=self.frame.columns[position])

    def position(self, treatment: Hashable | None) -> int:
        """Where a treatment stands; None is the first."""
        if treatment is not None and treatment not in self.roles.treatments:
            raise InputError(
                f"{treatment!r} is not a treatment here. "
                f"{suggestion(treatment, self.roles.treatments)}"
            )
        return 0 if treatment is None else self.roles.treatments.index(treatment)

    def without(self, controls: Iterable[Hashable]) -> "Sample":
        gone = list(controls)
        roles = replace(self.roles, controls=tuple(c for c in self.roles.controls if c not in gone))
        return replace(self, roles=roles, frame=self.frame.drop(columns=[str(c) for c in gone]))


def as_labels(value: Any) -> tuple[Hashable, ...]:
    """One column label, or several."""
    if isinstance(value, set | frozenset):
        return tuple(sorted(value, key=str))
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(
        v.item() if isinstance(v, np.generic) else v for v in (value if several else [value])
    )


def as_frame(data: Any) -> pd.DataFrame:
    """A view of the data as pandas. The columns of a plain array are 0, 1, 2, ..."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if hasattr(data, "collect") and type(data).__module__.startswith("polars"):
        data = data.collect()
    if hasattr(data, "to_pandas") and isinstance(frame := data.to_pandas(), pd.DataFrame):
        return frame
    if (
        isinstance(data, Mapping)
        or isinstance(data, np.ndarray)
        and (data.ndim == 2 or data.dtype.names)
    ):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise InputError(
                f"The data do not form a table: {error}. Give columns of one length."
            ) from error
    raise InputError(
        "The data must be a pandas or polars DataFrame, a 2-D NumPy array or a file's path, not "
        f"{type(data).__name__}."
    )


def require_columns(table: pd.DataFrame, labels: Iterable[Hashable]) -> None:
    if isinstance(table.columns, pd.MultiIndex):
        raise InputError(
            "The columns have several levels. Flatten them, as with data.columns.map('_'.join)."
        )
    for label in labels:
        if not isinstance(label, Hashable):
            raise InputError(
                f"Name a column of the data, rather than passing a {type(label).__name__}."
            )
        if label not in table.columns:
            in_index = label is not None and label in table.index.names
            advice = (
                "It is in the index: use data.reset_index()."
                if in_index
                else suggestion(label, table.columns)
            )
            raise InputError(f"There is no column {label!r}. {advice}")
        if isinstance(table[label], pd.DataFrame):
            raise InputError(f"Several columns are named {label!r}. Rename or drop all but one.")


def _check_roles(table: pd.DataFrame, roles: Roles) -> None:
    require_columns(table, [roles.outcome, *roles.features])
    require_columns(
        table, [label for label in (roles.weights, roles.clusters) if label is not None]
    )
    if not roles.treatments:
        raise InputError("There is no treatment. Name at least one column in treatment=.")
    if roles.outcome in roles.features:
        place = "treatments" if roles.outcome in roles.treatments else "controls"
        raise InputError(
            f"The outcome {roles.outcome!r} is also among the {place}. Remove it from them."
        )
    for label in roles.treatments:
        if label in roles.controls:
            raise InputError(
                f"The treatment {label!r} is also among the controls. Remove it from them."
            )
    names = pd.Index([str(label) for label in roles.features])
    if names.has_duplicates:
        raise InputError(
            f"The column {names[names.duplicated()][0]!r} is listed twice. List it once."
        )
    limits.require_at_most(len(table), limits.MAX_ROWS, "rows", "Analyse a random sample.")
    limits.require_at_most(len(roles.controls), limits.MAX_CONTROLS, "controls", "Choose fewer.")
    limits.require_at_most(
        len(table) * len(names), limits.MAX_CELLS, "cells in use", "Use fewer rows or controls."
    )


def _check_values(sample: Sample) -> None:
    counted = sample.weights > 0
    if counted.sum() < MIN_ROWS:
        after = f" after dropping {sample.dropped:,} with missing values" * bool(sample.dropped)
        raise InputError(
            f"There are too few rows to split into folds: {counted.sum()}{after}. "
            f"Bring at least {MIN_ROWS}; "
            "the intervals need a few hundred."
        )
    if np.ptp(sample.outcome[counted]) == 0:
        raise InputError(
            f"The outcome {sample.roles.outcome!r} is constant. Choose one that varies."
        )
    for position, label in enumerate(sample.roles.treatments):
        if (count := len(pd.unique(sample.treatment(position)[counted]))) <= 2:
            raise InputError(
                f"The treatment {label!r} is {'constant' if count == 1 else 'binary'}, so it has "
                "no derivative. "
                "A contrast between two values calls for an average treatment effect (DoubleML "
                "and EconML "
                "estimate one); a partial effect needs a continuous treatment."
            )
    for name in sample.frame.columns:
        if sample.frame[name].isna().all():
            raise InputError(f"The control {name!r} is missing in every row. Leave it out.")
    levels = sum(len(c.cat.categories) for _, c in sample.frame.items() if is_categorical(c))
    limits.require_at_most(
        len(sample) * min(levels, 1000), limits.MAX_CELLS, "rows times levels", "Merge rare levels."
    )


def _weights(values: Floats, label: Hashable) -> Floats:
    if negative := int((values < 0).sum()):
        raise InputError(
            f"The weights {label!r} have {negative:,} negative values. Weights must be 0 or more."
        )
    if len(values) and not values.any():
        raise InputError(f"The weights {label!r} are all zero. Check the column.")
    # Rounding away the last bits makes weights that differ only in scale identical.
    rounded = (values / values.max(initial=0)).astype(np.float32).astype(float)
    return rounded / rounded.mean() if len(values) else rounded


def make_sample(table: pd.DataFrame, roles: Roles, missing: str) -> tuple[Sample, np.ndarray]:
    """The checked sample, and which of the table's rows it keeps."""
    require_choice("missing", missing, ("raise", "drop"))
    _check_roles(table, roles)
    needed: list[tuple[str, Hashable]] = [
        ("outcome", roles.outcome),
        *(("treatment", t) for t in roles.treatments),
    ]
    needed += [("weights", roles.weights)] * (roles.weights is not None)
    values: dict[Hashable, Any] = {
        label: columns.numbers(table[label], role) for role, label in needed
    }
    controls = {label: columns.control(table[label]) for label in roles.controls}
    gaps = {f"{role} {label!r}": np.isnan(values[label]) for role, label in needed}
    if roles.clusters is not None:
        gaps[f"clusters {roles.clusters!r}"] = table[roles.clusters].isna().to_numpy()
    if missing == "raise" and any(gap.any() for gap in gaps.values()):
        listed = "; ".join(
            f"the {what} has {gap.sum():,}" for what, gap in gaps.items() if gap.any()
        )
        raise InputError(
            f"Values are missing: {listed}. "
            "Fill them in, or pass missing='drop' to leave those rows out."
        )
    kept = np.ones(len(table), dtype=bool)
    if missing == "drop":
        kept = ~np.any([*gaps.values(), *(pd.isna(c) for c in controls.values())], axis=0)
    features = {label: values[label] for label in roles.treatments} | controls
    sample = Sample(
        roles,
        table.index[kept],
        pd.DataFrame({str(label): column[kept] for label, column in features.items()}),
        values[roles.outcome][kept],
        np.ones(kept.sum())
        if roles.weights is None
        else _weights(values[roles.weights][kept], roles.weights),
        None if roles.clusters is None else pd.factorize(table[roles.clusters][kept])[0],
        int((~kept).sum()),
    )
    _check_values(sample)
    return sample, kept
