"""Least squares, one term at a time, over thousands of candidates."""

from itertools import groupby

import numpy as np

from ..core.arrays import Floats
from .terms import Direction, Factor, Term, apply_shape, evaluate, project

# What single precision can hide of a candidate's squared length, and the least that counts.
_BLUR, _SHORTEST = 3e-6, 1e-9
_MAX_REJECTED = 10


class Selection:
    """Candidates are screened in single precision, and the contenders judged in double.

    Each candidate is stored once, at unit length. Its product with the residual, and what the
    chosen terms leave of its length, are updated from one product with each new direction.
    Folds run in threads, so calls are few and large. Unlike `@`, `np.dot` always frees the GIL.
    """

    def __init__(self, rows: Floats, target: Floats, weights: Floats) -> None:
        self.rows, self.root = rows, np.sqrt(weights / weights.mean())
        self.target = self.residual = target * self.root
        self.chosen: list[Term] = []
        self._basis = np.empty((0, len(rows)))
        self._terms: dict[Term, float] = {}
        self._blocks: list[np.ndarray] = []
        self._lengths, self._signals = np.empty((2, 0))
        self._positions: dict[Direction, np.ndarray] = {}

    def _orthogonal(self, term: Term) -> Floats:
        column = evaluate([term], self.rows)[:, 0] * self.root
        column /= max(np.linalg.norm(column), 1e-100)
        return column - (self._basis @ column) @ self._basis

    def _rough_values(self, factors: list[Factor]) -> np.ndarray:
        """A row for each factor. Neighbours of one shape and direction are worked out together."""
        values, done = np.empty((len(factors), len(self.rows)), np.float32), 0
        for (direction, shape), run in groupby(factors, lambda factor: factor[:2]):
            alike = list(run)
            own = values[done : done + len(alike)]
            done += len(alike)
            if shape == "step":  # Single precision could put a row on the wrong side.
                own[:] = [factor.value(self.rows) for factor in alike]
                continue
            if direction not in self._positions:
                self._positions[direction] = project(self.rows, direction).astype(np.float32)
            centres, widths = np.array([(f.centre, f.width) for f in alike], np.float32).T
            np.subtract(self._positions[direction], centres[:, None], out=own)
            own /= widths[:, None]
            apply_shape(own, shape, reach=30)
        return values

    def _rough_interactions(self, terms: list[Term]) -> np.ndarray:
        factors = sorted({factor for term in terms for factor in term})
        values = dict(zip(factors, self._rough_values(factors), strict=True))
        block = np.empty((len(terms), len(self.rows)), np.float32)
        for column, (first, second, *others) in zip(block, terms, strict=True):
            np.multiply(values[first], values[second], out=column)
            for factor in others:
                column *= values[factor]
        return block

    def offer(self, terms: list[Term], hurdle: float) -> None:
        fresh = [term for term in dict.fromkeys(terms) if term not in self._terms]
        for single, run in groupby(fresh, lambda term: len(term) == 1):
            alike = list(run)
            firsts = [term[0] for term in alike]
            block = self._rough_values(firsts) if single else self._rough_interactions(alike)
            block *= self.root.astype(np.float32)
            block /= np.maximum(np.sqrt(block[:, None] @ block[:, :, None])[:, 0], 1e-30)
            known = np.vstack([self.residual, self._basis], dtype=np.float32)
            products = np.dot(block, known.T).astype(float)
            self._terms |= dict.fromkeys(alike, hurdle)
            self._blocks.append(block)
            self._signals = np.append(self._signals, products[:, 0])
            self._lengths = np.append(self._lengths, 1 - (products[:, 1:] ** 2).sum(axis=1))

    def _products(self, column: Floats) -> Floats:
        rough = column.astype(np.float32)
        return np.concatenate([np.dot(block, rough) for block in self._blocks], dtype=float)

    def accept(self, term: Term) -> None:
        direction = self._orthogonal(term)
        if (length := np.linalg.norm(direction)) < 1e-7:
            return
        direction /= length
        self.chosen.append(term)
        self._basis = np.vstack([self._basis, direction])
        step = direction @ self.residual
        self.residual = self.residual - step * direction
        if self._blocks:
            overlap = self._products(direction)
            self._signals -= step * overlap
            self._lengths -= overlap**2
            if step**2 > self.residual @ self.residual:  # Most of each product has just cancelled.
                self._signals = self._products(self.residual)

    def best(self) -> Term | None:
        """The candidate that clears its hurdle by most, if it also passes a robust test."""
        terms, noise = list(self._terms), np.mean(self.residual**2)
        hurdles = np.fromiter(self._terms.values(), float)
        hopes = (
            1.001 * self._signals**2 / np.maximum(self._lengths - _BLUR, _SHORTEST) / noise
            - hurdles
        )
        leader, highest, rejected = None, 0.0, list[float]()
        for position in np.argsort(-hopes):
            if (
                hopes[position] <= highest
                or sum(m > hopes[position] for m in rejected) >= _MAX_REJECTED
            ):
                break
            column = self._orthogonal(terms[position])
            length, pulls = column @ column, column * self.residual
            if (
                length <= _SHORTEST
                or (margin := pulls.sum() ** 2 / length / noise - hurdles[position]) <= highest
            ):
                continue
            # A second test, robust to unequal variances, keeps a few wild rows from adding a term.
            if pulls.sum() ** 2 > 0.75 * hurdles[position] * (pulls @ pulls):
                leader, highest = terms[position], margin
            else:
                rejected.append(margin)
        return leader if sum(margin > highest for margin in rejected) < _MAX_REJECTED else None
