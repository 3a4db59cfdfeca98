"""Bounds on omitted-variable bias (Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis)."""

import numpy as np

from .arrays import Floats


def information_terms(score: Floats, score_slope: Floats, weights: Floats) -> Floats:
    """Rows whose mean is nu^2: -2 rho' - rho^2, or rho^2 where that fails or rho' is unknown."""
    debiased = -2 * score_slope - score**2
    return debiased if weights @ debiased > 0 else score**2


def bias_factor(outcome_share: Floats | float, treatment_share: Floats | float) -> Floats:
    """The largest bias, over S, from a confounder that explains the shares c_y and c_d."""
    return np.sqrt(outcome_share * treatment_share / (1 - np.asarray(treatment_share)))


def robustness_value(distance: Floats, scale: Floats) -> Floats:
    """The c_y = c_d at which the bias could be as large as `distance`."""
    a = (distance / scale) ** 2
    return (np.sqrt(a * a + 4 * a) - a) / 2
