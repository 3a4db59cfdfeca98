"""The weights of least variance that make mean(T g) = mean(alpha g) for a rich set of g.

After Hirshberg and Wager (2021), and Chernozhukov, Newey and Singh (2022). With features B, their
images TB under the target, and a ridge L:

    gamma = (B'WB + L)^-1 (TB)'w        alpha = B gamma        beta = (B'WB + L)^-1 B'W r
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .absorbing import Absorber, add_group_sums, is_nested
from .arrays import Floats, Integers, chunks

# The features, or their images, for a block of rows. No matrix of all the rows is ever held.
Rows = Callable[[slice], Floats]
_BLOCK_CELLS = 400_000
_MAX_LEVERAGE = 0.9
# When looser priors take over: twice the log of their evidence ratio, or the deviance of a
# missed curve and its share of the residuals' variance.
_DECISIVE, _PLAIN_DEVIANCE, _LARGE_SHARE = 16.0, 60.0, 0.05
# With more clusters than this, no one of them has any leverage.
_MAX_LEVERED_CLUSTERS = 20_000


@dataclass(frozen=True)
class Functional:
    """Targets that share one operator, such as the slope: a column of `shares` for each."""

    image: Rows
    shares: Floats


@dataclass(frozen=True)
class Priors:
    """The likely size of each feature's coefficient, in standard deviations of the noise.

    `straight` allows no curve along the treatment.
    """

    usual: Floats
    looser: list[Floats]
    straight: Floats


@dataclass(frozen=True)
class Balance:
    """A column for each target, in the units of its sum over the rows.

    `weights` is alpha, and `adjustment` is T(B beta). `residual` is r - B beta, restored to the
    size that it would have out of sample. `slack` is the covariance of the bias that imperfect
    balance leaves, if beta is as large as the priors suppose.
    """

    weights: Floats
    adjustment: Floats
    residual: Floats
    slack: Floats
    gram: Floats
    signal: Floats
    totals: Floats
    design_effect: float


def _ridge(priors: Floats, rows: float, design_effect: float) -> Floats:
    """Free features get a trace too, since they can be collinear."""
    return np.maximum(design_effect / priors**2, 1e-9 * rows)


def _design_effect(residual: Floats, weights: Floats, clusters: Integers | None) -> float:
    """How many rows it takes to say as much as one independent, equally weighted row."""
    unequal = weights @ weights / weights.sum()
    centred = residual - np.average(residual, weights=weights)
    if clusters is None or not centred.any():
        return float(unequal)
    sums = np.bincount(clusters, weights * centred)
    return float(max(unequal, sums @ sums / (weights @ centred**2)))


def _choose_priors(
    priors: Priors, gram: Floats, signal: Floats, squares: float, rows: float, design_effect: float
) -> Floats:
    """The usual priors, unless the learner has plainly missed much. The interval then widens."""
    if not priors.looser:
        return priors.usual

    def judged(sizes: Floats) -> tuple[float, float]:
        """The deviance of the residuals, and minus twice their log evidence."""
        ridge = _ridge(sizes, rows, design_effect)
        root = np.linalg.cholesky(gram + np.diag(ridge))
        fitted = np.sum(linalg.solve_triangular(root, signal, lower=True) ** 2)
        deviance = rows / design_effect * np.log(max(squares - fitted, 1e-12 * squares, 1e-300))
        return deviance, deviance + np.log(np.diag(root) ** 2 / ridge).sum()

    (deviance, usual), looser = judged(priors.usual), [judged(sizes)[1] for sizes in priors.looser]
    # A learner that missed a broad bend has probably missed fine ones too, which no fit can show.
    missed_a_curve = judged(priors.straight)[0] - deviance > max(
        _PLAIN_DEVIANCE, _LARGE_SHARE * rows / design_effect
    )
    return (
        priors.looser[int(np.argmin(looser))]
        if missed_a_curve or min(looser) < usual - _DECISIVE
        else priors.usual
    )


def _out_of_sample(
    residual: Floats, leverage: Floats, absorber: Absorber, clusters: Integers | None
) -> Floats:
    """e / sqrt(1 - h). Effects nested in clusters cost nothing, as clustered errors allow for them."""
    for codes, own in zip(absorber.factors, absorber.leverages(), strict=True):
        nested = clusters is not None and is_nested(codes, clusters)
        leverage = leverage / np.maximum(1 - own, 1e-3) if nested else leverage + own
    return residual / np.sqrt(1 - np.minimum(leverage, _MAX_LEVERAGE))


def balance(
    features: Rows,
    choices: Priors,
    functionals: Sequence[Functional],
    residual: Floats,
    weights: Floats,
    absorber: Absorber,
    clusters: Integers | None,
) -> Balance:
    size, count = len(choices.usual), len(weights)
    blocks = list(chunks(count, max(500, _BLOCK_CELLS // size)))
    edges = np.cumsum([0, *(f.shares.shape[1] for f in functionals)])
    own = list(zip(functionals, map(slice, edges[:-1], edges[1:]), strict=True))
    residual = absorber.within(residual[:, None])[:, 0]
    gram, sums = np.zeros((size, size)), np.zeros((absorber.levels, size))
    signal, totals = np.zeros(size), np.zeros((size, edges[-1]))
    for rows in blocks:
        matrix, w = features(rows), weights[rows]
        absorber.add_sums(sums, rows, matrix)
        signal += (w * residual[rows]) @ matrix
        matrix *= np.sqrt(w)[:, None]
        gram += matrix.T @ matrix
        for functional, columns in own:
            totals[:, columns] += functional.image(rows).T @ (functional.shares[rows] * w[:, None])
    effects = absorber.effects(sums)
    gram -= sums.T @ effects
    design_effect = _design_effect(residual, weights, clusters)
    priors = _choose_priors(
        choices, gram, signal, float(weights @ residual**2), weights.sum(), design_effect
    )
    ridge = _ridge(priors, weights.sum(), design_effect)
    whiten = linalg.solve_triangular(
        np.linalg.cholesky(gram + np.diag(ridge)), np.eye(size), lower=True
    )
    beta, gamma = whiten.T @ (whiten @ signal), whiten.T @ (whiten @ totals)

    (alpha, adjustment), leverage = np.empty((2, count, edges[-1])), np.empty(count)
    levered = clusters if clusters is not None and clusters.max() < _MAX_LEVERED_CLUSTERS else None
    cluster_rows = np.zeros((0 if levered is None else levered.max() + 1, size))
    left = np.empty(count)
    for rows in blocks:
        matrix = absorber.remove(effects, rows, features(rows))
        alpha[rows], left[rows] = matrix @ gamma, residual[rows] - matrix @ beta
        white = linalg.blas.dtrmm(1.0, whiten, matrix, side=1, lower=1, trans_a=1, overwrite_b=1)
        leverage[rows] = weights[rows] * np.einsum("ij,ij->i", white, white)
        if levered is not None:
            add_group_sums(cluster_rows, levered[rows], white * weights[rows, None])
        for functional, columns in own:
            adjustment[rows, columns] = (
                functional.shares[rows] * (functional.image(rows) @ beta)[:, None]
            )
    if levered is None:
        left = _out_of_sample(left, leverage, absorber, clusters)
    else:
        # What a cluster's rows share is fitted with the leverage of the whole cluster.
        mass = np.maximum(np.bincount(levered, weights), 1e-300)
        shared = np.bincount(levered, weights * left) / mass
        pull = np.minimum((cluster_rows**2).sum(axis=1) / mass, _MAX_LEVERAGE)
        left = _out_of_sample(left - shared[levered], leverage, absorber, clusters)
        left += (shared / np.sqrt(1 - pull))[levered]
    imbalance = gamma * (design_effect / priors)[:, None]
    slack = np.average(left**2, weights=weights) * imbalance.T @ imbalance
    return Balance(alpha, adjustment, left, slack, gram, signal, totals, design_effect)


def strain(done: Balance, priors: Floats, looser: Floats, rows: float) -> Floats:
    """By how much each target's error would grow under looser priors on the first features.

    It is near 1 where the data pin the target down, and large where the priors do.
    """
    gram, totals = done.gram[: len(priors), : len(priors)], done.totals[: len(priors)]

    def variance(sizes: Floats) -> Floats:
        root = linalg.cho_factor(gram + np.diag(_ridge(sizes, rows, done.design_effect)))
        return np.maximum((totals * linalg.cho_solve(root, totals)).sum(axis=0), 1e-300)

    return np.sqrt(variance(looser) / variance(priors))


def coefficients(done: Balance, priors: Floats, signal: Floats, rows: float) -> Floats:
    """The ridge fit, on the first features alone, of a column whose products with them are given."""
    size = len(priors)
    ridge = np.diag(_ridge(priors, rows, done.design_effect))
    return linalg.cho_solve(linalg.cho_factor(done.gram[:size, :size] + ridge), signal[:size])


def effective_rows(alpha: Floats, weights: Floats) -> float:
    """How many rows of equal weight would give an estimate as precise."""
    sizes = np.abs(alpha * weights)
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1e-300))
