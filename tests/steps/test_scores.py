import numpy as np
import pytest

import drape_nb as drape
from tests.helpers import nuisances, table


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "location"},
        {"model": "local"},
        {"model": "basis"},
        {"recipe": "paper"},
        {"family": "gaussian"},
        {"family": "t"},
        {"family": "t", "df": 30},
    ],
    ids=str,
)
def test_every_variant_finds_a_gaussian_score_in_any_units(options):
    data = table(2000)
    score = nuisances(data).fit_scores(**options).to_frame()["score"]
    assert np.mean((score + data["x"] - data["a"] / 2) ** 2) < 0.06
    rescaled = (
        nuisances(data.assign(x=data["x"] * 1e-4 + 1)).fit_scores(**options).to_frame()["score"]
    )
    np.testing.assert_allclose(rescaled * 1e-4, score, atol=1e-3)


def test_the_logistic_family_suits_logistic_noise():
    x = np.random.default_rng(2).logistic(size=3000)
    fit = nuisances(table(3000).assign(x=x))
    assert error(fit, -np.tanh(x / 2), family="logistic") < 0.2 * error(
        fit, -np.tanh(x / 2), family="gaussian"
    )


def error(fit, truth, **options):
    return np.mean((fit.fit_scores(**options).to_frame()["score"] - truth) ** 2)


def test_scale_matters_when_the_spread_varies():
    data = table(3000)
    noise, scale = data["x"] - data["a"] / 2, np.where(data["b"] > 0, 2, 0.5)
    fit = nuisances(data.assign(x=noise * scale))
    assert error(fit, -noise / scale) < 0.1 < 0.5 < error(fit, -noise / scale, model="location")


def test_local_model_follows_a_changing_shape():
    data, random = table(5000), np.random.default_rng(1)
    shift = np.where(data["b"] > 0, 0.9, 0)
    variance = 1 - shift**2
    x = shift * random.choice([-1, 1], 5000) + np.sqrt(variance) * random.standard_normal(5000)
    truth, fit = (shift * np.tanh(shift * x / variance) - x) / variance, nuisances(data.assign(x=x))
    assert error(fit, truth, model="local") < 0.4 * error(fit, truth)


def test_an_outlier_cannot_blow_up_the_default_score():
    data = table(1000)
    data.loc[0, "x"] = 60
    fit = nuisances(data)
    assert fit.fit_scores(df=4).to_frame()["score"].abs().max() < 6
    assert "Gaussian score replaced it" in " ".join(
        repr(fit.fit_scores(df=4, recipe="paper")).split()
    )


def test_own_estimator_is_cross_fitted():
    class Gaussian:
        def fit(self, rows, column):
            self.centre = rows[column].mean()

        def predict_score(self, rows, column):
            return self.centre - rows[column]

    data, model = table(), Gaussian()
    rows = nuisances(data).fit_scores(model=model).to_frame()
    centres = rows["fold"].map({k: data["x"][rows["fold"] != k].mean() for k in range(5)})
    np.testing.assert_allclose(rows["score"], centres - data["x"])
    assert not hasattr(model, "centre")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "scale"}, "location-scale"),
        ({"model": 3}, "must be a name"),
        ({"family": "cauchy"}, "logistic"),
        ({"df": 1}, "at least 2"),
        ({"df": {"z": 3}}, "not among the treatments"),
        ({"df": 4, "family": "gaussian"}, "no degrees of freedom"),
        ({"df": 4, "model": "basis"}, "belong to"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(drape.InputError, match=message):
        nuisances().fit_scores(**options)


@pytest.mark.parametrize(
    "options", [{"fixed": 0}, {"fixed": np.nan}, {"tolerance": -1}, {"method": "fast"}], ids=str
)
def test_bad_bandwidth_options(options):
    with pytest.raises(drape.InputError, match=next(iter(options))):
        nuisances().select_bandwidth(**options)
