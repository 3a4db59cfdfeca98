"""Against the values of the authors' R package."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drape_nb as drape
from tests.helpers import Known, nuisances, shared


def steps(table):
    u, w = np.floor(2 * table["x"]) / 2 + 0.25, table["z1"]
    return (
        1 / (1 + np.exp(-u)) + np.exp(-(u**2) / 2) * np.sin(u) + np.exp(-(w**2) / 2) * np.sin(3 * w)
    )


@pytest.fixture(scope="module")
def case():
    data, rows = (
        pd.read_csv(shared(f"reference/{name}.csv")) for name in ("sample", "estimate_rows")
    )
    fit = nuisances(data, Known(steps), controls=data.columns[2:], folds=rows["fold"])
    return data, rows, fit, json.loads(shared("reference/resmooth.json").read_text())


def test_spline_scores():
    samples = pd.read_csv(shared("reference/score_samples.csv"))
    curves = pd.read_csv(shared("reference/spline_score.csv")).groupby(["sample", "df"])
    assert len(curves) == 16
    for (name, df), expected in curves:
        score = drape.spline_score(samples[name], df=df)
        assert_allclose(score(expected["x"]), expected["score"], rtol=0, atol=0.05)
        gap = score.derivative(expected["x"]) - expected["slope"]
        assert np.linalg.norm(gap) < 0.05 * np.linalg.norm(expected["slope"])


def test_bandwidth_choice(case):
    *_, fit, expected = case
    curve = fit.select_bandwidth().to_frame()
    assert_allclose(curve["bandwidth"], [0, *expected["bandwidths"]], rtol=0, atol=1e-6)
    assert_allclose(
        curve["cv_error"],
        [expected["cv_error_unsmoothed"], *expected["cv_error"]],
        rtol=0,
        atol=1e-6,
    )
    chosen = [fit.select_bandwidth(tolerance=t).selected["x"] for t in expected["tolerances"]]
    assert_allclose(chosen, expected["chosen"], rtol=0, atol=1e-6)


def test_resmoothed_values(case):
    data, *_, expected = case
    rows = expected["first_20_rows"]
    for k, bandwidth in enumerate(rows["bandwidths"]):
        ours = drape.resmooth(steps, data.head(20), "x", bandwidth)
        assert_allclose(ours["fitted"], rows["fitted"][k], rtol=0, atol=1e-6)
        assert_allclose(ours["slope"], rows["slope"][k], rtol=0, atol=1e-6)


def test_estimate(case):
    _, rows, fit, _ = case
    scores = fit.fit_scores(df=5, recipe="paper")
    effect = drape.assemble(fit.select_bandwidth(fixed=0.3), scores)
    ours = effect.to_frame()
    assert_allclose(
        ours[["fold", "fitted", "slope"]], rows[["fold", "fitted", "slope"]], rtol=0, atol=1e-6
    )
    assert np.sqrt(np.mean((ours["score"] - rows["score"]) ** 2)) < 0.05
    assert effect.estimate["x"] == pytest.approx(0.37655, abs=0.002)
    assert effect.std_error["x"] == pytest.approx(0.04280, rel=0.02)
    for scale in scores.record.treatments[0].scales:
        ((_, split),) = scale.partition.splits
        assert split.column == 2 and abs(split.cut) < 0.2


def test_paper_settings_and_true_effects(monkeypatch):
    monkeypatch.setenv("DRAPE_NB_DATA", str(shared("data")))
    settings = pd.read_csv(shared("reference/paper_settings.csv"))
    assert len(settings) == len(drape.simulate.PAPER_DESIGNS) == 18
    for _, row in settings.iterrows():
        name = f"{row['regression']}-{row['noise']}"
        assert drape.simulate.design(name).effect == pytest.approx(row["true_effect"], abs=0.004)
        recipe = drape.simulate.paper_estimator(name)
        assert recipe.fit_scores["df"] == row["spline_df_1se"]
        for role in ("outcome", "treatment"):
            learner = recipe.fit_nuisances[f"{role}_learner"]
            ours = learner.learning_rate, learner.max_depth, learner.gamma, learner.n_estimators
            assert ours == tuple(
                row[f"{role}_{key}"] for key in ("eta", "max.depth", "gamma", "nrounds")
            )
