"""One budget of cores, shared between tasks and the threads inside them."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import TypeVar

import joblib
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from . import progress
from .errors import require_integer

Result = TypeVar("Result")
_serial: ContextVar[bool] = ContextVar("serial", default=False)


@contextmanager
def serial() -> Iterator[None]:
    """For work that is itself one of many parallel tasks: everything inside gets one core."""
    token = _serial.set(True)
    try:
        with limit_threads(1):
            yield
    finally:
        _serial.reset(token)


def cores(n_jobs: int | None) -> int:
    """`n_jobs`, held to the container's CPU quota. None or -1 is all of it, or OMP_NUM_THREADS."""
    available = 1 if _serial.get() else int(joblib.cpu_count())
    if n_jobs is not None and n_jobs != -1:
        return min(available, require_integer("n_jobs (or -1, for every core)", n_jobs, 1))
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(available, int(asked)) if asked.isdigit() and int(asked) > 0 else available


def workers(n_jobs: int | None, tasks: int) -> int:
    """How many tasks to run at once. A Dask cluster is not bound by this machine's cores."""
    if not _serial.get() and type(get_active_backend()[0]).__name__ == "DaskDistributedBackend":
        return -1
    return max(1, min(cores(n_jobs), tasks))


@lru_cache(maxsize=1)
def _controller() -> ThreadpoolController:
    # The controller sees only the libraries that are loaded when it is made.
    import xgboost  # noqa: F401

    return ThreadpoolController()


@contextmanager
def limit_threads(threads: int, api: str | None = None) -> Iterator[None]:
    controller = _controller() if api is None else _controller().select(user_api=api)
    with controller.limit(limits=threads):
        yield


def _limited(task: Callable[[int], Result], threads: int) -> Result:
    # OpenMP's limit belongs to the calling thread, whereas BLAS has one for the process.
    token = _serial.set(threads == 1)
    try:
        with limit_threads(threads, "openmp"):
            return task(threads)
    finally:
        _serial.reset(token)


def run(tasks: Sequence[Callable[[int], Result]], n_jobs: int | None, description: str) -> list[Result]:
    """Call each task with the number of threads it may use. Results keep the tasks' order."""
    at_once = workers(n_jobs, len(tasks))
    threads = 1 if at_once == -1 else cores(n_jobs) // at_once
    with limit_threads(threads, "blas"):
        pool = joblib.Parallel(at_once, prefer="threads", return_as="generator", pre_dispatch="n_jobs")
        # Started lazily, so that even the first task runs under this bar and shows none itself.
        def results() -> Iterator[Result]:
            yield from pool(joblib.delayed(_limited)(task, threads) for task in tasks)

        return progress.collect(results(), len(tasks), description)
