import numpy as np
import pytest
from scipy.stats import chi2

from drape_nb.core.partition import Controls, grow
from drape_nb.core.scale import paper_scale, robust_scale


def numeric(z):
    return Controls(z, np.zeros(z.shape[1], dtype=bool))


def plain_tree(z, y):
    """The tree as the method states it, slowly."""
    n, k = z.shape
    if n >= 20:
        p = [chi2.sf((n - 1) * np.corrcoef(column, y)[0, 1] ** 2, 1) for column in z.T]
        if 1 - (1 - min(p)) ** k < 0.05:
            column = z[:, np.argmin(p)]
            sides = [left for cut in column if 7 <= (left := column <= cut).sum() <= n - 7]
            left = max(
                sides, key=lambda s: s.sum() * y[s].mean() ** 2 + (~s).sum() * y[~s].mean() ** 2
            )
            fitted = np.empty(n)
            fitted[left], fitted[~left] = (
                plain_tree(z[left], y[left]),
                plain_tree(z[~left], y[~left]),
            )
            return fitted
    return np.full(n, y.mean())


@pytest.mark.parametrize("seed", range(4))
def test_paper_scale_is_the_plain_tree(seed):
    random = np.random.default_rng(seed)
    z = random.standard_normal((500, 3))
    residual = random.standard_normal(500) * np.exp(z[:, 0] / 2 + (z[:, 1] > 0) / 2)
    scale = paper_scale(numeric(z), residual, np.ones(500))
    assert scale.partition.leaves > 2
    np.testing.assert_allclose(scale(numeric(z)) ** 2, plain_tree(z, residual**2))


def test_categories_are_grouped_regardless_of_their_codes():
    random = np.random.default_rng(0)
    level = random.integers(0, 6, 900).astype(float)
    controls = Controls(level[:, None], np.array([True]))
    tree = grow(
        controls, (np.isin(level, [1, 4]) + random.normal(0, 0.1, 900))[:, None], np.ones(900)
    )
    assert sorted(tree.splits[0][1].levels) == [1, 4]


def test_only_the_default_scale_sees_a_u_shape():
    z = np.linspace(-2, 2, 2000)[:, None]
    half = np.random.default_rng(0).standard_normal(1000)
    residual = np.concatenate([half, half[::-1]]) * (0.5 + np.abs(z[:, 0]))
    assert paper_scale(numeric(z), residual, np.ones(2000)).partition.leaves == 1
    fitted = robust_scale(numeric(z), residual, np.ones(2000))(numeric(z))
    assert np.corrcoef(fitted, np.abs(z[:, 0]))[0, 1] > 0.85


def test_floor_is_free_of_units_and_recorded():
    z = np.repeat([0.0, 1.0], 200)[:, None]
    residual = z[:, 0] * np.random.default_rng(0).standard_normal(400)
    small, large = (robust_scale(numeric(z), unit * residual, np.ones(400)) for unit in (1e-6, 1e6))
    assert small.floored and large.floored and small.by_leaf.min() > 0
    np.testing.assert_allclose(small.by_leaf * 1e12, large.by_leaf)
