"""Making a fresh copy of a user's learner ready for one fold, and refusing what cannot work."""

import copy
import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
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
    own = parameters(final)
    splits_levels = own.get("booster") != "gblinear" and own.get("tree_method") != "exact"
    native = library(final) == "lightgbm" or (
        own.get("enable_categorical", False) and splits_levels
    )
    return untouched and bool(
        native or (isinstance(final, HISTOGRAM_BOOSTING) and final.categorical_features is not None)
    )


def needs_validation_rows(learner: Any) -> bool:
    final = route(learner)[1][-1]
    return library(final) in ("xgboost", "lightgbm") and any(
        parameters(final).get(name) for name in _EARLY_STOPPING
    )


def _is_frozen(part: Any) -> bool:
    """A frozen scaler has not seen the outcome, and does no harm."""
    inner = [*parts(part)]
    supervised = any(hasattr(p, "predict") or type(p).__name__ == "TargetEncoder" for p in inner)
    prefit = isinstance(cv := parameters(part).get("cv"), str) and cv == "prefit"
    return prefit or (type(part).__name__ == "FrozenEstimator" and supervised)


def holds_a_fitted_model(value: Any, depth: int = 4) -> bool:
    """Whether a model that has seen data can be reached through attributes or closures."""
    if (
        isinstance(value, BaseEstimator)
        and hasattr(value, "predict")
        and any(name.endswith("_") and not name.startswith("__") for name in vars(value))
    ):
        return True
    if library(value) in ("xgboost", "lightgbm", "statsmodels") and hasattr(value, "predict"):
        return True
    if not depth or isinstance(value, type | ModuleType):
        return False
    inner = list(
        value.values()
        if isinstance(value, dict)
        else value
        if isinstance(value, list | tuple)
        else ()
    )
    inner += [
        *getattr(value, "__dict__", {}).values(),
        *([value.__self__] if inspect.ismethod(value) else ()),
    ]
    if inspect.isfunction(value):
        seen = inspect.getclosurevars(value)
        inner += [*seen.nonlocals.values(), *seen.globals.values()]
    return any(holds_a_fitted_model(item, depth - 1) for item in inner[:100])


def already_fitted(name: str, what: str) -> InputError:
    return InputError(
        f"{name} ignores fit, since {what} is fitted already. "
        "It may have seen the rows that it predicts, which defeats cross-fitting. "
        "Pass the unfitted learner."
    )


def check_learner(learner: Any, role: str, target: Floats, weighted: bool) -> None:
    if isinstance(learner, type):
        raise InputError(
            f"{role} is the class {learner.__name__}. Pass an instance: {learner.__name__}()."
        )
    # An unfitted stack has these methods only on its class.
    methods = [
        name
        for name in ("predict", "predict_proba")
        if hasattr(learner, name) or hasattr(type(learner), name)
    ]
    if not hasattr(learner, "fit") or not methods:
        raise InputError(
            f"{role} must have fit and predict methods, as scikit-learn's regressors do; "
            f"{learner!r} lacks them."
        )
    name, way = f"{role} ({describe(learner)})", route(learner)[1]
    if frozen := [part for part in parts(learner) if _is_frozen(part)]:
        raise already_fitted(name, type(frozen[0]).__name__)
    if is_classifier(learner):
        if set(np.unique(target)) != {0, 1}:
            raise InputError(f"{name} is a classifier, but its target is not 0/1. Use a regressor.")
        if (
            not hasattr(learner, "predict_proba")
            and parameters(way[-1]).get("final_estimator", 0) is not None
        ):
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
    outermost = next((part for part in route(fresh)[1] if "cv" in parameters(part)), None)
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
        if (
            "cv" in own
            and (cv := _inner_splits(part, seed, clusters, part is outermost)) is not own["cv"]
        ):
            changes["cv"] = cv
        if changes:
            part.set_params(**changes)
    for encoder in strict_encoders(fresh):
        ordinal = {"handle_unknown": "use_encoded_value", "unknown_value": -1}
        encoder.set_params(
            **(ordinal if isinstance(encoder, OrdinalEncoder) else {"handle_unknown": "ignore"})
        )
    return fresh


def has_inner_splits(learner: Any) -> bool:
    return sum("cv" in parameters(part) for part in parts(learner)) > 1


class _WholeClusters:
    """Folds for a search that a wrapper may hand only some of the rows, known by their index."""

    def __init__(self, count: int, seed: int, clusters: Integers) -> None:
        self.count, self.seed, self.clusters = count, seed, clusters

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.count

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Integers, Integers]]:
        rows = X.shape[0]
        if rows == len(self.clusters):
            clusters = self.clusters
        elif isinstance(y, pd.Series):
            clusters = self.clusters[y.index]
        else:  # Runs of neighbouring rows are the nearest thing to clusters that is left.
            clusters = np.arange(rows) * self.count // rows
        return iter(splits(assign_folds(rows, self.count, self.seed, clusters)))


def _inner_splits(part: Any, seed: int, clusters: Integers | None, sees_all: bool) -> Any:
    cv = part.cv
    if clusters is not None and not isinstance(cv, str):
        count = cv if isinstance(cv, int) else getattr(cv, "n_splits", 5)
        return (
            splits(assign_folds(len(clusters), count, seed, clusters))
            if sees_all
            else _WholeClusters(count, seed, clusters)
        )
    if getattr(cv, "random_state", 0) is None and getattr(cv, "shuffle", True):
        cv = copy.copy(cv)
        cv.random_state = seed
    return cv
