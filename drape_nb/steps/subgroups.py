"""Effects within groups of a control."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Integers
from ..core.inference import Inference, average, independent_units
from ..data.encoding import is_categorical
from ..errors import InputError, require_integer, suggestion
from ..views import effect_charts
from ..views.card import Card, estimates_table, p_value
from ..views.chart import Chart
from .base import Result, warn
from .record import Record
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_GROUPS = 100
_MAX_UNBINNED_VALUES = 12
_FEW_UNITS = 30


class Subgroups(Result):
    """The mean term within each group. Made by `Effect.by`."""

    _KINDS = ("interval",)
    _record: Record
    _column: Hashable
    _index: pd.MultiIndex
    _inference: Inference
    _rows: np.ndarray
    _cautions: list[str]

    def __init__(
        self, record: Record, column: Hashable, bins: int | Iterable[float] | None
    ) -> None:
        sample = record.sample
        if column not in sample.roles.controls:
            fit = column != sample.roles.outcome and column not in sample.roles.treatments
            remedy = (
                "Add it to the controls if it precedes the treatment, or group" if fit else "Group"
            )
            raise InputError(
                f"{column!r} is not a control. "
                "The correction averages to zero only within groups that the controls "
                "define; groups by a treatment, the outcome or another column would be biased. "
                f"{remedy} by a control. {suggestion(column, sample.roles.controls)}"
            )
        group, labels = _groups(sample.frame[str(column)], bins)
        member = group[:, None] == np.arange(len(labels))
        mass = (record.mass[:, :, None] * member[:, None, :]).reshape(len(sample), -1)
        terms = (record.terms[..., None] * member[:, None, :]).reshape(
            len(record.terms), len(sample), -1
        )
        units = np.array(
            [independent_units(sample.weights * share, sample.clusters) for share in mass.T]
        )
        fewest, unit = (
            units.reshape(-1, len(labels)).min(axis=0),
            "rows" if sample.clusters is None else "clusters",
        )
        if fewest.min() < 2:
            raise InputError(
                f"The group {labels[fewest.argmin()]!r} of {column!r} has fewer than two {unit}, "
                "so it has no standard "
                "error. Merge rare groups, or pass bins=."
            )
        small = [
            repr(label) for label, count in zip(labels, fewest, strict=True) if count < _FEW_UNITS
        ]
        cautions = [
            f"With under {_FEW_UNITS} {unit}, the intervals of these groups may be too short: "
            f"{', '.join(small)}."
        ] * bool(small)
        groups = pd.Index(labels, tupleize_cols=False)
        self._set(
            _record=record,
            _column=column,
            _index=pd.MultiIndex.from_product(
                [sample.treatment_index, groups], names=["treatment", "group"]
            ),
            _inference=average(terms, sample.weights, sample.clusters, mass),
            _rows=np.tile(member.sum(axis=0), len(sample.names)),
            _cautions=cautions,
        )
        if cautions:
            warn(cautions[0])

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """As `Effect.summary`, by treatment and group, with the number of `rows`."""
        return summarise(self._inference, self._index, level, simultaneous).assign(rows=self._rows)

    def to_frame(self) -> pd.DataFrame:
        """The summary, with `treatment` and `group` as columns."""
        return self.summary().reset_index()

    def equality_test(self) -> pd.DataFrame:
        """By treatment, Wald's test that all groups share one effect: `statistic, df, p_value`."""
        index = self._record.sample.treatment_index
        tests = [
            self._inference.equality_test(among)
            for among in np.arange(len(self._index)).reshape(len(index), -1)
        ]
        return pd.DataFrame(tests, index=index, columns=["statistic", "df", "p_value"])

    def _labels(self) -> list[str]:
        several = len(self._record.tapers) > 1
        return [
            f"{treatment}: {group}" if several else str(group) for treatment, group in self._index
        ]

    def _chart(self, level: float, simultaneous: bool) -> Chart:
        axis = (
            f"{'Tapered effect' if any(self._record.tapers) else 'Effect'} on "
            f"{self._record.sample.roles.outcome}, by {self._column}"
        )
        return effect_charts.forest(
            self._labels(), self.summary(level, simultaneous=simultaneous), axis, level
        )

    def plot(
        self, *, level: float = 0.95, simultaneous: bool = False, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each group's interval."""
        return self._draw(self._chart(level, simultaneous), ax)

    def _picture(self) -> Chart:
        return self._chart(0.95, False)

    def _card(self) -> Card:
        tests = "; ".join(
            f"{p_value(p)} for {name}" for name, p in self.equality_test()["p_value"].items()
        )
        return Card(
            f"{'Tapered effects' if any(self._record.tapers) else 'Effects'} by {self._column}",
            f"Is the effect on {self._record.sample.roles.outcome} the same in every group? The "
            f"p-value is {tests}.",
            table=estimates_table(str(self._column), self._labels(), self.summary(), 0.95),
            warnings=self._cautions + self._record.failures(),
            next_call="groups.summary(simultaneous=True)",
        )


def _groups(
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
                f"bins must be at least three rising edges that cover {values.min():g} to "
                f"{values.max():g}."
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
