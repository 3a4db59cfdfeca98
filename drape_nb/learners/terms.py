"""The building blocks of the smooth start: products of simple curves along directions."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..core.arrays import Floats

# Columns with their weights. Most directions are one column of weight 1.
Direction = tuple[tuple[int, float], ...]


def along(column: int) -> Direction:
    return ((column, 1.0),)


def project(rows: Floats, direction: Direction) -> Floats:
    if len(direction) == 1:
        return rows[:, direction[0][0]] * direction[0][1]
    columns, weights = zip(*direction, strict=True)
    if len(columns) == 2:
        return rows[:, columns[0]] * weights[0] + rows[:, columns[1]] * weights[1]
    return rows[:, columns] @ np.array(weights)


def apply_shape(u: np.ndarray, shape: str, reach: int = 200) -> None:
    """In place. Tails are cut at exp(-reach / 2), since numbers near underflow are slow."""
    match shape:
        case "sigmoid":
            np.tanh(u, out=u)
        case "bump":
            np.minimum(np.square(u, out=u), reach, out=u)
            np.exp(np.multiply(u, -0.5, out=u), out=u)
        case "hinge":
            bend = np.log1p(np.exp(-np.minimum(np.abs(u), reach / 2)))
            np.add(np.maximum(u, 0, out=u), bend, out=u)
        case "log":
            np.arcsinh(u, out=u)
        case "step":
            np.greater(u, 0, out=u)


class Factor(NamedTuple):
    """A shape applied to (position along the direction - centre) / width."""

    direction: Direction
    shape: str = "line"
    centre: float = 0.0
    width: float = 1.0

    def value(self, rows: Floats) -> Floats:
        u = (project(rows, self.direction) - self.centre) / self.width
        apply_shape(u, self.shape)
        return u

    def slope(self, rows: Floats) -> Floats:
        """Along the direction. Steps are never put on a treatment, so theirs is never asked for."""
        u = (project(rows, self.direction) - self.centre) / self.width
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


def evaluate(terms: list[Term], rows: Floats) -> Floats:
    values = {factor: factor.value(rows) for factor in {f for term in terms for f in term}}
    matrix = np.ones((len(rows), len(terms)), order="F")
    for position, term in enumerate(terms):
        for factor in term:
            matrix[:, position] *= values[factor]
    return matrix


def term_slope(term: Term, rows: Floats, column: int) -> Floats:
    slope = np.zeros(len(rows))
    for position, factor in enumerate(term):
        if weight := dict(factor.direction).get(column):
            others = evaluate([term[:position] + term[position + 1 :]], rows)[:, 0]
            slope += weight * factor.slope(rows) * others
    return slope


def curves(
    rows: Floats,
    direction: Direction,
    levels: tuple[float, ...],
    shapes: tuple[tuple[str, float], ...],
) -> list[Factor]:
    """Each shape at each quantile level, at widths that follow the spacing of the quantiles."""
    values = np.sort(project(rows, direction))
    knots = np.unique(values[(np.array(levels) * (len(values) - 1)).astype(int)])
    if len(knots) < 3:
        knots = np.linspace(values[0], values[-1], 5)
    gaps = np.maximum(np.gradient(knots), 0.02 * np.ptp(knots) or 1.0)
    pairs = list(zip(knots.tolist(), gaps.tolist(), strict=True))
    # A logarithm belongs just below the values, and once is enough.
    return [
        Factor(direction, shape, knot - gap * (shape == "log"), gap * width)
        for shape, width in shapes
        for knot, gap in (pairs[:1] if shape == "log" else pairs)
    ]
