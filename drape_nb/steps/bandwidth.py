"""Step 2: the resmoothed outcome model and its slope."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, mean
from ..core.folds import splits
from ..errors import InputError, require_choice, require_integer, require_number
from ..learners.resmoothing import Path, Resmoother, with_fallback
from ..learners.smoothers import METHODS
from ..views import step_charts
from ..views.card import Card, Table, number
from ..views.chart import Chart
from .base import Result, for_each_treatment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..widgets.explorers import Explorer
    from .nuisances import Nuisances

UNSMOOTHED = ("difference", "derivative")


@dataclass(frozen=True)
class Smoothing:
    """One treatment's result. `reason` says why the closed form was not used."""

    bandwidth: float
    fitted: Floats
    slope: Floats
    method: str
    chosen: bool
    reason: str | None


class Bandwidth(Result):
    """Each treatment's bandwidth, with the fit and slope it gives. Made by `select_bandwidth`."""

    _KINDS = ("error", "fit", "slope")
    _nuisances: "Nuisances"
    _tolerance: float
    _arguments: dict[str, Any]
    _smoothings: list[Smoothing]

    def __init__(self, nuisances: "Nuisances", tolerance: float, fixed: Any, method: str) -> None:
        require_choice("method", method, METHODS)
        widths = for_each_treatment(nuisances._study._sample, fixed, "fixed")
        widths = [None if width is None else require_number("fixed", width, 0) for width in widths]
        self._set(
            _nuisances=nuisances,
            _tolerance=require_number("tolerance", tolerance, 0, closed=True),
            _arguments={
                "tolerance": tolerance,
                "fixed": dict(zip(nuisances._study._sample.roles.treatments, widths, strict=True)),
                "method": method,
            },
        )
        self._set(_smoothings=[self._smooth(j, width, method) for j, width in enumerate(widths)])

    def _smooth(self, position: int, fixed: float | None, method: str) -> Smoothing:
        if method == "derivative" and fixed is not None:
            raise InputError(
                "method='derivative' does no smoothing, so it takes no fixed=. Drop one of the two."
            )
        if method == "auto" and fixed is None and self._nuisances._outcome.models[0].has_derivative:
            method = "derivative"

        def attempt(route: str) -> tuple[float, Floats]:
            width = fixed
            if width is None and route in UNSMOOTHED:
                x = self._nuisances._study._sample.treatment(position)
                width = 0.0 if route == "derivative" else float(x.std(ddof=1) / 4)
            if width is not None:
                return width, self._fits_at(position, route, width)
            width = self._path(position, route).curve.choose(self._tolerance)
            return width, self._fits_at(position, route, width)

        (width, (fitted, slope)), reason = with_fallback(method, attempt)
        used = method if method != "auto" else "grid" if reason else "exact"
        return Smoothing(
            width, fitted, slope, used, fixed is None and used not in UNSMOOTHED, reason
        )

    def _resmoother(self, position: int, method: str) -> Resmoother:
        nuisances, study = self._nuisances, self._nuisances._study
        name, x = study._sample.names[position], study._sample.treatment(position)
        return nuisances._remember(
            ("resmoother", position, method),
            lambda: Resmoother(
                nuisances._outcome.models,
                [t for _, t in splits(study._fold)],
                name,
                x,
                method,
                study._n_jobs,
            ),
        )

    def _path(self, position: int, method: str | None = None) -> Path:
        route, sample = method or self._smoothings[position].method, self._nuisances._study._sample
        if route in UNSMOOTHED:
            raise InputError(
                f"method={route!r} does no smoothing, so there is no curve over bandwidths. "
                "Use method='grid'."
            )
        return self._nuisances._remember(
            ("path", position, route),
            lambda: self._resmoother(position, route).path(
                sample.outcome, self._nuisances._outcome.held_out, sample.weights
            ),
        )

    def _fits_at(self, position: int, method: str, width: float) -> Floats:
        """Looked up if cross-validation has been here already, which makes sliders instant."""
        path: Path | None = self._nuisances._memory.get(("path", position, method))
        fits = None if path is None else path.look_up(width)
        return self._resmoother(position, method).at(width) if fits is None else fits

    def _series(self, name: str, values: list[Any]) -> pd.Series:
        return pd.Series(values, index=self._nuisances._study._sample.treatment_index, name=name)

    @property
    def selected(self) -> pd.Series:
        """The bandwidth of each treatment, in its own units."""
        return self._series("bandwidth", [s.bandwidth for s in self._smoothings])

    @property
    def method(self) -> pd.Series:
        """How each treatment was smoothed. The repr says why, if "auto" had to use the grid."""
        return self._series("method", [s.method for s in self._smoothings])

    def to_frame(self) -> pd.DataFrame:
        """The held-out error at 0 and at each candidate, and the standard error of its gap to the
        best.
        """
        blocks = []
        for position, label in enumerate(self._nuisances._study._sample.roles.treatments):
            curve = self._path(position).curve
            columns = {
                "bandwidth": curve.bandwidths,
                "cv_error": curve.error,
                "std_error": curve.gap_error,
            }
            selected = curve.bandwidths == self._smoothings[position].bandwidth
            blocks.append(pd.DataFrame({"treatment": label, **columns, "selected": selected}))
        return pd.concat(blocks, ignore_index=True)

    def _row_chart(self, kind: str, position: int, row: int) -> Chart:
        study, smoothing = self._nuisances._study, self._smoothings[position]
        sample, name = study._sample, study._sample.names[position]
        if require_integer("row", row, 0) >= len(sample):
            raise InputError(f"row is a position, from 0 to {len(sample) - 1}; got {row}.")
        x = sample.treatment(position)
        low, high = np.quantile(x, [0.005, 0.995])
        along = np.linspace(min(low, x[row]), max(high, x[row]), 200)
        smoother, rows = (
            self._resmoother(position, smoothing.method).smoothers[study._fold[row]],
            np.full(len(along), row),
        )
        fitted, slope = smoother(rows, along, np.array([smoothing.bandwidth]))
        if kind == "slope":
            return step_charts.row_slope(
                along, slope[:, 0], x[row], name, str(sample.roles.outcome)
            )
        raw = smoother.model.predict(rows, (name, along))
        return step_charts.row_fit(
            along, raw, fitted[:, 0], x[row], name, str(sample.roles.outcome)
        )

    def _error_chart(self, position: int, data_driven: float | None = None) -> Chart:
        curve, width = self._path(position).curve, self._smoothings[position].bandwidth
        name = self._nuisances._study._sample.names[position]
        choice = data_driven or curve.choose(self._tolerance)
        return step_charts.error_curve(
            curve.bandwidths, curve.error, curve.ceiling(self._tolerance), choice, width, name
        )

    def plot(
        self,
        kind: str = "error",
        *,
        treatment: Hashable | None = None,
        row: int = 0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the held-out "error" by bandwidth, or the "fit" or "slope" of the row at position
        `row`.
        """
        position = self._nuisances._study._sample.position(treatment)
        if self._kind(kind) == "error":
            return self._draw(self._error_chart(position), ax)
        return self._draw(self._row_chart(kind, position, row), ax)

    def explore(self, *, treatment: Hashable | None = None) -> "Explorer":
        """Sliders for the bandwidth and tolerance.

        The widget's `.value` is the Bandwidth now chosen.
        """
        from ..widgets.explorers import BandwidthExplorer

        return BandwidthExplorer(self, self._nuisances._study._sample.position(treatment))

    def _picture(self) -> Chart:
        # The curve of a model that smoothing does not change is flat, and shows nothing.
        curved = (
            self._smoothings[0].chosen
            and np.ptp(error := self._path(0).curve.error) > 1e-9 * error.min()
        )
        return self._error_chart(0) if curved else self._row_chart("fit", 0, 0)

    def _describe(self, position: int) -> str:
        smoothing = self._smoothings[position]
        if smoothing.method == "derivative":
            return "the learner's own derivative"
        if smoothing.method == "difference":
            return f"finite difference of width {number(smoothing.bandwidth)}"
        how = f"cross-validated at tolerance {self._tolerance:g}" if smoothing.chosen else "fixed"
        return f"bandwidth {number(smoothing.bandwidth)}, {how}, {smoothing.method}"

    def _notes(self) -> list[str]:
        names = self._nuisances._study._sample.names
        pairs = zip(names, self._smoothings, strict=True)
        return [
            f"{name} was smoothed on the grid, because {s.reason}." for name, s in pairs if s.reason
        ]

    def _card(self) -> Card:
        sample = self._nuisances._study._sample
        rows = [
            [name, self._describe(j), number(mean(self._smoothings[j].slope, sample.weights))]
            for j, name in enumerate(sample.names)
        ]
        notes = self._notes()
        if (
            self._nuisances._learners["outcome_learner"] is None
            and self._smoothings[0].method not in UNSMOOTHED
        ):
            notes.append(
                "Only the default learner's trees are smoothed, so a wide bandwidth leaves its "
                "smooth start intact."
            )
        return Card(
            "Bandwidth",
            f"The model of {sample.roles.outcome} now has a slope. "
            "Its average is the plug-in, which still needs correcting.",
            step=2,
            table=Table(["Treatment", "Slope from", "Plug-in"], rows),
            notes=notes,
            next_call="scores = nuisances.fit_scores()",
        )
