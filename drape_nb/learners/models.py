"""A fitted model over the rows of a table, as the smoothers see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.ensemble import StackingClassifier
from sklearn.pipeline import Pipeline

from ..core.arrays import Floats, Integers
from ..core.trees import Ensemble
from ..data.encoding import codes
from ..errors import InputError
from .readers import HISTOGRAM_BOOSTING, library, read_trees

# A column's name, and the values that the rows take in it instead of their own.
Change = tuple[str, Floats] | None


class Model(ABC):
    """Predictions are a smooth part with a known slope, if any, plus a rough part."""

    width: int

    @abstractmethod
    def rough(self, rows: Integers, change: Change = None) -> Floats:
        """The part that needs resmoothing."""

    def smooth(self, rows: Integers, column: str, x: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(rows)), np.zeros(len(rows))

    def predict(self, rows: Integers, change: Change = None) -> Floats:
        return self.rough(rows, change)

    @abstractmethod
    def trees(self) -> tuple[Ensemble, Callable[[Integers, Change], Floats]]:
        """The rough part's trees, and a function from rows to the matrix that they read."""

    @property
    @abstractmethod
    def may_be_linear(self) -> bool: ...

    @property
    def has_derivative(self) -> bool:
        return False

    def derivative(self, rows: Integers, column: str, x: Floats) -> Floats:
        raise NotImplementedError


class Trained(NamedTuple):
    models: list[Model]
    description: str
    notes: list[str]


# Training yields lists of tasks that can run at once, and is sent each list's results.
Stages = Generator[list[Callable[[int], Any]], list[Any], Trained]


def unwrap(model: Any) -> tuple[list[Any], Any]:
    """The transformers and the final estimator inside pipelines and fitted searches."""
    if isinstance(model, Pipeline):
        transformers, final = unwrap(model[-1])
        steps = [step for _, step in model.steps[:-1] if hasattr(step, "transform")]
        return steps + transformers, final
    return unwrap(model.best_estimator_) if hasattr(model, "best_estimator_") else ([], model)


def is_classifier(learner: Any) -> bool:
    stacked = isinstance(
        learner[-1] if isinstance(learner, Pipeline) else learner, StackingClassifier
    )
    return stacked or hasattr(learner, "predict_proba") or hasattr(learner, "decision_function")


def one_per_row(values: Any, rows: int, source: str) -> Floats:
    numbers = np.asarray(values, dtype=float)
    if numbers.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"{source} gave shape {numbers.shape} for {rows} rows. It must give one number a row."
        )
    if bad := int((~np.isfinite(numbers)).sum()):
        raise InputError(
            f"{source} gave {bad} missing or infinite values. "
            "It must give a finite number for every row, also where resmoothing shifts the treatment beyond its range: "
            "clip the treatment before a log or root."
        )
    return numbers.reshape(rows)


@dataclass(frozen=True)
class UserModel(Model):
    """A fitted estimator, or a function of a DataFrame. `aliases` are the columns' names in it."""

    estimator: Any
    frame: pd.DataFrame
    aliases: dict[str, str] = field(default_factory=dict)

    @property
    def width(self) -> int:  # type: ignore[override]
        return self.frame.shape[1]

    def _table(self, rows: Integers, change: Change) -> pd.DataFrame:
        table = self.frame.take(rows)
        table.index = pd.RangeIndex(len(rows))
        if change is not None:
            table[self.aliases.get(change[0], change[0])] = change[1]
        return table

    def rough(self, rows: Integers, change: Change = None) -> Floats:
        table, estimator = self._table(rows, change), self.estimator
        if hasattr(estimator, "predict_proba"):
            values = np.asarray(estimator.predict_proba(table))[:, 1]
        else:
            values = getattr(estimator, "predict", estimator)(table)
        return one_per_row(values, len(rows), type(estimator).__name__)

    def trees(self) -> tuple[Ensemble, Callable[[Integers, Change], Floats]]:
        return read_trees(unwrap(self.estimator)[1]), self._tree_matrix

    def _tree_matrix(self, rows: Integers, change: Change) -> Floats:
        (transformers, final), table = unwrap(self.estimator), self._table(rows, change)
        for transformer in transformers:
            table = transformer.transform(table)
        return _as_trees_read_it(final, table)

    @property
    def may_be_linear(self) -> bool:
        return hasattr(unwrap(self.estimator)[1], "coef_")

    @property
    def has_derivative(self) -> bool:
        return hasattr(self.estimator, "predict_derivative")

    def derivative(self, rows: Integers, column: str, x: Floats) -> Floats:
        values = self.estimator.predict_derivative(self._table(rows, (column, x)), column)
        return one_per_row(values, len(rows), f"{type(self.estimator).__name__}.predict_derivative")


def _as_trees_read_it(final: Any, table: Any) -> Floats:
    if isinstance(final, HISTOGRAM_BOOSTING):
        table = final._preprocess_X(table, reset=False)  # noqa: SLF001
    in_xgboost = library(final) == "xgboost"
    if sparse.issparse(table):
        # XGBoost reads an entry that is not stored as missing; the others read zero.
        stored, table = table.tocoo(), np.full(table.shape, np.nan if in_xgboost else 0.0)
        table[stored.row, stored.col] = stored.data
    matrix = codes(table) if isinstance(table, pd.DataFrame) else np.asarray(table, dtype=float)
    if in_xgboost and final.missing is not None and not np.isnan(final.missing):
        return np.where(matrix == final.missing, np.nan, matrix)
    return matrix
