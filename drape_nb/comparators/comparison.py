"""One table of the four comparators."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import parallel, progress
from ..errors import InputError, require_number
from ..steps.effect import Effect
from ..steps.study import Study
from ..views import effect_charts
from ..views.card import Table, aligned, estimates_table
from ..views.summary import summarise
from . import estimators

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPARATORS = {
    "difference with basis": (
        estimators.difference_with_basis,
        "the average partial effect, if the fit or a quadratic score is right",
    ),
    "partially linear": (
        estimators.partially_linear,
        "a variance-weighted slope, E Cov(X, Y | Z) / E Var(X | Z)",
    ),
    "Rothenhäusler-Yu": (
        estimators.rothenhausler_yu,
        "the average partial effect, if the regression is quadratic",
    ),
    "least squares": (estimators.least_squares, "the coefficient in the best linear approximation"),
}


class Comparison(pd.DataFrame):
    """A DataFrame by method whose `plot` is a forest plot. Tables derived from it are plain."""

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each method's interval."""
        from ..views.drawing import draw

        return draw(
            effect_charts.forest(
                self._labels(),
                self,
                f"Estimated effect on {self.attrs['outcome']}",
                self.attrs["level"],
            ),
            ax,
        )

    def _repr_html_(self) -> str:
        from ..views.html import table_html

        return table_html(self._table())

    def __repr__(self) -> str:
        table = self._table()
        return "\n".join(aligned([table.header, *table.rows]))

    def _table(self) -> Table:
        table = estimates_table("Method", self._labels(), self, self.attrs["level"])
        rows = [[*row, target] for row, target in zip(table.rows, self["estimates"], strict=True)]
        return Table([*table.header, "What it estimates"], rows)

    def _labels(self) -> list[str]:
        several = self["treatment"].nunique() > 1
        return [
            f"{t}: {method}" if several else str(method) for method, t in self["treatment"].items()
        ]


def compare(
    study: Study,
    *,
    effect: Effect | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    level: float = 0.95,
) -> Comparison:
    """Four other estimators on a study's rows and folds, with what each one estimates.

    Args:
        effect: An effect from the same study, to show in the first rows.
        outcome_learner, treatment_learner: As for `Study.fit_nuisances`. The partially linear model
            also fits the outcome learner without the treatment.
    """
    if not isinstance(study, Study):
        raise InputError(
            f"compare takes a Study, not {type(study).__name__}. Make one with drape.Study(...)."
        )
    if any(study.record.tapers):
        raise InputError("The comparators have no tapered form. Compare on a Study without taper=.")
    sample, blocks = study.record.sample, {}
    require_number("level", level, 0, 1)
    if effect is not None:
        other = effect.record.sample
        same = other.frame.equals(sample.frame) and (other.outcome == sample.outcome).all()
        if other.roles != sample.roles or not same:
            raise InputError(
                "The effect is from other data or columns than the study. "
                "Pass one that this study gave."
            )
        target = "the tapered effect" if any(effect.record.tapers) else "the average partial effect"
        blocks["resmoothing"] = effect.summary(level).assign(estimates=target)
    nuisances = study.fit_nuisances(
        outcome_learner=outcome_learner, treatment_learner=treatment_learner
    )
    with parallel.single_threaded_blas():
        results = progress.collect(
            (estimate(nuisances.record) for estimate, _ in _COMPARATORS.values()),
            len(_COMPARATORS),
            "Comparing",
        )
    for (name, (_, target)), result in zip(_COMPARATORS.items(), results, strict=True):
        blocks[name] = summarise(result, sample.treatment_index, level).assign(estimates=target)
    table = Comparison(pd.concat(blocks, names=["method"]).reset_index("treatment"))
    table.attrs = {"outcome": str(sample.roles.outcome), "level": level}
    return table
