"""The workbench's further questions, on the effect that is on show."""

from collections.abc import Callable, Hashable
from typing import Any

import ipywidgets

from .. import progress
from ..comparators import compare
from ..errors import InputError
from ..steps.effect import Effect
from ..steps.study import Study
from .parts import control, errors_shown_in, shown, wrapping_row
from .plan import Plan

# Each method of an effect, or `compare`, under the question that it answers.
QUESTIONS = {
    "along": "How does the slope change along the treatment?",
    "response": "What if everyone had the same dose?",
    "shift": "What would a real step do?",
    "elasticity": "What is the elasticity?",
    "by": "Does the effect differ between groups?",
    "trend": "Does the slope move with a control?",
    "compare": "What do other methods give?",
    "sensitivity": "Could an omitted confounder explain it?",
}


class Questions(ipywidgets.VBox):
    """`value` is the latest answer. Calls `asked(line)` with the code that gives it."""

    def __init__(self, asked: Callable[[str], None]) -> None:
        self._asked = asked
        self._run: tuple[Plan, Study, Effect] | None = None
        self.value: Any = None
        options = [(text, name) for name, text in QUESTIONS.items()]
        self.question = control(ipywidgets.Dropdown, "Question", "question", options=options)
        self.question.layout.width = "540px"
        self.step = control(ipywidgets.FloatText, "Step", "step", value=1)
        self.unit = control(
            ipywidgets.Dropdown, "in", "unit", options=[("units", "by"), ("percent", "percent")]
        )
        self.column = control(ipywidgets.Dropdown, "Control", "column")
        self.ask = ipywidgets.Button(description="Answer it")
        self.problem, self.answer = ipywidgets.HTML(), ipywidgets.HTML()
        self.answer.add_class("drape-further")
        inputs = [self.question, self.step, self.unit, self.column]
        super().__init__([wrapping_row([*inputs, self.ask]), self.problem, self.answer])
        for widget in inputs:
            widget.observe(lambda change: self._clear(), "value")
        self.ask.on_click(lambda button: self._answer())
        self.offer(None)

    def offer(self, run: tuple[Plan, Study, Effect] | None) -> None:
        self._run, self.ask.disabled = run, run is None
        controls: list[Hashable] = run[0].study["controls"] if run else []
        self.column.options = [(str(label), label) for label in controls]
        self.column.index = 0 if controls else None
        self.step.value, self.unit.value = 1, "by"
        self._clear()

    def _clear(self) -> None:
        self.value, self.answer.value, self.problem.value = None, "", ""
        for widget, questions in (
            (self.step, ["shift"]),
            (self.unit, ["shift"]),
            (self.column, ["by", "trend"]),
        ):
            widget.layout.display = None if self.question.value in questions else "none"

    def _compute(self, plan: Plan, study: Study, effect: Effect) -> tuple[Any, str]:
        name = self.question.value
        if name == "compare":
            learners = "".join(f", {role}=learner" for role in plan.learners())
            return compare(
                study, effect=effect, **plan.learners()
            ), f"drape.compare(study, effect=effect{learners})"
        if name == "shift":
            return effect.shift(
                **{self.unit.value: self.step.value}
            ), f"effect.shift({self.unit.value}={self.step.value!r})"
        if name not in ("by", "trend"):
            return getattr(effect, name)(), f"effect.{name}()"
        if self.column.value is None:
            raise InputError(
                "This question needs a control, and the study has none. Choose some above."
            )
        return getattr(effect, name)(self.column.value), f"effect.{name}({self.column.value!r})"

    def _answer(self) -> None:
        if self._run is not None:
            with errors_shown_in(self.problem), progress.hidden():
                self.value, line = self._compute(*self._run)
                self.answer.value = shown(self.value)
                self._asked(f"print({line})\n")
