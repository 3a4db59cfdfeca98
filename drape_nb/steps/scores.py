"""Step 3: each treatment's score."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import parallel
from ..core import location_scale
from ..core.arrays import Floats, Integers, mean, spread
from ..core.location_scale import Options, ScoreFit, Treatment
from ..core.quadratic import basis_score
from ..core.spline import DEGREES_OF_FREEDOM
from ..data.encoding import complete_controls, regressors
from ..errors import InputError, require_choice, require_number
from ..learners.own_score import own_score
from ..views import score_charts
from ..views.card import Card, Table, number
from ..views.chart import Chart
from .base import Result, by_row, for_each_treatment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..widgets.explorers import Explorer
    from .nuisances import Nuisances

_RESIDUAL_MODELS = ("location-scale", "location", "local")
MAX_DF = 50


class Scores(Result):
    """Each row's held-out score, d/dx log p(x | z). Made by `Nuisances.fit_scores`."""

    _KINDS = ("score", "density", "df", "scale")
    _nuisances: "Nuisances"
    _arguments: dict[str, Any]
    _fits: list[ScoreFit]

    def __init__(
        self, nuisances: "Nuisances", model: Any, family: str, df: Any, recipe: str
    ) -> None:
        study = nuisances._study
        degrees = for_each_treatment(study._sample, df, "df")
        _check_options(model, family, degrees, recipe, any(study._tapers))
        by_treatment = dict(zip(study._sample.roles.treatments, degrees, strict=True))
        self._set(
            _nuisances=nuisances,
            _arguments={"model": model, "family": family, "df": by_treatment, "recipe": recipe},
        )
        self._set(_fits=[self._fit(position, value) for position, value in enumerate(degrees)])

    def _fit(self, position: int, df: float | None) -> ScoreFit:
        study, model = self._nuisances._study, self._arguments["model"]
        sample = study._sample
        with parallel.single_threaded_blas():
            if not isinstance(model, str):
                return own_score(
                    model,
                    sample.frame,
                    sample.names[position],
                    study._fold,
                    study._fit_weights,
                    study._seed,
                )
            if model != "basis":
                return self._fit_location_scale(position, df)
            x, controls = sample.treatment(position), regressors(sample.controls_of(position))
            unit = x.std()
            score, slope = basis_score(
                (x - x.mean()) / unit,
                controls,
                study._fold,
                sample.weights,
                sample.clusters,
                study._seed,
            )
            return ScoreFit(score / unit, slope / unit**2)

    def _fit_location_scale(self, position: int, df: float | None) -> ScoreFit:
        nuisances, study, arguments = self._nuisances, self._nuisances._study, self._arguments
        sample, means = study._sample, nuisances._treatments[position]
        options = Options(
            arguments["model"], arguments["family"], df, arguments["recipe"] == "paper", study._seed
        )
        controls, _ = complete_controls(sample.controls_of(position))
        x = sample.treatment(position)
        treatment = Treatment(
            x,
            means.held_out,
            controls,
            study._fold,
            sample.weights,
            sample.clusters,
            *study._taper_weights(position),
        )

        def in_sample_mean(k: int, rows: Integers) -> Floats:
            return (
                means.models[k].predict(rows)
                if means.models
                else np.full(len(rows), means.held_out[study._fold == k][0])
            )

        standardised = nuisances._remember(
            ("standardised", position, options.model == "location", options.paper),
            lambda: location_scale.standardise(treatment, options, in_sample_mean),
        )
        return location_scale.fit_score(treatment, standardised, options)

    @property
    def df(self) -> pd.Series:
        """Each score's degrees of freedom, averaged over folds; NaN where the model has none."""
        values = [
            np.mean([n.curve.df for fold in fit.noises for n in fold] or [np.nan])
            for fit in self._fits
        ]
        return pd.Series(values, index=self._nuisances._study._sample.treatment_index, name="df")

    def to_frame(self) -> pd.DataFrame:
        """For each row and treatment: the `score`, and the `scale` and standardised `residual`
        behind it.
        """
        study = self._nuisances._study
        return by_row(
            study._sample,
            [
                {
                    "fold": study.folds.to_numpy(),
                    "scale": np.nan if fit.scale is None else fit.scale,
                    "residual": np.nan if fit.residual is None else fit.residual,
                    "score": fit.score,
                }
                for fit in self._fits
            ],
        )

    def _chart(self, kind: str, position: int) -> Chart:
        sample, fit = self._nuisances._study._sample, self._fits[position]
        name, weights = sample.names[position], sample.weights
        raw = sample.treatment(position) - self._nuisances._treatments[position].held_out
        residual = raw / spread(raw, weights) if fit.residual is None else fit.residual
        if kind == "density":
            return score_charts.density(residual, weights, name)
        if kind == "score" and not fit.noises:
            return score_charts.row_scores(raw, fit.score, name)
        if kind == "score":
            return score_charts.noise_score(
                residual, weights, [n for fold in fit.noises for n in fold], name
            )
        if kind == "df" and fit.curve is not None and fit.chosen_df is not None:
            return score_charts.df_curve(
                DEGREES_OF_FREEDOM,
                fit.curve.loss,
                fit.curve.std_error,
                fit.chosen_df,
                self.df.iloc[position],
            )
        if kind == "scale" and fit.scale is not None:
            return score_charts.scale(fit.scale, raw, weights, name)
        raise InputError(
            f"This score model has no {kind!r} to draw. "
            "Draw 'score' or 'density', or fit the default model."
        )

    def plot(
        self, kind: str = "score", *, treatment: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the "score" beside the Gaussian one, the residual "density", the loss by "df", or
        the "scale".
        """
        return self._draw(
            self._chart(self._kind(kind), self._nuisances._study._sample.position(treatment)), ax
        )

    def explore(self, *, treatment: Hashable | None = None) -> "Explorer":
        """A slider for the spline's degrees of freedom.

        The widget's `.value` is the Scores now chosen.
        """
        from ..widgets.explorers import ScoresExplorer

        return ScoresExplorer(self, self._nuisances._study._sample.position(treatment))

    def _picture(self) -> Chart:
        return self._chart("score", 0)

    def _describe(self, position: int) -> str:
        model, family, degrees, recipe = self._arguments.values()
        if model not in _RESIDUAL_MODELS:
            return "quadratic-basis lasso" if model == "basis" else "your own model"
        text = f"{model}, {family}"
        if not np.isnan(df := self.df.iloc[position]):
            text += (
                f" with {df:.3g} df "
                f"({'from the data' if list(degrees.values())[position] is None else 'fixed'})"
            )
        return text + ", the paper's recipe" * (recipe == "paper")

    def _notes(self) -> list[str]:
        names = self._nuisances._study._sample.names
        return [
            f"{name}: {guard}"
            for name, fit in zip(names, self._fits, strict=True)
            for guard in fit.guards
        ]

    def _card(self) -> Card:
        sample, rows = self._nuisances._study._sample, []
        for position, (name, fit) in enumerate(zip(sample.names, self._fits, strict=True)):
            leaves = sorted({scale.partition.leaves for scale in fit.scales})
            span = "–".join(map(str, dict.fromkeys(leaves[:1] + leaves[-1:]))) or "–"
            rows.append(
                [
                    name,
                    self._describe(position),
                    span,
                    number(np.sqrt(mean(fit.score**2, sample.weights))),
                ]
            )
        return Card(
            "Scores",
            "The score says how much each row's residual counts in correcting the plug-in.",
            step=3,
            table=Table(["Treatment", "Model", "Scale leaves", "Typical score"], rows),
            notes=self._notes(),
            next_call="effect = drape.assemble(bandwidth, scores)",
        )


def _check_options(model: Any, family: str, degrees: list[Any], recipe: str, tapered: bool) -> None:
    if isinstance(model, str):
        require_choice("model", model, (*_RESIDUAL_MODELS, "basis"))
    require_choice("family", family, ("spline", "gaussian", "logistic", "t"))
    require_choice("recipe", recipe, ("default", "paper"))
    given = [df for df in degrees if df is not None]
    if model not in _RESIDUAL_MODELS and (given or family != "spline"):
        raise InputError(
            f"family and df belong to the models {_RESIDUAL_MODELS}. "
            "Drop them, or change the model."
        )
    if given and family not in ("spline", "t"):
        raise InputError(
            f"family={family!r} has no degrees of freedom. Drop df, or use family='spline' or 't'."
        )
    for df in given:
        require_number(
            "df", df, *((2, MAX_DF) if family == "spline" else (0.1, np.inf)), closed=True
        )
    if tapered and (model == "basis" or family != "spline"):
        raise InputError(
            "Only the spline score allows for a boundary. "
            "With a taper, keep the default model and family."
        )
