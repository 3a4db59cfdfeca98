"""Everything an effect knows, as plain data. This is what is saved."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats
from ..core.inference import Inference, average
from ..core.taper import Taper, taper_weights
from ..data.sample import Sample

# Arrays with a row for each row of data and a column for each treatment, averaged over splits.
PARTS = ("fitted", "slope", "score", "squared_error", "information")


@dataclass(frozen=True)
class Check:
    name: str
    treatment: int
    passed: bool
    finding: str
    remedy: str


@dataclass(frozen=True)
class Record:
    """`terms` has shape (splits, rows, treatments); with a taper they are not yet normalised."""

    sample: Sample
    tapers: list[Taper | None]
    fold: np.ndarray
    terms: Floats
    parts: dict[str, Floats]
    methods: list[tuple[str, str]]
    notes: list[str]
    checks: list[Check] = field(default_factory=list)
    # Not saved: only a refit uses the splines' degrees of freedom.
    spline_df: dict[Hashable, float] = field(default_factory=dict)

    @property
    def mass(self) -> Floats:
        """Each row's taper weight, by treatment."""
        return np.column_stack(
            [taper_weights(t, self.sample.treatment(j))[0] for j, t in enumerate(self.tapers)]
        )

    def infer(self, terms: Floats | None = None) -> Inference:
        return average(
            self.terms if terms is None else terms,
            self.sample.weights,
            self.sample.clusters,
            self.mass,
        )

    def row_terms(self) -> Floats:
        """Terms whose weighted mean is the estimate: theta + (a - theta t) / mean(t)."""
        terms, mass = self.terms.mean(axis=0), self.mass
        if not any(self.tapers):
            return terms
        estimate = self.infer().estimate
        return estimate + (terms - estimate * mass) / np.average(
            mass, axis=0, weights=self.sample.weights
        )

    def failures(self) -> list[str]:
        return [
            f"Failed check ({c.name}): {c.finding} {c.remedy}" for c in self.checks if not c.passed
        ]

    def influence(self) -> Floats:
        """Each row's pull on each estimate."""
        weights = self.sample.weights
        return (self.row_terms() - self.infer().estimate) * (weights / weights.sum())[:, None]


def pool(records: Sequence[Record]) -> Record:
    """Several splits as one. A check takes the verdict of the majority, and fails on a tie."""
    checks = []
    for versions in zip(*(record.checks for record in records), strict=True):
        passed = 2 * sum(check.passed for check in versions) > len(versions)
        checks.append(next(check for check in versions if check.passed == passed))
    return replace(
        records[0],
        terms=np.concatenate([record.terms for record in records]),
        parts={name: np.mean([record.parts[name] for record in records], axis=0) for name in PARTS},
        notes=list(dict.fromkeys(note for record in records for note in record.notes)),
        checks=checks,
    )
