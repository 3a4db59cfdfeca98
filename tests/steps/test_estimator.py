"""The estimator's statistical properties."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor

import drape_nb as drape
from tests.helpers import ROLES, Known, Spy, nuisances, quick, table


@pytest.fixture(scope="module")
def in_plain_units():
    design = drape.simulate.design("interaction-t4")
    data = design.draw(500, seed=3)
    return data, design.roles, drape.average_partial_effect(data, **design.roles)


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("factor", [1e-3, 1e6])
@settings(max_examples=2)
@given(shift=st.floats(1, 1e4) | st.floats(-1e4, -1))
def test_units_do_not_matter(in_plain_units, column, factor, shift):
    data, roles, base = in_plain_units
    moved = drape.average_partial_effect(
        data.assign(**{column: factor * data[column] + shift}), **roles
    )
    back = factor if column == "x" else 1 / factor
    tenth = base.std_error["x"] / 10
    assert abs(back * moved.estimate["x"] - base.estimate["x"]) < tenth
    assert abs(back * moved.std_error["x"] - base.std_error["x"]) < tenth


@pytest.mark.parametrize("learner", [None, RandomForestRegressor(5)])
def test_the_seed_alone_decides(learner):
    states = pickle.dumps((np.random.get_state(), random.getstate()))
    first, again, other = (
        quick(outcome_learner=learner, seed=s, n_jobs=j) for s, j in ((1, 1), (1, 2), (2, 1))
    )
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame(), check_exact=True)
    assert first.estimate["x"] != other.estimate["x"]
    assert pickle.dumps((np.random.get_state(), random.getstate())) == states


def test_the_one_call_is_the_four_steps():
    fit = drape.Study(table(), **ROLES).fit_nuisances()
    stepwise = drape.assemble(fit.select_bandwidth(), fit.fit_scores())
    pd.testing.assert_frame_equal(
        stepwise.to_frame(), drape.average_partial_effect(table(), **ROLES).to_frame()
    )


def test_the_correction_mends_a_shrunken_fit():
    """The plug-in is 1, and a correction of the wrong sign gives 0."""
    data = table(3000)
    effect = quick(
        data, outcome_learner=Known(lambda t: t["x"] + t["a"] ** 2 + t["b"]), correction="score"
    )
    rows = effect.to_frame()
    assert rows["slope"].mean() == pytest.approx(1, abs=1e-3)
    assert effect.estimate["x"] == pytest.approx(2, abs=0.1)
    assert_allclose(rows["term"], rows["slope"] - rows["score"] * (data["y"] - rows["fitted"]))
    assert effect.std_error["x"] == pytest.approx(rows["term"].std(ddof=0) / np.sqrt(3000))


@pytest.mark.parametrize(
    ("right_fit", "right_score"), [(False, True), (True, False), (False, False)]
)
def test_double_robustness(right_fit, right_score):
    design = drape.simulate.design("additive-logistic")
    learner = Known(design.regression if right_fit else lambda t: -0.5 * t["x"])
    fit = nuisances(design.draw(8000), learner, **design.roles)
    scores = fit.fit_scores(
        model=lambda t, column: design.score(t) if right_score else -0.3 * t[column]
    )
    effect = drape.assemble(fit.select_bandwidth(fixed=0.02), scores)
    miss = abs(effect.estimate["x"] - design.effect) / effect.std_error["x"]
    assert miss < 3 if right_fit or right_score else miss > 10


def test_several_treatments_and_their_covariance():
    effect = drape.average_partial_effect(
        table(800), outcome="y", treatment=["x", "b"], controls=["a"], correction="score"
    )
    assert_allclose(effect.estimate, [2, 1], atol=0.12)
    terms = effect.to_frame().pivot(columns="treatment", values="term")[["x", "b"]]
    assert_allclose(effect.covariance, terms.cov(ddof=0) / 800)
    assert (effect.summary(simultaneous=True)["ci_low"] < effect.summary()["ci_low"]).all()


@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_no_controls(recipe):
    x, noise = np.random.default_rng(0).standard_normal((2, 1000))
    fit = drape.Study(
        {"x": x, "y": np.sin(x) + noise / 2}, outcome="y", treatment="x", controls=[]
    ).fit_nuisances()
    effect = drape.assemble(fit.select_bandwidth(), fit.fit_scores(recipe=recipe))
    assert effect.estimate["x"] == pytest.approx(np.exp(-0.5), abs=0.06)


def test_later_steps_never_refit(fits):
    fit = nuisances(learner=Spy())
    for tolerance, df in ((1, 3), (3, None)):
        drape.assemble(fit.select_bandwidth(tolerance=tolerance), fit.fit_scores(df=df))
    assert len(fits) == 5


def test_steps_from_different_fits_are_refused():
    one, other = nuisances(), nuisances()
    with pytest.raises(drape.InputError, match="different fits"):
        drape.assemble(one.select_bandwidth(), other.fit_scores())
    with pytest.raises(drape.InputError, match="got Scores and Bandwidth"):
        drape.assemble(one.fit_scores(), one.select_bandwidth())


@pytest.mark.parametrize("learner", [None, RandomForestRegressor(5, min_samples_leaf=5)])
def test_objects_are_immutable_and_pickle(learner):
    data = table()
    study = drape.Study(data, **ROLES)
    data.loc[:, "y"] = 0.0
    fit = study.fit_nuisances(outcome_learner=learner)
    bandwidth, scores = fit.select_bandwidth(), fit.fit_scores()
    effect = drape.assemble(bandwidth, scores)
    assert effect.estimate["x"] == pytest.approx(2, abs=0.3)
    for step in (study, fit, bandwidth, scores, effect):
        with pytest.raises(AttributeError, match="cannot be changed"):
            step.selected = 1
        before, scribbled = step.to_frame(), step.to_frame()
        scribbled.loc[:, scribbled.dtypes == "float64"] = -1.0
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(step)).to_frame(), before)
    apart = [pickle.loads(pickle.dumps(step)) for step in (bandwidth, scores)]
    assert drape.assemble(*apart).estimate.equals(effect.estimate)


@pytest.mark.parametrize("factor", [1e-9, 7.3, 1e12])
def test_the_scale_of_weights_does_not_matter(factor):
    data = table().assign(w=np.random.default_rng(0).uniform(0.2, 3, 400))
    base, scaled = (
        drape.average_partial_effect(data.assign(w=data["w"] * f), **ROLES, weights="w")
        for f in (1, factor)
    )
    assert_allclose(scaled.summary(), base.summary(), rtol=1e-9)
    assert base.estimate["x"] == pytest.approx(
        np.average(base.to_frame()["term"], weights=data["w"])
    )


def test_clusters_by_hand():
    data = table().assign(village=[f"v{k % 40}" for k in range(400)])
    effect = quick(data, clusters="village", correction="score")
    rows = effect.to_frame()
    assert rows.groupby(data["village"])["fold"].nunique().eq(1).all()
    sums = (rows["term"] - rows["term"].mean()).groupby(data["village"]).sum() / 400
    error = np.sqrt(40 / 39 * (sums**2).sum())
    assert_allclose(
        effect.summary().loc["x", ["std_error", "ci_high"]],
        [error, rows["term"].mean() + 2.022691 * error],
        rtol=1e-6,
    )
    with pytest.warns(drape.DrapeWarning, match="only 10 clusters"):
        drape.Study(data.assign(village=np.arange(400) % 10), **ROLES, clusters="village")


def test_repeats_average_new_splits():
    once, thrice = quick(correction="score"), quick(repeats=3, correction="score")
    estimates = thrice.record.terms.mean(axis=1)[:, 0]
    assert estimates[0] == pytest.approx(once.estimate["x"]) and len(set(estimates)) == 3
    terms = thrice.to_frame()["term"]
    assert thrice.estimate["x"] == pytest.approx(terms.mean())
    assert thrice.std_error["x"] ** 2 == pytest.approx(
        terms.var(ddof=0) / 400 + estimates.var(ddof=1) / 3
    )
    with pytest.raises(drape.InputError, match="folds fixes the split"):
        quick(repeats=2, folds=np.arange(400) % 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("correction", ["balanced", "score"])
def test_the_taper_removes_the_bias_of_a_boundary(sign, correction):
    random = np.random.default_rng(0)
    x = random.exponential(size=20_000) * (random.random(20_000) > 0.1)
    data = table(20_000).assign(x=sign * x, y=2 - 2 * np.exp(-x) + random.normal(0, 0.3, 20_000))
    taper = drape.Taper(**{"lower" if sign > 0 else "upper": 0}, width=0.5)
    u = np.clip(x / 0.5, 0, 1)
    truth = sign * np.average(2 * np.exp(-x), weights=u * u * (3 - 2 * u))
    effect = quick(data, taper=taper, correction=correction)
    assert abs(effect.estimate["x"] - truth) < 3 * effect.std_error["x"] < 0.03
    assert effect.to_frame()["term"].mean() == pytest.approx(effect.estimate["x"])
    assert effect.diagnostics().loc[["boundary", "discrete treatment"], "passed"].all()
    assert all("apered" in text for text in (repr(effect), effect.to_latex(), repr(effect.by("a"))))
