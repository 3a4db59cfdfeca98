"""Cores, clusters, interrupts, progress and the cost of importing."""

import io
import os
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import joblib
import pytest
import sklearn
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits
from xgboost import XGBRegressor

import drape_nb as drape
from drape_nb import parallel, progress
from tests.helpers import Known, nuisances, quick


def test_importing_loads_no_display_library():
    program = (
        "import sys, drape_nb as d; "
        "[getattr(d, name) for name in d.__all__ if name != 'workbench'];"
        "print([name for name in ('matplotlib', 'ipywidgets') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("quota", "n_jobs", "tasks", "threads"),
    [(1, None, 5, 1), (1, 64, 1, 1), (8, None, 2, 4), (8, 4, 10, 1), (8, 6, 3, 2)],
)
def test_threads_fit_the_quota(quota, n_jobs, tasks, threads, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: quota)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def task(allowed):
        pools = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "openmp"}
        return allowed, min(pools)

    assert parallel.run([task] * tasks, n_jobs, "") == [(threads, threads)] * tasks


def test_blas_has_one_thread_in_every_run_and_gets_its_own_back(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)

    def blas(allowed=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    parallel.run([blas], 1, "")
    with threadpool_limits(2, "blas"):
        before = blas()
        for n_jobs in (2, 1, 2):
            assert parallel.run([blas] * 2, n_jobs, "") == [{1}, {1}]
            assert blas() == before


def test_xgboost_gets_one_thread_under_a_quota_of_one(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    fit = nuisances(learner=XGBRegressor(n_estimators=2, n_jobs=64))
    assert {model.estimator.n_jobs for model in fit.record.outcome.models} == {1}


@pytest.mark.parametrize("learner", [None, XGBRegressor(n_estimators=20)])
def test_threads_change_nothing(learner, monkeypatch):
    serial = quick(outcome_learner=learner, repeats=2, n_jobs=1)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    assert_frame_equal(
        quick(outcome_learner=learner, repeats=2, n_jobs=4).to_frame(),
        serial.to_frame(),
        check_exact=True,
    )


def test_an_interrupt_stops_the_work_and_spoils_nothing():
    calls = []

    def predict(rows):
        calls.append(len(rows))
        if len(calls) == 20:
            raise KeyboardInterrupt
        return rows["x"].round()

    fit = nuisances(learner=Known(predict), n_jobs=1)
    with pytest.raises(KeyboardInterrupt):
        fit.select_bandwidth()
    assert len(calls) == 20
    assert_frame_equal(
        fit.select_bandwidth().to_frame(),
        nuisances(learner=Known(predict)).select_bandwidth().to_frame(),
    )


@pytest.mark.parametrize(
    ("terminal", "enabled", "shown"),
    [(True, True, True), (True, False, False), (False, True, False)],
)
def test_terminal_progress(terminal, enabled, shown, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_enabled", None)
    monkeypatch.delenv("DRAPE_NB_PROGRESS", raising=False)
    # Test workers may run tests outside the main thread, where no bar is shown.
    monkeypatch.setattr(progress.threading, "main_thread", progress.threading.current_thread)
    drape.show_progress(enabled)
    assert progress.collect(range(3), 3, "Counting") == [0, 1, 2]
    assert ("Counting" in stream.getvalue()) == shown and "\n" not in stream.getvalue()


def test_dask_gives_the_serial_numbers_even_when_a_worker_dies(tmp_path):
    from distributed import Client, LocalCluster

    home = os.getpid()

    def dies_once(data, **roles):
        if os.getpid() != home and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return data["x"].mean(), data["x"].sem()

    class Fatal(XGBRegressor):
        def fit(self, X, y):
            dies_once(X)
            return super().fit(X, y)

    studies = [
        partial(quick, outcome_learner=Fatal(n_estimators=10)),
        partial(quick, outcome_learner=Fatal(n_estimators=10), treatment_learner=None, repeats=2),
        partial(drape.simulate.run, "plm-normal", dies_once, replications=6, rows=50),
    ]
    serial = [study().to_frame() for study in studies]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        for study, expected in zip(studies, serial, strict=True):
            client.wait_for_workers(2)  # With one core left, joblib would run the work here.
            assert_frame_equal(study().to_frame(), expected, check_exact=True)
            (tmp_path / "died").unlink()  # Fails unless the work did run, and die, on a worker.


def test_an_interrupt_stops_every_thread(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    started, ended = threading.Event(), []

    def interrupted(threads):
        started.wait()
        raise KeyboardInterrupt

    def long(threads):
        started.set()
        for _ in range(3000):
            time.sleep(0.01)
        ended.append(True)

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        parallel.run([interrupted, long, long], 2, "")
    assert not ended and set(threading.enumerate()) <= before


def test_scikit_learns_settings_reach_our_threads(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    by_name = make_pipeline(StandardScaler(), FunctionTransformer(lambda t: t[["x", "b"]]), Ridge())
    with sklearn.config_context(transform_output="pandas"):
        one, two = (quick(outcome_learner=by_name, n_jobs=jobs).summary() for jobs in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_joblibs_other_backends_change_nothing_and_silence_nothing(backend, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    filters = list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        effect = quick(n_jobs=2)
        simulation = drape.simulate.run("plm-normal", quick, replications=4, rows=100, n_jobs=2)
    assert effect.summary().equals(quick().summary()) and not simulation.summary()["failures"].any()
    assert warnings.filters == filters


def test_threads_that_race_over_the_warning_filters_leave_none_behind(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first(threads):
        with warnings.catch_warnings(action="ignore"):
            first_in.set()
            assert second_in.wait(30)
        first_out.set()

    def second(threads):
        assert first_in.wait(30)
        with warnings.catch_warnings():
            second_in.set()
            assert first_out.wait(30)

    filters = list(warnings.filters)
    parallel.run([first, second], 2, "racing")
    assert warnings.filters == filters
