"""The diagnostics, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import checks
from ..core.arrays import Floats, explained_share
from ..core.bandwidth import candidate_bandwidths
from ..core.location_scale import ScoreFit
from ..core.partition import Controls
from ..core.taper import Taper, depth, taper_weights
from ..data.encoding import complete_controls
from ..data.sample import Sample
from ..views.card import number
from .bandwidth import UNSMOOTHED, Smoothing
from .record import Check

# Enough to detect any departure large enough to fail.
_MAX_TESTED_ROWS = 20_000
_MAX_EXPLAINED = 0.9
_MAX_CONCENTRATION = 0.5

Verdict = tuple[bool, str, str]


@dataclass(frozen=True)
class Evidence:
    """What the checks see of one treatment."""

    sample: Sample
    position: int
    taper: Taper | None
    centre: Floats
    scores: ScoreFit
    smoothing: Smoothing
    influence: Floats

    @property
    def x(self) -> Floats:
        return self.sample.treatment(self.position)

    @property
    def name(self) -> str:
        return self.sample.names[self.position]

    @property
    def counted(self) -> np.ndarray:
        return self.sample.weights * taper_weights(self.taper, self.x)[0] > 0

    @cached_property
    def controls(self) -> tuple[Controls, list[str]]:
        return complete_controls(self.sample.controls_of(self.position))

    def some(self, rows: np.ndarray) -> tuple[np.ndarray, Floats, np.ndarray | None]:
        """At most so many of these rows, with their weights and clusters."""
        if len(rows) > _MAX_TESTED_ROWS:
            rows = np.random.default_rng(0).choice(rows, _MAX_TESTED_ROWS, replace=False)
        return (
            rows,
            self.sample.weights[rows],
            None if self.sample.clusters is None else self.sample.clusters[rows],
        )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _integration_by_parts(e: Evidence) -> Verdict:
    rows, weights, clusters = e.some(np.flatnonzero(e.counted))
    taper, slope = taper_weights(e.taper, e.x[rows])
    gap = checks.integration_by_parts(
        e.x[rows],
        e.centre[rows],
        e.controls[0][rows],
        e.scores.score[rows],
        taper,
        slope,
        weights,
        clusters,
    )
    verb = "breaks" if gap.failed else "shows no sizeable breach of"
    return (
        not gap.failed,
        f"On held-out rows the score of {e.name} {verb} the identity that the correction rests on "
        f"(largest gap {abs(gap.size):.2f}, {_p(gap.p_value)}).",
        "Try a more flexible treatment_learner, more df, or fit_scores(model='local').",
    )


def _independence(e: Evidence) -> Verdict:
    remedy = (
        "Try a more flexible treatment_learner or fit_scores(model='local'), or transform the "
        "treatment."
    )
    if e.scores.residual is None or e.scores.region is None or e.sample.frame.shape[1] == 1:
        return (
            True,
            "Not needed: there are no controls, or this score model does not assume it.",
            remedy,
        )
    rows, weights, clusters = e.some(np.flatnonzero(e.sample.weights > 0))
    controls, names = e.controls
    worst = checks.independence(
        e.scores.residual[rows], controls[rows], e.scores.region[rows], weights, clusters
    )
    figures = f"(correlation {abs(worst.size):.2f}, {_p(worst.p_value)})"
    if worst.failed:
        return (
            False,
            f"The standardised residual of {e.name} changes with {names[worst.which]} {figures}.",
            remedy,
        )
    return (
        True,
        f"The standardised residual of {e.name} shows no sizeable dependence on a control "
        f"{figures}.",
        remedy,
    )


def _boundary(e: Evidence) -> Verdict:
    x, found, ends = e.x[e.sample.weights > 0], [], []
    for side in ("lower", "upper"):
        edge = checks.edge(x, side == "upper")
        # A taper covers an end if it has all but vanished there.
        covered = e.taper is not None and depth(e.taper, np.array([edge.value]))[0] <= 0.1 * (
            e.taper.width or 0
        )
        if covered or not (edge.has_mass or edge.jumps):
            continue
        ends.append(f"{side}={edge.value:.6g}")
        where = f"its {side} end, {number(edge.value)}"
        found.append(
            f"{edge.mass:.1%} of rows sit at {where}"
            if edge.has_mass
            else f"its density jumps at {where}"
        )
    remedy = (
        "Estimate the effect away from the boundary: "
        f"pass taper=drape.Taper({', '.join(ends) or 'lower=...'})."
    )
    if found:
        return (
            False,
            f"{e.name} stops at a boundary, which biases the estimate: {'; '.join(found)}.",
            remedy,
        )
    return (
        True,
        f"The density of {e.name} fades out at both "
        f"ends{', or is tapered there' if e.taper else ''}.",
        remedy,
    )


def _discreteness(e: Evidence) -> Verdict:
    heaps = checks.heaping(e.x, e.counted)
    verdict = "is discrete or heaped" if heaps.failed else "looks continuous"
    common = (
        f", and {heaps.share:.0%} of rows share {number(heaps.commonest)}"
        if heaps.share >= 0.01
        else ""
    )
    return (
        not heaps.failed,
        f"{e.name} {verdict}: it has {heaps.distinct:,} distinct values{common}.",
        "A slope between the values is an interpolation. "
        "Use unrounded values, or estimate contrasts between "
        "levels (average treatment effects).",
    )


def _variation(e: Evidence) -> Verdict:
    share = explained_share(e.x, e.centre, e.sample.weights)
    passed = share <= _MAX_EXPLAINED
    return (
        passed,
        f"The controls explain {max(share, 0):.1%} of the variance of {e.name}"
        + ("." if passed else ", leaving little to learn its effect from."),
        "Remove any control that is a copy or a consequence of the treatment. "
        "If all are confounders, these "
        "data say little about the effect.",
    )


def _influence(e: Evidence) -> Verdict:
    count, share = checks.concentration(e.influence, e.sample.clusters)
    unit = "row" if e.sample.clusters is None else "cluster"
    subject = (
        f"The most influential {unit} carries"
        if count == 1
        else f"The {count} most influential {unit}s carry"
    )
    return (
        share <= _MAX_CONCENTRATION,
        f"{subject} {share:.0%} of the variance of the estimate for {e.name}.",
        "Look at them in effect.to_frame(). Correct any errors; "
        "if the outcome is heavy-tailed, consider its log.",
    )


def _bandwidth(e: Evidence) -> Verdict:
    remedy = (
        "The fit may jump, or have almost no noise. "
        "Look at bandwidth.plot('fit'), and try a larger tolerance or a smooth learner."
    )
    width, candidates = e.smoothing.bandwidth, candidate_bandwidths(e.x)
    if e.smoothing.method in UNSMOOTHED:
        return True, "Not needed: the slope was found without a bandwidth.", remedy
    subject = f"The bandwidth for {e.name}, {number(width)},"
    if width <= candidates[0]:
        return (
            False,
            f"{subject} is at or below the smallest candidate, so the slope is a few spikes.",
            remedy,
        )
    if width >= candidates[-1] and not e.smoothing.chosen:
        return (
            False,
            f"{subject} was fixed at or above the largest candidate, which can flatten the fit.",
            "Check its units, or let select_bandwidth() choose.",
        )
    if width >= candidates[-1]:
        return (
            True,
            f"{subject} is the largest candidate, which is harmless: "
            "smoothing that much cost no accuracy.",
            remedy,
        )
    return True, f"{subject} lies inside the range of candidates.", remedy


_CHECKS = {
    "integration by parts": _integration_by_parts,
    "residual independence": _independence,
    "boundary": _boundary,
    "discrete treatment": _discreteness,
    "treatment variation": _variation,
    "influential rows": _influence,
    "bandwidth edge": _bandwidth,
}


def diagnose(evidence: Evidence) -> Iterator[Check]:
    for name, check in _CHECKS.items():
        passed, finding, remedy = check(evidence)
        yield Check(name, evidence.position, bool(passed), finding, remedy)
