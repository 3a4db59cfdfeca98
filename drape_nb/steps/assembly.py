"""Step 4, and the one call that runs all four."""

import inspect
from typing import Any

import numpy as np

from ..errors import InputError, require_integer
from ..fitting import analysis
from ..fitting.fits import Learners
from ..views.account import account_of, announcement
from .bandwidth import Bandwidth
from .base import warn
from .effect import Effect
from .scores import Scores
from .study import Study


def _effect(done: analysis.Analysis) -> Effect:
    account = account_of(done)
    warn(announcement(account))
    return Effect(done.record, account, done)


def assemble(bandwidth: Bandwidth, scores: Scores) -> Effect:
    """Step 4. Average slope - score * (outcome - fitted) over the rows, and run the diagnostics.

    A failed diagnostic raises one `DrapeWarning`.
    """
    if not isinstance(bandwidth, Bandwidth) or not isinstance(scores, Scores):
        given = f"{type(bandwidth).__name__} and {type(scores).__name__}"
        raise InputError(
            f"assemble takes the result of select_bandwidth, then that of fit_scores; got {given}."
        )
    if bandwidth.record.fits.identity != scores.record.fits.identity:
        raise InputError(
            "The bandwidth and the scores come from different fits. "
            "Call select_bandwidth and fit_scores on the same nuisances."
        )
    return _effect(analysis.assemble(bandwidth.record, scores.record))


def average_partial_effect(
    data: Any,
    *,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    repeats: int = 1,
    **study: Any,
) -> Effect:
    """Estimate E[d/dx E(Y | X, Z)], with a confidence interval: the four steps with their defaults.

    The arguments are those of `Study` and `Study.fit_nuisances`, and:

    Args:
        repeats: The number of random splits to average over. The variance between them is added.
    """
    question, repeats = Study(data, **study).record, require_integer("repeats", repeats, 1)
    if repeats > 1 and isinstance(question.folds, np.ndarray):
        raise InputError(
            "repeats needs new splits, but folds fixes the split. Pass a number of folds."
        )
    plan = analysis.Plan(Learners(outcome_learner, treatment_learner), repeats=repeats)
    return _effect(analysis.analyse(question, plan))


# So that help() and completion show Study's options in place of **study.
_own = inspect.signature(average_partial_effect)
average_partial_effect.__signature__ = _own.replace(  # type: ignore[attr-defined]
    parameters=[
        *inspect.signature(Study).parameters.values(),
        *list(_own.parameters.values())[1:-1],
    ]
)
