"""The average effect within groups that a control defines."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Integers
from ..core.inference import Inference, average, independent_units
from ..data.grouping import group_rows
from ..errors import InputError
from .balancing import Extra, balanced_terms
from .record import Record
from .targets import masses


@dataclass(frozen=True)
class Groups:
    """The estimates run through the groups of each treatment in turn.

    `units` counts each group's independent rows or clusters.
    """

    record: Record
    column: Hashable
    labels: list[Hashable]
    rows: Integers
    units: Integers
    inference: Inference

    def equality_tests(self) -> list[tuple[float, int, float]]:
        by_treatment = np.arange(len(self.inference.estimate)).reshape(-1, len(self.labels))
        return [self.inference.equality_test(among) for among in by_treatment]


def by_group(record: Record, column: Hashable, bins: int | Iterable[float] | None) -> Groups:
    sample = record.sample
    group, labels = group_rows(sample.frame[str(column)], bins)
    member = group[:, None] == np.arange(len(labels))
    targets = [target.within(rows) for target in record.targets for rows in member.T]
    counts = [independent_units(sample.weights * t.mass, sample.clusters) for t in targets]
    units = np.reshape(counts, (-1, len(labels))).min(axis=0)
    if units.min() < 2:
        raise InputError(
            f"The group {labels[units.argmin()]!r} of {column!r} has fewer than two {sample.unit}s, so it has no standard error. "
            "Merge rare groups, or pass bins=."
        )
    terms, slack = (
        (record.terms[..., None] * member[:, None, :]).reshape(*record.terms.shape[:2], -1),
        None,
    )
    if record.correction == "balanced":
        extra = Extra(jumps=any(record.tapers), varying=member, curved=True)
        balanced = balanced_terms(sample, record.held_out, targets, extra)
        terms, slack = balanced.linearised, balanced.slack
    inference = average(terms, sample.weights, sample.error_clusters, masses(targets), slack)
    return Groups(record, column, labels, member.sum(axis=0), units, inference)
