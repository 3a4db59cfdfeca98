"""Everything an effect knows, as plain data. This is what is saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.inference import Inference, average
from ..core.taper import Taper
from ..data.sample import Sample
from ..memo import once
from .targets import Target, average_effects, masses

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
class Account:
    """How an effect was made and what the checks found, in the words that it is saved with."""

    methods: list[tuple[str, str]]
    notes: list[str]
    checks: list[Check]


@dataclass(frozen=True)
class Record:
    """`terms` has shape (splits, rows, treatments); with a taper they are not yet normalised."""

    sample: Sample
    tapers: list[Taper | None]
    fold: np.ndarray
    terms: Floats
    parts: dict[str, Floats]

    @once
    def targets(self) -> list[Target]:
        return average_effects(self.sample, self.tapers)

    @once
    def mass(self) -> Floats:
        return masses(self.targets)

    @once
    def inference(self) -> Inference:
        return self.infer(self.terms)

    def infer(self, terms: Floats) -> Inference:
        return average(terms, self.sample.weights, self.sample.clusters, self.mass)

    @once
    def plug_in(self) -> Floats:
        return self.infer(self.parts["slope"] * self.mass).estimate

    @once
    def row_terms(self) -> Floats:
        """Terms whose weighted mean is the estimate: theta + (a - theta t) / mean(t)."""
        terms, estimate = self.terms.mean(axis=0), self.inference.estimate
        if not any(self.tapers):
            return terms
        mean_mass = np.average(self.mass, axis=0, weights=self.sample.weights)
        return estimate + (terms - estimate * self.mass) / mean_mass

    @once
    def influence(self) -> Floats:
        """Each row's pull on each estimate."""
        weights = self.sample.weights
        return (self.row_terms - self.inference.estimate) * (weights / weights.sum())[:, None]


def pool(records: Sequence[Record]) -> Record:
    """Several splits as one."""
    if len(records) == 1:
        return records[0]
    return replace(
        records[0],
        terms=np.concatenate([record.terms for record in records]),
        parts={name: np.mean([record.parts[name] for record in records], axis=0) for name in PARTS},
    )
