"""The workbench's menus. A choice is cleared when what it was made for changes."""

from collections.abc import Callable
from typing import Any

import ipywidgets
import pandas as pd

from ..errors import InputError
from .parts import control, wrapping_row
from .plan import LEARNERS, Plan

NONE = "(none)"
_DESIGN = {
    "weights": "Weights",
    "fixed_effects": "Fixed effects",
    "second_fixed_effects": "and of",
    "clusters": "Clusters",
    "second_clusters": "and by",
}


class Menus(ipywidgets.VBox):
    """Calls `changed()` whenever a choice does."""

    def __init__(self, changed: Callable[[], None]) -> None:
        dropdown, gaps = (
            ipywidgets.Dropdown,
            [("Keep every row", "raise"), ("Drop incomplete rows", "drop")],
        )
        self.choices = {
            "outcome": control(dropdown, "Outcome", "outcome"),
            "treatment": control(dropdown, "Treatment", "treatment"),
            "controls": control(ipywidgets.SelectMultiple, "Controls", "controls", rows=7),
            "learner": control(dropdown, "Learner", "learner", options=list(LEARNERS)),
            **{name: control(dropdown, label, name) for name, label in _DESIGN.items()},
            "missing": control(dropdown, "Missing values", "missing", options=gaps),
            "lower": control(ipywidgets.Text, "Lower boundary", "lower", placeholder="None"),
            "upper": control(ipywidgets.Text, "Upper boundary", "upper", placeholder="None"),
        }
        inputs, narrow = list(self.choices.values()), ipywidgets.Layout(max_width="100%")
        halves = [ipywidgets.VBox(half, layout=narrow) for half in (inputs[:4], inputs[4:])]
        super().__init__([wrapping_row(halves)])
        self.choices["treatment"].observe(lambda change: self._clear_boundaries(), "value")
        for widget in inputs:
            widget.observe(lambda change: changed(), "value")

    def _clear_boundaries(self) -> None:
        self.choices["lower"].value = self.choices["upper"].value = ""

    def offer(self, table: pd.DataFrame, suggested: tuple | None) -> None:
        """For new data. Only the outcome, treatment and controls stay, where their names do."""
        wanted = {name: self.choices[name].value for name in ("outcome", "treatment", "controls")}
        wanted |= dict(zip(wanted, suggested or (), strict=False)) | dict.fromkeys(_DESIGN, NONE)
        columns = [(str(label), label) for label in table.columns]
        for name, value in wanted.items():
            widget = self.choices[name]
            if name == "controls":
                widget.options = columns
                widget.value = tuple(label for label in value if label in table.columns)
            else:
                widget.options = [(NONE, NONE), *columns]
                widget.value = value if value in table.columns else NONE
        self.choices["missing"].value = "raise"
        self._clear_boundaries()

    def plan(self, source: str) -> Plan:
        chosen = {name: widget.value for name, widget in self.choices.items()}
        if not source:
            raise InputError("There are no data yet. Choose a data set, or upload a file.")
        if NONE in (chosen["outcome"], chosen["treatment"]):
            raise InputError("Choose an outcome and a treatment.")
        study: dict[str, Any] = {name: chosen[name] for name in ("outcome", "treatment")}
        study["controls"] = list(chosen["controls"])
        for name in ("weights", "fixed_effects", "clusters"):
            if labels := [
                c for c in (chosen[name], chosen.get(f"second_{name}", NONE)) if c != NONE
            ]:
                study[name] = labels if len(labels) > 1 else labels[0]
        try:
            taper = {end: float(chosen[end]) for end in ("lower", "upper") if chosen[end].strip()}
        except ValueError:
            raise InputError(
                "A boundary must be a number such as 0 or 2.5. Leave it empty for none."
            ) from None
        return Plan(
            source, study | {"missing": chosen["missing"], "seed": 0}, taper, chosen["learner"]
        )

    def apply(self, action: str, value: Any) -> None:
        """Make the change that a remedy asks for."""
        if action == "taper":
            for side, end in value.items():
                self.choices[side].value = repr(end)
        elif action == "learner":
            self.choices["learner"].index = 0
        elif action == "missing":
            self.choices["missing"].value = "drop"
        else:
            free = self.choices[action].value == NONE
            self.choices[action if free else f"second_{action}"].value = value
            self.choices["controls"].value = tuple(
                c for c in self.choices["controls"].value if c != value
            )
