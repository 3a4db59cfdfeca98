"""Lassos on the full quadratic basis: the basis score and the Rothenhäusler-Yu estimator."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

from ..errors import InputError
from .arrays import Floats, Integers, mean
from .folds import assign_folds, splits

_MAX_CELLS = 200_000_000


def quadratic_basis(x: Floats, controls: Floats) -> tuple[Floats, Floats]:
    """Every term up to degree two but x itself, and the derivatives in x of the first few.

    Those are x^2 and each x z; the rest do not involve x.
    """
    first, second = np.triu_indices(controls.shape[1])
    if len(x) * len(first) > _MAX_CELLS:
        raise InputError(
            f"The quadratic basis would have {len(x):,} rows by {len(first):,} columns, past the limit of {_MAX_CELLS:,} cells. "
            "Use fewer controls, or a method that needs no basis."
        )
    with_x = np.column_stack([x, controls])
    basis = np.column_stack(
        [x[:, None] * with_x, controls, controls[:, first] * controls[:, second]]
    )
    with_x[:, 0] *= 2
    return basis, with_x


@dataclass(frozen=True)
class Lasso:
    intercept: float
    coefficients: Floats

    def __call__(self, basis: Floats) -> Floats:
        return self.intercept + basis @ self.coefficients


def fit_lasso(
    basis: Floats, target: Floats, weights: Floats, clusters: Integers | None, seed: int
) -> Lasso:
    """On standardised columns, with the penalty that cross-validates best."""
    scale = basis.std(axis=0)
    scale[scale < 1e-12] = np.inf
    inner = splits(assign_folds(len(target), 5, seed, clusters))
    with warnings.catch_warnings():
        # Products of indicators are collinear, which slows the smallest penalties but harms no fit.
        warnings.simplefilter("ignore", ConvergenceWarning)
        lasso = LassoCV(cv=inner).fit(basis / scale, target, sample_weight=weights)
    return Lasso(float(lasso.intercept_), lasso.coef_ / scale)


def basis_score(
    x: Floats,
    controls: Floats,
    fold: Integers,
    weights: Floats,
    clusters: Integers | None,
    seed: int,
) -> tuple[Floats, Floats]:
    """Cross-fitted -e / mean(x e), e being the lasso residual of x, and its derivative."""
    basis, slopes = quadratic_basis(x, controls)
    score, score_slope = np.empty((2, len(x)))
    for train, test in splits(fold):
        groups = None if clusters is None else clusters[train]
        lasso = fit_lasso(basis[train], x[train], weights[train], groups, seed)
        residual = x - lasso(basis)
        norm = mean((x * residual)[train], weights[train])
        score[test] = -residual[test] / norm
        score_slope[test] = -(1 - slopes[test] @ lasso.coefficients[: slopes.shape[1]]) / norm
    return score, score_slope


def rothenhausler_yu_terms(
    x: Floats, controls: Floats, y: Floats, weights: Floats, clusters: Integers | None, seed: int
) -> Floats:
    """Rows whose mean is the debiased lasso's estimate, and whose spread gives its error."""
    basis, slopes = quadratic_basis(x, controls)
    mean_slopes = np.average(slopes, axis=0, weights=weights)
    basis[:, : len(mean_slopes)] -= np.outer(x, mean_slopes)
    design = np.column_stack([x, basis])
    outcome = fit_lasso(design, y, weights, clusters, seed)
    d = x - fit_lasso(basis, x, weights, clusters, seed)(basis)
    slope = (
        outcome.coefficients[0]
        + (slopes - mean_slopes) @ outcome.coefficients[1 : len(mean_slopes) + 1]
    )
    return slope + d * (y - outcome(design)) / mean(d * x, weights)
