"""Sliders over the bandwidth, the score and the effect. None of them refits a learner."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import ipywidgets
import numpy as np

from .. import progress
from ..core.spline import DEGREES_OF_FREEDOM
from ..errors import InputError
from ..steps.assembly import make_record
from ..steps.bandwidth import UNSMOOTHED, Bandwidth
from ..steps.effect import Effect
from ..steps.scores import Scores
from ..steps.summary import summarise
from ..views import effect_charts
from ..views.card import Card, Table, estimates_table, number
from ..views.chart import Chart
from ..views.html import panel_html
from .parts import Picture, control, errors_shown_in, wrapping_row

_ADVICE = (
    "Use the sliders to see how stable the result is. "
    "Report the data-driven choice, not the best p-value."
)


def _call(name: str, defaults: dict[str, Any], arguments: dict[str, Any]) -> str:
    """A line of code, without the arguments that are at their defaults."""
    shown = []
    for key, value in arguments.items():
        if isinstance(value, dict):
            given = {label: float(item) for label, item in value.items() if item is not None}
            value = None if not given else next(iter(given.values())) if len(value) == 1 else given
        if value != defaults[key]:
            shown.append(f"{key}={value!r}")
    return f"{name}({', '.join(shown)})"


class Explorer(ipywidgets.VBox):
    """Controls, two pictures and a readout.

    `value` is the object now chosen; `code` recreates it.
    """

    value: Any
    code: str

    def __init__(self, controls: list[Any]) -> None:
        self._pictures, self._readout, self._problem = (
            (Picture(), Picture()),
            ipywidgets.HTML(),
            ipywidgets.HTML(),
        )
        super().__init__(
            [
                wrapping_row(controls),
                self._problem,
                wrapping_row(list(self._pictures)),
                self._readout,
            ]
        )
        self.add_class("drape-explorer")
        self._busy = False
        self._redraw(None)
        for widget in controls:
            widget.observe(self._changed, "value")

    def _changed(self, change: Any) -> None:
        # One slider may move another, which must not count as the user's doing.
        if not self._busy:
            with errors_shown_in(self._problem):
                self._redraw(change["owner"])

    def _redraw(self, moved: Any) -> None:
        self._busy = True
        try:
            with progress.hidden():
                card, charts = self._compute(moved)
            for picture, chart in zip(self._pictures, charts, strict=True):
                picture.show(chart)
            self._readout.value = panel_html(card, self.code)
        finally:
            self._busy = False

    def _compute(self, moved: Any) -> tuple[Card, tuple[Chart, Chart]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}: run this cell in Jupyter to use its sliders."


def _row_picker(rows: int) -> Any:
    return control(ipywidgets.IntSlider, "Row", "row", min=0, max=rows - 1, continuous_update=False)


def _comparison(
    position: int, choices: dict[str, tuple[Bandwidth, Scores]], same: bool, held: str
) -> Card:
    rows = []
    for label, (bandwidth, scores) in list(choices.items())[: 1 if same else 2]:
        record = make_record(bandwidth, scores)
        table = estimates_table(
            "Setting",
            [label],
            summarise(record.infer(), record.sample.treatment_index, 0.95).iloc[[position]],
            0.95,
        )
        rows += table.rows
    sample = record.sample
    kind = "Effect" if record.tapers[position] is None else "Tapered effect"
    title = f"{kind} of {sample.names[position]} on {sample.roles.outcome}"
    return Card(
        title,
        held,
        table=Table(table.header, rows),
        notes=[_ADVICE] * same,
        warnings=[_ADVICE] * (not same),
    )


class BandwidthExplorer(Explorer):
    value: Bandwidth

    def __init__(self, start: Bandwidth, position: int) -> None:
        nuisances, smoothing = start._nuisances, start._smoothings[position]
        if smoothing.method in UNSMOOTHED:
            raise InputError(
                "This slope was found without a bandwidth, so there is none to explore. "
                "Use method='grid'."
            )
        self.value, self._position, self._scores = start, position, nuisances.fit_scores()
        self._label: Hashable = nuisances._study._sample.roles.treatments[position]
        self._data_driven = self._with(start, 2.0, None)
        widths = sorted({*start._path(position).curve.bandwidths[1:].tolist(), smoothing.bandwidth})
        tolerance = start._tolerance
        self.bandwidth = control(
            ipywidgets.SelectionSlider,
            "Bandwidth",
            "bandwidth",
            options=[(number(w, 3 if len(widths) == 36 else 5), w) for w in widths],
            value=smoothing.bandwidth,
            continuous_update=False,
        )
        self.tolerance = control(
            ipywidgets.FloatSlider,
            "Tolerance",
            "tolerance",
            value=tolerance,
            min=0,
            max=max(6, tolerance),
            step=0.25,
            continuous_update=False,
        )
        self.row = _row_picker(len(smoothing.fitted))
        super().__init__([self.bandwidth, self.tolerance, self.row])

    def _with(self, current: Bandwidth, tolerance: float, width: float | None) -> Bandwidth:
        fixed = current._arguments["fixed"] | {self._label: width}
        return current._nuisances.select_bandwidth(
            tolerance=tolerance, fixed=fixed, method=current._arguments["method"]
        )

    def _compute(self, moved: Any) -> tuple[Card, tuple[Chart, Chart]]:
        position = self._position
        if moved is self.bandwidth or moved is self.tolerance:
            self.value = self._with(
                self.value,
                self.tolerance.value,
                self.bandwidth.value if moved is self.bandwidth else None,
            )
        chosen, usual = (b._smoothings[position].bandwidth for b in (self.value, self._data_driven))
        self.bandwidth.value = chosen
        self.code = "bandwidth = " + _call(
            "nuisances.select_bandwidth",
            {"tolerance": 2.0, "fixed": None, "method": "auto"},
            self.value._arguments,
        )
        choices = {
            f"Data-driven: {number(usual)}": (self._data_driven, self._scores),
            f"Yours: {number(chosen)}": (self.value, self._scores),
        }
        card = _comparison(
            position, choices, chosen == usual, "By bandwidth, with the default score."
        )
        return card, (
            self.value._error_chart(position, usual),
            self.value._row_chart("fit", position, self.row.value),
        )


class ScoresExplorer(Explorer):
    value: Scores

    def __init__(self, start: Scores, position: int) -> None:
        if start._fits[position].curve is None:
            raise InputError(
                "Only a spline score has degrees of freedom to explore. "
                "Use fit_scores() with its default family."
            )
        self.value, self._position, self._bandwidth = (
            start,
            position,
            start._nuisances.select_bandwidth(),
        )
        self._label: Hashable = start._nuisances._study._sample.roles.treatments[position]
        self._data_driven = self._with(start, None)
        df = float(start.df.iloc[position])
        self.df = control(
            ipywidgets.FloatSlider,
            "Spline df",
            "df",
            value=df,
            min=2,
            max=max(DEGREES_OF_FREEDOM[-1], df),
            step=0.5,
            readout_format=".1f",
            continuous_update=False,
        )
        super().__init__([self.df])

    def _with(self, current: Scores, df: float | None) -> Scores:
        return current._nuisances.fit_scores(
            **current._arguments | {"df": current._arguments["df"] | {self._label: df}}
        )

    def _compute(self, moved: Any) -> tuple[Card, tuple[Chart, Chart]]:
        position = self._position
        if moved is self.df:
            self.value = self._with(self.value, self.df.value)
        defaults = {"model": "location-scale", "family": "spline", "df": None, "recipe": "default"}
        self.code = "scores = " + _call("nuisances.fit_scores", defaults, self.value._arguments)
        chosen, usual = (s.df.iloc[position] for s in (self.value, self._data_driven))
        choices = {
            f"Data-driven: {usual:.3g} df": (self._bandwidth, self._data_driven),
            f"Yours: {chosen:.3g} df": (self._bandwidth, self.value),
        }
        card = _comparison(
            position,
            choices,
            bool(np.isclose(chosen, usual)),
            "By degrees of freedom, with the default bandwidth.",
        )
        return card, (self.value._chart("score", position), self.value._chart("df", position))


class EffectExplorer(Explorer):
    value: Effect

    def __init__(self, effect: Effect, position: int) -> None:
        self.value, self._position = effect, position
        self._pulls, self._terms = (
            a[:, position] for a in (effect._record.influence(), effect._record.row_terms())
        )
        self.level = control(
            ipywidgets.FloatSlider,
            "Confidence",
            "level",
            value=0.95,
            min=0.5,
            max=0.99,
            step=0.01,
            readout_format=".0%",
            continuous_update=False,
        )
        self.row = _row_picker(len(self._pulls))
        self.row.value = int(np.argmax(np.abs(self._pulls)))
        super().__init__([self.level, self.row])

    def _compute(self, moved: Any) -> tuple[Card, tuple[Chart, Chart]]:
        effect, position, level, row = (
            self.value,
            self._position,
            round(self.level.value, 4),
            self.row.value,
        )
        record, name = effect._record, effect._record.sample.names[position]
        self.code = f"effect.summary(level={level:g})"
        parts = ", ".join(
            f"{part} {number(record.parts[part][row, position])}"
            for part in ("fitted", "slope", "score")
        )
        picked = (
            f"Row {row} (index {record.sample.index[row]}) has {name} "
            f"{number(record.sample.treatment(position)[row])}, "
            f"{record.sample.roles.outcome} {number(record.sample.outcome[row])}, {parts}. "
            "Its term, "
            f"{number(self._terms[row])}, moves the estimate by {number(self._pulls[row], 2)}."
        )
        card = effect._card(level)
        caution = [
            "The conventional level is 95%. "
            "Choose the level before seeing whether the interval holds zero."
        ] * (level != 0.95)
        card = replace(
            card,
            step=None,
            facts=[],
            notes=[picked],
            warnings=caution + card.warnings,
            next_call=None,
        )
        return card, (
            effect._chart("parts", position, level),
            effect_charts.influence(self._pulls, name, row),
        )
