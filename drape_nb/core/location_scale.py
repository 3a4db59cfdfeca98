"""The cross-fitted score of X = m(Z) + sigma(Z) e:  rho = r((x - m) / sigma) / sigma."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .arrays import Floats, Integers, shape_contrasts
from .families import Family, fit_family
from .folds import splits
from .partition import Controls, Partition, grow
from .scale import FLOOR, Scale, constant_scale, paper_scale, robust_scale
from .spline import LossCurve, ScoreSample, Spline, cross_validate, fit_spline

_PAPER_SCORE_LIMIT = 10
_MIN_LOCAL_ROWS = 200
# The share of rows in each tail beyond which the default score is held level.
_TAIL = 0.005


@dataclass(frozen=True)
class Treatment:
    """A treatment, with what each row brings to the fit of its score."""

    values: Floats
    held_out_mean: Floats
    controls: Controls
    fold: Integers
    weights: Floats
    clusters: Integers | None
    taper: Floats
    taper_slope: Floats

    def sample(self, rows: Integers, residual: Floats, scale: Floats) -> ScoreSample:
        weights, clusters = (
            self.weights[rows],
            None if self.clusters is None else self.clusters[rows],
        )
        slopes = weights * scale * self.taper_slope[rows]
        return ScoreSample(residual / scale, weights * self.taper[rows], slopes, clusters)


@dataclass(frozen=True)
class Options:
    model: str
    family: str
    df: float | None
    paper: bool
    seed: int


@dataclass(frozen=True)
class NoiseScore:
    """r, held level outside `limits`: a straight tail would explode on an outlier."""

    curve: Spline | Family
    limits: tuple[float, float] = (-np.inf, np.inf)

    def __call__(self, e: Floats) -> Floats:
        return self.curve(np.clip(e, *self.limits))

    def derivative(self, e: Floats) -> Floats:
        inside = np.clip(e, *self.limits)
        return self.curve.derivative(inside) * (inside == e)


@dataclass(frozen=True)
class ScoreFit:
    """Held-out values by row. `residual` is standardised; `region` is the local model's leaf."""

    score: Floats
    slope: Floats
    residual: Floats | None = None
    scale: Floats | None = None
    region: Integers | None = None
    scales: list[Scale] = field(default_factory=list)
    noises: list[list[NoiseScore]] = field(default_factory=list)
    curve: LossCurve | None = None
    chosen_df: float | None = None
    guards: tuple[str, ...] = ()


@dataclass(frozen=True)
class Standardised:
    """What the score needs that does not depend on its family or degrees of freedom."""

    scales: list[Scale]
    training: list[ScoreSample]
    held_out: ScoreSample
    scale: Floats
    curve: LossCurve


def standardise(
    treatment: Treatment,
    options: Options,
    in_sample_mean: Callable[[int, Integers], Floats],
    run: Callable[[list[Callable[[int], tuple[Scale, Floats]]]], list[tuple[Scale, Floats]]],
) -> Standardised:
    """Fit sigma in each fold, and cross-validate the spline on the pooled held-out residuals.

    `run` carries out the folds' tasks, side by side if it can.
    """
    fit_scale = paper_scale if options.paper else robust_scale
    if options.model == "location":
        fit_scale = constant_scale
    controls, residual = treatment.controls, treatment.values - treatment.held_out_mean
    if not options.paper:
        # Spread often grows with the mean, which no single control may show.
        controls = controls.with_column(treatment.held_out_mean)
    parts, weights = splits(treatment.fold), treatment.weights
    residuals = [
        treatment.values[train] - in_sample_mean(k, train) if options.paper else residual[train]
        for k, (train, _) in enumerate(parts)
    ]

    def one_fold(train: Integers, own: Floats, threads: int) -> tuple[Scale, Floats]:
        fitted = fit_scale(controls[train], own, weights[train])
        return fitted, fitted(controls)

    fits = run(
        [partial(one_fold, train, own) for (train, _), own in zip(parts, residuals, strict=True)]
    )
    scales, training, scale = [], [], np.empty_like(residual)
    for (train, test), own, (fitted, sigma) in zip(parts, residuals, fits, strict=True):
        scales.append(fitted)
        scale[test] = sigma[test]
        training.append(treatment.sample(train, own, sigma[train]))
    held_out = treatment.sample(np.arange(len(residual)), residual, scale)
    return Standardised(scales, training, held_out, scale, cross_validate(held_out, options.seed))


def _choose_df(curve: LossCurve, options: Options) -> float:
    return curve.within_one_error() if options.paper else curve.within_paired_error()


def _fit_noise(sample: ScoreSample, options: Options, df: float | None) -> NoiseScore:
    if options.family != "spline":
        return NoiseScore(fit_family(options.family, sample.values, sample.weights, options.df))
    spline = fit_spline(sample, df or _choose_df(cross_validate(sample, options.seed), options))
    if options.paper:
        return NoiseScore(spline)
    low, high = np.quantile(sample.values[sample.weights > 0], [_TAIL, 1 - _TAIL])
    return NoiseScore(spline, (float(low), float(high)))


def _regions(controls: Controls, sample: ScoreSample, options: Options) -> Partition:
    """Parts of Z between which the noise's shape differs, by Neyman's smooth two-sample test."""
    if options.model != "local":
        return Partition()
    min_leaf = max(_MIN_LOCAL_ROWS, len(sample.values) // 16)
    return grow(
        controls, shape_contrasts(sample.values), sample.weights, min_leaf=min_leaf, curved=True
    )


def fit_score(treatment: Treatment, standardised: Standardised, options: Options) -> ScoreFit:
    chosen_df = _choose_df(standardised.curve, options)
    residual, scale = standardised.held_out.values, standardised.scale
    score, slope = np.empty((2, len(residual)))
    region = np.zeros(len(residual), dtype=np.intp)
    noises, guards = [], []
    if any(fitted.floored for fitted in standardised.scales):
        guards.append(
            f"Where the treatment barely varies, its scale was raised to {FLOOR:.0%} of the overall scale."
        )
    for k, (train, test) in enumerate(splits(treatment.fold)):
        sample, leaf = standardised.training[k], np.zeros_like(region)
        if options.model == "local":
            leaf = _regions(treatment.controls[train], sample, options).leaf(treatment.controls)
        df = options.df or (None if leaf.any() else chosen_df)
        fitted = []
        for number in range(leaf.max() + 1):
            own = sample[leaf[train] == number] if leaf.any() else sample
            rows = test[leaf[test] == number]
            noise = _fit_noise(own, options, df)
            if (
                options.paper
                and options.family == "spline"
                and np.abs(noise(residual[rows])).max(initial=0) > _PAPER_SCORE_LIMIT
            ):
                noise = NoiseScore(fit_spline(own, 2))
                guards.append(
                    f"In fold {k} the spline passed ±{_PAPER_SCORE_LIMIT}, so the Gaussian score replaced it."
                )
            score[rows], slope[rows] = noise(residual[rows]), noise.derivative(residual[rows])
            if leaf.any():
                region[rows] = region.max() + 1
            fitted.append(noise)
        noises.append(fitted)
    spline = options.family == "spline"
    return ScoreFit(
        score / scale,
        slope / scale**2,
        residual,
        scale,
        region,
        standardised.scales,
        noises,
        standardised.curve if spline else None,
        chosen_df if spline else None,
        tuple(guards),
    )
