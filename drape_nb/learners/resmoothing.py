"""Resmoothing cross-fitted models over all their held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from .. import parallel
from ..core.arrays import Floats, Integers, chunks
from ..core.bandwidth import ErrorCurve, candidate_bandwidths, error_sums
from ..errors import InputError
from .models import Model
from .readers import Unreadable
from .smoothers import Smoother, make_smoother

Result = TypeVar("Result")
# The fits at all 36 candidates take 576 bytes a row. They are kept for the sliders up to the first
# limit, and held until the choice is made up to the second. Past that, it takes a second pass.
_MAX_ROWS_KEPT, _MAX_ROWS_HELD = 150_000, 1_000_000
# Below this, starting threads costs more than the closed form does.
_MIN_ROWS_FOR_THREADS = 3_000
_BLOCK_ROWS = {"grid": 2_000}


def with_fallback(method: str, attempt: Callable[[str], Result]) -> tuple[Result, str | None]:
    """Resolve "auto": the closed form if possible, else the grid and the reason for it."""
    try:
        return attempt("exact" if method == "auto" else method), None
    except Unreadable as reason:
        if method == "exact":
            raise InputError(
                f"There is no exact resmoothing here: {reason}. Use method='auto' or 'grid'."
            ) from None
        return attempt("grid"), str(reason)


@dataclass(frozen=True)
class Path:
    """The error curve, and for each block of rows its values and slopes at the `kept` widths."""

    curve: ErrorCurve
    kept: Floats
    blocks: list[tuple[Integers, Floats]]

    def look_up(self, bandwidth: float) -> Floats | None:
        """As `Resmoother.at`, if the fits at this bandwidth are on hand."""
        (column,) = np.nonzero(self.kept == bandwidth)
        if not self.blocks or not len(column):
            return None
        return _in_row_order([(rows, block[:, :, column[0]]) for rows, block in self.blocks])


def _in_row_order(blocks: Sequence[tuple[Integers, Floats]]) -> Floats:
    fits = np.empty((2, sum(len(rows) for rows, _ in blocks)))
    for rows, block in blocks:
        fits[:, rows] = block
    return fits


class Resmoother:
    """One treatment's smoothers, a fold each."""

    def __init__(
        self,
        models: Sequence[Model],
        held_out: Sequence[Integers],
        column: str,
        x: Floats,
        method: str,
        n_jobs: int | None,
        reach: float = 0.0,
    ) -> None:
        n_jobs = 1 if method == "exact" and len(x) < _MIN_ROWS_FOR_THREADS else n_jobs
        self._x, self._n_jobs = x, n_jobs
        # The models are probed at least as far as this bandwidth reaches.
        spread = max(float(x.std()), reach)

        def build(model: Model, rows: Integers, threads: int) -> Smoother:
            return make_smoother(model, column, rows, x[rows], spread, method)

        tasks = [partial(build, model, rows) for model, rows in zip(models, held_out, strict=True)]
        self.smoothers = parallel.run(tasks, n_jobs, "Reading the fitted models")
        self._blocks = [
            (smoother, rows[block])
            for smoother, rows in zip(self.smoothers, held_out, strict=True)
            for block in chunks(len(rows), _BLOCK_ROWS.get(method, 10_000))
        ]

    def at(self, bandwidth: float, moved: Floats | None = None) -> Floats:
        """Every row's value, above every row's slope: at its own treatment, or at `moved`."""
        x = self._x if moved is None else moved
        tasks = [
            partial(_at, smoother, rows, x[rows], bandwidth) for smoother, rows in self._blocks
        ]
        return _in_row_order(parallel.run(tasks, self._n_jobs, "Resmoothing"))

    def path(self, outcome: Floats, unsmoothed: Floats, weights: Floats, tolerance: float) -> Path:
        candidates, keep = candidate_bandwidths(self._x), len(self._x) <= _MAX_ROWS_HELD
        tasks = [
            partial(
                _along,
                smoother,
                rows,
                self._x[rows],
                candidates,
                outcome[rows],
                unsmoothed[rows],
                weights[rows],
                keep,
            )
            for smoother, rows in self._blocks
        ]
        results = parallel.run(tasks, self._n_jobs, "Cross-validating bandwidths")
        curve = ErrorCurve.from_sums(
            candidates, np.sum([sums for sums, _ in results], axis=0), len(self._x)
        )
        blocks = [block for _, block in results if block is not None]
        if len(self._x) <= _MAX_ROWS_KEPT:
            return Path(curve, candidates, blocks)
        chosen = candidates == curve.choose(tolerance)
        return Path(
            curve, candidates[chosen], [(rows, fits[:, :, chosen]) for rows, fits in blocks]
        )


def _at(
    smoother: Smoother, rows: Integers, x: Floats, bandwidth: float, threads: int
) -> tuple[Integers, Floats]:
    return rows, np.array(smoother(rows, x, np.array([bandwidth])))[:, :, 0]


def _along(
    smoother: Smoother,
    rows: Integers,
    x: Floats,
    candidates: Floats,
    outcome: Floats,
    unsmoothed: Floats,
    weights: Floats,
    keep: bool,
    threads: int,
) -> tuple[Floats, tuple[Integers, Floats] | None]:
    fitted, slope = smoother(rows, x, candidates)
    sums = error_sums(outcome[:, None] - np.column_stack([unsmoothed, fitted]), weights)
    return sums, (rows, np.array([fitted, slope])) if keep else None
