"""Learners that ignore `fit`, wrap one another, or mind how things are spelled."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    StackingClassifier,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from xgboost import XGBRegressor

import drape_nb as drape
from drape_nb.learners import preparing
from tests.helpers import Known, quick, table

FITTED = Ridge().fit(table()[["x", "a", "b"]], table()["y"])


class Wrapper:
    def __init__(self, model):
        self.model = model

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.model.predict(X)


@pytest.mark.parametrize(
    "learner",
    [
        FrozenEstimator(FITTED),
        VotingRegressor([("old", FrozenEstimator(FITTED)), ("new", Ridge())]),
        StackingRegressor([("old", FITTED)], cv="prefit"),
        Wrapper(FITTED),
        Known(FITTED.predict),
        Known(lambda rows: FITTED.predict(rows)),
    ],
)
def test_a_model_fitted_beforehand_is_refused(learner):
    with pytest.raises(drape.InputError, match="ignores fit"):
        quick(outcome_learner=learner)


def test_a_fitted_learner_that_refits_and_a_formula_are_sound():
    assert quick(outcome_learner=FITTED).summary().equals(quick(outcome_learner=Ridge()).summary())
    assert "predicts the same" in repr(quick(outcome_learner=Known(lambda t: 2 * t["x"])))


SPELLINGS = [
    ["z", "ä", "é", "à"],
    [2.5, -1.0, 0.5, 1e9],
    list(pd.interval_range(0, 4)[::-1]),
]
LEARNERS = {
    "default": None,
    "xgboost": XGBRegressor(n_estimators=15, max_depth=3, enable_categorical=True),
    "xgboost, plain": XGBRegressor(n_estimators=15, max_depth=3),
    "lightgbm": LGBMRegressor(n_estimators=15),
    "histogram": HistGradientBoostingRegressor(max_iter=10),
    "forest": RandomForestRegressor(5, max_features=2, min_samples_leaf=5),
    "encoder": make_pipeline(
        ColumnTransformer([("g", OneHotEncoder(), [3, 4])], remainder="passthrough"),
        RandomForestRegressor(5, max_features=2, min_samples_leaf=5),
    ),
}


@pytest.mark.parametrize("name", LEARNERS)
def test_no_result_depends_on_spelling(name):
    def run(levels, x="x", a="a"):
        data = table(300).assign(
            g=pd.Series(levels * 75).astype("category"),
            flag=pd.Categorical([True, False, False] * 100),
        )
        data["y"] += np.resize([0, 3, 1, 2], 300)
        data = data.rename(columns={"x": x, "a": a})
        return quick(
            data,
            treatment=x,
            controls=[a, "b", "g", "flag"],
            outcome_learner=LEARNERS[name],
            folds=2,
        ).estimate[x]

    expected = run(["a", "b", "c", "d"])
    assert [run(levels, "dose [mg]: <5", 'income, "net"') for levels in SPELLINGS] == pytest.approx(
        [expected] * 3, rel=1e-9
    )


def test_default_stacks():
    stack = StackingRegressor([("a", Ridge()), ("b", Ridge(10))])
    assert quick(outcome_learner=make_pipeline(StandardScaler(), stack)).estimate[
        "x"
    ] == pytest.approx(2, abs=0.2)
    binary, stack = (
        table().assign(y=table()["y"] > 1),
        StackingClassifier([("a", LogisticRegression())]),
    )
    assert quick(binary, outcome_learner=stack, folds=2).estimate["x"] == pytest.approx(
        quick(binary, outcome_learner=LogisticRegression(), folds=2).estimate["x"], abs=0.03
    )


SEARCH = make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [0.1, 1]}, cv=2))


@pytest.mark.parametrize(
    "learner",
    [
        GridSearchCV(SEARCH, {}, cv=2),
        StackingRegressor([("a", SEARCH)], cv=2),
        BaggingRegressor(SEARCH, 2, max_samples=0.5),
        TransformedTargetRegressor(SEARCH),
    ],
)
def test_a_search_inside_a_wrapper_with_clusters(learner):
    effect = quick(
        table().assign(c=np.arange(400) % 50), outcome_learner=learner, clusters="c", folds=2
    )
    assert effect.estimate["x"] == pytest.approx(2, abs=0.2)


def test_a_nested_search_keeps_clusters_whole():
    clusters, rows = np.arange(100) % 20, np.arange(5, 65)
    inner = preparing.fresh_copy(GridSearchCV(SEARCH, {}), 0, 1, clusters).estimator[-1].cv
    folds = list(inner.split(np.zeros((60, 1)), pd.Series(0, rows)))
    assert len(folds) == 2 and not any(
        set(clusters[rows[a]]) & set(clusters[rows[b]]) for a, b in folds
    )
