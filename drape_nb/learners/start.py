"""A sparse smooth regression, from which the default learner starts boosting.

Terms are products of at most two simple functions of one column each. They enter one at a time
while they are significant; a ridge fit then picks up linear effects too weak to enter alone.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger
from scipy.special import expit

from ..core.arrays import Floats, Mask, chunks

_MAX_TERMS = 40
_MAX_SEARCH_ROWS = 10_000
_SCREENED_COLUMNS = 12
_KNOT_LEVELS = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
# The chi-square that a term must reach. The more terms of its kind there are, the higher.
_TREATMENT_CURVE, _CONTROL_CURVE, _PRODUCT, _STEP = 6.0, 9.0, 12.0, 14.0
# Shrinking the same controls in both regressions multiplies into bias, so shrink less than is best.
_UNDERSMOOTHING = 5


class Factor(NamedTuple):
    """A shape applied to (column - centre) / width."""

    column: int
    shape: str = "line"
    centre: float = 0.0
    width: float = 1.0

    def value(self, rows: Floats) -> Floats:
        u = (rows[:, self.column] - self.centre) / self.width
        match self.shape:
            case "sigmoid":
                return np.tanh(u)
            case "bump":
                return np.exp(-np.minimum(u * u, 200) / 2)
            case "hinge":
                return np.logaddexp(0, u)
            case "log":
                return np.arcsinh(u)
            case "step":
                return (u > 0).astype(float)
        return u

    def slope(self, rows: Floats) -> Floats:
        """Steps are never put on a treatment, so their slope is never asked for."""
        u = (rows[:, self.column] - self.centre) / self.width
        match self.shape:
            case "sigmoid":
                return (1 - np.tanh(u) ** 2) / self.width
            case "bump":
                return -u * self.value(rows) / self.width
            case "hinge":
                return expit(u) / self.width
            case "log":
                return 1 / np.hypot(1, u) / self.width
        return np.full_like(u, 1 / self.width)


Term = tuple[Factor, ...]


def _evaluate(terms: list[Term], rows: Floats) -> Floats:
    values = {factor: factor.value(rows) for factor in {f for term in terms for f in term}}
    matrix = np.ones((len(rows), len(terms)), order="F")
    for position, term in enumerate(terms):
        for factor in term:
            matrix[:, position] *= values[factor]
    return matrix


@dataclass(frozen=True)
class SmoothStart:
    terms: list[Term]
    coefficients: Floats
    linear: Floats

    def predict(self, rows: Floats) -> Floats:
        blocks = chunks(len(rows), 20_000)
        curved = [_evaluate(self.terms, rows[block]) @ self.coefficients for block in blocks]
        return np.concatenate(curved) + rows @ self.linear

    def slope(self, rows: Floats, column: int) -> Floats:
        slope = np.full(len(rows), self.linear[column])
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            for position, factor in enumerate(term):
                if factor.column == column:
                    others = _evaluate([term[:position] + term[position + 1 :]], rows)[:, 0]
                    slope += coefficient * factor.slope(rows) * others
        return slope


def fit_start(rows: Floats, target: Floats, weights: Floats, treatments: int) -> SmoothStart:
    """`rows` are complete and standardised, with the treatments in the first columns."""
    search = np.arange(len(rows))
    if len(rows) > _MAX_SEARCH_ROWS:
        search = np.random.default_rng(0).choice(search, _MAX_SEARCH_ROWS, replace=False)
    terms = _Search(np.asfortranarray(rows[search]), target[search], weights[search], treatments).run()
    gram = np.zeros((len(terms) + rows.shape[1] + 1,) * 2)
    for block in chunks(len(rows), 20_000):
        design = np.column_stack([_evaluate(terms, rows[block]), rows[block], target[block]])
        gram += (design.T * weights[block]) @ design
    return SmoothStart(terms, *_partial_ridge(gram, len(terms), len(rows)))


def _partial_ridge(gram: Floats, free: int, rows: int) -> tuple[Floats, Floats]:
    """Regress the last column on the others, shrinking all but the first `free` of them.

    The penalty is a fraction of the one that maximises the marginal likelihood.
    """
    on_free = np.linalg.lstsq(gram[:free, :free], gram[:free, free:], rcond=1e-13)[0]
    rest = gram[free:, free:] - gram[free:, :free] @ on_free
    strength, axes = np.linalg.eigh(rest[:-1, :-1])
    strength, signal = np.maximum(strength, 0), axes.T @ rest[:-1, -1]
    penalties = gram[0, 0] * np.logspace(-4, 4, 33)[:, None]
    unexplained = np.maximum(rest[-1, -1] - (signal**2 / (strength + penalties)).sum(axis=1), 1e-300)
    deviance = (rows - free) * np.log(unexplained) + np.log1p(strength / penalties).sum(axis=1)
    linear = axes @ (signal / (strength + penalties[np.argmin(deviance)] / _UNDERSMOOTHING))
    return on_free[:, -1] - on_free[:, :-1] @ linear, linear


class _Search:
    """Forward selection. Candidates are kept orthogonal to the terms already chosen."""

    def __init__(self, rows: Floats, target: Floats, weights: Floats, treatments: int) -> None:
        self.rows, self.treatments = rows, treatments
        self.root = np.sqrt(weights / weights.mean())
        self.residual = target * self.root
        self.chosen: list[Term] = []
        self.directions = np.empty((len(rows), 0))
        self.terms: list[Term] = []
        self.hurdles = np.empty(0)
        self.candidates = np.empty((len(rows), 0), order="F")
        self.expanded: set[int] = set()
        self.order = np.argsort(rows, axis=0).T
        self.sorted = np.take_along_axis(rows.T, self.order, axis=1)
        self.cuttable: Mask = np.diff(self.sorted, axis=1) > 1e-9
        self.continuous = self.cuttable.sum(axis=1) > 1

    def run(self) -> list[Term]:
        lines = [Factor(column) for column in range(self.rows.shape[1])]
        for term in [(), *((line,) for line in lines[: self.treatments])]:
            self._accept(term)
        hurdle = 2 * np.log(len(lines) + 10)
        self._offer([(line,) for line in lines[self.treatments :]], hurdle)
        for column in range(self.treatments):
            self._expand(column)
            self._offer([(lines[column], line) for line in lines[column + 1 :]], hurdle + 2)
        if len(lines) <= _SCREENED_COLUMNS:
            self._offer(list(combinations(lines, 2)), _PRODUCT)
        limit = min(_MAX_TERMS, len(self.rows) // 10) + self.treatments
        floor = 1e-20 * (self.residual @ self.residual)
        while len(self.chosen) <= limit and self.residual @ self.residual > floor:
            self._look_along_controls()
            if (term := self._best()) is None:
                break
            self._accept(term)
            self._offer_products(term)
        return self.chosen

    def _orthogonal(self, terms: list[Term]) -> Floats:
        columns = _evaluate(terms, self.rows) * self.root[:, None]
        columns /= np.maximum(np.sqrt(np.einsum("ij,ij->j", columns, columns)), 1e-100)
        return columns - (columns.T @ self.directions @ self.directions.T).T

    def _offer(self, terms: list[Term], hurdle: float) -> None:
        known = set(self.terms)
        if terms := [term for term in terms if term not in known]:
            self.terms += terms
            self.hurdles = np.append(self.hurdles, np.full(len(terms), hurdle))
            self.candidates = np.concatenate([self.candidates.T, self._orthogonal(terms).T]).T

    def _accept(self, term: Term) -> None:
        direction = self._orthogonal([term])[:, 0]
        if (length := np.linalg.norm(direction)) < 1e-7:
            return
        direction /= length
        self.chosen.append(term)
        self.directions = np.column_stack([self.directions, direction])
        self.residual = self.residual - direction * (direction @ self.residual)
        if self.terms:
            overlap = direction @ self.candidates
            self.candidates = dger(-1.0, direction, overlap, a=self.candidates, overwrite_a=True)

    def _best(self) -> Term | None:
        if not self.terms:
            return None
        lengths = np.einsum("ij,ij->j", self.candidates, self.candidates)
        signal = (self.residual @ self.candidates) ** 2
        noise = np.mean(self.residual**2)
        margin = np.where(lengths > 1e-9, signal / np.maximum(lengths, 1e-9) / noise, 0) - self.hurdles
        for position in np.argsort(-margin)[:10]:
            # A second test, robust to unequal variances, keeps a few wild rows from adding a term.
            robust = np.sum((self.candidates[:, position] * self.residual) ** 2)
            if margin[position] > 0 and signal[position] > 0.75 * self.hurdles[position] * robust:
                return self.terms[position]
        return None

    def _expand(self, column: int) -> None:
        """Offer curves in one column, at widths that follow the spacing of its values."""
        self.expanded.add(column)
        if not self.continuous[column]:
            return
        values = self.sorted[column]
        knots = np.unique(values[(_KNOT_LEVELS * (len(values) - 1)).astype(int)])
        if len(knots) < 3:
            knots = np.linspace(values[0], values[-1], 5)
        gaps = np.maximum(np.gradient(knots), 0.02 * np.ptp(knots))
        shapes = [("sigmoid", 1.0), ("sigmoid", 2.5), ("bump", 0.8), ("bump", 1.6), ("hinge", 1.0)]
        curves = [
            Factor(column, shape, float(knot), float(gap * width))
            for shape, width in shapes
            for knot, gap in zip(knots, gaps, strict=True)
        ]
        curves.append(Factor(column, "log", float(knots[0] - gaps[0]), float(gaps[0])))
        line = Factor(column)
        hurdle = _TREATMENT_CURVE if column < self.treatments else _CONTROL_CURVE
        self._offer([(line, line), *((curve,) for curve in curves)], hurdle)

    def _look_along_controls(self) -> None:
        """Offer a step, and curves, on the control along which the residuals drift most."""
        controls = self.treatments + np.flatnonzero(self.continuous[self.treatments :])
        if not len(controls):
            return
        order = self.order[controls]
        drift = np.cumsum((self.residual * self.root)[order], axis=1)[:, :-1]
        mass = np.cumsum((self.root**2)[order], axis=1)[:, :-1] / len(self.rows)
        balance = mass * (1 - mass)
        allowed = self.cuttable[controls] & (balance > 0.02)
        gain = allowed * drift**2 / np.maximum(balance, 0.02)
        best, place = np.unravel_index(np.argmax(gain), gain.shape)
        column = int(controls[best])
        cut = float(self.sorted[column, place : place + 2].mean())
        self._offer([(Factor(column, "step", cut),)], _STEP)
        for position in np.argsort(-gain.max(axis=1))[:2]:
            if controls[position] not in self.expanded and len(self.expanded) < _SCREENED_COLUMNS + self.treatments:
                self._expand(int(controls[position]))

    def _offer_products(self, term: Term) -> None:
        """A function of one column that has proved useful may interact with the others."""
        if len(term) != 1:
            return
        (factor,) = term
        partners = {f for other in self.chosen if len(other) == 1 for f in other}
        columns = range(self.rows.shape[1]) if self.rows.shape[1] <= _SCREENED_COLUMNS else self.expanded
        partners |= {Factor(column) for column in columns}
        products = [tuple(sorted((factor, f))) for f in sorted(partners) if f.column != factor.column]
        self._offer(products, _PRODUCT)
