"""The effect, in words and pictures."""

import numpy as np
import pandas as pd

from ..errors import require_choice
from ..fitting.record import Account, Record
from . import effect_charts
from .account import failures
from .card import Card, Table, estimate_cells, estimates_table, listing, number
from .chart import Chart
from .study import sample_facts, sample_warnings
from .summary import summarise

KINDS = ("interval", "parts", "influence")


def summary(record: Record, level: float) -> pd.DataFrame:
    return summarise(record.inference, record.sample.treatment_index, level)


def labels(record: Record) -> list[str]:
    pairs = zip(record.sample.names, record.tapers, strict=True)
    return [name + " (tapered)" * (taper is not None) for name, taper in pairs]


def sentence(record: Record, position: int, level: float) -> str:
    sample, row = record.sample, summary(record, level).iloc[position]
    name, taper = sample.names[position], record.tapers[position]
    estimate, _, interval, _ = estimate_cells(row)
    among = "On average" if taper is None else f"Among rows with {name} {taper}"
    moves = f"{'falls' if row['estimate'] < 0 else 'rises'} by {estimate.lstrip('-')}"
    fixed = ", holding the controls fixed" * (sample.frame.shape[1] > 1)
    doubt = f"{number(100 * level, 4)}% interval for the effect: {interval}"
    return f"{among}, {sample.roles.outcome} {moves} per unit of {name}{fixed} ({doubt})."


def card(record: Record, account: Account, level: float = 0.95) -> Card:
    sample, count, splits = record.sample, len(record.tapers), len(record.terms)
    facts = sample_facts(sample, record.tapers) + account.methods
    if splits > 1:
        facts.append(("Repeats", f"{splits} splits; the settings above are the first's"))
    if np.isfinite(freedom := record.inference.freedom):
        facts.append(("Intervals", f"Student's t on {freedom:g} degrees of freedom"))
    headline = f"How {sample.roles.outcome} moves, on average, per unit of {listing(sample.names)}."
    if count <= 3:
        headline = " ".join(sentence(record, j, level) for j in range(count))
    passed = all(check.passed for check in account.checks)
    return Card(
        "Tapered average partial effect" if any(record.tapers) else "Average partial effect",
        headline,
        step=4,
        table=estimates_table("Treatment", labels(record), summary(record, level), level),
        facts=facts,
        warnings=sample_warnings(sample) + failures(account),
        notes=[*account.notes, *[f"All {len(account.checks)} diagnostics passed."] * passed],
        next_call="effect.sensitivity()" if passed else "effect.diagnostics()",
    )


def diagnostics_card(account: Account) -> Card:
    rows = [
        [c.name, "passed", c.finding] if c.passed else [c.name, "FAILED", f"{c.finding} {c.remedy}"]
        for c in account.checks
    ]
    headline = f"{sum(c.passed for c in account.checks)} of {len(rows)} checks passed."
    return Card("Diagnostics", headline, table=Table(["Check", "Verdict", "Finding"], rows))


def chart(record: Record, kind: str, position: int = 0, level: float = 0.95) -> Chart:
    require_choice("kind", kind, KINDS)
    name, outcome = record.sample.names[position], str(record.sample.roles.outcome)
    table = summary(record, level)
    if kind == "interval":
        return effect_charts.forest(labels(record), table, f"Effect on {outcome}", level)
    if kind == "influence":
        return effect_charts.influence(record.influence[:, position], name)
    return effect_charts.parts(record.plug_in[position], table.iloc[position], name, outcome)
