"""The result: an estimate with its interval, and everything that follows from its rows."""

import os
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.inference import Inference
from ..data.atomic import replacing
from ..views import effect_charts
from ..views.card import Card, Table, estimate_cells, estimates_table, listing, number
from ..views.chart import Chart
from . import storage
from .base import Result, by_row
from .record import Record
from .sensitivity import Sensitivity
from .study import sample_facts, sample_warnings
from .subgroups import Subgroups
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..widgets.explorers import Explorer
    from .assembly import Analysis


class Effect(Result):
    """The average partial effect of each treatment. Made by `assemble`, the one call or `load`."""

    _KINDS = ("interval", "parts", "influence")
    _record: Record
    _analysis: "Analysis | None"
    _inference: Inference

    def __init__(self, record: Record, analysis: "Analysis | None" = None) -> None:
        self._set(_record=record, _analysis=analysis, _inference=record.infer())

    @property
    def estimate(self) -> pd.Series:
        return self.summary()["estimate"]

    @property
    def std_error(self) -> pd.Series:
        return self.summary()["std_error"]

    @property
    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the estimates."""
        index = self._record.sample.treatment_index
        return pd.DataFrame(self._inference.covariance, index=index, columns=index, copy=True)

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """By treatment: `estimate, std_error, z, p_value, ci_low, ci_high`.

        With clusters, `z` is referred to Student's t. With `simultaneous`, the intervals and
        p-values hold for all treatments at once.
        """
        return summarise(self._inference, self._record.sample.treatment_index, level, simultaneous)

    def to_frame(self) -> pd.DataFrame:
        """For each row and treatment: `fold, fitted, slope, score, term`.

        The mean term is the estimate.
        With repeats, `fold` is the first split's and the rest are averages over the splits.
        """
        record, terms = self._record, self._record.row_terms()
        return by_row(
            record.sample,
            [
                {
                    "fold": record.fold,
                    **{n: record.parts[n][:, j] for n in ("fitted", "slope", "score")},
                    "term": term,
                }
                for j, term in enumerate(terms.T)
            ],
        )

    def diagnostics(self) -> pd.DataFrame:
        """By check: `treatment, passed, finding`, and the `remedy` that applies if it failed."""
        checks, labels = self._record.checks, self._record.sample.roles.treatments
        return pd.DataFrame(
            [(labels[c.treatment], c.passed, c.finding, c.remedy) for c in checks],
            index=pd.Index([c.name for c in checks], name="check"),
            columns=["treatment", "passed", "finding", "remedy"],
        )

    def by(self, column: Hashable, *, bins: int | Iterable[float] | None = None) -> Subgroups:
        """The effect within groups of a control, with a test that they are equal.

        Args:
            bins: For a numeric control, the number of groups of equal size, or their edges. By
                default each value is a group if there are at most 12, and otherwise each quartile.
        """
        return Subgroups(self._record, column, bins)

    def sensitivity(
        self,
        *,
        outcome_share: float = 0.03,
        treatment_share: float = 0.03,
        benchmarks: Iterable[Hashable] = (),
        null: float = 0.0,
        level: float = 0.95,
    ) -> Sensitivity:
        """How far an omitted confounder could move the estimate.

        Args:
            outcome_share, treatment_share: The shares of residual variation, in the outcome and
                in the treatment's score, that the confounder explains.
            benchmarks: Controls to measure that strength against. Each costs one refit.
            null: The value to which the robustness value would move the estimate.
        """
        return Sensitivity(
            self._record, self._analysis, (outcome_share, treatment_share), benchmarks, null, level
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` restores.

        It holds the study's rows, so guard it like the data.
        """
        storage.save(self._record, path)

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, level: float = 0.95) -> str:
        """The summary as a LaTeX table that needs no package, also written to `path` if given."""
        from ..views.latex import latex_table

        return _written(latex_table(self._card(level)), path)

    def to_html(self, path: str | os.PathLike[str] | None = None, *, level: float = 0.95) -> str:
        """A self-contained report, also written to `path` if given. It holds no row of the data."""
        from ..views.html import report_html

        record, sensitivity = self._record, self.sensitivity(level=level)
        positions = range(len(record.sample.names))
        sections = [
            (
                self._card(level),
                [
                    self._chart("interval", 0, level),
                    *(self._chart("parts", j, level) for j in positions),
                ],
            ),
            (self._diagnostics_card(), [self._chart("influence", j, level) for j in positions]),
            (sensitivity._card(), [sensitivity._chart(j) for j in positions]),
        ]
        return _written(
            report_html(f"Average partial effect on {record.sample.roles.outcome}", sections), path
        )

    def _chart(self, kind: str, position: int, level: float = 0.95) -> Chart:
        record, summary = self._record, self.summary(level)
        name, outcome = record.sample.names[position], str(record.sample.roles.outcome)
        if kind == "interval":
            return effect_charts.forest(self._labels(), summary, f"Effect on {outcome}", level)
        if kind == "influence":
            return effect_charts.influence(record.influence()[:, position], name)
        plug_in = record.infer(record.parts["slope"] * record.mass).estimate[position]
        return effect_charts.parts(plug_in, summary.iloc[position], name, outcome)

    def plot(
        self,
        kind: str = "interval",
        *,
        treatment: Hashable | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each "interval", plug-in and correction ("parts"), or the "influence" of rows."""
        return self._draw(
            self._chart(self._kind(kind), self._record.sample.position(treatment), level), ax
        )

    def explore(self, *, treatment: Hashable | None = None) -> "Explorer":
        """A slider for the confidence level and a row picker.

        The widget's `.value` is this effect.
        """
        from ..widgets.explorers import EffectExplorer

        return EffectExplorer(self, self._record.sample.position(treatment))

    def _picture(self) -> Chart:
        return self._chart("parts" if len(self._record.tapers) == 1 else "interval", 0)

    def _diagnostics_card(self) -> Card:
        checks = self._record.checks
        rows = [
            [
                c.name,
                *(("passed", c.finding) if c.passed else ("FAILED", f"{c.finding} {c.remedy}")),
            ]
            for c in checks
        ]
        headline = f"{sum(c.passed for c in checks)} of {len(checks)} checks passed."
        return Card("Diagnostics", headline, table=Table(["Check", "Verdict", "Finding"], rows))

    def _labels(self) -> list[str]:
        pairs = zip(self._record.sample.names, self._record.tapers, strict=True)
        return [name + " (tapered)" * (taper is not None) for name, taper in pairs]

    def _sentence(self, position: int, level: float) -> str:
        record, row = self._record, self.summary(level).iloc[position]
        name, taper = record.sample.names[position], record.tapers[position]
        estimate, _, interval, _ = estimate_cells(row)
        among = "On average" if taper is None else f"Among rows with {name} {taper}"
        fixed = ", holding the controls fixed" * (record.sample.frame.shape[1] > 1)
        return (
            f"{among}, {record.sample.roles.outcome} "
            f"{'falls' if row['estimate'] < 0 else 'rises'} by {estimate.lstrip('-')} "
            f"per unit of {name}{fixed} ({number(100 * level, 4)}% interval for the effect: "
            f"{interval})."
        )

    def _card(self, level: float = 0.95) -> Card:
        record = self._record
        count, splits = len(record.tapers), len(record.terms)
        facts = sample_facts(record.sample, record.tapers) + record.methods
        if splits > 1:
            facts.append(("Repeats", f"{splits} splits; the settings above are the first's"))
        if np.isfinite(self._inference.freedom):
            facts.append(
                ("Intervals", f"Student's t on {self._inference.freedom:g} degrees of freedom")
            )
        headline = (
            " ".join(self._sentence(j, level) for j in range(count))
            if count <= 3
            else (
                f"How {record.sample.roles.outcome} moves, on average, per unit of "
                f"{listing(record.sample.names)}."
            )
        )
        passed = all(check.passed for check in record.checks)
        return Card(
            "Tapered average partial effect" if any(record.tapers) else "Average partial effect",
            headline,
            step=4,
            table=estimates_table("Treatment", self._labels(), self.summary(level), level),
            facts=facts,
            warnings=sample_warnings(record.sample) + record.failures(),
            notes=[*record.notes, *[f"All {len(record.checks)} diagnostics passed."] * passed],
            next_call="effect.sensitivity()" if passed else "effect.diagnostics()",
        )


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with replacing(path) as file:
            file.write(text.encode())
    return text


def load(path: str | os.PathLike[str]) -> Effect:
    """Open a file written by `Effect.save`. No code in it is run."""
    return Effect(storage.load(path))
