"""The closed form against slow ones that use nothing but `predict`."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn import ensemble as e
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    StandardScaler,
)
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBClassifier, XGBRegressor, XGBRFRegressor

import drape_nb as drape
from drape_nb.core import trees
from drape_nb.learners import models, resmoothing
from tests.helpers import ROLES, Known, nuisances, table

FEW = {"n_estimators": 12, "random_state": 0}
LGBM = {**FEW, "verbose": -1, "min_data_per_group": 10}
BY_NAME = [("g", OneHotEncoder(), ["g"]), ("n", StandardScaler(), ["a", "x"])]
# Name: learner, target, and whether it gets missing values and categories.
CASES = {
    "xgboost": (XGBRegressor(**FEW), "y", True, False),
    "xgboost categories": (
        XGBRegressor(**FEW, enable_categorical=True, max_cat_to_onehot=1),
        "y",
        True,
        True,
    ),
    "xgboost one-hot splits": (
        XGBRegressor(**FEW, enable_categorical=True, max_cat_to_onehot=20),
        "y",
        True,
        True,
    ),
    "xgboost no split": (XGBRegressor(**FEW, gamma=1e9), "y", False, False),
    "xgboost poisson": (XGBRegressor(**FEW, objective="count:poisson"), "count", True, False),
    "xgboost classifier": (XGBClassifier(**FEW), "flag", True, False),
    "xgboost dart": (XGBRegressor(**FEW, booster="dart", rate_drop=0.3), "y", False, False),
    "xgboost forest": (XGBRFRegressor(**FEW), "y", False, False),
    "xgboost sparse": (
        make_pipeline(ColumnTransformer(BY_NAME, sparse_threshold=1), XGBRegressor(**FEW)),
        "y",
        False,
        True,
    ),
    "lightgbm": (LGBMRegressor(**LGBM), "y", True, True),
    "lightgbm poisson": (LGBMRegressor(**LGBM, objective="poisson"), "count", False, False),
    "lightgbm classifier": (LGBMClassifier(**LGBM), "flag", True, True),
    "tree": (DecisionTreeRegressor(random_state=0), "y", True, False),
    "forest": (e.RandomForestRegressor(**FEW), "y", True, False),
    "forest classifier": (e.RandomForestClassifier(**FEW), "flag", False, False),
    "extra trees": (e.ExtraTreesRegressor(**FEW), "y", False, False),
    "boosting": (e.GradientBoostingRegressor(**FEW), "y", False, False),
    "boosting classifier": (e.GradientBoostingClassifier(**FEW), "flag", False, False),
    "histogram": (e.HistGradientBoostingRegressor(max_iter=12), "y", True, True),
    "histogram poisson": (
        e.HistGradientBoostingRegressor(max_iter=12, loss="poisson"),
        "count",
        True,
        False,
    ),
    "histogram classifier": (e.HistGradientBoostingClassifier(max_iter=12), "flag", True, True),
    "search": (
        GridSearchCV(
            make_pipeline(StandardScaler(), XGBRegressor(**FEW)),
            {"xgbregressor__max_depth": [1, 3]},
            cv=2,
        ),
        "y",
        False,
        False,
    ),
    "reversed": (
        make_pipeline(FunctionTransformer(lambda t: 3 - 2 * t), XGBRegressor(**FEW)),
        "y",
        False,
        False,
    ),
    "linear": (
        make_pipeline(PolynomialFeatures(interaction_only=True), Ridge()),
        "y",
        False,
        False,
    ),
}


def prepared(missing=False, categories=False):
    data, random = table(), np.random.default_rng(1)
    level = random.integers(0, 7, len(data))
    y = np.sin(2 * data["x"]) * (1 + level % 3) + data["a"] * data["x"] + data["b"]
    features = data[["a", "x", "b"]].copy()
    if missing:
        features.loc[::5, "a"] = np.nan
    if categories:
        features["g"] = pd.Categorical.from_codes(
            np.where(missing & (np.arange(400) % 9 == 0), -1, level), list("pqrstuv")
        )
    return features, {
        "y": y,
        "count": random.poisson(np.exp(y.clip(-3, 3) / 2)),
        "flag": (y > 0).astype(int),
    }


def by_quadrature(model, rows, bandwidth, cells=6000):
    edges = np.linspace(-6, 6, cells + 1)
    shifted = rows.iloc[np.repeat(np.arange(len(rows)), cells)].copy()
    shifted["x"] += np.tile(bandwidth * (edges[1:] + edges[:-1]) / 2, len(rows))
    values = (
        model.predict_proba(shifted)[:, 1]
        if hasattr(model, "predict_proba")
        else model.predict(shifted)
    )
    values = values.reshape(len(rows), cells).astype(float)
    return np.column_stack(
        [values @ np.diff(norm.cdf(edges)), values @ -np.diff(norm.pdf(edges)) / bandwidth]
    )


@pytest.mark.parametrize("name", CASES)
def test_closed_form_is_the_integral(name, monkeypatch):
    learner, target, *layout = CASES[name]
    features, targets = prepared(*layout)
    model = learner.fit(features, targets[target])
    expected, results = by_quadrature(model, features.head(10), 0.4), []
    for limit in (0, 10**9):  # By walking, then by masks.
        monkeypatch.setattr(trees, "_SMALL_TREE_NODES", limit)
        results.append(drape.resmooth(model, features, "x", 0.4, method="exact"))
        assert_allclose(results[-1].head(10), expected, atol=0.012)
    assert_allclose(*results, atol=1e-10)
    grid = drape.resmooth(model, features.head(40), "x", 0.4, method="grid")
    assert np.sqrt(((grid - results[0].head(40)) ** 2).mean()).max() < 0.12


def test_one_split_by_hand():
    data = pd.DataFrame({"x": [0.0, 1, 3, 4]}, index=list("abcd"))
    ours = drape.resmooth(DecisionTreeRegressor().fit(data, [1, 1, 6, 6]), data, "x", 2)
    assert_allclose(ours["fitted"], 1 + 5 * norm.cdf(data["x"], 2, 2), atol=1e-6)
    assert_allclose(ours["slope"], 5 * norm.pdf(data["x"], 2, 2), atol=1e-6)
    assert list(ours.index) == list("abcd") and ours.attrs == {"method": "exact", "reason": None}


def test_early_stopping_uses_only_the_kept_trees():
    features, targets = prepared()
    model = XGBRegressor(n_estimators=200, learning_rate=0.9, early_stopping_rounds=30)
    model.fit(
        features[:300],
        targets["y"][:300],
        eval_set=[(features[300:], targets["y"][300:])],
        verbose=False,
    )
    assert model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
    assert_allclose(
        drape.resmooth(model, features[:8], "x", 0.4, method="exact"),
        by_quadrature(model, features[:8], 0.4),
        atol=0.02,
    )


@pytest.mark.parametrize("learner", [XGBRegressor(**FEW), e.RandomForestRegressor(**FEW)])
def test_large_float32_thresholds(learner):
    features, targets = prepared()
    features["x"] = np.round(1e9 + 400 * features["x"])  # Float32 steps by 64 here.
    features["a"] = np.round(1e9 + 400 * features["a"])
    model = learner.fit(features, targets["y"])
    ours = drape.resmooth(model, features, "x", 150, method="exact")[:8]
    assert_allclose(ours * [1, 400], by_quadrature(model, features[:8], 150) * [1, 400], atol=0.012)


def test_all_bandwidths_at_once_equal_each_alone():
    fit = nuisances(learner=XGBRegressor(**FEW))
    fit.select_bandwidth()
    path, resmoother = fit.record.paths[0, "exact"], fit.record.resmoothers[0, "exact"]
    for k in (0, 7, 20, 35):
        width = path.curve.bandwidths[k + 1]
        assert_allclose(
            path.look_up(width) * [[1], [width]],
            resmoother.at(width) * [[1], [width]],
            rtol=0,
            atol=1e-9,
        )


@pytest.mark.parametrize("limit", ["_MAX_ROWS_KEPT", "_MAX_ROWS_HELD"])
def test_large_studies_keep_no_fits_and_agree(limit, monkeypatch):
    kept = nuisances(learner=XGBRegressor(**FEW)).select_bandwidth()
    monkeypatch.setattr(resmoothing, limit, 0)
    streamed = nuisances(learner=XGBRegressor(**FEW)).select_bandwidth()
    blocks = streamed.record.fits.paths[0, "exact"].blocks
    assert all(fits.shape[2] == 1 for _, fits in blocks) and streamed.selected.equals(kept.selected)
    assert_allclose(streamed.record.treatments[0].slope, kept.record.treatments[0].slope, atol=1e-9)


def test_a_bent_treatment_falls_back_and_says_why():
    fit = nuisances(learner=make_pipeline(FunctionTransformer(np.tanh), XGBRegressor(**FEW)))
    bandwidth = fit.select_bandwidth(fixed=0.3)
    assert bandwidth.method["x"] == "grid" and "more than a shift" in " ".join(
        repr(bandwidth).split()
    )
    with pytest.raises(drape.InputError, match="no exact resmoothing"):
        fit.select_bandwidth(method="exact")


def test_misread_trees_are_caught(monkeypatch):
    def misread(model, read=models.read_trees):
        ensemble = read(model)
        ensemble.threshold[ensemble.feature == 1] += 0.3
        return ensemble

    features, targets = prepared()
    model = XGBRegressor(**FEW).fit(features, targets["y"])
    monkeypatch.setattr(models, "read_trees", misread)
    ours = drape.resmooth(model, features, "x", 0.4)
    assert "differ from its predictions" in ours.attrs["reason"]
    assert ours.equals(drape.resmooth(model, features, "x", 0.4, method="grid"))


@pytest.mark.parametrize(("function", "shares"), [(np.sin, True), (np.floor, False)])
def test_shared_predictions_change_nothing(function, shares):
    counts = []

    def predict(rows):
        counts.append(len(rows))
        return function(rows["x"]) * rows["a"]

    bandwidth = nuisances(table(1000), Known(predict), folds=2).select_bandwidth()
    assert (sum(counts) < 1000 * 600) == shares
    path = bandwidth.record.fits.paths[0, "grid"]
    for k in (0, 20, 35):
        assert_allclose(
            path.look_up(path.curve.bandwidths[k + 1]),
            bandwidth.record.fits.resmoothers[0, "grid"].at(path.curve.bandwidths[k + 1]),
            atol=1e-8,
        )


def test_default_learner_agrees_with_its_grid_and_its_own_fit():
    data = table(1500)
    data["y"] += 6 * ((data["x"] > 0.3) ^ (data["b"] > 0))
    fit = drape.Study(data, **ROLES).fit_nuisances()
    exact, grid = (fit.select_bandwidth(fixed=0.5, method=m) for m in ("exact", "grid"))
    assert fit.record.outcome.models[0].boosted.booster is not None
    assert np.std(exact.record.treatments[0].slope - grid.record.treatments[0].slope) < 0.1
    smoother, rows, x = (
        fit.record.resmoothers[0, "exact"].smoothers[0],
        np.arange(50),
        data["x"].to_numpy()[:50],
    )
    below, (_, slope), above = (
        smoother(rows, x + shift, np.array([0.5])) for shift in (-1e-5, 0, 1e-5)
    )
    assert_allclose(slope, (above[0] - below[0]) / 2e-5, atol=1e-5)
