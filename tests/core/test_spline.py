import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import brentq

import drape_nb as drape
from drape_nb.core.spline import LossCurve, ScoreSample, fit_spline

SAMPLERS = {
    "normal": lambda r, n: r.standard_normal(n),
    "cauchy": lambda r, n: r.standard_cauchy(n),
    "ties": lambda r, n: r.poisson(6, n).astype(float),
    "mostly zero": lambda r, n: r.exponential(size=n) * (r.random(n) < 0.3),
}


@given(
    st.sampled_from(list(SAMPLERS)),
    st.floats(2, 15),
    st.integers(60, 2000),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_identities_hold_in_sample(kind, df, rows, unit):
    sample = unit * SAMPLERS[kind](np.random.default_rng(rows), rows)
    score = drape.spline_score(sample, df)(sample)
    assert score.mean() * sample.std() == pytest.approx(0, abs=1e-5)
    assert (score * sample).mean() == pytest.approx(-1, abs=1e-5)


def test_two_degrees_of_freedom_are_gaussian():
    sample, at = np.random.default_rng(0).gamma(3, size=300), np.linspace(-5, 30, 9)
    assert_allclose(drape.spline_score(sample, 2)(at), -(at - sample.mean()) / sample.var())


def test_matches_the_dense_normal_equations():
    sample = np.random.default_rng(1).logistic(size=60)
    basis = BSpline(np.pad(np.sort(sample), 3, mode="edge"), np.eye(62), 3)
    fine = np.linspace(sample.min(), sample.max(), 200_001)
    bends = basis((fine[1:] + fine[:-1]) / 2, 2)
    omega, gram = bends.T @ bends * (fine[1] - fine[0]), basis(sample).T @ basis(sample)
    penalty = brentq(lambda p: np.trace(np.linalg.solve(gram + p * omega, gram)) - 5, 1e-3, 1e3)
    expected = basis(sample) @ np.linalg.solve(
        gram + penalty * omega, -basis(sample, 1).sum(axis=0)
    )
    assert_allclose(drape.spline_score(sample, 5)(sample), expected, atol=1e-3)


def test_derivative_and_linear_tails():
    score = drape.spline_score(np.random.default_rng(2).standard_t(5, 500), 7)
    at = np.linspace(-30, 30, 121)
    assert_allclose(score.derivative(at), (score(at + 1e-6) - score(at - 1e-6)) / 2e-6, atol=1e-6)
    assert score.derivative(20) == score.derivative(200)


def test_chosen_df_follows_the_shape():
    random = np.random.default_rng(3)
    normal = random.standard_normal(3000)
    assert drape.spline_score(normal).df <= 3
    assert drape.spline_score(normal + 2 * random.choice([-1, 1], 3000)).df >= 5


def test_one_standard_error_rules():
    losses = np.full((5, 14), 1.0) + np.array([-1, -0.5, 0, 0.5, 1])[:, None]
    losses[:, 3] -= 0.2
    losses[:, 6] -= 0.4
    assert LossCurve(losses).within_one_error() == 5
    assert LossCurve(losses).within_paired_error() == 8


def test_tapered_loss_recovers_the_exponential_score():
    x = np.random.default_rng(4).exponential(size=50_000)
    u = np.clip(x / 0.5, 0, 1)
    spline = fit_spline(ScoreSample(x, u * u * (3 - 2 * u), 12 * u * (1 - u)), 3)
    assert_allclose(spline(np.array([0.3, 1, 3])), -1, atol=0.05)


@pytest.mark.parametrize(
    ("sample", "df", "message"),
    [
        ([1.0] * 50, 3, "discrete"),
        ([np.nan, *range(50)], 3, "1 missing"),
        (np.eye(20), 3, "one-dim"),
        (range(50), 1, "at least 2"),
    ],
)
def test_bad_samples(sample, df, message):
    with pytest.raises(drape.InputError, match=message):
        drape.spline_score(sample, df)
