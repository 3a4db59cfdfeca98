"""One budget of cores, shared between tasks and the threads inside them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from . import progress
from .errors import require_integer

Result = TypeVar("Result")
# The cores left to work that is itself one of several parallel tasks.
_allowance: ContextVar[int | None] = ContextVar("allowance", default=None)
_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


def cores(n_jobs: int | None) -> int:
    """`n_jobs`, held to the container's CPU quota. None or -1 is all of it, or OMP_NUM_THREADS."""
    available = _allowance.get() or int(joblib.cpu_count())
    if n_jobs is not None and n_jobs != -1:
        return min(available, require_integer("n_jobs (or -1, for every core)", n_jobs, 1))
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(available, int(asked)) if asked.isdigit() and int(asked) > 0 else available


def workers(n_jobs: int | None, tasks: int) -> int:
    """How many tasks to run at once. A Dask cluster is not bound by this machine's cores."""
    on_dask = type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"
    return -1 if on_dask and _allowance.get() is None else max(1, min(cores(n_jobs), tasks))


@cache
def _pools(api: str) -> ThreadpoolController:
    # A controller sees only the libraries that are loaded when it is made.
    import scipy.linalg  # noqa: F401
    import sklearn.ensemble  # noqa: F401
    import xgboost  # noqa: F401

    return ThreadpoolController().select(user_api=api)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Our matrices are small: BLAS threads only slow them, and change their rounding.

    The limit is one for the whole process, so the last thread out restores it.
    """
    global _blas_users, _blas_limit
    with _blas_lock:
        if not _blas_users:
            _blas_limit = _pools("blas").limit(limits=1)
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.restore_original_limits()


@contextmanager
def allowance(threads: int) -> Iterator[None]:
    """Everything inside may use this many cores."""
    token = _allowance.set(threads)
    try:
        with single_threaded_blas(), _pools("openmp").limit(limits=threads):
            yield
    finally:
        _allowance.reset(token)


def _within(task: Callable[[int], Result], threads: int) -> Result:
    with allowance(threads):
        return task(threads)


def run(
    tasks: Sequence[Callable[[int], Result]], n_jobs: int | None, description: str
) -> list[Result]:
    """Call each task with the number of threads it may use. Results keep the tasks' order."""
    at_once = workers(n_jobs, len(tasks))
    threads = 1 if at_once == -1 else cores(n_jobs) // at_once

    # A generator, so that even the first task starts under this bar and shows none of its own.
    def results() -> Iterator[Result]:
        if at_once == 1:
            yield from (_within(task, threads) for task in tasks)
        else:
            pool = joblib.Parallel(
                at_once, prefer="threads", return_as="generator", pre_dispatch="n_jobs"
            )
            yield from pool(joblib.delayed(_within)(task, threads) for task in tasks)

    return progress.collect(results(), len(tasks), description)
