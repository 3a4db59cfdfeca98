"""What the diagnostics measure, for one treatment on one split. The views put it in words."""

from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.arrays import Floats, Integers, explained_share
from ..core.bandwidth import candidate_bandwidths
from ..core.checks import Departure, Edge, Heaping
from ..core.location_scale import ScoreFit
from ..core.taper import Taper, depth
from ..data.encoding import complete_controls
from ..data.sample import Sample
from .record import Record
from .scoring import Scored
from .smoothing import Smoothed, Smoothing
from .targets import Target

# Enough to detect any departure large enough to fail.
_MAX_TESTED_ROWS = 20_000


@dataclass(frozen=True)
class ScoreFindings:
    """`dependence` is None where the score model does not assume independence."""

    identity: Departure
    dependence: Departure | None
    control: str


@dataclass(frozen=True)
class Findings:
    """`boundaries` holds the abrupt ends, "lower" or "upper", that no taper covers."""

    position: int
    score: ScoreFindings
    boundaries: dict[str, Edge]
    heaps: Heaping
    explained: float
    influential: int
    influential_share: float
    smoothing: Smoothing
    candidates: tuple[float, float]


def examine(record: Record, smoothed: Smoothed, scored: Scored) -> list[Findings]:
    sample, found = record.sample, []
    for j, target in enumerate(record.targets):
        x, centre = sample.treatment(j), smoothed.fits.treatments[j].held_out
        candidates = candidate_bandwidths(x)
        found.append(
            Findings(
                j,
                _score_findings(sample, target, centre, scored.treatments[j]),
                _boundaries(x[sample.weights > 0], record.tapers[j]),
                checks.heaping(x, sample.weights * target.share > 0),
                explained_share(x, centre, sample.weights),
                *checks.concentration(record.influence[:, j], sample.clusters),
                smoothed.treatments[j],
                (candidates[0], candidates[-1]),
            )
        )
    return found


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
