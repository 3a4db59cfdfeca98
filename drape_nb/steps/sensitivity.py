"""Sensitivity of an effect to an omitted confounder."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from .. import progress
from ..core.arrays import Floats
from ..core.sensitivity import bias_factor, robustness_value
from ..data.sample import as_labels
from ..errors import InputError, require_number, suggestion
from ..views import effect_charts
from ..views.card import Card, Table, number
from ..views.chart import Chart
from .base import Result
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .assembly import Analysis

_BENCHMARK_COLUMNS = [
    "treatment",
    "control",
    "outcome_share",
    "treatment_share",
    "estimate_without",
    "bound_low",
    "bound_high",
]


def _moments(record: Record) -> tuple[Floats, Floats]:
    """s^2 and nu^2, by treatment."""
    weights = record.sample.weights / record.sample.weights.sum()
    return weights @ record.parts["squared_error"], weights @ record.parts["information"]


class Sensitivity(Result):
    """Bounds on the effect under a confounder of a given strength. Made by `Effect.sensitivity`."""

    _KINDS = ("contours",)
    _record: Record
    _shares: tuple[float, float]
    _null: float
    _level: float
    _scale: Floats
    _benchmarks: pd.DataFrame
    _summary: pd.DataFrame

    def __init__(
        self,
        record: Record,
        analysis: "Analysis | None",
        shares: tuple[float, float],
        benchmarks: Iterable[Hashable],
        null: float,
        level: float,
    ) -> None:
        self._set(
            _record=record,
            _shares=(
                require_number("outcome_share", shares[0], 0, 1, closed=True),
                require_number("treatment_share", shares[1], 0, 0.999, closed=True),
            ),
            _null=require_number("null", null),
            _level=require_number("level", level, 0, 1),
            _scale=np.sqrt(np.prod(_moments(record), axis=0)),
        )
        self._set(
            _summary=self._summarise(), _benchmarks=self._benchmark(analysis, as_labels(benchmarks))
        )

    def _limits(self, factor: float) -> Floats:
        """The bounds, then their confidence limits, which allow for the sampling error of S too."""
        record, (error, information) = self._record, _moments(self._record)
        mass = record.mass
        rows = information * (record.parts["squared_error"] - error) + error * (
            record.parts["information"] - information
        )
        mean_mass = np.average(mass, axis=0, weights=record.sample.weights)
        scale_terms = self._scale * mass + mean_mass * rows / np.maximum(2 * self._scale, 1e-300)
        low, high = (record.infer(record.terms + sign * factor * scale_terms) for sign in (-1, 1))
        critical = low.critical_value(self._level)
        return np.array(
            [
                low.estimate,
                high.estimate,
                low.estimate - critical * low.std_error,
                high.estimate + critical * high.std_error,
            ]
        )

    def _share_to_lose_significance(self, position: int, ceiling: float) -> float:
        def gap(share: float) -> float:
            low, high = self._limits(float(bias_factor(share, share)))[2:, position]
            return float(max(low - self._null, self._null - high))

        return (
            0.0
            if gap(0) <= 0
            else ceiling
            if gap(ceiling) >= 0
            else float(brentq(gap, 0, ceiling, xtol=1e-8))
        )

    def _summarise(self) -> pd.DataFrame:
        estimate = self._record.infer().estimate
        values = robustness_value(estimate - self._null, self._scale)
        limits = self._limits(float(bias_factor(*self._shares)))
        columns = {
            "estimate": estimate,
            "robustness_value": values,
            "robustness_value_ci": [
                self._share_to_lose_significance(j, min(v, 1 - 1e-9)) for j, v in enumerate(values)
            ],
            **dict(zip(("bound_low", "bound_high", "ci_low", "ci_high"), limits, strict=True)),
        }
        return pd.DataFrame(columns, index=self._record.sample.treatment_index)

    def _benchmark(
        self, analysis: "Analysis | None", controls: tuple[Hashable, ...]
    ) -> pd.DataFrame:
        roles, rows = self._record.sample.roles, []
        for control in controls:
            if control not in roles.controls:
                raise InputError(
                    f"The benchmark {control!r} is not a control. "
                    f"{suggestion(control, roles.controls)}"
                )
        if not controls:
            return pd.DataFrame(columns=_BENCHMARK_COLUMNS)
        if analysis is None:
            raise InputError(
                "A benchmark refits the learners, which a saved file does not hold. "
                "Run the analysis again, then ask for it."
            )
        (error, information), estimate = _moments(self._record), self._record.infer().estimate
        if self._record.spline_df:
            # Choosing the df afresh would add more noise to nu^2 than a weak control explains.
            analysis = replace(analysis, scores=analysis.scores | {"df": self._record.spline_df})
        refits = progress.collect(
            (analysis.run([control]) for control in controls), len(controls), "Benchmarking"
        )
        for control, short in zip(controls, refits, strict=True):
            short_error, short_information = _moments(short)
            # What the control added, relative to what is left: a confounder adds that again.
            outcome = np.clip(short_error / error - 1, 0, 1)
            treatment = np.clip(information / short_information - 1, 0, 0.999)
            bias = self._scale * bias_factor(outcome, treatment)
            columns = outcome, treatment, short.infer().estimate, estimate - bias, estimate + bias
            rows += [
                (label, control, *values)
                for label, *values in zip(roles.treatments, *columns, strict=True)
            ]
        return pd.DataFrame(rows, columns=_BENCHMARK_COLUMNS)

    @property
    def robustness_value(self) -> pd.Series:
        """The share, in both outcome and treatment, at which a confounder could move the estimate
        to `null`.
        """
        return self.summary()["robustness_value"]

    @property
    def benchmarks(self) -> pd.DataFrame:
        """Each named control's strength, the estimate without it, and the bounds under a
        confounder as strong.
        """
        return self._benchmarks.copy()

    def summary(self) -> pd.DataFrame:
        """By treatment: the robustness values of the estimate and of its interval, the bounds, and
        their limits.
        """
        return self._summary.copy()

    def to_frame(self) -> pd.DataFrame:
        """The summary, with `treatment` as a column."""
        return self._summary.reset_index()

    def _chart(self, position: int) -> Chart:
        row, sample = self._summary.iloc[position], self._record.sample
        marks = self._benchmarks.iloc[position :: len(sample.names)]
        largest = max(
            row["robustness_value"], *marks["outcome_share"], *marks["treatment_share"], 0.03
        )
        shares = np.linspace(0, min(1.5 * largest, 0.98), 60)
        toward_null = -1 if row["estimate"] > self._null else 1
        bound = row["estimate"] + toward_null * self._scale[position] * bias_factor(
            shares[:, None], shares
        )
        return effect_charts.contours(
            shares, bound, self._null, marks, sample.names[position], str(sample.roles.outcome)
        )

    def plot(self, *, treatment: Hashable | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw contours of the bound nearest to `null`, over the confounder's two shares."""
        return self._draw(self._chart(self._record.sample.position(treatment)), ax)

    def _picture(self) -> Chart:
        return self._chart(0)

    def _card(self) -> Card:
        names, summary = self._record.sample.names, self._summary
        rows = [
            [
                name,
                f"{r.robustness_value:.1%}",
                f"{r.robustness_value_ci:.1%}",
                f"{number(r.bound_low)} to {number(r.bound_high)}",
            ]
            for name, (_, r) in zip(names, summary.iterrows(), strict=True)
        ]
        facts = [
            (
                f"As strong as {b.control}",
                f"explains {b.outcome_share:.1%} and {b.treatment_share:.1%}; "
                f"the effect of {b.treatment} lies in "
                f"{number(b.bound_low)} to {number(b.bound_high)}",
            )
            for _, b in self._benchmarks.iterrows()
        ]
        return Card(
            "Sensitivity to omitted confounders",
            f"To move the effect of {names[0]} to {self._null:g}, an omitted confounder must "
            f"explain {rows[0][1]} of the "
            f"remaining variation in both {self._record.sample.roles.outcome} and the score of "
            f"{names[0]}.",
            table=Table(
                [
                    "Treatment",
                    "Robustness value",
                    "For the interval",
                    f"Bounds at {self._shares[0]:.1%}, {self._shares[1]:.1%}",
                ],
                rows,
            ),
            facts=facts,
            warnings=self._record.failures(),
            next_call="sensitivity.benchmarks" if facts else "effect.sensitivity(benchmarks=[...])",
        )
