"""The four comparators. Each gives an `Inference` over the study's treatments."""

import numpy as np

from ..core.arrays import Floats
from ..core.inference import Inference, average
from ..core.quadratic import rothenhausler_yu_terms
from ..data.encoding import regressors
from ..data.sample import Sample
from ..errors import InputError
from ..fitting.fits import Fits, regress
from ..fitting.scoring import ScoreOptions, fit_scores
from ..fitting.smoothing import SmoothingOptions, smooth
from ..fitting.terms import make_record
from ..learners.crossfit import Regression


def difference_with_basis(fits: Fits) -> Inference:
    smoothed = smooth(fits, SmoothingOptions(method="difference"))
    return make_record(smoothed, fit_scores(fits, ScoreOptions(model="basis"))).inference


def _residual_on_residual(outcome: Floats, treatment: Floats, sample: Sample) -> Inference:
    """sum(d e) / sum(d d), with the robust standard error."""
    return average(treatment * outcome, sample.weights, sample.clusters, treatment**2)


def partially_linear(fits: Fits) -> Inference:
    question, sample = fits.question, fits.question.sample
    positions, learner = range(len(sample.names)), fits.learners.outcome
    role = "outcome_learner, refitted without the treatment for the partially linear model,"
    targets = [
        Regression(learner, role, sample.controls_of(j), sample.outcome, question.seed)
        for j in positions
    ]
    outcome = np.column_stack([sample.outcome - fit.held_out for fit in regress(question, targets)])
    treatment = np.column_stack(
        [sample.treatment(j) - fits.treatments[j].held_out for j in positions]
    )
    return _residual_on_residual(outcome, treatment, sample)


def rothenhausler_yu(fits: Fits) -> Inference:
    sample, terms = fits.question.sample, []
    y = (sample.outcome - sample.outcome.mean()) / sample.outcome.std()
    for position in range(len(sample.names)):
        x, controls = sample.treatment(position), regressors(sample.controls_of(position))
        standard = rothenhausler_yu_terms(
            (x - x.mean()) / x.std(),
            controls,
            y,
            sample.weights,
            sample.clusters,
            fits.question.seed,
        )
        terms.append(standard * sample.outcome.std() / x.std())
    return average(np.column_stack(terms), sample.weights, sample.clusters)


def least_squares(fits: Fits) -> Inference:
    """By Frisch and Waugh: the coefficient and its robust (HC0) error come from the residuals."""
    sample, residuals = fits.question.sample, []
    root = np.sqrt(sample.weights)[:, None]
    for position, name in enumerate(sample.names):
        design = np.column_stack([np.ones(len(sample)), regressors(sample.controls_of(position))])
        pair = np.column_stack([sample.outcome, sample.treatment(position)])
        pair -= pair.mean(axis=0)
        residuals.append(
            pair - design @ np.linalg.lstsq(design * root, pair * root, rcond=1e-10)[0]
        )
        if residuals[-1][:, 1].std() < 1e-9 * pair[:, 1].std():
            raise InputError(
                f"{name!r} is a linear function of the controls, so least squares has no answer. "
                "Use fewer controls."
            )
    outcome, treatment = np.transpose(residuals, (2, 1, 0))
    return _residual_on_residual(outcome, treatment, sample)
