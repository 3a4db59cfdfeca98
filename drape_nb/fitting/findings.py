"""What the diagnostics measure, for one treatment on one split. The views put it in words."""

from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.arrays import Floats, Integers, explained_share
from ..core.bandwidth import candidate_bandwidths
from ..core.checks import Departure, Edge, Heaping
from ..core.features import by_relevance, standardised_ranks
from ..core.location_scale import ScoreFit
from ..core.taper import Taper, depth
from ..data.encoding import complete_controls, regressors
from ..data.panels import Grouping
from ..data.sample import Sample
from .balancing import Balanced
from .question import Question
from .record import Record
from .scoring import Scored
from .smoothing import Smoothed, Smoothing
from .targets import Target

# Enough to detect any departure large enough to fail.
_MAX_TESTED_ROWS = 20_000
_MAX_TESTED_CONTROLS = 12


@dataclass(frozen=True)
class ScoreFindings:
    """`dependence` is None where the score model does not assume independence."""

    identity: Departure
    dependence: Departure | None
    control: str


@dataclass(frozen=True)
class BalanceFindings:
    """`slack` is the share of the variance that allows for imperfect balance.

    `leftover` is how far richer functions of the controls would move the estimate, beside the
    standard errors of that move and of the estimate. `strain` and `bend` are as in `Balanced`.
    """

    slack: float
    strain: float
    bend: float
    leftover: float
    leftover_error: float
    std_error: float


@dataclass(frozen=True)
class Undeclared:
    """A column whose groups share this much of what is unexplained in outcome and treatment."""

    grouping: Grouping
    outcome_share: float
    treatment_share: float


@dataclass(frozen=True)
class Findings:
    """`boundaries` holds the abrupt ends, "lower" or "upper", that no taper covers."""

    position: int
    correction: ScoreFindings | BalanceFindings
    boundaries: dict[str, Edge]
    heaps: Heaping
    spacing: float
    explained: float
    influential: int
    influential_share: float
    skew: float
    smoothing: Smoothing
    candidates: tuple[float, float]
    undeclared: Undeclared | None


def examine(
    record: Record, smoothed: Smoothed, scored: Scored, balanced: Balanced | None
) -> list[Findings]:
    sample, found = record.sample, []
    for j, target in enumerate(record.targets):
        x, centre = sample.treatment(j), smoothed.fits.treatments[j].held_out
        candidates, residual = (
            candidate_bandwidths(x),
            sample.outcome - smoothed.treatments[j].fitted,
        )
        correction: ScoreFindings | BalanceFindings
        if balanced is None:
            correction = _score_findings(sample, target, centre, scored.treatments[j])
        else:
            residual = balanced.residual[:, j]
            correction = _balance_findings(record, j, centre, balanced)
        found.append(
            Findings(
                j,
                correction,
                _boundaries(x[sample.weights > 0], record.tapers[j]),
                checks.heaping(x, sample.weights * target.share > 0),
                sample.tallies[j].spacing(),
                explained_share(x, centre, sample.weights),
                *checks.concentration(record.influence[:, j], sample.clusters),
                smoothed.treatments[j],
                (candidates[0], candidates[-1]),
                _undeclared(smoothed.fits.question, j, residual, record.weight[:, j]),
            )
        )
    return found


def _balance_findings(
    record: Record, position: int, centre: Floats, balanced: Balanced
) -> BalanceFindings:
    sample, variance = record.sample, record.inference.covariance[position, position]
    total = sample.weights @ record.mass[:, position]
    rows, weights, _ = _some(sample, sample.weights > 0)
    table = sample.unabsorbed.drop(columns=sample.names[position]).take(rows)
    numbers = regressors(table.loc[:, table.notna().any()], _MAX_TESTED_CONTROLS)
    leftover = 0.0, 0.0
    if numbers.shape[1]:
        ranks = np.column_stack([standardised_ranks(column) for column in numbers.T])
        order = by_relevance(sample.treatment(position)[rows], centre[rows], ranks)
        alpha, residual = record.weight[rows, position], balanced.residual[rows, position]
        leftover = checks.leftover_confounding(
            ranks[:, order[:_MAX_TESTED_CONTROLS]], alpha, residual, weights
        )
    slack = balanced.slack[position, position] / total**2 / max(variance, 1e-300)
    return BalanceFindings(
        slack, balanced.strain[position], balanced.bend[position], *leftover, np.sqrt(variance)
    )


def _undeclared(
    question: Question, position: int, residual: Floats, weight: Floats
) -> Undeclared | None:
    """Groups matter where both the residuals and their weights are alike within them."""
    sample, found = question.sample, []
    for grouping in question.groupings:
        pair = residual, weight
        if grouping.is_control and grouping.like_an_identifier:
            # A learner that half memorises the units hides them from its own residuals.
            pair = sample.outcome, sample.treatment(position)
        (outcome, p), (treatment, q) = (
            checks.intraclass(v, grouping.codes, grouping.ordered) for v in pair
        )
        others = len(sample) / (grouping.codes.max() + 1) - 1
        # A column computed from the outcome shows no groups.
        copies = checks.intraclass(sample.outcome, grouping.codes, False)[0] > 0.99
        sizeable = outcome * treatment * others > 0.05 and min(outcome, treatment) > 0.03
        if max(p, q) < 1e-3 and sizeable and (grouping.is_control or not copies):
            found.append(Undeclared(grouping, outcome, treatment))
    return max(found, key=lambda one: one.outcome_share * one.treatment_share, default=None)


def _some(sample: Sample, counted: np.ndarray) -> tuple[Integers, Floats, Integers | None]:
    """At most so many of the counted rows, with their weights and clusters."""
    rows = np.flatnonzero(counted)
    if len(rows) > _MAX_TESTED_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MAX_TESTED_ROWS, replace=False)
    return rows, sample.weights[rows], None if sample.clusters is None else sample.clusters[rows]


def _score_findings(sample: Sample, target: Target, centre: Floats, fit: ScoreFit) -> ScoreFindings:
    controls, names = complete_controls(sample.controls_of(target.position))
    rows, weights, clusters = _some(sample, sample.weights * target.share > 0)
    x = sample.treatment(target.position)
    taper = target.share[rows], np.broadcast_to(target.share_slope, len(x))[rows]
    identity = checks.integration_by_parts(
        x[rows], centre[rows], controls[rows], fit.score[rows], *taper, weights, clusters
    )
    if fit.residual is None or fit.region is None or not names:
        return ScoreFindings(identity, None, "")
    rows, weights, clusters = _some(sample, sample.weights > 0)
    worst = checks.independence(
        fit.residual[rows], controls[rows], fit.region[rows], weights, clusters
    )
    return ScoreFindings(identity, worst, names[worst.which])


def _boundaries(x: Floats, taper: Taper | None) -> dict[str, Edge]:
    def covered(edge: Edge) -> bool:
        """A taper covers an end if it has all but vanished there."""
        inside = np.inf if taper is None else depth(taper, np.array([edge.value]))[0]
        return taper is not None and bool(inside <= 0.1 * (taper.width or 0))

    edges = {side: checks.edge(x, side == "upper") for side in ("lower", "upper")}
    return {side: e for side, e in edges.items() if (e.has_mass or e.jumps) and not covered(e)}
