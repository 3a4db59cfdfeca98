"""The diagnostics in words: whether each passed, what it found, and what to do if it failed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..fitting.findings import BalanceFindings, Findings, ScoreFindings
from ..fitting.record import Check, Record
from ..fitting.smoothing import UNSMOOTHED
from .card import exact, number

_MAX_EXPLAINED = {"score": 0.9, "balanced": 0.99}
_MAX_CONCENTRATION, _MAX_SLACK, _MAX_STRAIN, _MAX_BEND = 0.5, 0.9, 2.5, 0.2
_USE_BALANCED = "Or use correction='balanced', which does not need this."


class Verdict(NamedTuple):
    passed: bool
    finding: str
    remedy: str
    actions: dict[str, Any] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Case:
    record: Record
    found: Findings

    @property
    def name(self) -> str:
        return self.record.sample.names[self.found.position]

    @property
    def balanced(self) -> bool:
        return self.record.correction == "balanced"

    @property
    def ends(self) -> dict[str, float]:
        return {side: edge.value for side, edge in self.found.boundaries.items()}

    @property
    def taper(self) -> str:
        ends = ", ".join(f"{side}={exact(value)}" for side, value in self.ends.items())
        return f"taper=drape.Taper({ends or 'lower=...'})"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _integration_by_parts(case: Case) -> Verdict:
    found = case.found.correction
    if isinstance(found, BalanceFindings):
        return Verdict(
            found.slack <= _MAX_SLACK,
            f"The weights for {case.name} are balanced to meet the identity behind the correction. "
            f"What they leave unbalanced is in the interval, as {found.slack:.0%} of its variance.",
            "The rows are too few, or too alike, to balance. Bring more rows, or ask for .elasticity().",
        )
    gap = found.identity
    verb = "breaks" if gap.failed else "shows no sizeable breach of"
    figures = f"(largest gap {abs(gap.size):.2f}, {_p(gap.p_value)})"
    return Verdict(
        not gap.failed,
        f"On held-out rows the score of {case.name} {verb} the identity that the correction rests on {figures}.",
        f"Try a more flexible treatment_learner, more df, or fit_scores(model='local'). {_USE_BALANCED}",
    )


def _independence(case: Case) -> Verdict:
    found = case.found.correction
    remedy = f"Try a more flexible treatment_learner, or fit_scores(model='local'). {_USE_BALANCED}"
    if not isinstance(found, ScoreFindings):
        return Verdict(
            True, "Not needed: balanced weights assume no shape for the treatment's noise.", ""
        )
    if (worst := found.dependence) is None:
        return Verdict(
            True,
            "Not needed: there are no controls, or this score model does not assume it.",
            remedy,
        )
    figures = f"(correlation {abs(worst.size):.2f}, {_p(worst.p_value)})"
    verb = (
        f"changes with {found.control}"
        if worst.failed
        else "shows no sizeable dependence on a control"
    )
    return Verdict(
        not worst.failed, f"The standardised residual of {case.name} {verb} {figures}.", remedy
    )


def _boundary(case: Case) -> Verdict:
    remedy = f"Estimate the effect away from the boundary: pass {case.taper}. {_USE_BALANCED}"
    if not case.ends:
        tapered = ", or is tapered there" if case.record.tapers[case.found.position] else ""
        return Verdict(True, f"The density of {case.name} fades out at both ends{tapered}.", remedy)
    seen = "; ".join(
        (f"{edge.mass:.1%} of rows sit" if edge.has_mass else "its density jumps")
        + f" at its {side} end, {number(edge.value)}"
        for side, edge in case.found.boundaries.items()
    )
    if case.balanced:
        return Verdict(
            True, f"{case.name} stops at a boundary, which balancing allows for: {seen}.", ""
        )
    finding = f"{case.name} stops at a boundary, which biases the estimate: {seen}."
    return Verdict(False, finding, remedy, {"taper": case.ends})


def _discreteness(case: Case) -> Verdict:
    heaps = case.found.heaps
    verdict = "is discrete or heaped" if heaps.failed else "looks continuous"
    common = f", and {heaps.share:.0%} of rows share {number(heaps.commonest)}" * (
        heaps.share >= 0.01
    )
    finding = f"{case.name} {verdict}: it has {heaps.distinct:,} distinct values{common}."
    if case.balanced:
        reading = " The slope is that of a smooth curve through them." * heaps.failed
        return Verdict(True, finding + reading, "")
    remedy = f"A slope between the values is an interpolation. Ask for a real step with .shift(). {_USE_BALANCED}"
    return Verdict(not heaps.failed, finding, remedy)


def _variation(case: Case) -> Verdict:
    share = max(case.found.explained, 0)
    passed = share <= _MAX_EXPLAINED[case.record.correction]
    outcome = "" if passed else ", leaving little to learn its effect from"
    return Verdict(
        passed,
        f"The controls explain {share:.1%} of the variance of {case.name}{outcome}.",
        "Remove any control that is a copy or a consequence of the treatment. "
        "If all are confounders, these data say little about the effect.",
    )


def _influence(case: Case) -> Verdict:
    count, share, unit = (
        case.found.influential,
        case.found.influential_share,
        case.record.sample.unit,
    )
    subject = f"The {count} most influential {unit}s carry"
    if count == 1:
        subject = f"The most influential {unit} carries"
    # Skew is what misleads an interval, so balanced weights fail only if the few pull one way.
    lopsided = not case.balanced or case.found.skew > 0.3
    return Verdict(
        share <= _MAX_CONCENTRATION or not lopsided,
        f"{subject} {share:.0%} of the variance of the estimate for {case.name}.",
        "Look at the largest values of .to_frame()['influence'], and correct any errors. "
        "If the outcome is heavy-tailed, analyse its logarithm or its inverse hyperbolic sine.",
    )


def _bandwidth(case: Case) -> Verdict:
    remedy = (
        "The fit may jump, or have almost no noise. "
        "Look at the bandwidth's .plot('fit'), and try a larger tolerance or a smooth learner."
    )
    smoothing, (smallest, largest) = case.found.smoothing, case.found.candidates
    if smoothing.method in UNSMOOTHED:
        return Verdict(True, "Not needed: the slope was found without a bandwidth.", remedy)
    subject = f"The bandwidth for {case.name}, {number(smoothing.bandwidth)},"
    if smoothing.bandwidth <= smallest:
        finding = f"{subject} is at or below the smallest candidate, so the slope is a few spikes."
        return Verdict(False, finding, remedy)
    if smoothing.bandwidth < largest:
        return Verdict(True, f"{subject} lies inside the range of candidates.", remedy)
    if smoothing.chosen:
        finding = f"{subject} is the largest candidate, which is harmless: smoothing that much cost no accuracy."
        return Verdict(True, finding, remedy)
    finding = f"{subject} was fixed at or above the largest candidate, which can flatten the fit."
    return Verdict(False, finding, "Check its units, or let select_bandwidth() choose.")


def _identified(case: Case) -> Verdict | None:
    found, heaps, record = case.found.correction, case.found.heaps, case.record
    if not isinstance(found, BalanceFindings):
        return None
    step = case.found.spacing or 1.0
    by_step = f"Ask for the effect of a real step, with .shift({exact(step)})."
    if found.strain > _MAX_STRAIN:
        where = "its rows crowd into a few narrow ranges"
        if heaps.share > 0.25:
            where = f"{heaps.share:.0%} of rows sit at {number(heaps.commonest)}"
        remedies, actions = [], dict[str, Any]()
        if (
            record.sample.tallies[case.found.position].values[0] >= 0
            and record.sample.outcome.mean() > 0
        ):
            actions["elasticity"] = None
            remedies.append("Ask for .elasticity(), in which rows at or near zero hardly count.")
        # Where the other rows are heaped too, leaving out an end does not help.
        if case.ends and not case.found.spacing:
            actions["taper"] = case.ends
            remedies.append(f"To estimate the effect away from the boundary, pass {case.taper}.")
        remedy = " ".join(remedies) or "Ask for .along(), which shows where the slope is known."
        return Verdict(
            False,
            f"The data cannot give the average slope in {case.name}: {where}, and few show how the outcome moves there. "
            f"If the curve may bend sharply, the error is {found.strain:.1f} times as large.",
            remedy,
            actions,
        )
    # Where many rows lie between the heaps, they show the bend.
    discrete = record.sample.tallies[case.found.position].is_discrete
    if discrete and abs(found.bend) > max(
        found.std_error, _MAX_BEND * abs(record.inference.estimate[case.found.position])
    ):
        finding = f"The outcome bends sharply between neighbouring values of {case.name}, so its slope at them is a guess."
        return Verdict(False, finding, by_step, {"shift": step})
    return Verdict(
        True, f"The rows are spread widely enough along {case.name} to show its slope.", by_step
    )


def _learner_fit(case: Case) -> Verdict | None:
    if not isinstance(found := case.found.correction, BalanceFindings):
        return None
    missed = abs(found.leftover) > max(found.std_error, 3.5 * found.leftover_error)
    moved = f"Richer functions of the controls would move the estimate for {case.name} by {number(abs(found.leftover), 2)}"
    return Verdict(
        not missed,
        f"{moved}, so the learner has missed part of the confounding."
        if missed
        else f"{moved}, which is within its noise.",
        "Use the default learner or a more flexible one, or add the product of controls that it misses as a column.",
        {"learner": None},
    )


def _fixed_effects(case: Case) -> Verdict | None:
    effects, groups = case.record.sample.fixed_effects, case.found.undeclared
    if effects and not case.balanced:
        finding = (
            f"{effects[0].name} acts as a fixed effect, which the score correction cannot remove."
        )
        return Verdict(
            False, finding, "Use correction='balanced', with fixed_effects= naming the units."
        )
    if groups is None:
        return (
            Verdict(True, "No column shows groups that the analysis ignores.", "")
            if case.balanced
            else None
        )
    label = groups.grouping.label
    shares = f"{groups.outcome_share:.0%} of the outcome's variation and {groups.treatment_share:.0%} of that of {case.name}"
    between = groups.treatment_share > 0.99
    remedy = f"If these are units seen more than once, pass fixed_effects={label!r}. "
    return Verdict(
        False,
        f"The rows come in groups by {label}, which hold {shares}. The estimate or its interval may be wrong.",
        remedy + f"If they were only sampled or treated together, pass clusters={label!r}.",
        {"clusters": label} if between else {"fixed_effects": label, "clusters": label},
    )


_CHECKS: dict[str, Callable[[Case], Verdict | None]] = {
    "integration by parts": _integration_by_parts,
    "residual independence": _independence,
    "boundary": _boundary,
    "discrete treatment": _discreteness,
    "treatment variation": _variation,
    "influential rows": _influence,
    "bandwidth edge": _bandwidth,
    "slope identified": _identified,
    "learner fit": _learner_fit,
    "fixed effects": _fixed_effects,
}


def diagnose(record: Record, found: Findings) -> Iterator[Check]:
    for title, check in _CHECKS.items():
        if (verdict := check(Case(record, found))) is not None:
            yield Check(title, found.position, bool(verdict.passed), *verdict[1:])


def dealt_with(record: Record, found: Findings) -> list[str]:
    """What would have spoilt the paper's estimator, and is only worth a note once balanced."""
    case = Case(record, found)
    if (identified := _identified(case)) is None or not identified.passed:
        return []
    seen = [(_boundary, case.ends), (_discreteness, found.heaps.failed)]
    return [check(case).finding for check, present in seen if present]
