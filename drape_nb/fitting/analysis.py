"""The four steps in a row, on one split of the rows or several."""

from collections.abc import Hashable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial

from .. import parallel
from ..core.folds import derived_seed
from .findings import Findings, examine
from .fits import Learners, fit_nuisances
from .question import Question
from .record import Record, pool
from .scoring import Scored, ScoreOptions, fit_scores
from .smoothing import Smoothed, SmoothingOptions, smooth
from .terms import balanced_record, score_record

# A checkpoint from before balancing is resumed under the correction that its draws had.
DEFAULT_CORRECTION = ContextVar("correction", default="balanced")


@dataclass(frozen=True)
class Plan:
    """The options of every step."""

    learners: Learners = Learners()
    smoothing: SmoothingOptions = SmoothingOptions()
    scores: ScoreOptions = ScoreOptions()
    repeats: int = 1
    correction: str = "balanced"


@dataclass(frozen=True)
class Split:
    smoothed: Smoothed
    scored: Scored
    findings: list[Findings]


@dataclass(frozen=True)
class Analysis:
    """A record with the fits behind it, which a saved effect lacks."""

    record: Record
    splits: list[Split]


@parallel.single_threaded_blas()
def assemble(smoothed: Smoothed, scored: Scored, correction: str) -> Analysis:
    if correction == "score":
        smoothed = smoothed.as_in_paper()
        record, balanced = score_record(smoothed, scored), None
    else:
        record, balanced = balanced_record(smoothed, scored)
    return Analysis(record, [Split(smoothed, scored, examine(record, smoothed, scored, balanced))])


def _analyse_split(question: Question, plan: Plan, threads: int = 0) -> Analysis:
    fits = fit_nuisances(question, plan.learners)
    return assemble(smooth(fits, plan.smoothing), fit_scores(fits, plan.scores), plan.correction)


def analyse(question: Question, plan: Plan) -> Analysis:
    if plan.repeats == 1:
        return _analyse_split(question, plan)
    seeds = [derived_seed(question.seed, 0, number) for number in range(1, plan.repeats)]
    tasks = [partial(_analyse_split, q, plan) for q in (question, *map(question.resplit, seeds))]
    each = parallel.run(tasks, question.n_jobs, "Repeating the split")
    return Analysis(pool([one.record for one in each]), [one.splits[0] for one in each])


def refit_without(analysis: Analysis, control: Hashable) -> Record:
    first = analysis.splits[0]
    fits, scores = first.smoothed.fits, first.scored.options
    if first.scored.treatments[0].curve is not None:
        # Choosing the df afresh would add more noise to nu^2 than a weak control explains.
        scores = replace(scores, df=tuple(first.scored.df))
    plan = Plan(
        fits.learners,
        first.smoothed.options,
        scores,
        len(analysis.splits),
        analysis.record.correction,
    )
    return analyse(fits.question.without([control]), plan).record
