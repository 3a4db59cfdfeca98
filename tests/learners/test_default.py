import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drape_nb as drape
from drape_nb.learners import default
from drape_nb.learners.start import fit_start
from tests.helpers import ROLES, table

SHAPES = {
    "curve": lambda z: np.sin(2 * z[:, 0]) + z[:, 1] ** 2,
    "varying slope": lambda z: z[:, 0] * z[:, 1] + np.tanh(z[:, 0]) * z[:, 2],
    "diagonal": lambda z: 2 * np.sin(z[:, 0] + z[:, 1]),
    "index": lambda z: 2 * np.tanh(z @ [1, 0.8, -0.6, 0.5]),
    "box": lambda z: 3.0 * (z[:, 1] > 0.3) * (z[:, 2] < 0.5),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_start_learns_and_knows_its_slope(shape):
    random = np.random.default_rng(0)
    train, test = random.standard_normal((2, 1000, 4))
    start = fit_start(train, SHAPES[shape](train) + random.normal(0, 0.5, 1000), np.ones(1000), 1)
    assert (
        np.mean((start.predict(test) - SHAPES[shape](test)) ** 2) < 0.07 * SHAPES[shape](test).var()
    )
    step = np.array([1e-6, 0, 0, 0])
    assert_allclose(
        start.slope(test, 0),
        (start.predict(test + step) - start.predict(test - step)) / 2e-6,
        atol=1e-5,
    )


def test_noise_is_not_fitted():
    random = np.random.default_rng(1)
    train, test = random.standard_normal((2, 500, 30))
    assert fit_start(train, random.standard_normal(500), np.ones(500), 1).predict(test).var() < 0.1


def test_weights_decide_the_fit():
    data = table(600).assign(w=np.resize([1.0, 0.0], 600))
    data.loc[data["w"] == 0, "y"] *= -5
    effect = drape.average_partial_effect(data, **ROLES, weights="w")
    assert effect.estimate["x"] == pytest.approx(2, abs=0.2)
    assert effect.to_frame()["slope"].mean() == pytest.approx(2, abs=0.2)


def test_large_studies_tune_on_a_subsample(monkeypatch):
    monkeypatch.setattr(default, "_MAX_TUNING_ROWS", 300)
    fit = drape.Study(table(2000), **ROLES).fit_nuisances()
    assert fit.to_frame()["outcome_residual"].std() < 1.06
    assert fit.select_bandwidth().method["x"] == "exact"


def test_awkward_controls():
    data = table(500)
    data = data.assign(
        constant=0.1,
        copy=data["a"],
        rare=np.arange(500) == 3,
        gaps=data["b"].where(data["a"] > -1),
        level=pd.Categorical(np.resize(["u", None, "v"], 500)),
        one_level="same",
        lone=[1.0] + [np.nan] * 499,
    )
    effect = drape.average_partial_effect(data, **ROLES | {"controls": data.columns[2:]})
    assert effect.estimate["x"] == pytest.approx(2, abs=0.15)


def test_an_outcome_without_noise():
    data = table()
    effect = drape.average_partial_effect(data.assign(y=3 * data["x"] - data["a"]), **ROLES)
    assert effect.estimate["x"] == pytest.approx(3, abs=1e-4)
