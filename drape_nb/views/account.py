"""How an effect was made and what its checks found, in words."""

from collections.abc import Sequence

from ..fitting.analysis import Analysis, Split
from ..fitting.record import Account, Check
from . import bandwidth, scores, study
from .checks import dealt_with, diagnose


def _methods(split: Split) -> list[tuple[str, str]]:
    smoothed, fits = split.smoothed, split.smoothed.fits
    methods, tolerance = [("Outcome model", fits.outcome.description)], smoothed.options.tolerance
    for j, (name, found) in enumerate(zip(smoothed.sample.names, split.findings, strict=True)):
        methods += [
            (f"Model of {name}", fits.treatments[j].description),
            (f"Slope in {name}", bandwidth.describe(found.smoothing, tolerance)),
            (f"Score of {name}", scores.describe(split.scored, j)),
        ]
    return [*methods, study.fold_fact(fits.question)]


def _majority(versions: Sequence[Check]) -> Check:
    """Over several splits, a check takes the verdict of the majority, and fails on a tie."""
    passed = 2 * sum(check.passed for check in versions) > len(versions)
    return next(check for check in versions if check.passed == passed)


def account_of(analysis: Analysis) -> Account:
    record, checks = analysis.record, list[Check]()
    notes = study.panel_notes(record.sample)
    notes += [note for found in analysis.splits[0].findings for note in dealt_with(record, found)]
    for split in analysis.splits:
        fits = split.smoothed.fits
        notes += [*fits.question.file_notes, *study.fit_notes(fits)]
        notes += [*bandwidth.notes(split.smoothed), *scores.notes(split.scored)]
        checks += [check for found in split.findings for check in diagnose(record, found)]
    versions: dict[tuple[int, str], list[Check]] = {}
    for check in checks:
        versions.setdefault((check.treatment, check.name), []).append(check)
    verdicts = [_majority(same) for same in versions.values()]
    return Account(_methods(analysis.splits[0]), list(dict.fromkeys(notes)), verdicts)


def failures(account: Account) -> list[str]:
    failed = [check for check in account.checks if not check.passed]
    return [f"Failed check ({c.name}): {c.finding} {c.remedy}" for c in failed]


def announcement(account: Account) -> list[str]:
    """The one warning that an effect with failed checks raises."""
    failed = [f"{check.name}: {check.finding}" for check in account.checks if not check.passed]
    count = "1 diagnostic" if len(failed) == 1 else f"{len(failed)} diagnostics"
    lines = [f"{count} failed. The effect's .diagnostics() gives the remedies.", *failed]
    return ["\n  ".join(lines)] if failed else []
