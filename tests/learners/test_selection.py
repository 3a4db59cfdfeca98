import numpy as np
from numpy.testing import assert_allclose

from drape_nb.learners.forward import Selection
from drape_nb.learners.selection import _gains
from drape_nb.learners.terms import Factor, along, curves, evaluate


def unexplained(columns, target, weights):
    root = np.sqrt(weights)
    return np.linalg.lstsq(columns * root[:, None], target * root, rcond=None)[1][0]


def test_each_term_chosen_is_the_one_that_least_squares_would_choose():
    random = np.random.default_rng(0)
    rows, weights = random.standard_normal((600, 3)), random.uniform(0.5, 2, 600)
    x, a, b = rows.T
    target = 3 * np.tanh(x) + 2 * x * a * (b > 0.2) + np.exp(-(a**2)) + random.normal(0, 0.3, 600)
    shapes = [(shape, 1.0) for shape in ("sigmoid", "bump", "hinge", "log")]
    lines, step = [Factor(along(k)) for k in range(3)], Factor(along(2), "step", 0.2)
    bends = [f for k in range(3) for f in curves(rows, along(k), (0.1, 0.5, 0.9), shapes)]
    candidates = [(*lines[:2], step), (step,), *((f,) for f in bends), (lines[0], bends[-1])]
    selection = Selection(rows, target, weights)
    selection.accept(())
    selection.offer(candidates, 1.0)
    for _ in range(3):
        best = min(
            (term for term in candidates if term not in selection.chosen),
            key=lambda t: unexplained(evaluate([*selection.chosen, t], rows), target, weights),
        )
        assert selection.best() == best
        selection.accept(best)
    assert candidates[0] in selection.chosen


def test_a_steps_gain_is_what_it_explains_in_every_ordering():
    random = np.random.default_rng(0)
    target, weights = random.standard_normal(60), random.uniform(0.5, 2, 60)
    target -= np.average(target, weights=weights)
    orders = np.array([random.permutation(60) for _ in range(3)])
    gains = _gains((weights * target + 1j * weights)[orders[:, :-1]], weights.sum())
    for order, gain in zip(orders, gains, strict=True):
        below = np.isin(np.arange(60), order[:25])
        left = unexplained(np.column_stack([below, ~below]), target, weights)
        assert_allclose(gain[24], weights @ target**2 - left)
        assert not gain[[0, 1, -2, -1]].any()
