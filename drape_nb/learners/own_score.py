"""Cross-fitting a score that the user supplies."""

import inspect
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Integers
from ..core.folds import derived_seed, splits
from ..core.location_scale import ScoreFit
from ..errors import InputError
from .models import one_per_row
from .preparing import fresh_copy


def own_score(
    model: Any, frame: pd.DataFrame, column: str, fold: Integers, weights: Floats | None, seed: int
) -> ScoreFit:
    """`model` is `score(table, column)`, or has `fit` and `predict_score` of that form."""
    fits = hasattr(model, "fit") and hasattr(model, "predict_score")
    if isinstance(model, type) or not (fits or callable(model)):
        raise InputError(
            "model must be a name, a function score(table, column), or an object with fit and predict_score. "
            f"It is {model!r}."
        )
    if (
        fits
        and weights is not None
        and "sample_weight" not in inspect.signature(model.fit).parameters
    ):
        raise InputError(
            "The study has weights, but the score model's fit takes no sample_weight. "
            "Add that argument."
        )
    step = 1e-4 * frame[column].std()
    values = np.empty((3, len(frame)))
    for k, (train, test) in enumerate(splits(fold)):
        score = model
        if fits:
            fitted = fresh_copy(model, derived_seed(seed, k), 1, None)
            fitted.fit(
                frame.take(train),
                column,
                **({} if weights is None else {"sample_weight": weights[train]}),
            )
            score = fitted.predict_score
        for position, shift in enumerate((0.0, step, -step)):
            table = frame.take(test)
            table[column] = table[column] + shift
            values[position, test] = one_per_row(score(table, column), len(test), "The score model")
    return ScoreFit(values[0], (values[1] - values[2]) / (2 * step))
