"""Step 4: each row's term, the plug-in plus its correction."""

import numpy as np

from ..core.inference import debiased_terms
from ..core.sensitivity import information_terms
from .record import PARTS, Record
from .scoring import Scored
from .smoothing import Smoothed
from .targets import average_effects


def make_record(smoothed: Smoothed, scored: Scored) -> Record:
    question, sample = smoothed.fits.question, smoothed.fits.question.sample
    terms, parts = [], []
    for target in average_effects(sample, question.tapers):
        smoothing, fit = smoothed.treatments[target.position], scored.treatments[target.position]
        residual, share = sample.outcome - smoothing.fitted, target.share
        terms.append(
            debiased_terms(smoothing.slope, fit.score, residual, share, target.share_slope)
        )
        if question.tapers[target.position] is None:
            information = information_terms(fit.score, fit.slope, sample.weights)
        else:
            weight = target.share_slope + share * fit.score
            information = (weight / np.average(share, weights=sample.weights)) ** 2
        parts.append((smoothing.fitted, smoothing.slope, fit.score, residual**2, information))
    columns = map(np.column_stack, zip(*parts, strict=True))
    return Record(
        sample,
        question.tapers,
        question.row_folds,
        np.column_stack(terms)[None],
        dict(zip(PARTS, columns, strict=True)),
    )
