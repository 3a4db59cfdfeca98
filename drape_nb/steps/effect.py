"""The result: an estimate with its interval, and everything that follows from its rows."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import hooks
from ..fitting.analysis import Analysis
from ..fitting.record import Account, Record
from ..storage import effects as storage
from ..storage.atomic import written
from ..views import effect as views
from ..views import frames
from ..views.card import Card
from ..views.chart import Chart
from ..views.latex import latex_table
from ..views.summary import summarise
from .base import FilePath, Result, draw
from .sensitivity import Sensitivity, sensitivity_of
from .subgroups import Subgroups, subgroups_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Effect(Result):
    """The average partial effect of each treatment. Made by `assemble`, the one call or `load`."""

    record: Record
    account: Account
    _analysis: Analysis | None

    def __init__(self, record: Record, account: Account, analysis: Analysis | None = None) -> None:
        self._set(record=record, account=account, _analysis=analysis)

    @property
    def estimate(self) -> pd.Series:
        return self.summary()["estimate"]

    @property
    def std_error(self) -> pd.Series:
        return self.summary()["std_error"]

    @property
    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the estimates."""
        index = self.record.sample.treatment_index
        return pd.DataFrame(self.record.inference.covariance, index=index, columns=index, copy=True)

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """By treatment: `estimate, std_error, z, p_value, ci_low, ci_high`.

        With clusters, `z` is referred to Student's t. With `simultaneous`, the intervals and
        p-values hold for all treatments at once.
        """
        return summarise(
            self.record.inference, self.record.sample.treatment_index, level, simultaneous
        )

    def to_frame(self) -> pd.DataFrame:
        """For each row and treatment: `fold, fitted, slope, score, term`.

        The mean term is the estimate.
        With repeats, `fold` is the first split's and the rest are averages over the splits.
        """
        return frames.effect_rows(self.record)

    def diagnostics(self) -> pd.DataFrame:
        """By check: `treatment, passed, finding`, and the `remedy` that applies if it failed."""
        return frames.check_rows(self.record.sample, self.account.checks)

    def by(self, column: Hashable, *, bins: int | Iterable[float] | None = None) -> Subgroups:
        """The effect within groups of a control, with a test that they are equal.

        Args:
            bins: For a numeric control, the number of groups of equal size, or their edges. By
                default each value is a group if there are at most 12, and otherwise each quartile.
        """
        return subgroups_of(self.record, self.account, column, bins)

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
        asked = outcome_share, treatment_share, null, level
        return sensitivity_of(self.record, self.account, self._analysis, benchmarks, *asked)

    def save(self, path: FilePath) -> None:
        """Write one file that `load` restores. It holds the rows, so guard it like the data."""
        storage.save(self.record, self.account, path)

    def to_latex(self, path: FilePath | None = None, *, level: float = 0.95) -> str:
        """The summary as a LaTeX table that needs no package, also written to `path` if given."""
        return written(latex_table(views.card(self.record, self.account, level)), path)

    def to_html(self, path: FilePath | None = None, *, level: float = 0.95) -> str:
        """A self-contained report, also written to `path` if given. It holds no row of the data."""
        from ..views.report import report

        return written(
            report(self.record, self.account, self.sensitivity(level=level).record), path
        )

    def plot(
        self,
        kind: str = "interval",
        *,
        treatment: Hashable | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw each "interval", plug-in and correction ("parts"), or the "influence" of rows."""
        position = self.record.sample.position(treatment)
        return draw(views.chart(self.record, kind, position, level), ax)

    def explore(self, *, treatment: Hashable | None = None) -> Any:
        """Sliders for the confidence level and the rows. The widget's `.value` is this effect."""
        return hooks.explorer(self, self.record.sample.position(treatment))

    def _picture(self) -> Chart:
        return views.chart(self.record, "parts" if len(self.record.tapers) == 1 else "interval")

    def _card(self) -> Card:
        return views.card(self.record, self.account)


def load(path: FilePath) -> Effect:
    """Open a file written by `Effect.save`. No code in it is run."""
    return Effect(*storage.load(path))
