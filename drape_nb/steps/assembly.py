"""Step 4, and the one call that runs all four."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import parallel
from ..core.folds import derived_seed
from ..core.inference import debiased_terms
from ..core.sensitivity import information_terms
from ..core.taper import Taper
from ..errors import InputError, require_integer
from .bandwidth import Bandwidth
from .base import warn
from .diagnostics import Evidence, diagnose
from .effect import Effect
from .nuisances import learner_copies
from .record import PARTS, Record, pool
from .scores import Scores
from .study import Study


@dataclass(frozen=True)
class Analysis:
    """The arguments of every step, kept to run the analysis again on a variant of its study."""

    study: Study
    learners: dict[str, Any]
    bandwidth: dict[str, Any]
    scores: dict[str, Any]
    repeats: int = 1

    def run(self, without: Iterable[Hashable] = ()) -> Record:
        first = self.study._variant(without=without)
        if self.repeats == 1:
            return self._run_split(first)
        others = [
            first._variant(derived_seed(first._seed, 0, number))
            for number in range(1, self.repeats)
        ]
        tasks = [partial(self._run_split, study) for study in (first, *others)]
        return pool(parallel.run(tasks, first._n_jobs, "Repeating the split"))

    def _run_split(self, study: Study, threads: int = 0) -> Record:
        nuisances = study.fit_nuisances(**self.learners)
        return checked_record(
            nuisances.select_bandwidth(**self.bandwidth), nuisances.fit_scores(**self.scores)
        )


def make_record(bandwidth: Bandwidth, scores: Scores) -> Record:
    nuisances = bandwidth._nuisances
    study, sample = nuisances._study, nuisances._study._sample
    terms, parts = [], []
    methods = [("Outcome model", nuisances._outcome.description)]
    for j, (smoothing, fit) in enumerate(zip(bandwidth._smoothings, scores._fits, strict=True)):
        residual, (taper, taper_slope) = sample.outcome - smoothing.fitted, study._taper_weights(j)
        terms.append(debiased_terms(smoothing.slope, fit.score, residual, taper, taper_slope))
        if study._tapers[j] is None:
            information = information_terms(fit.score, fit.slope, sample.weights)
        else:
            information = (
                (taper_slope + taper * fit.score) / np.average(taper, weights=sample.weights)
            ) ** 2
        parts.append((smoothing.fitted, smoothing.slope, fit.score, residual**2, information))
        name = sample.names[j]
        methods += [
            (f"Model of {name}", nuisances._treatments[j].description),
            (f"Slope in {name}", bandwidth._describe(j)),
            (f"Score of {name}", scores._describe(j)),
        ]
    methods.append(("Folds", f"{len(study._fold_labels)} (seed {study._seed})"))
    return Record(
        sample,
        study._tapers,
        study._fold_labels[study._fold],
        np.column_stack(terms)[None],
        {
            name: np.column_stack(columns)
            for name, columns in zip(PARTS, zip(*parts, strict=True), strict=True)
        },
        methods,
        [*study._file_notes, *nuisances._notes(), *bandwidth._notes(), *scores._notes()],
        spline_df={
            label: df for label, df in scores.df.items() if scores._fits[0].curve is not None
        },
    )


@parallel.single_threaded_blas()
def checked_record(bandwidth: Bandwidth, scores: Scores) -> Record:
    record = make_record(bandwidth, scores)
    influence, means = record.influence(), bandwidth._nuisances._treatments
    evidence = [
        Evidence(
            record.sample,
            j,
            taper,
            means[j].held_out,
            scores._fits[j],
            bandwidth._smoothings[j],
            influence[:, j],
        )
        for j, taper in enumerate(record.tapers)
    ]
    return replace(record, checks=[check for item in evidence for check in diagnose(item)])


def _announced(effect: Effect) -> Effect:
    if failed := [
        f"{check.name}: {check.finding}" for check in effect._record.checks if not check.passed
    ]:
        count = "1 diagnostic" if len(failed) == 1 else f"{len(failed)} diagnostics"
        warn("\n  ".join([f"{count} failed. effect.diagnostics() gives the remedies.", *failed]))
    return effect


def quiet_effect(bandwidth: Bandwidth, scores: Scores) -> Effect:
    nuisances = bandwidth._nuisances
    analysis = Analysis(
        nuisances._study, nuisances._learners, bandwidth._arguments, scores._arguments
    )
    return Effect(checked_record(bandwidth, scores), analysis)


def assemble(bandwidth: Bandwidth, scores: Scores) -> Effect:
    """Step 4. Average slope - score * (outcome - fitted) over the rows, and run the diagnostics.

    A failed diagnostic raises one `DrapeWarning`.
    """
    if not isinstance(bandwidth, Bandwidth) or not isinstance(scores, Scores):
        raise InputError(
            "assemble takes the result of select_bandwidth, then that of fit_scores; "
            f"got {type(bandwidth).__name__} and {type(scores).__name__}."
        )
    if bandwidth._nuisances._identity != scores._nuisances._identity:
        raise InputError(
            "The bandwidth and the scores come from different fits. "
            "Call select_bandwidth and fit_scores on the same nuisances."
        )
    return _announced(quiet_effect(bandwidth, scores))


def average_partial_effect(
    data: Any,
    *,
    outcome: Hashable,
    treatment: Hashable | Iterable[Hashable],
    controls: Iterable[Hashable],
    folds: int | Iterable[Hashable] = 5,
    seed: int = 0,
    weights: Hashable | None = None,
    clusters: Hashable | None = None,
    missing: str = "raise",
    taper: Taper | Mapping[Hashable, Taper] | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    repeats: int = 1,
    n_jobs: int | None = None,
) -> Effect:
    """Estimate E[d/dx E(Y | X, Z)], with a confidence interval: the four steps with their defaults.

    The arguments are those of `Study` and `Study.fit_nuisances`, and:

    Args:
        repeats: The number of random splits to average over. The variance between them is added.
    """
    study = Study(
        data, outcome=outcome, treatment=treatment, controls=controls, folds=folds, seed=seed,
        weights=weights, clusters=clusters, missing=missing, taper=taper, n_jobs=n_jobs,
    )  # fmt: skip
    if require_integer("repeats", repeats, 1) > 1 and isinstance(study._folds, np.ndarray):
        raise InputError(
            "repeats needs new splits, but folds fixes the split. Pass a number of folds."
        )
    analysis = Analysis(
        study, learner_copies(outcome_learner, treatment_learner), {}, {}, int(repeats)
    )
    return _announced(Effect(analysis.run(), analysis))
