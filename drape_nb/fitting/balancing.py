"""The balanced correction of any targets, from the held-out fits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
from scipy.linalg import block_diag

from .. import parallel
from ..core.arrays import Floats, spread
from ..core.balance import Balance, Functional, Priors, balance, coefficients, strain
from ..core.features import Features, make_features
from ..data.sample import Sample
from .linear import HeldFixed, held_fixed, partial_out
from .record import HeldOut
from .targets import Target, masses

# The priors of two more features: the treatment's part in the fit, in units of the residual, and the
# standardised score.
_FIT_PRIOR, _SCORE_PRIOR = 0.5, 0.01
# `strain` asks what would happen if f could bend this many times more sharply.
_SHARPER = 10.0

# From a split's number and each row's moved treatment, the held-out fit there.
Predictor = Callable[[int, Floats], Floats]


@dataclass(frozen=True)
class Extra:
    """Features that some targets need.

    With `jumps`, f may jump at a heaped end. The level and slope may differ with each column of
    `varying`, and with `curved` so may the curve. Without `adapt`, the priors are never loosened.
    """

    jumps: bool = False
    varying: np.ndarray | None = None
    curved: bool = False
    adapt: bool = True


@dataclass(frozen=True)
class Balanced:
    """`terms` and `linearised` are by split, row and target; the rest are averaged over splits.

    `residual` is what the features leave of the held-out residual, by row and target. `strain` and
    `bend` say how far each target rests on the curve's shape between the rows, whatever the learner.
    """

    terms: Floats
    linearised: Floats
    weight: Floats
    residual: Floats
    slack: Floats
    strain: Floats
    bend: Floats


def treatment_mean(sample: Sample, position: int, held: HeldOut) -> Floats:
    """The held-out mean or, for an effect that was saved without it, that of least squares."""
    if held.centre is not None:
        return held.centre
    x = sample.treatment(position)
    return x - partial_out(x[:, None], held_fixed(sample, position), sample.weights)[:, 0]


def _treatments_part(held: HeldOut) -> Floats:
    """The fit less its baseline, or zero where there is none.

    The whole fit must not be a feature. Its noise from other folds runs against the residual, so
    the ridge fit would take the learner's work on the controls back, and the confounding with it.
    """
    return held.fitted - (held.fitted if held.baseline is None else held.baseline)


def _solve(
    sample: Sample,
    features: Features,
    fixed: HeldFixed,
    held: HeldOut,
    targets: list[Target],
    changes: list[Floats],
    adapt: bool,
) -> Balance:
    """`changes` holds f(moved) - f(x) for each target, or nothing if the targets are slopes."""
    x, weights, shapes = sample.treatment(targets[0].position), sample.weights, features.shapes
    residual, part = sample.outcome - held.fitted, _treatments_part(held)
    fitted = [(part, held.slope)]
    priors = [_FIT_PRIOR * spread(part, weights) / max(spread(residual, weights), 1e-150)]
    if held.score_slope is not None and not changes:
        fitted.append((held.score, held.score_slope))
        priors.append(_SCORE_PRIOR)
    values, slopes = (np.column_stack(columns) for columns in zip(*fitted, strict=True))
    centres, scales = values.mean(axis=0), values.std(axis=0)
    scales[scales <= 1e-12 * np.abs(centres)] = np.inf

    def matrix(along: Callable[[slice], Floats], last: Floats, rows: slice) -> Floats:
        block = features.matrix(rows, along(rows), len(priors))
        block[:, -len(priors) :] = last[rows] / scales
        return block

    def stepped(moved: Floats, rows: slice) -> Floats:
        return shapes(moved[rows]) - shapes(x[rows])

    functionals = [
        Functional(partial(matrix, partial(stepped, t.moved), change[:, None]), t.share[:, None])
        for t, change in zip(targets, changes, strict=False)
        if t.moved is not None
    ]
    if not functionals:
        image = partial(matrix, lambda rows: shapes.slopes(x[rows]), slopes)
        functionals = [Functional(image, np.column_stack([t.share for t in targets]))]
    own = partial(matrix, lambda rows: shapes(x[rows]), values - centres)

    def whole(fine: float, coarse: float = 1, rest: float = 1) -> Floats:
        return np.append(rest * features.priors(fine, coarse), np.maximum(priors, 1e-6))

    looser = [whole(4), whole(16), whole(1, 1, 4), whole(4, 1, 4)] if adapt else []
    choices = Priors(whole(1), looser, whole(1e-6, 1e-6))
    return balance(own, choices, functionals, residual, weights, fixed.absorber, sample.clusters)


def _one_split(
    sample: Sample,
    fixed: HeldFixed,
    held: HeldOut,
    targets: list[Target],
    extra: Extra,
    changes: list[Floats],
) -> Balanced:
    position, weights, mass = targets[0].position, sample.weights, masses(targets)
    x, centre = sample.treatment(position), treatment_mean(sample, position, held)
    features = make_features(
        x, tally := sample.tallies[position], fixed.numbers, centre, extra.jumps
    )
    if extra.varying is not None:
        features = features.varying_with(extra.varying, extra.curved)
    done = _solve(sample, features, fixed, held, targets, changes, extra.adapt)
    shares = np.column_stack([target.share for target in targets])
    plug_in = shares * (np.column_stack(changes) if changes else held.slope[:, None])
    terms = plug_in + done.weights * (sample.outcome - held.fitted)[:, None]
    linearised = plug_in + done.adjustment + done.weights * done.residual[:, None]
    linearised += mass * (weights @ (terms - linearised)) / (weights @ mass)
    strained = strain(
        done, features.priors(), features.sharper_priors(_SHARPER, tally), weights.sum()
    )
    bends = np.zeros(len(targets))
    if not changes and tally.spacing():
        # The first feature after ours, plus the residual, is the outcome less its baseline.
        signal = done.signal + done.gram[len(features.priors())] * _treatments_part(held).std()
        curve = coefficients(done, features.priors(), signal, weights.sum())
        value = np.searchsorted(tally.values, x).clip(max=len(tally.values) - 1)
        bends[0] = features.bend(
            tally, np.bincount(value, weights * np.abs(shares[:, 0]), len(tally.values)), curve
        )
    residual = np.broadcast_to(done.residual[:, None], terms.shape)
    return Balanced(
        terms[None], linearised[None], done.weights, residual, done.slack, strained, bends
    )


@parallel.single_threaded_blas()
def balanced_terms(
    sample: Sample,
    held_out: HeldOut,
    targets: list[Target],
    extra: Extra,
    predict: Predictor | None = None,
) -> Balanced:
    """Targets of one treatment stand together. Those with `moved` need `predict`."""
    by_treatment = []
    for position, together in groupby(targets, lambda target: target.position):
        own, fixed, splits = list(together), held_fixed(sample, position), []
        for split in range(len(held_out.fitted)):
            held = held_out.of(split, position)
            moves = [target.moved for target in own if target.moved is not None]
            changes = [predict(split, moved) - held.fitted for moved in moves] if predict else []
            splits.append(_one_split(sample, fixed, held, own, extra, changes))
        by_treatment.append(_over_splits(splits))
    if len(by_treatment) == 1:
        return by_treatment[0]
    *columns, slacks, strains, bends = zip(
        *(vars(one).values() for one in by_treatment), strict=True
    )
    terms, linearised, weight, residual = (np.concatenate(parts, axis=-1) for parts in columns)
    return Balanced(
        terms,
        linearised,
        weight,
        residual,
        block_diag(*slacks),
        np.hstack(strains),
        np.hstack(bends),
    )


def _over_splits(splits: list[Balanced]) -> Balanced:
    if len(splits) == 1:
        return splits[0]
    terms, linearised, *rest = zip(*(vars(one).values() for one in splits), strict=True)
    return Balanced(np.vstack(terms), np.vstack(linearised), *(np.mean(a, axis=0) for a in rest))
