"""Balancing and absorbing, against plain dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from drape_nb.core import balance as balancing
from drape_nb.core.absorbing import Absorber
from drape_nb.core.features import make_features
from drape_nb.core.ramps import Tally, window


def dummies(factors):
    return np.hstack([np.eye(codes.max() + 1)[codes] for codes in factors])


@pytest.mark.parametrize("levels", [(40,), (40, 7), (5, 40, 3)])
def test_the_absorber_is_least_squares_on_dummies(levels):
    random = np.random.default_rng(0)
    factors = [random.permutation(300) % count for count in levels]
    weights, columns = random.uniform(0.1, 3, 300), random.standard_normal((300, 2))
    root, design = np.sqrt(weights)[:, None], dummies(factors)
    expected = columns - design @ np.linalg.lstsq(design * root, columns * root, rcond=None)[0]
    assert_allclose(Absorber(factors, weights).within(columns), expected, atol=1e-9)


@pytest.mark.parametrize("units", [0, 50])
def test_the_formulas_in_blocks_of_rows(units, monkeypatch):
    monkeypatch.setattr(balancing, "_BLOCK_CELLS", 1)
    random = np.random.default_rng(1)
    (features, images), residual = (
        random.standard_normal((2, 1200, 6)),
        random.standard_normal(1200),
    )
    priors, factors = random.uniform(0.02, 0.2, 6), [np.arange(1200) % units] if units else []
    done = balancing.balance(
        lambda rows: features[rows].copy(),
        balancing.Priors(priors, [priors], priors),
        [balancing.Functional(lambda rows: images[rows], np.ones((1200, 1)))],
        residual,
        np.ones(1200),
        Absorber(factors, np.ones(1200)),
        None,
    )
    # Fixed effects are features with no penalty and no slope.
    design = np.hstack([features, dummies(factors)]) if units else features
    ridge = np.diag(np.append(priors**-2, np.zeros(units)))
    inverse = np.linalg.inv(design.T @ design + ridge)
    gamma, beta = inverse[:, :6] @ images.sum(axis=0), inverse @ design.T @ residual
    left = (residual - design @ beta) / np.sqrt(1 - np.diag(design @ inverse @ design.T))
    assert_allclose(done.weights[:, 0], design @ gamma, atol=1e-10)
    assert_allclose(done.adjustment[:, 0], images @ beta[:6])
    assert_allclose(done.residual, left)
    assert done.slack[0, 0] == pytest.approx(np.mean(left**2) * gamma @ ridge @ gamma)


def test_the_features_slopes_are_their_derivatives():
    random = np.random.default_rng(2)
    x, controls = random.lognormal(size=300), random.standard_normal((300, 3))
    features = make_features(x, Tally.of(x), controls, controls[:, 0], False).varying_with(
        controls > 0, True
    )
    up, down, slopes = (
        features.matrix(slice(None), along)
        for along in (
            features.shapes(x + 1e-6),
            features.shapes(x - 1e-6),
            features.shapes.slopes(x),
        )
    )
    assert_allclose(slopes, (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("values", "spacing"),
    [
        (np.arange(900) % 9, 1),
        (np.arange(900) % 300 * 0.5, 0.5),
        (np.sqrt(np.arange(900)), 0),
        (np.sqrt(np.arange(900).clip(600)), 0),
    ],
)
def test_the_spacing_of_heaps(values, spacing):
    assert Tally.of(values.astype(float)).spacing() == spacing


def test_a_window_has_the_mean_that_it_was_asked_for():
    x = np.sort(np.random.default_rng(3).lognormal(size=500))
    shares = window(x, np.linspace(0, 1, 500), np.ones(500), 2.0, 0.08)
    assert np.average(x, weights=shares) == pytest.approx(2, abs=1e-5)
