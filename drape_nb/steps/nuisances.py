"""Step 1: the cross-fitted regressions."""

import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..core.arrays import explained_share, spread
from ..core.folds import derived_seed
from ..errors import InputError
from ..learners.crossfit import CrossFit, Target, cross_fit
from ..views import step_charts
from ..views.card import Card, Table, number
from ..views.chart import Chart
from .bandwidth import Bandwidth
from .base import Result, by_row
from .scores import Scores

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .study import Study

Value = TypeVar("Value")


def learner_copies(outcome_learner: Any, treatment_learner: Any) -> dict[str, Any]:
    """Copies for a later refit, safe from what the user then does with the originals."""
    learners = {"outcome_learner": outcome_learner, "treatment_learner": treatment_learner}
    return {
        role: x if isinstance(x, type) else clone(x, safe=False) for role, x in learners.items()
    }


class Nuisances(Result):
    """Held-out predictions of the outcome and of each treatment. Made by `Study.fit_nuisances`."""

    _KINDS = ("fit", "residuals")
    _study: "Study"
    _outcome: CrossFit
    _treatments: list[CrossFit]
    _learners: dict[str, Any]
    _identity: uuid.UUID
    _memory: dict[Hashable, Any]

    def __init__(self, study: "Study", outcome_learner: Any, treatment_learner: Any) -> None:
        sample, count = study._sample, len(study._sample.names)
        seeds = [derived_seed(study._seed, number) for number in range(count + 1)]
        targets = [
            Target(
                outcome_learner, "outcome_learner", sample.frame, sample.outcome, seeds[0], count
            )
        ]
        targets += [
            Target(
                treatment_learner,
                "treatment_learner",
                sample.controls_of(j),
                sample.treatment(j),
                seeds[j + 1],
            )
            for j in range(count)
        ]
        outcome, *treatments = cross_fit(
            targets, study._fold, study._fit_weights, sample.clusters, study._n_jobs
        )
        for position, fit in enumerate(treatments):
            x = sample.treatment(position)
            if spread(x - fit.held_out, sample.weights) <= 1e-9 * x.std():
                raise InputError(
                    f"The other columns determine the treatment {sample.names[position]!r} "
                    "exactly, so it cannot "
                    "rise with them held fixed. "
                    "Remove the column that it is computed from, or that copies it."
                )
        self._set(
            _study=study,
            _outcome=outcome,
            _treatments=treatments,
            _learners=learner_copies(outcome_learner, treatment_learner),
            _identity=uuid.uuid4(),
            _memory={},
        )

    def _remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Work that later steps share. It is stored only once complete, so an interrupt is safe."""
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    def select_bandwidth(
        self,
        *,
        tolerance: float = 2.0,
        fixed: float | Mapping[Hashable, float] | None = None,
        method: str = "auto",
    ) -> Bandwidth:
        """Step 2. Smooth the outcome model along each treatment, so that it has a slope.

        Args:
            tolerance: Take the widest bandwidth whose held-out error is within this many standard
                errors of the best.
            fixed: A bandwidth in the treatment's units, or one by treatment, instead.
            method: "exact" (closed form), "grid" (101 points, any learner), "derivative" (the
                learner's `predict_derivative`), "difference" (no smoothing; `fixed` is the total
                width), or "auto": the learner's derivative, else exact, else the grid.
        """
        return Bandwidth(self, tolerance, fixed, method)

    def fit_scores(
        self,
        *,
        model: Any = "location-scale",
        family: str = "spline",
        df: float | Mapping[Hashable, float] | None = None,
        recipe: str = "default",
    ) -> Scores:
        """Step 3. Estimate each treatment's score, the slope of its log density given the rest.

        Args:
            model: "location-scale", "location", "local" or "basis"; or your own: a function
                `score(table, column)`, or an object with `fit` and `predict_score` of that form.
            family: The noise's score: "spline", "gaussian", "logistic" or "t".
            df: The degrees of freedom of the spline or of Student's t. None lets the data choose.
            recipe: "paper" fits the score exactly as Klyne and Shah do.
        """
        return Scores(self, model, family, df, recipe)

    def to_frame(self) -> pd.DataFrame:
        """For each row and treatment, the held-out predictions and their residuals."""
        sample, outcome = self._study._sample, self._outcome.held_out
        shared = {
            "fold": self._study.folds.to_numpy(),
            "outcome_fitted": outcome,
            "outcome_residual": sample.outcome - outcome,
        }
        return by_row(
            sample,
            [
                {
                    **shared,
                    "treatment_fitted": fit.held_out,
                    "treatment_residual": sample.treatment(j) - fit.held_out,
                }
                for j, fit in enumerate(self._treatments)
            ],
        )

    def _fits(self) -> list[tuple[str, np.ndarray, CrossFit]]:
        sample = self._study._sample
        treatments = [
            (sample.names[j], sample.treatment(j), fit) for j, fit in enumerate(self._treatments)
        ]
        return [(str(sample.roles.outcome), sample.outcome, self._outcome), *treatments]

    def _chart(self, kind: str, treatment: Hashable | None) -> Chart:
        sample = self._study._sample
        name, values, fit = self._fits()[0 if treatment is None else 1 + sample.position(treatment)]
        chart = step_charts.held_out_fit if kind == "fit" else step_charts.residuals
        return chart(fit.held_out, values, sample.weights, name)

    def plot(
        self, kind: str = "fit", *, treatment: Hashable | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the held-out "fit" or the "residuals": the outcome's, or those of a named
        treatment.
        """
        return self._draw(self._chart(self._kind(kind), treatment), ax)

    def _picture(self) -> Chart:
        return self._chart("fit", None)

    def _notes(self) -> list[str]:
        return list(dict.fromkeys(note for _, _, fit in self._fits() for note in fit.notes))

    def _card(self) -> Card:
        weights = self._study._sample.weights
        shares = [explained_share(values, fit.held_out, weights) for _, values, fit in self._fits()]
        rows = [
            [
                name,
                fit.description,
                f"{share:.3f}",
                number(spread(values, weights) * np.sqrt(1 - share)),
            ]
            for (name, values, fit), share in zip(self._fits(), shares, strict=True)
        ]
        poor = [row[0] for row, share in zip(rows, shares, strict=True) if share < -0.05]
        return Card(
            "Nuisances",
            f"On rows it never saw, the model explains {max(shares[0], 0):.0%} of the variance of "
            f"{rows[0][0]}.",
            step=1,
            table=Table(["Predicting", "Learner", "Held-out R²", "Typical error"], rows),
            warnings=[
                f"The model of {name} predicts worse than a constant. "
                "Regularise it, or use the default."
                for name in poor
            ],
            notes=self._notes(),
            next_call="bandwidth = nuisances.select_bandwidth()",
        )
