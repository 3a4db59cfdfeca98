"""Learners as people have them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy.special import expit
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from xgboost import XGBRegressor

import drape_nb as drape
from drape_nb.learners.preparing import fresh_copy
from tests.helpers import ROLES, Known, Spy, nuisances, quick, table

STOPS = {"n_estimators": 300, "max_depth": 2, "early_stopping_rounds": 5}
ENCODE = ColumnTransformer([("g", OneHotEncoder(), ["g"])], remainder="passthrough")
WORKING = {
    "default": None,
    "linear": LinearRegression(),
    "by name": make_pipeline(ENCODE, Ridge()),
    "search": GridSearchCV(Ridge(), {"alpha": [0.1, 1]}, cv=KFold(2, shuffle=True)),
    "xgboost stopping": XGBRegressor(**STOPS),
    "stopping in a pipeline": make_pipeline(StandardScaler(), XGBRegressor(**STOPS)),
    "lightgbm stopping": LGBMRegressor(**STOPS),
    "forest": RandomForestRegressor(15, min_samples_leaf=5),
    "histogram": HistGradientBoostingRegressor(max_iter=40, max_depth=2),
    "own class": Spy(),
}


@pytest.mark.parametrize("name", WORKING)
def test_works_with_weights_and_a_level_that_a_fold_lacks(name):
    data = table(500).assign(
        g=np.resize(["north", "south", "[east]"], 500), w=np.resize([1, 2], 500)
    )
    data["y"] += 3 * (data["g"] == "south")
    data.loc[0, "g"] = "only once"
    learner, before, original = WORKING[name], pickle.dumps(WORKING[name]), data.copy()
    state = pickle.dumps(np.random.get_state())
    effect = quick(
        data,
        controls=["a", "b", "g"],
        weights="w",
        outcome_learner=learner,
        treatment_learner=learner,
    )
    assert abs(effect.estimate["x"] - 2) < 3.5 * effect.std_error["x"] < 0.6
    assert pickle.dumps(learner) == before and pickle.dumps(np.random.get_state()) == state
    pd.testing.assert_frame_equal(data, original)


@pytest.mark.parametrize("link", ["logistic", "poisson"])
def test_links(link):
    data, random = table(3000), np.random.default_rng(5)
    index = 0.5 * data["x"] + 0.3 * data["a"]
    if link == "logistic":
        data["y"], slope, learner = (
            random.random(3000) < expit(index),
            0.5 * expit(index) * expit(-index),
            LogisticRegression(),
        )
    else:
        data["y"], slope, learner = (
            random.poisson(np.exp(index)),
            0.5 * np.exp(index),
            PoissonRegressor(alpha=0),
        )
    effect = quick(data, outcome_learner=learner)
    assert abs(effect.estimate["x"] - slope.mean()) < 3 * effect.std_error["x"]
    assert np.corrcoef(effect.to_frame()["slope"], slope)[0, 1] > 0.9


def test_what_learners_are_handed(fits):
    data = table().assign(w=np.arange(400) + 1000.0)
    study = drape.Study(data, outcome="y", treatment=["b", "x"], controls=["a"], weights="w")
    study.fit_nuisances(outcome_learner=Spy(), treatment_learner=Spy())
    assert sorted(tuple(fit["table"]) for fit in fits) == sorted(
        [("b", "x", "a"), ("x", "a"), ("b", "a")] * 5
    )
    assert len({fit["seed"] for fit in fits}) == 15
    for fit in fits:
        rows = fit["table"].index
        assert study.folds[rows].nunique() == 4
        np.testing.assert_allclose(
            fit["weights"], data["w"][rows] / data["w"][rows].mean(), rtol=1e-6
        )


def test_numbered_levels_are_never_taken_for_amounts(fits):
    quick(table().assign(b=pd.Categorical(np.resize([1, 2, 3], 400))), outcome_learner=Spy())
    assert set(fits[0]["table"].iloc[:, 2:].to_numpy().ravel()) == {0, 1}


def test_a_search_keeps_clusters_whole():
    clusters = np.arange(100) // 5
    search = fresh_copy(GridSearchCV(Ridge(), {}, cv=3), 0, 1, clusters)
    assert len(search.cv) == 3
    assert not any(set(clusters[train]) & set(clusters[test]) for train, test in search.cv)


def test_threads_are_set_on_the_copy_and_a_seed_is_respected():
    fresh = fresh_copy(
        GridSearchCV(RandomForestRegressor(n_jobs=-1, random_state=7), {}, n_jobs=-1), 0, 2, None
    )
    assert (fresh.n_jobs, fresh.estimator.n_jobs, fresh.estimator.random_state) == (1, 2, 7)


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        (LinearRegression, {}, "Pass an instance"),
        ("xgboost", {}, "must have fit and predict"),
        (LogisticRegression(), {}, "not 0/1"),
        (KNeighborsRegressor(), {"weights": "w"}, "cannot use weights"),
        (LinearRegression(), {"controls": ["gaps"]}, r"missing in 'gaps' \(200\)"),
        (GridSearchCV(make_pipeline(XGBRegressor(**STOPS)), {}), {}, "stops early inside wrappers"),
    ],
)
def test_refused_before_any_fit(learner, options, message, fits):
    data = table().assign(w=1, gaps=np.resize([1, np.nan], 400))
    with pytest.raises(drape.InputError, match=message):
        quick(data, outcome_learner=Spy(), treatment_learner=learner, **options)
    assert not fits


def test_a_failing_learner_stops_after_one_fold(fits):
    with pytest.raises(drape.InputError, match=r"treatment_learner .* columns \['a', 'b'\]"):
        quick(outcome_learner=Spy(), treatment_learner=make_pipeline(ENCODE, Ridge()), n_jobs=1)
    assert len(fits) == 1


def test_bad_predictions_and_classifiers():
    with pytest.raises(drape.InputError, match="missing or infinite"):
        quick(outcome_learner=Known(lambda t: np.where(t["x"] > 6, np.nan, t["x"])))
    with pytest.raises(drape.InputError, match="no predict_proba"):
        quick(table().assign(y=np.arange(400) % 2), outcome_learner=SVC())


def test_own_derivative_and_finite_difference():
    class Cubic(Known):
        def predict_derivative(self, rows, column):
            return 3 * rows[column] ** 2

    fit, x = nuisances(learner=Cubic(lambda t: t["x"] ** 3)), table()["x"]
    own, difference = fit.select_bandwidth(), fit.select_bandwidth(method="difference")
    assert (own.method["x"], own.selected["x"]) == ("derivative", 0)
    np.testing.assert_allclose(own.record.treatments[0].slope, 3 * x**2)
    np.testing.assert_allclose(difference.record.treatments[0].slope, 3 * x**2 + (x.std() / 8) ** 2)
    with pytest.raises(drape.InputError, match="predict_derivative"):
        drape.Study(table(), **ROLES).fit_nuisances(outcome_learner=Ridge()).select_bandwidth(
            method="derivative"
        )
