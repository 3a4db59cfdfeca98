"""The Monte Carlo runner, and its results."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np
import pandas as pd
from scipy.stats import norm

from .. import parallel, progress
from ..core.folds import derived_seed
from ..errors import DrapeWarning, InputError, require_choice, require_integer, require_number
from ..steps.assembly import average_partial_effect
from ..steps.base import Result, draw, warn
from ..steps.effect import Effect
from ..views import effect_charts
from ..views.card import Card, Table, number
from ..views.chart import Chart
from .checkpoint import Checkpoint, fingerprint
from .designs import Design
from .designs import design as named_design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Estimator = Callable[..., Any]
KINDS = ("intervals", "coverage")
_NUMBERS = ("estimate", "std_error", "ci_low", "ci_high")


def _interval(result: Any, level: float) -> dict[str, float]:
    if isinstance(result, Effect):
        row = result.summary(level).iloc[0]
        return {name: float(row[name]) for name in _NUMBERS}
    try:
        estimate, error = (float(np.squeeze(value)) for value in result)
    except (TypeError, ValueError):
        raise TypeError(
            "an estimator must return an Effect or (estimate, std_error), not "
            f"{type(result).__name__}"
        ) from None
    if not np.isfinite([estimate, error]).all():
        raise ValueError("the estimate or its standard error is not finite")
    margin = float(norm.ppf((1 + level) / 2)) * error
    return dict(zip(_NUMBERS, (estimate, error, estimate - margin, estimate + margin), strict=True))


def _replicate(
    design: Design,
    name: str,
    estimator: Estimator,
    replication: int,
    rows: int,
    seed: int,
    level: float,
) -> dict[str, Any]:
    """One draw depends on its number alone, so workers and interruptions change nothing."""
    own_seed = derived_seed(seed, replication)
    data, record = design.draw(rows, seed=own_seed), {"estimator": name, "replication": replication}
    with parallel.allowance(1), progress.hidden(), warnings.catch_warnings():
        warnings.simplefilter("ignore", DrapeWarning)
        try:
            return (
                record
                | _interval(estimator(data, **design.roles, seed=own_seed), level)
                | {"error": None}
            )
        except (
            Exception
        ) as error:  # One bad draw must not cost the others; it is counted and shown.
            return record | dict.fromkeys(_NUMBERS) | {"error": f"{type(error).__name__}: {error}"}


def run(
    design: Design | str,
    estimator: Estimator | Mapping[str, Estimator] | None = None,
    *,
    replications: int = 100,
    rows: int | None = None,
    seed: int = 0,
    level: float = 0.95,
    n_jobs: int | None = 1,
    checkpoint: str | os.PathLike[str] | None = None,
) -> "Simulation":
    """Apply estimators to many draws of a design. All of them see the same draws.

    Args:
        design: A `Design`, or the name of one.
        estimator: Called as `estimator(data, **design.roles, seed=...)`, like the default,
            `average_partial_effect`. It returns an Effect, whose first treatment is used, or
            `(estimate, std_error)`. Pass a dict to compare several.
        n_jobs: The number of worker processes. The results do not depend on it.
        checkpoint: A file that records each draw as it finishes. Running again resumes from it.
    """
    world = named_design(design) if isinstance(design, str) else design
    chosen = average_partial_effect if estimator is None else estimator
    estimators = (
        dict(chosen)
        if isinstance(chosen, Mapping)
        else {"default" if estimator is None else "estimator": chosen}
    )
    if (
        not isinstance(world, Design)
        or not estimators
        or not all(map(callable, estimators.values()))
    ):
        raise InputError("run takes a Design or its name, then a function or a dict of functions.")
    size = world.rows if rows is None else require_integer("rows", rows, 1)
    settings = size, require_integer("seed", seed, 0), require_number("level", level, 0, 1)
    wanted = [
        (str(name), number)
        for number in range(require_integer("replications", replications, 2))
        for name in estimators
    ]
    estimators = {str(name): function for name, function in estimators.items()}
    log = Checkpoint(checkpoint, lambda: fingerprint(world, estimators, *settings))
    pending = [key for key in wanted if key not in log.done]

    def finished() -> Iterator[None]:
        pool = joblib.Parallel(
            parallel.workers(n_jobs, len(pending)), return_as="generator_unordered"
        )
        for record in pool(
            joblib.delayed(_replicate)(world, name, estimators[name], k, *settings)
            for name, k in pending
        ):
            log.add(record)
            yield

    progress.collect(finished(), len(pending), f"Simulating {world.name}")
    draws = pd.DataFrame([log.done[key] for key in wanted]).astype(dict.fromkeys(_NUMBERS, float))
    simulation = Simulation(draws, world.name, world.effect, size, level)
    warn(_failures(draws))
    return simulation


class Simulation(Result):
    """Every draw's interval, beside the truth. Made by `run`."""

    _draws: pd.DataFrame
    _name: str
    _truth: float
    _rows: int
    _level: float

    def __init__(
        self, draws: pd.DataFrame, name: str, truth: float, rows: int, level: float
    ) -> None:
        covered = (draws["ci_low"] <= truth) & (truth <= draws["ci_high"])
        self._set(
            _draws=draws.assign(covered=covered), _name=name, _truth=truth, _rows=rows, _level=level
        )

    def to_frame(self) -> pd.DataFrame:
        """By estimator and replication: the interval, whether it `covered`, and any `error`."""
        return self._draws.copy()

    def summary(self) -> pd.DataFrame:
        """By estimator: bias, RMSE, coverage and median width, each with its Monte Carlo error.

        A draw that failed counts as not covering, and is left out of the other figures.
        """
        groups = self._draws.groupby("estimator", sort=False)
        return pd.DataFrame(
            [_figures(draws, self._truth) for _, draws in groups], index=groups.size().index
        )

    def _chart(self, kind: str, estimator: str | None) -> Chart:
        require_choice("kind", kind, KINDS)
        if kind == "coverage":
            return effect_charts.coverage(self.summary(), self._level)
        names = list(self._draws["estimator"].unique())
        if estimator is not None and estimator not in names:
            raise InputError(f"There is no estimator {estimator!r}. Choose from {names}.")
        name = estimator or names[0]
        return effect_charts.intervals(
            self._draws[self._draws["estimator"] == name], self._truth, name
        )

    def plot(
        self, kind: str = "intervals", *, estimator: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one estimator's first 100 "intervals" against the truth, or all "coverage"."""
        return draw(self._chart(kind, estimator), ax)

    def _picture(self) -> Chart:
        return self._chart("intervals", None)

    def _card(self) -> Card:
        summary = self.summary()
        rows = [
            [
                str(name),
                f"{r.coverage:.1%} ± {r.coverage_mc_error:.1%}",
                f"{number(r.bias, 2)} ± {number(r.bias_mc_error, 2)}",
                number(r.rmse),
                number(r.width),
            ]
            for name, r in summary.iterrows()
        ]
        return Card(
            f"Simulation of {self._name}",
            f"{summary['replications'].iloc[0]:,} draws of {self._rows:,} rows, with true effect "
            f"{number(self._truth)}. "
            f"Intervals should cover {100 * self._level:g}% of the time.",
            table=Table(["Estimator", "Coverage", "Bias", "RMSE", "Median width"], rows),
            warnings=_failures(self._draws),
            notes=["± is one Monte Carlo error."],
            next_call="simulation.summary()",
        )


def _figures(draws: pd.DataFrame, truth: float) -> dict[str, float]:
    error, width = (
        (draws["estimate"] - truth).dropna(),
        (draws["ci_high"] - draws["ci_low"]).dropna(),
    )
    coverage, rmse = draws["covered"].mean(), np.sqrt((error**2).mean())
    # The order statistics one binomial standard deviation either side of the median.
    reach = 0.5 / np.sqrt(max(len(width), 1))
    return {
        "replications": len(draws),
        "failures": len(draws) - len(error),
        "bias": error.mean(),
        "bias_mc_error": error.sem(),
        "rmse": rmse,
        "rmse_mc_error": (error**2).sem() / (2 * rmse) if rmse else 0.0,
        "coverage": coverage,
        "coverage_mc_error": np.sqrt(coverage * (1 - coverage) / len(draws)),
        "width": width.median(),
        "width_mc_error": (width.quantile(0.5 + reach) - width.quantile(0.5 - reach)) / 2,
    }


def _failures(draws: pd.DataFrame) -> list[str]:
    failed = draws.dropna(subset="error").groupby("estimator", sort=False)["error"]
    return [f"{name} failed on {len(e)} draws, first with {e.iloc[0]}" for name, e in failed]
