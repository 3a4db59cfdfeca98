"""Curves, steps, elasticities and trends, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.neighbors import KNeighborsRegressor
from xgboost import XGBRegressor

import drape_nb as drape
from tests.helpers import ROLES, Spy, quick, table

COLUMNS = ["estimate", "std_error", "z", "p_value", "ci_low", "ci_high"]


def world(rows=3000, draw=0):
    """x is uniform on (1, 5) whatever the controls, and f = 5 + x^2 / 2 + x (a + [g = v]) + b."""
    random = np.random.default_rng(4 + draw)
    data = table(rows, draw).assign(x=random.uniform(1, 5, rows), g=random.choice(["u", "v"], rows))
    data["y"] = 5 + data["x"] ** 2 / 2 + data["x"] * (data["a"] + (data["g"] == "v")) + data["b"]
    return data.assign(
        y=data["y"] + random.standard_normal(rows),
        w=random.uniform(0.5, 2, rows),
        c=np.arange(rows) // 5,
    )


TRUTHS = [
    (lambda e: e.along([2, 3, 4]), [2.5, 3.5, 4.5]),
    (lambda e: e.response([2, 3, 4]), [8, 11, 15]),
    (lambda e: e.shift(0.25), [0.25 * 3.5 + 0.25**2 / 2]),
    (lambda e: e.shift(-0.25), [-0.25 * 3.5 + 0.25**2 / 2]),
    (lambda e: e.shift(percent=5), [(1.05**2 - 1) * 31 / 6 + 0.05 * 1.5]),
    # Rows below 2 move by 1, those from 2 to 3 stop at 3, and the rest stay.
    (lambda e: e.shift(1, upper=3), [(2.5 + 4 / 3 + 0.25) / 4]),
    (lambda e: e.elasticity(), [(31 / 3 + 1.5) / (6.5 + 31 / 6)]),
    (lambda e: e.trend(["a", "g"]), [3.5, 1, 1]),
]
STUDIES = {
    "default": {"outcome_learner": None},
    "linear, weighted and clustered": {"weights": "w", "clusters": "c"},
    "trees, repeated": {
        "outcome_learner": XGBRegressor(n_estimators=40, max_depth=3),
        "repeats": 2,
    },
    "the second of two treatments": {"treatment": ["b", "x"], "controls": ["a", "g"]},
    "score": {"outcome_learner": None, "correction": "score"},
    "fixed effects": {"fixed_effects": "c"},
}


class Asking:
    """Puts every question to the treatment x."""

    def __init__(self, effect):
        self.effect = effect

    def __getattr__(self, name):
        return lambda *given, **options: getattr(self.effect, name)(
            *given, treatment="x", **options
        )


@pytest.mark.parametrize("study", STUDIES)
def test_each_question_agrees_with_its_closed_form(study):
    options = {"controls": ["a", "b", "g"]} | STUDIES[study]
    effects = [quick(world(draw=draw), **options) for draw in range(2)]
    for ask, truth in TRUTHS:
        answers = [ask(Asking(effect)) for effect in effects]
        one, two = (answer.summary() for answer in answers)
        miss = one["estimate"] + two["estimate"] - 2 * np.array(truth)
        assert (abs(miss) < 3.5 * np.hypot(one["std_error"], two["std_error"])).all(), (one, two)
        assert (one["std_error"] < 0.2 * np.abs(truth)).all()
        assert "Warning" not in repr(answers) or study == "score"
        assert list(one.columns.drop("at", errors="ignore")) == COLUMNS


def test_a_learner_with_no_closed_form():
    effect = quick(table(300), outcome_learner=KNeighborsRegressor(20), folds=2)
    assert effect.shift(0.3).summary()["estimate"].iloc[0] == pytest.approx(0.6, abs=0.1)


def test_errors_of_a_linear_world_are_the_textbook_ones():
    """A step's error is the slope's, scaled. A trend's is that of an interaction."""
    effect = quick(table(5000))
    assert effect.shift(0.01).summary()["std_error"].iloc[0] == pytest.approx(
        0.01 * effect.std_error["x"], rel=0.1
    )
    assert effect.trend("b").summary().loc["b", "std_error"] == pytest.approx(5000**-0.5, rel=0.15)


