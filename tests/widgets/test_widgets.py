import ipywidgets
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import drape_nb as drape
from tests.helpers import Spy, nuisances, quick, table


def recreated(explorer, fit):
    return eval(explorer.code.partition(" = ")[2], {"nuisances": fit})


@pytest.mark.parametrize("roles", [{}, {"treatment": ["b", "x"], "controls": ["a"]}])
def test_the_code_recreates_the_value_and_nothing_is_refitted(roles, fits):
    fit = nuisances(learner=Spy(), **roles)
    bandwidth, scores = (
        fit.select_bandwidth().explore(treatment="x"),
        fit.fit_scores().explore(treatment="x"),
    )
    assert bandwidth.code == "bandwidth = nuisances.select_bandwidth()"
    bandwidth.bandwidth.index = 12
    assert bandwidth.value.selected["x"] == bandwidth.bandwidth.value
    assert recreated(bandwidth, fit).selected.equals(bandwidth.value.selected)
    assert "Data-driven" in bandwidth._readout.value and "Yours" in bandwidth._readout.value
    bandwidth.tolerance.value = 0.5
    assert (
        bandwidth.code.endswith("(tolerance=0.5)")
        and bandwidth.bandwidth.value == bandwidth.value.selected["x"]
    )
    scores.df.value = 7.5
    assert scores.value.df["x"] == pytest.approx(7.5)
    assert_frame_equal(recreated(scores, fit).to_frame(), scores.value.to_frame())
    assert (
        np.isfinite(drape.assemble(bandwidth.value, scores.value).estimate).all() and len(fits) == 5
    )
    assert not bandwidth._problem.value and not scores._problem.value


def test_effect_explorer():
    effect = quick()
    explorer = effect.explore()
    assert explorer.row.value == (effect.to_frame()["term"] - effect.estimate["x"]).abs().argmax()
    explorer.level.value = 0.8
    assert explorer.value is effect and explorer.code == "effect.summary(level=0.8)"
    assert f"{effect.summary(0.8)['ci_low'].iloc[0]:.3f} to" in explorer._readout.value


def test_nothing_to_explore():
    with pytest.raises(drape.InputError, match="Only a spline"):
        nuisances().fit_scores(family="gaussian").explore()
    with pytest.raises(drape.InputError, match="without a bandwidth"):
        nuisances().select_bandwidth(method="difference").explore()


def upload(bench, path):
    content = path.read_bytes()
    seven = ipywidgets.__version__.startswith("7")
    bench.source._uploaded(
        {
            "new": {path.name: {"content": content}}
            if seven
            else ({"name": path.name, "content": memoryview(content)},)
        }
    )


@pytest.mark.parametrize("learner", ["Default (tunes itself)", "Gradient boosting"])
def test_workbench_script_gives_the_same_result(learner, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table().assign(w=np.resize([1, 2], 400)).to_csv("it's.csv", index=False)
    bench = drape.workbench()
    upload(bench, tmp_path / "it's.csv")
    for name, value in {
        "outcome": "y",
        "treatment": "x",
        "controls": ("a", "b"),
        "weights": "w",
        "lower": "-2",
        "learner": learner,
    }.items():
        bench.choices[name].value = value
    bench.run_all.click()
    exec(bench.code, namespace := {})
    assert_frame_equal(namespace["effect"].summary(), bench.value.summary(), check_exact=True)
    bench.choices["controls"].value = ("a",)
    assert bench.value is None and not bench.code and not any(box.value for box in bench._results)


def test_choices_survive_errors(tmp_path):
    bench = drape.workbench()
    bench.choices["lower"].value = "zero"
    bench.next.click()
    assert "must be a number" in bench.problem.value and not bench.next.disabled
    (tmp_path / "bad.csv").write_text("inc;nettfa\n1.234;5\n2.500;6\n")
    upload(bench, tmp_path / "bad.csv")
    assert "decimal mark" in bench.source.problem.value
    bench.next.click()
    assert "no data yet" in bench.problem.value
    bench.source.options["decimal"].value = ","
    assert not bench.source.problem.value and bench._table["inc"].tolist() == [1234, 2500]
    assert [bench.choices[name].value for name in ("outcome", "treatment", "lower")] == [
        "nettfa",
        "inc",
        "zero",
    ]
