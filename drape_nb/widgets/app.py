"""The workbench: a whole study without writing code."""

from typing import Any

import ipywidgets
import pandas as pd

from .. import progress
from ..core.taper import Taper
from ..errors import InputError
from ..steps.assembly import assemble
from ..steps.effect import Effect
from ..steps.study import Study
from ..views.effect import diagnostics_card
from ..views.html import download_html, heading_html, panel_html
from .parts import control, errors_shown_in, wrapping_row
from .plan import LEARNERS, Plan
from .source import Source

_STEPS = ("Check the data", "Fit nuisances", "Select bandwidth", "Fit scores", "Assemble")
_NONE = "(none)"


class Workbench(ipywidgets.VBox):
    """`value` is the Effect, and `code` the script that reproduces it, after the last step."""

    def __init__(self) -> None:
        self._table, self._source_code = pd.DataFrame(), ""
        self._done: list[Any] = []
        self.code = ""
        self.source = Source(self._loaded)
        self.choices = {
            "outcome": control(ipywidgets.Dropdown, "Outcome", "outcome"),
            "treatment": control(ipywidgets.Dropdown, "Treatment", "treatment"),
            "controls": control(ipywidgets.SelectMultiple, "Controls", "controls", rows=8),
            "weights": control(ipywidgets.Dropdown, "Weights", "weights"),
            "clusters": control(ipywidgets.Dropdown, "Clusters", "clusters"),
            "learner": control(ipywidgets.Dropdown, "Learner", "learner", options=list(LEARNERS)),
            "missing": control(
                ipywidgets.Dropdown,
                "Missing values",
                "missing",
                options=[("Keep every row", "raise"), ("Drop incomplete rows", "drop")],
            ),
            "lower": control(ipywidgets.Text, "Lower boundary", "lower", placeholder="None"),
            "upper": control(ipywidgets.Text, "Upper boundary", "upper", placeholder="None"),
        }
        self.next = ipywidgets.Button(
            button_style="primary", layout=ipywidgets.Layout(width="190px")
        )
        self.run_all = ipywidgets.Button(description="Run all steps")
        self._bar = ipywidgets.IntProgress(
            max=len(_STEPS), layout=ipywidgets.Layout(visibility="hidden")
        )
        self.problem, self._results = (
            ipywidgets.HTML(),
            [ipywidgets.HTML() for _ in range(len(_STEPS) + 1)],
        )
        self._results[-1].add_class("drape-takeaway")
        inputs = list(self.choices.values())
        column = ipywidgets.Layout(max_width="100%")
        super().__init__(
            [
                ipywidgets.HTML(heading_html("Choose the data")),
                self.source,
                ipywidgets.HTML(
                    heading_html("Choose the columns", "Hold Ctrl or ⌘ to pick several controls.")
                ),
                wrapping_row(
                    [
                        ipywidgets.VBox(inputs[:3], layout=column),
                        ipywidgets.VBox(inputs[3:], layout=column),
                    ]
                ),
                ipywidgets.HTML(heading_html("Run the steps")),
                *self._results,
                self.problem,
                wrapping_row([self.next, self.run_all, self._bar]),
            ]
        )
        self.add_class("drape-workbench")
        for widget in inputs:
            widget.observe(lambda change: self._reset(), "value")
        self.next.on_click(lambda button: self._advance(len(self._done) + 1))
        self.run_all.on_click(lambda button: self._advance(len(_STEPS)))
        self.source.load()

    @property
    def value(self) -> Effect | None:
        return self._done[-1] if len(self._done) == len(_STEPS) else None

    def _loaded(self, table: pd.DataFrame, code: str, suggested: tuple | None) -> None:
        self._table, self._source_code = table, code
        # Data that failed to load leave the choices as they are, for the next attempt.
        if code:
            wanted = {
                name: self.choices[name].value
                for name in ("outcome", "treatment", "controls", "weights", "clusters")
            }
            wanted |= dict(zip(wanted, suggested or (), strict=False))
            columns = [(str(label), label) for label in table.columns]
            for name, value in wanted.items():
                widget = self.choices[name]
                if name == "controls":
                    widget.options = columns
                    widget.value = tuple(label for label in value if label in table.columns)
                else:
                    widget.options = [(_NONE, _NONE), *columns]
                    widget.value = value if value in table.columns else _NONE
        self._reset()

    def _reset(self) -> None:
        """A result must never stay on show beside choices that did not give it."""
        self._done, self.code = [], ""
        for box in self._results:
            box.value = ""
        self._update_buttons(busy=False)

    def _update_buttons(self, busy: bool) -> None:
        finished = len(self._done) == len(_STEPS)
        self.next.description = "Done" if finished else _STEPS[len(self._done)]
        self.next.disabled = self.run_all.disabled = busy or finished
        self._bar.value, self._bar.layout.visibility = (
            len(self._done),
            "visible" if busy else "hidden",
        )

    def _plan(self) -> Plan:
        chosen = {name: widget.value for name, widget in self.choices.items()}
        if not self._source_code:
            raise InputError("There are no data yet. Choose a data set, or upload a file.")
        if _NONE in (chosen["outcome"], chosen["treatment"]):
            raise InputError("Choose an outcome and a treatment.")
        study = {
            "outcome": chosen["outcome"],
            "treatment": chosen["treatment"],
            "controls": list(chosen["controls"]),
        }
        study |= {name: chosen[name] for name in ("weights", "clusters") if chosen[name] != _NONE}
        try:
            taper = {end: float(chosen[end]) for end in ("lower", "upper") if chosen[end].strip()}
        except ValueError:
            raise InputError(
                "A boundary must be a number such as 0 or 2.5. Leave it empty for none."
            ) from None
        return Plan(
            self._source_code,
            study | {"missing": chosen["missing"], "seed": 0},
            taper,
            chosen["learner"],
        )

    def _take_step(self, plan: Plan) -> Any:
        match self._done:
            case []:
                return Study(
                    self._table, **plan.study, taper=Taper(**plan.taper) if plan.taper else None
                )
            case [study]:
                return study.fit_nuisances(**plan.learners())
            case [_, nuisances]:
                return nuisances.select_bandwidth()
            case [_, nuisances, _]:
                return nuisances.fit_scores()
        return assemble(*self._done[2:])

    def _advance(self, until: int) -> None:
        with errors_shown_in(self.problem), progress.hidden():
            plan = self._plan()
            while len(self._done) < min(until, len(_STEPS)):
                self._update_buttons(busy=True)
                result = self._take_step(plan)
                self._results[len(self._done)].value = result._repr_html_()
                self._done.append(result)
            if (effect := self.value) is not None:
                self.code = plan.script()
                self._results[-1].value = panel_html(
                    diagnostics_card(effect.account)
                ) + download_html(effect.to_html(), self.code)
        self._update_buttons(busy=False)

    def __repr__(self) -> str:
        return "Workbench: run this cell in Jupyter to use it."


def workbench() -> Workbench:
    """A guided study in a notebook: choose data and columns, run the steps, take the report and
    script.
    """
    return Workbench()