def test_bands_and_the_test_of_a_constant_slope():
    straight = pd.concat(quick(table(400, draw)).along().equality_test() for draw in range(40))
    # A test of size 5% rejects more than 6 of 40 once in 300 times.
    assert (straight["p_value"] < 0.05).sum() <= 6 and straight["p_value"].min() < 0.3
    bent = quick(world()).along()
    assert bent.equality_test()["p_value"].iloc[0] < 1e-6
    assert (bent.summary()["ci_low"] < bent.summary(simultaneous=False)["ci_low"]).all()
    assert_frame_equal(bent.summary(), bent.summary(simultaneous=True))
    assert "among the rows near each value of x" in " ".join(repr(bent).split())


def test_extrapolation_is_announced_and_default_doses_avoid_it():
    data = table(2000)
    effect = quick(data.assign(x=data["x"] + data["a"] / 2))
    assert not effect.response().to_frame()["extrapolates"].any()
    with pytest.warns(drape.DrapeWarning, match="extrapolation at 6"):
        assert effect.response([0, 6]).to_frame()["extrapolates"].tolist() == [False, True]
    with pytest.warns(drape.DrapeWarning, match="hardly any row like them"):
        effect.shift(4)


def test_nothing_is_refitted(fits):
    effect = quick(world(400), outcome_learner=Spy(), controls=["a", "g"])
    before = len(fits)
    for ask, _ in TRUTHS:
        ask(effect)
    assert len(fits) == before >= 5


def test_after_load(tmp_path):
    effect = quick(world(600), controls=["a", "g"], repeats=2, fixed_effects="c")
    effect.save(tmp_path / "e")
    loaded = drape.load(tmp_path / "e")
    for ask, _ in (TRUTHS[0], *TRUTHS[-2:]):
        assert_frame_equal(ask(loaded).summary(), ask(effect).summary())
    for ask, _ in TRUTHS[1:3]:
        with pytest.raises(drape.InputError, match="Run the analysis again"):
            ask(loaded)


def test_summary_per():
    data = table()
    effect = quick(data)
    assert_allclose(effect.summary(per=1000), effect.summary() * [1000, 1000, 1, 1, 1000, 1000])
    assert_allclose(
        effect.summary(per="sd")["ci_low"], effect.summary()["ci_low"] * data["x"].std(ddof=0)
    )


def test_a_trend_names_its_terms():
    data = world(600).assign(b=lambda t: t["b"].mask(t.index % 7 == 0))
    terms = (
        drape.average_partial_effect(data, **ROLES | {"controls": ["a", "b", "g"]})
        .trend(["b", "g"])
        .summary()
        .index
    )
    assert terms.equals(pd.Index(["average", "b", "b: (missing)", "g: v"]))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.shift(), "one way"),
        (lambda e: e.shift(1, percent=1), "one way"),
        (lambda e: e.shift(0), "moves no row"),
        (lambda e: e.shift(percent=-101), "at least -100"),
        (lambda e: e.along([99]), "No row is near 99"),
        (lambda e: e.along([0]).equality_test(), "two or more"),
        (lambda e: e.response([np.nan]), "finite number"),
        (lambda e: e.response([]), "0 values"),
        (lambda e: e.elasticity(), "negative values"),
        (lambda e: quick(table() + [-9, 9, 0, 0]).elasticity(), "not clearly above zero"),
        (lambda e: e.trend(["x"]), "not a control"),
        (lambda e: quick(table().assign(b=1)).trend("b"), "constant or collinear"),
        (lambda e: e.along(treatment="a"), "not a treatment"),
        (lambda e: e.summary(per="iqr"), "'sd'"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(drape.InputError, match=message):
        ask(quick())
