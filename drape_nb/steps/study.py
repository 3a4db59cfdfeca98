"""The question, the rows and their folds."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import parallel
from ..core.arrays import Floats, Integers, effective_size
from ..core.inference import independent_units
from ..core.taper import Taper, depth, taper_weights, with_width
from ..data.encoding import is_categorical
from ..data.sample import MIN_ROWS, Roles, Sample, as_frame, as_labels, make_sample
from ..data.splitting import row_labels, split
from ..errors import InputError, require_integer
from ..views import step_charts
from ..views.card import Card, listing
from ..views.chart import Chart
from .base import Result, for_each_treatment, warn
from .nuisances import Nuisances

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_CLUSTERS = 30


class Study(Result):
    """A checked, private copy of the data, split into folds.

    Args:
        data: A pandas or polars DataFrame, a 2-D NumPy array (columns 0, 1, ...) or a file's path.
        outcome: The outcome's column.
        treatment: The continuous treatment's column, or a list of them.
        controls: The columns to hold fixed; `[]` for none.
        folds: The number of folds, or one label for each row.
        seed: Fixes the split and every learner.
        weights: The column of sampling weights. Their scale does not matter.
        clusters: The column that says which rows belong together.
        missing: "raise" keeps missing controls and refuses other gaps. "drop" leaves out every
            row with a gap in a column in use.
        taper: A `Taper`, or one by treatment, for a treatment that stops at a boundary.
        n_jobs: The cores that every later step may use. By default, all that the container allows.
    """

    _KINDS = ("treatment", "outcome")
    _sample: Sample
    _fold: Integers
    _fold_labels: np.ndarray
    _folds: int | np.ndarray
    _seed: int
    _tapers: list[Taper | None]
    _n_jobs: int | None
    _file_notes: list[str]

    def __init__(
        self,
        data: Any,
        *,
        outcome: Hashable,
        treatment: Hashable | Iterable[Hashable],
        controls: Iterable[Hashable],
        folds: int | Iterable[Hashable] = 5,
        seed: int = 0,
        weights: Hashable | None = None,
        clusters: Hashable | None = None,
        missing: str = "raise",
        taper: Taper | Mapping[Hashable, Taper] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        if controls is None:
            raise InputError("Name the controls in a list, or pass controls=[] for none.")
        parallel.cores(n_jobs)
        table = as_frame(data)
        roles = Roles(outcome, as_labels(treatment), as_labels(controls), weights, clusters)
        sample, kept = make_sample(table, roles, missing)
        by_label = isinstance(folds, Iterable) and not isinstance(folds, str)
        self._set(
            _sample=sample,
            _folds=row_labels(folds, table.index, kept) if by_label else folds,
            _tapers=[
                _checked_taper(t, sample, j)
                for j, t in enumerate(for_each_treatment(sample, taper, "taper"))
            ],
            _n_jobs=n_jobs,
            _file_notes=[] if table is data else list(table.attrs.get("notes", [])),
        )
        self._split(require_integer("seed", seed, 0))
        if cautions := sample_warnings(sample):
            warn(" ".join(cautions))

    def _split(self, seed: int) -> None:
        fold, labels = split(self._sample, self._folds, seed)
        self._set(_fold=fold, _fold_labels=labels, _seed=seed)

    def _variant(self, seed: int | None = None, without: Iterable[Hashable] = ()) -> "Study":
        """The same study on another split, or with fewer controls."""
        study = copy.copy(self)
        study._set(_sample=self._sample.without(without))
        if seed is not None:
            study._split(seed)
        return study

    def _taper_weights(self, position: int) -> tuple[Floats, Floats]:
        return taper_weights(self._tapers[position], self._sample.treatment(position))

    @property
    def _fit_weights(self) -> Floats | None:
        return None if self._sample.roles.weights is None else self._sample.weights

    @property
    def folds(self) -> pd.Series:
        """Each row's fold."""
        return pd.Series(self._fold_labels[self._fold], index=self._sample.index, name="fold")

    def fit_nuisances(
        self, *, outcome_learner: Any = None, treatment_learner: Any = None
    ) -> Nuisances:
        """Step 1. Cross-fit E[Y | treatments, controls], and each treatment's mean given the rest.

        Args:
            outcome_learner: A regressor or Pipeline, or a classifier for a 0/1 outcome.
                It gets a DataFrame of treatments, then controls. None is the self-tuning default.
            treatment_learner: The same for a treatment. It gets other treatments, then controls.
        """
        return Nuisances(self, outcome_learner, treatment_learner)

    def to_frame(self) -> pd.DataFrame:
        """The outcome, treatments and controls as the learners see them, under your index."""
        sample = self._sample
        frame = (
            sample.frame.set_axis(list(sample.roles.features), axis=1).set_axis(sample.index).copy()
        )
        frame.insert(0, sample.roles.outcome, sample.outcome.copy())
        return frame

    def plot(
        self,
        kind: str = "treatment",
        *,
        treatment: Hashable | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw "treatment" (its distribution) or "outcome" (the outcome against it)."""
        sample = self._sample
        position = sample.position(treatment)
        x, name = sample.treatment(position), sample.names[position]
        if self._kind(kind) == "treatment":
            return self._draw(step_charts.distribution(x, sample.weights, name), ax)
        return self._draw(
            step_charts.outcome_against(
                x, sample.outcome, sample.weights, name, str(sample.roles.outcome)
            ),
            ax,
        )

    def _picture(self) -> Chart:
        return step_charts.distribution(
            self._sample.treatment(0), self._sample.weights, self._sample.names[0]
        )

    def _card(self) -> Card:
        sample = self._sample
        return Card(
            "Study",
            f"How does {sample.roles.outcome} move when {listing(sample.names, 'or')} rises a "
            "little for everyone?",
            step=0,
            facts=[
                *sample_facts(sample, self._tapers),
                ("Folds", f"{len(self._fold_labels)} (seed {self._seed})"),
            ],
            warnings=sample_warnings(sample),
            notes=self._file_notes,
            next_call="nuisances = study.fit_nuisances()",
        )


def _checked_taper(taper: Any, sample: Sample, position: int) -> Taper | None:
    if taper is None:
        return None
    if not isinstance(taper, Taper):
        raise InputError(f"taper must be a Taper, such as drape.Taper(lower=0), not {taper!r}.")
    x = sample.treatment(position)[sample.weights > 0]
    inside = x[depth(taper, x) > 0]
    if len(inside) < MIN_ROWS or len(np.unique(inside)) < 3:
        raise InputError(
            f"Too few values of {sample.names[position]!r} lie inside the taper's boundaries "
            f"({len(inside)} rows). "
            f"The treatment runs from {x.min():g} to {x.max():g}: put the boundaries at its ends."
        )
    return with_width(taper, x)


def sample_facts(sample: Sample, tapers: list[Taper | None]) -> list[tuple[str, str]]:
    roles, controls = sample.roles, sample.frame.iloc[:, len(sample.names) :]
    facts = [("Rows", f"{len(sample):,}"), ("Controls", listing(roles.controls) or "none")]
    if categorical := [name for name in controls if is_categorical(controls[name])]:
        facts.append(("As categories", listing(categorical)))
    if gaps := [f"{name} ({count:,})" for name, count in controls.isna().sum().items() if count]:
        facts.append(("Missing, kept", listing(gaps)))
    if roles.weights is not None:
        facts.append(
            ("Weights", f"{roles.weights} (worth {effective_size(sample.weights):,.0f} equal rows)")
        )
    if sample.clusters is not None:
        facts.append(
            (
                "Clusters",
                f"{roles.clusters} ({independent_units(sample.weights, sample.clusters):,})",
            )
        )
    if tapered := [
        f"{name} {taper}" for name, taper in zip(sample.names, tapers, strict=True) if taper
    ]:
        facts.append(("Taper", "; ".join(tapered)))
    return facts


def sample_warnings(sample: Sample) -> list[str]:
    cautions = []
    if sample.dropped:
        cautions.append(
            f"Dropped {sample.dropped:,} of {len(sample) + sample.dropped:,} rows for "
            "missing values."
        )
    if sample.clusters is None:
        return cautions
    label, count = sample.roles.clusters, independent_units(sample.weights, sample.clusters)
    if count < _FEW_CLUSTERS:
        cautions.append(
            f"{label!r} has only {count} clusters. "
            f"With so few (under {_FEW_CLUSTERS}), the interval may be too short."
        )
    if label in sample.roles.controls:
        cautions.append(
            f"{label!r} is both the clusters and a control. "
            "Folds keep clusters whole, so no model sees the "
            "cluster that it predicts, and this control cannot act as a fixed effect."
        )
    return cautions
