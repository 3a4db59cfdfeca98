"""Speed and memory, side by side with the published grid recipe and with DoubleML.

Each measurement runs in a process of its own, on the same number of cores. Keep the machine idle.
"""

import multiprocessing
import platform
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from xgboost import XGBRegressor

import drape_nb as drape
from drape_nb import parallel
from drape_nb.core import grid

from .common import RESULTS, options, show

LEARNERS: dict[str, Callable[[int], Any]] = {
    "XGBoost": lambda cores: XGBRegressor(n_jobs=cores),
    "forest": lambda cores: RandomForestRegressor(n_jobs=cores),
}


def make_data(rows: int, controls: int = 10) -> tuple[pd.DataFrame, dict[str, Any]]:
    design = drape.simulate.design("interaction-normal")
    data, random = design.draw(rows), np.random.default_rng(1)
    extra = {f"z{k + 1}": random.standard_normal(rows) for k in range(9, controls)}
    data = pd.concat([data, pd.DataFrame(extra)], axis=1)
    return data, {"outcome": "y", "treatment": "x", "controls": list(data.columns[2:])}


def seconds(work: Callable[[], object], runs: int = 1) -> float:
    """The best of some runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def runs_for(rows: int) -> int:
    return 2 if rows <= 10_000 else 1


def resident() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def resmoothing(cores: int, learner: str, rows: int) -> dict[str, float]:
    """The recipe's cost is proportional to its rows, so it is timed on 400 and scaled up."""
    data, roles = make_data(rows)
    study = drape.Study(data, **roles, n_jobs=cores)
    fit = study.fit_nuisances(
        outcome_learner=LEARNERS[learner](cores), treatment_learner=XGBRegressor(n_estimators=1)
    )

    def ours() -> None:
        fit.record.paths.clear()
        fit.record.resmoothers.clear()
        assert fit.select_bandwidth().method["x"] == "exact"

    exact = seconds(ours, 1 if learner == "forest" else 3)
    model = fit.record.outcome.models[0].estimator.set_params(n_jobs=cores)  # type: ignore[attr-defined]
    table, candidates = (
        data.drop(columns="y").head(400),
        fit.select_bandwidth().to_frame()["bandwidth"][1:],
    )
    repeated = table.loc[table.index.repeat(len(grid.POINTS))]

    def recipe() -> None:
        for width in (*candidates, candidates.iloc[20]):
            model.predict(
                repeated.assign(x=repeated["x"] + np.tile(width * grid.POINTS, len(table)))
            )

    return {"ours, s": exact, "grid recipe, s": seconds(recipe) * rows / len(table)}


def default(cores: int, rows: int, controls: int = 10) -> dict[str, float]:
    small, roles = make_data(300, controls)
    drape.average_partial_effect(small, **roles, n_jobs=cores)
    data, _ = make_data(rows, controls)
    took = seconds(
        lambda: drape.average_partial_effect(data, **roles, n_jobs=cores), runs_for(rows)
    )
    return {"time, s": took, "peak memory, MB": resident()}


def fixed(cores: int, rows: int) -> dict[str, float]:
    data, roles = make_data(rows)
    learners = dict.fromkeys(("outcome_learner", "treatment_learner"), LEARNERS["XGBoost"](cores))
    whole = seconds(
        lambda: drape.average_partial_effect(data, **roles, **learners, n_jobs=cores),
        runs_for(rows),
    )
    fitting = seconds(
        lambda: drape.Study(data, **roles, n_jobs=cores).fit_nuisances(**learners), runs_for(rows)
    )
    return {"ours, s": whole, "of which fitting, s": fitting}


