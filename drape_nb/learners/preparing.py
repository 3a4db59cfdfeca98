"""Making a fresh copy of a user's learner ready for one fold, and refusing what cannot work."""

import copy
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble._forest import BaseForest
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder

from ..core.arrays import Floats, Integers
from ..core.folds import assign_folds, splits
from ..errors import InputError
from .models import is_classifier
from .readers import HISTOGRAM_BOOSTING, library

_EARLY_STOPPING = (
    "early_stopping_rounds",
    "early_stopping_round",
    "early_stopping",
    "n_iter_no_change",
)


def parameters(learner: Any) -> dict[str, Any]:
    return dict(learner.get_params(deep=False)) if hasattr(learner, "get_params") else {}


def parts(value: Any) -> Iterator[Any]:
    """A learner and every estimator in it, a search's alternatives included, outermost first."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from parts(item)
    elif hasattr(value, "fit") and not isinstance(value, type):
        yield value
        yield from parts(parameters(value))


def is_search(learner: Any) -> bool:
    return {"estimator", "cv", "refit"} <= parameters(learner).keys()


def route(learner: Any) -> tuple[str, list[Any]]:
    """The prefix that carries an argument of `fit` to the final estimator, and the way there."""
    if isinstance(learner, Pipeline):
        prefix, way = route(learner[-1])
        return f"{learner.steps[-1][0]}__{prefix}", [learner, *way]
    inner = learner.estimator if is_search(learner) else None
    if isinstance(learner, TransformedTargetRegressor):
        inner = learner.regressor
    prefix, way = ("", []) if inner is None else route(inner)
    return prefix, [learner, *way]


def describe(learner: Any) -> str:
    return " > ".join(type(step).__name__ for step in route(learner)[1])


def reads_categories(learner: Any) -> bool:
    """Whether a learner says that it encodes or splits categorical columns itself."""
    for part in parts(learner):
        if isinstance(part, ColumnTransformer) or type(part).__name__.endswith(
            ("Encoder", "Vectorizer")
        ):
            return True
    way = route(learner)[1]
    final = way[-1]
    untouched = not any(isinstance(step, Pipeline) and len(step) > 1 for step in way)
    native = library(final) == "lightgbm" or getattr(final, "enable_categorical", False)
    return untouched and bool(
        native or (isinstance(final, HISTOGRAM_BOOSTING) and final.categorical_features is not None)
    )


def needs_validation_rows(learner: Any) -> bool:
    final = route(learner)[1][-1]
    return library(final) in ("xgboost", "lightgbm") and any(
        parameters(final).get(name) for name in _EARLY_STOPPING
    )


def check_learner(learner: Any, role: str, target: Floats, weighted: bool) -> None:
    if isinstance(learner, type):
        raise InputError(
            f"{role} is the class {learner.__name__}. Pass an instance: {learner.__name__}()."
        )
    if not hasattr(learner, "fit") or not (
        hasattr(learner, "predict") or hasattr(learner, "predict_proba")
    ):
        raise InputError(
            f"{role} must have fit and predict methods, as scikit-learn's regressors do; "
            f"{learner!r} lacks them."
        )
    name, way = f"{role} ({describe(learner)})", route(learner)[1]
    if is_classifier(learner):
        if set(np.unique(target)) != {0, 1}:
            raise InputError(f"{name} is a classifier, but its target is not 0/1. Use a regressor.")
        if not hasattr(learner, "predict_proba"):
            raise InputError(
                f"{name} has no predict_proba. Use a classifier that has, or a regressor."
            )
    arguments = inspect.signature(way[-1].fit).parameters
    if (
        weighted
        and "sample_weight" not in arguments
        and all(a.kind != a.VAR_KEYWORD for a in arguments.values())
    ):
        raise InputError(
            f"{name} cannot use weights: its fit takes no sample_weight. "
            "Choose a learner that can, such as the default."
        )
    passable = len(way) <= 2 and not isinstance(learner, TransformedTargetRegressor)
    if needs_validation_rows(learner) and not passable:
        raise InputError(
            f"{name} stops early inside wrappers that its validation rows cannot pass. "
            "Fix its number of rounds instead."
        )


def strict_encoders(learner: Any) -> list[Any]:
    return [
        p
        for p in parts(learner)
        if isinstance(p, OneHotEncoder | OrdinalEncoder) and p.handle_unknown == "error"
    ]


def fresh_copy(learner: Any, seed: int, threads: int, clusters: Integers | None) -> Any:
    """A clone that is seeded wherever the user set no seed, and held to `threads`."""
    fresh = clone(learner, safe=False)
    for part in parts(fresh):
        own, changes = parameters(part), dict[str, Any]()
        if own.get("random_state", 0) is None:
            changes["random_state"] = seed
        if (
            own.get("n_jobs") is not None
            or isinstance(part, BaseForest)
            or library(part) in ("xgboost", "lightgbm")
        ):
            changes["n_jobs"] = threads if part is route(fresh)[1][-1] else 1
        if library(part) == "lightgbm" and not {"verbose", "verbosity"} & own.keys():
            changes["verbose"] = -1
        if "cv" in own and (cv := _inner_splits(part, seed, clusters)) is not own["cv"]:
            changes["cv"] = cv
        if changes:
            part.set_params(**changes)
    for encoder in strict_encoders(fresh):
        ordinal = {"handle_unknown": "use_encoded_value", "unknown_value": -1}
        encoder.set_params(
            **(ordinal if isinstance(encoder, OrdinalEncoder) else {"handle_unknown": "ignore"})
        )
    return fresh


def _inner_splits(part: Any, seed: int, clusters: Integers | None) -> Any:
    cv = part.cv
    if clusters is not None and not isinstance(cv, str):
        count = cv if isinstance(cv, int) else getattr(cv, "n_splits", 5)
        return splits(assign_folds(len(clusters), count, seed, clusters))
    if getattr(cv, "random_state", 0) is None and getattr(cv, "shuffle", True):
        cv = copy.copy(cv)
        cv.random_state = seed
    return cv
