"""Subgroups and sensitivity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import drape_nb as drape
from tests.helpers import ROLES, quick, table


def test_subgroups_are_mean_terms():
    data = table(1500).assign(g=np.resize(["u", "v", None], 1500))
    data["y"] += data["x"] * (data["g"] == "v")
    effect = drape.average_partial_effect(
        data, **ROLES | {"controls": ["a", "b", "g"]}, correction="score"
    )
    groups = effect.by("g")
    terms = effect.to_frame()["term"].groupby(data["g"].fillna("~"))
    summary = groups.summary().loc["x"]
    assert list(summary.index) == ["u", "v", "(missing)"]
    assert_allclose(summary["estimate"], terms.mean())
    assert_allclose(summary["estimate"], [2, 3, 2], atol=0.15)
    assert_allclose(summary["std_error"], terms.std(ddof=0) / np.sqrt(500))
    precision = summary["std_error"] ** -2
    wald = (
        precision * (summary["estimate"] - np.average(summary["estimate"], weights=precision)) ** 2
    ).sum()
    assert_allclose(groups.equality_test().loc["x", ["statistic", "df"]], [wald, 2])
    assert effect.by("b").equality_test().loc["x", "p_value"] > 0.01


def test_bins():
    effect = quick()
    assert effect.by("a").summary()["rows"].tolist() == [100] * 4
    assert effect.by("a", bins=[-9, 0, 9]).summary()["rows"].iloc[0] == (table()["a"] <= 0).sum()
    with pytest.raises(drape.InputError, match="cover"):
        effect.by("a", bins=[-1, 0, 1])
    with pytest.warns(drape.DrapeWarning, match="too short"):
        effect.by("a", bins=20)


@pytest.mark.parametrize("column", ["x", "y", "other"])
def test_groups_must_be_controls(column):
    with pytest.raises(drape.InputError, match="only within groups that the controls define"):
        quick(table().assign(other=1)).by(column)


@pytest.fixture(scope="module")
def confounded():
    """b explains 20% of x and of y beyond the rest; leaving it out shifts the slope by 0.2."""
    random = np.random.default_rng(0)
    a, b, e, u = random.standard_normal((4, 30_000))
    x = b / 2 + e
    return table(30_000).assign(a=a, b=b, x=x, y=x + b / 2 + u)


def test_the_bound_is_reached_by_a_linear_confounder(confounded):
    short = quick(confounded, controls=["a"])
    assert short.estimate["x"] == pytest.approx(1.2, abs=0.015)
    row = short.sensitivity(outcome_share=0.2 / 1.2, treatment_share=0.2).summary().loc["x"]
    assert_allclose(row[["bound_low", "bound_high"]], [1.0, 1.4], atol=0.02)
    assert row["ci_low"] < row["bound_low"] and row["bound_high"] < row["ci_high"]


def test_robustness_values_are_where_the_bounds_reach_the_null():
    effect = quick()
    row = effect.sensitivity(null=1).summary().loc["x"]
    for name, limit in (("robustness_value", "bound_low"), ("robustness_value_ci", "ci_low")):
        at = effect.sensitivity(outcome_share=row[name], treatment_share=row[name])
        assert at.summary().loc["x", limit] == pytest.approx(1, abs=1e-5)
    none = effect.sensitivity(outcome_share=0, treatment_share=0).summary()
    assert_allclose(none[["ci_low", "ci_high"]], effect.summary()[["ci_low", "ci_high"]])


def test_benchmarks_do_not_hang_on_which_priors_a_split_chose():
    data, controls = drape.datasets.load_401k_offline(), ["age", "fsize", "marr", "male", "e401k"]
    roles = {"outcome": "nettfa", "treatment": "inc", "controls": controls}
    # The second split loosens its priors, but not once age is left out.
    effects = [drape.average_partial_effect(data, **roles, seed=seed) for seed in (0, 1)]
    first, second = (
        e.sensitivity(benchmarks=["age"]).benchmarks["treatment_share"] for e in effects
    )
    assert_allclose(first, second, atol=0.02)


def test_benchmarks_measure_a_known_control(confounded):
    marks = quick(confounded).sensitivity(benchmarks=["a", "b"]).benchmarks
    assert_allclose(
        marks[["outcome_share", "treatment_share", "estimate_without"]],
        [[0, 0, 1], [0.2, 0.25, 1.2]],
        atol=0.02,
    )
    with pytest.raises(drape.InputError, match="not a control"):
        quick().sensitivity(benchmarks=["x"])
