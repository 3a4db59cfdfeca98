"""Step 4: each row's term, the plug-in plus its correction, by the score or by balancing."""

from dataclasses import replace

import numpy as np

from ..core.sensitivity import information_terms
from .balancing import Balanced, Extra, balanced_terms
from .record import HeldOut, Record
from .scoring import Scored
from .smoothing import Smoothed
from .targets import average_effects, masses, score_weights


def _held_out(smoothed: Smoothed, scored: Scored) -> HeldOut:
    each = zip(smoothed.treatments, scored.treatments, smoothed.fits.treatments, strict=True)
    columns = [(s.fitted, s.slope, fit.score, fit.slope, mean.held_out) for s, fit, mean in each]
    return HeldOut(*(np.column_stack(part)[None] for part in zip(*columns, strict=True)))


def score_record(smoothed: Smoothed, scored: Scored) -> Record:
    """The paper's estimator."""
    question, sample, held = smoothed.fits.question, smoothed.sample, _held_out(smoothed, scored)
    targets = average_effects(sample, question.tapers)
    weight, mass = score_weights(targets, held.score[0]), masses(targets)
    residual = sample.outcome[:, None] - held.fitted[0]
    terms = mass * held.slope + weight * residual
    weight /= np.average(mass, axis=0, weights=sample.weights)
    information = weight**2
    for j, fit in enumerate(scored.treatments):
        if question.tapers[j] is None:
            information[:, j] = information_terms(fit.score, fit.slope, sample.weights)
    asked = sample, question.tapers, question.row_folds
    return Record(*asked, "score", held, terms, terms, None, weight, residual**2, information)


def balanced_record(smoothed: Smoothed, scored: Scored) -> tuple[Record, Balanced]:
    question, sample = smoothed.fits.question, smoothed.sample
    held = replace(_held_out(smoothed, scored), baseline=smoothed.baselines[None])
    targets = average_effects(sample, question.tapers)
    balanced = balanced_terms(sample, held, targets, Extra(jumps=any(question.tapers)))
    weight = balanced.weight / np.average(masses(targets), axis=0, weights=sample.weights)
    record = Record(
        sample,
        question.tapers,
        question.row_folds,
        "balanced",
        held,
        balanced.terms,
        balanced.linearised,
        balanced.slack,
        weight,
        balanced.residual**2,
        weight**2,
        None if sample.fixed_effects else score_record(smoothed.as_in_paper(), scored).terms,
    )
    return record, balanced


def default_record(smoothed: Smoothed, scored: Scored) -> Record:
    if scored.options.stands_alone and not smoothed.sample.fixed_effects:
        return score_record(smoothed.as_in_paper(), scored)
    return balanced_record(smoothed, scored)[0]
