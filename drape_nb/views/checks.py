"""The diagnostics, in words."""

from collections.abc import Iterator

from ..fitting.findings import Findings
from ..fitting.record import Check, Record
from ..fitting.smoothing import UNSMOOTHED
from .card import number

_MAX_EXPLAINED = 0.9
_MAX_CONCENTRATION = 0.5

# Whether it passed, the finding, and the remedy.
Verdict = tuple[bool, str, str]


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _integration_by_parts(record: Record, found: Findings, name: str) -> Verdict:
    gap = found.score.identity
    verb = "breaks" if gap.failed else "shows no sizeable breach of"
    figures = f"(largest gap {abs(gap.size):.2f}, {_p(gap.p_value)})"
    return (
        not gap.failed,
        f"On held-out rows the score of {name} {verb} the identity that the correction rests on {figures}.",
        "Try a more flexible treatment_learner, more df, or fit_scores(model='local').",
    )


def _independence(record: Record, found: Findings, name: str) -> Verdict:
    remedy = "Try a more flexible treatment_learner or fit_scores(model='local'), or transform the treatment."
    if (worst := found.score.dependence) is None:
        return (
            True,
            "Not needed: there are no controls, or this score model does not assume it.",
            remedy,
        )
    figures = f"(correlation {abs(worst.size):.2f}, {_p(worst.p_value)})"
    verb = f"changes with {found.score.control}"
    if not worst.failed:
        verb = "shows no sizeable dependence on a control"
    return not worst.failed, f"The standardised residual of {name} {verb} {figures}.", remedy


def _boundary(record: Record, found: Findings, name: str) -> Verdict:
    ends = ", ".join(f"{side}={edge.value:.6g}" for side, edge in found.boundaries.items())
    remedy = f"Estimate the effect away from the boundary: pass taper=drape.Taper({ends or 'lower=...'})."
    if not found.boundaries:
        tapered = ", or is tapered there" if record.tapers[found.position] else ""
        return True, f"The density of {name} fades out at both ends{tapered}.", remedy
    seen = "; ".join(
        (f"{edge.mass:.1%} of rows sit" if edge.has_mass else "its density jumps")
        + f" at its {side} end, {number(edge.value)}"
        for side, edge in found.boundaries.items()
    )
    return False, f"{name} stops at a boundary, which biases the estimate: {seen}.", remedy


def _discreteness(record: Record, found: Findings, name: str) -> Verdict:
    heaps = found.heaps
    verdict = "is discrete or heaped" if heaps.failed else "looks continuous"
    common = f", and {heaps.share:.0%} of rows share {number(heaps.commonest)}" * (
        heaps.share >= 0.01
    )
    return (
        not heaps.failed,
        f"{name} {verdict}: it has {heaps.distinct:,} distinct values{common}.",
        "A slope between the values is an interpolation. "
        "Use unrounded values, or estimate contrasts between levels (average treatment effects).",
    )


def _variation(record: Record, found: Findings, name: str) -> Verdict:
    passed = found.explained <= _MAX_EXPLAINED
    outcome = "" if passed else ", leaving little to learn its effect from"
    return (
        passed,
        f"The controls explain {max(found.explained, 0):.1%} of the variance of {name}{outcome}.",
        "Remove any control that is a copy or a consequence of the treatment. "
        "If all are confounders, these data say little about the effect.",
    )


def _influence(record: Record, found: Findings, name: str) -> Verdict:
    unit, share = record.sample.unit, found.influential_share
    subject = f"The {found.influential} most influential {unit}s carry"
    if found.influential == 1:
        subject = f"The most influential {unit} carries"
    return (
        share <= _MAX_CONCENTRATION,
        f"{subject} {share:.0%} of the variance of the estimate for {name}.",
        "Look at them in effect.to_frame(). "
        "Correct any errors; if the outcome is heavy-tailed, consider its log.",
    )


def _bandwidth(record: Record, found: Findings, name: str) -> Verdict:
    remedy = (
        "The fit may jump, or have almost no noise. "
        "Look at bandwidth.plot('fit'), and try a larger tolerance or a smooth learner."
    )
    smoothing, (smallest, largest) = found.smoothing, found.candidates
    if smoothing.method in UNSMOOTHED:
        return True, "Not needed: the slope was found without a bandwidth.", remedy
    subject = f"The bandwidth for {name}, {number(smoothing.bandwidth)},"
    if smoothing.bandwidth <= smallest:
        finding = f"{subject} is at or below the smallest candidate, so the slope is a few spikes."
        return False, finding, remedy
    if smoothing.bandwidth < largest:
        return True, f"{subject} lies inside the range of candidates.", remedy
    if smoothing.chosen:
        finding = f"{subject} is the largest candidate, which is harmless: smoothing that much cost no accuracy."
        return True, finding, remedy
    finding = f"{subject} was fixed at or above the largest candidate, which can flatten the fit."
    return False, finding, "Check its units, or let select_bandwidth() choose."


_CHECKS = {
    "integration by parts": _integration_by_parts,
    "residual independence": _independence,
    "boundary": _boundary,
    "discrete treatment": _discreteness,
    "treatment variation": _variation,
    "influential rows": _influence,
    "bandwidth edge": _bandwidth,
}


def diagnose(record: Record, found: Findings) -> Iterator[Check]:
    for title, check in _CHECKS.items():
        passed, finding, remedy = check(record, found, record.sample.names[found.position])
        yield Check(title, found.position, bool(passed), finding, remedy)