def double_ml(cores: int, learner: str, rows: int) -> dict[str, float]:
    import doubleml

    data, roles = make_data(rows)
    folds = drape.Study(data, **roles).folds

    def fit() -> None:
        table = doubleml.DoubleMLData(data, "y", "x", roles["controls"])
        model = doubleml.DoubleMLPLR(
            table, LEARNERS[learner](cores), LEARNERS[learner](cores), draw_sample_splitting=False
        )
        model.set_sample_splitting(
            [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
        )
        model.fit()

    return {"time, s": seconds(fit, 1 if learner == "forest" else runs_for(rows))}


def sliders(cores: int, learner: str) -> dict[str, float]:
    data, roles = make_data(10_000)
    chosen = LEARNERS[learner](cores) if learner in LEARNERS else None
    fit = drape.Study(data, **roles, n_jobs=cores).fit_nuisances(outcome_learner=chosen)
    steps = fit.select_bandwidth(), fit.fit_scores()
    effect = drape.assemble(*steps)
    bandwidth, scores, result = (step.explore() for step in (*steps, effect))
    moves = {
        "bandwidth": (bandwidth.bandwidth, "index", range(3, 36, 5)),
        "tolerance": (bandwidth.tolerance, "value", np.arange(7) * 0.75),
        "row": (bandwidth.row, "value", range(1, 8)),
        "df": (scores.df, "value", np.arange(7) + 2.5),
        "level": (result.level, "value", np.arange(7) / 20 + 0.6),
    }
    times = {
        f"{name}, ms": 1000
        * float(
            np.median(
                [seconds(lambda w=widget, t=trait, v=value: setattr(w, t, v)) for value in values]
            )
        )
        for name, (widget, trait, values) in moves.items()
    }
    return times | {
        "largest repr, kB": max(len(s._repr_html_().encode()) for s in (fit, *steps, effect)) / 1000
    }


def imports(cores: int) -> dict[str, float]:
    programs = {
        "pandas and sklearn.ensemble": "import pandas, sklearn.ensemble",
        "import drape_nb": "import drape_nb",
        "the same, then drape_nb.Study": "import drape_nb; drape_nb.Study",
    }
    return {
        name: seconds(lambda p=program: subprocess.run([sys.executable, "-c", p], check=True), 3)
        for name, program in programs.items()
    }


def _quietly(function: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    warnings.simplefilter("ignore")
    drape.show_progress(False)
    return function(*arguments)


def measure(
    function: Callable[..., dict[str, float]], *arguments: Any, limit: float | None = None
) -> dict[str, float]:
    """Empty if stopped at the time limit."""
    path = RESULTS / "speed" / "-".join(map(str, (function.__name__, *arguments, limit)))
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            job = pool.apply_async(_quietly, (function, *arguments))
            job.wait(limit)
            joblib.dump(job.get() if job.ready() else {}, path)
    return dict(joblib.load(path))


def report(title: str, rows: dict[str, dict[str, Any]], name: str, digits: int = 2) -> None:
    show(title, pd.DataFrame(rows).T.rename_axis(name).infer_objects(), digits)


def main(cores: int, most_rows: int, patience: int) -> None:
    print(
        f"{platform.processor() or platform.machine()}, {cores} cores, Python "
        f"{platform.python_version()}"
    )
    found = {
        f"{kind}, {n:,} rows": measure(resmoothing, cores, kind, n)
        for kind in LEARNERS
        for n in (1000, 10_000)
    }
    report(
        "Bandwidth selection and resmoothing",
        {k: v | {"times faster": v["grid recipe, s"] / v["ours, s"]} for k, v in found.items()},
        "model",
    )
    sizes = [n for n in (1000, 10_000, 100_000, 1_000_000) if n <= most_rows]
    ours = {n: measure(default, cores, n) for n in sizes}
    boosted = {n: measure(double_ml, cores, "XGBoost", n)["time, s"] for n in sizes}
    rows: dict[str, dict[str, Any]] = {}
    for n in sizes[:3]:
        forests = measure(double_ml, cores, "forest", n, limit=patience + 10)
        shown = f"{forests['time, s']:.2f}" if forests else f"stopped after {patience}"
        rows[f"{n:,}"] = {
            "our default, s": ours[n]["time, s"],
            "DoubleML, forests, s": shown,
            "DoubleML, XGBoost, s": boosted[n],
        }
    report("The whole default analysis", rows, "rows")
    rows = {}
    for n in sizes[1:]:
        times = measure(fixed, cores, n)
        ratios = {
            "ours / DoubleML": times["ours, s"] / boosted[n],
            "ours / fitting": times["ours, s"] / times["of which fitting, s"],
        }
        rows[f"{n:,}"] = times | {"DoubleML, s": boosted[n]} | ratios
    report("The same fixed XGBoost learners", rows, "rows")
    rows = {f"{n:,} × 10": ours[n] for n in sizes[1:]} | {
        f"{n:,} × 200": measure(default, cores, n, 200) for n in sizes[1:3]
    }
    report("Scaling of the default", rows, "rows × controls", 1)
    report(
        "Sliders at 10,000 rows",
        {kind: measure(sliders, cores, kind) for kind in ("default", "XGBoost")},
        "learner",
        0,
    )
    report(
        "Starting Python and importing",
        {name: {"time, s": value} for name, value in measure(imports, cores).items()},
        "program",
    )


if __name__ == "__main__":
    asked = options(__doc__, most_rows=1_000_000, patience=30)
    main(parallel.cores(asked.jobs), asked.most_rows, asked.patience)
