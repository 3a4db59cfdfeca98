"""Forward selection of the smooth start's terms, from candidates that grow with the evidence."""

from itertools import combinations, product

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Integers, shape_contrasts
from ..memo import once
from .forward import Selection
from .terms import Direction, Factor, Term, along, curves, evaluate

_MAX_TERMS = 50
_MAX_CURVED_COLUMNS = 12
_MAX_PAIRS = 5
_MAX_STEPPED, _BINS = 12, 64
_FINE = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
_COARSE = (0.04, 0.2, 0.5, 0.8, 0.96)
_SHAPES = (
    ("sigmoid", 1.0),
    ("sigmoid", 2.5),
    ("bump", 0.8),
    ("bump", 1.6),
    ("hinge", 1.0),
    ("log", 1.0),
)
_DIAGONAL_SHAPES = (("sigmoid", 1.0), ("bump", 0.6), ("bump", 1.1))
# The chi-square that a term must reach. The more terms of its kind there are, the higher.
_TREATMENT_CURVE, _CURVE, _PRODUCT, _STEP, _BOX = 6.0, 9.0, 12.0, 14.0, 18.0
# The same for a pair of columns to interact (9 degrees of freedom), and for an index to bend (2).
_PAIR, _INDEX = 34.0, 14.0


def _gains(pairs: np.ndarray, total: float) -> Floats:
    """A step's sum of squares at each place in each ordering; 0 with too few rows on one side.

    `pairs` holds pull + i mass, so that one pass adds up both.
    """
    # Along one axis of several, NumPy would hold the GIL throughout.
    pairs = np.cumsum(pairs).reshape(pairs.shape)
    pairs[1:] -= pairs[:-1, -1:].copy()
    gain, size = np.square(pairs.real), pairs.imag / -max(total, 1e-300)
    size += 1
    size *= pairs.imag
    least = max(8, 0.02 * total)
    gain *= size > least
    gain /= np.maximum(size, least, out=size)
    return gain


class _Scout:
    """Reads the residuals for where curves, steps and interactions may be, and offers them."""

    def __init__(self, selection: Selection, treatments: int) -> None:
        self._selection, self._treatments = selection, treatments
        self._rows = rows = selection.rows
        # A column at a time, since several copies of a wide table would set the peak of memory.
        order = np.array([np.argsort(column).astype(np.int32) for column in rows.T])
        self._cuttable = np.array(
            [np.diff(c[o]) > 1e-9 for c, o in zip(rows.T, order, strict=True)]
        )
        self._continuous = self._cuttable.sum(axis=1) > 1
        self._steppable = treatments + np.flatnonzero(self._continuous[treatments:])
        self._order, self._cuttable = order[self._steppable], self._cuttable[self._steppable]
        self._few = rows.shape[1] <= _MAX_CURVED_COLUMNS
        self._curved: list[int] = []
        self._pairs: set[tuple[int, int]] = set()
        self._contrasts: dict[int, Floats] = {}

    def open(self) -> None:
        lines = [Factor(along(column)) for column in range(self._rows.shape[1])]
        offer, hurdle = self._selection.offer, 2 * np.log(len(lines) + 10)
        for term in [(), *((line,) for line in lines[: self._treatments])]:
            self._selection.accept(term)
        offer([(line,) for line in lines[self._treatments :]], hurdle)
        for column in range(self._treatments):
            self._offer_curves(column)
            offer([(lines[column], line) for line in lines[column + 1 :]], hurdle + 2)
        if self._few:
            offer(list(combinations(lines, 2)), _PRODUCT)
        self._look_along_index()

    def look(self) -> None:
        self._look_along_controls()
        self._look_at_pairs()

    def follow(self, term: Term) -> None:
        """A function that has proved useful may interact with the others."""
        if len(term) > 2:
            return
        partners = {factor for other in self._selection.chosen for factor in other}
        if len(term) == 1:
            partners |= {Factor(along(column)) for column in self._active()}
        taken = {factor.direction for factor in term}
        products = [tuple(sorted((*term, f))) for f in sorted(partners) if f.direction not in taken]
        self._selection.offer(products, _PRODUCT)

    def _active(self) -> list[int]:
        return list(range(self._rows.shape[1])) if self._few else self._curved

    def _offer_along(self, direction: Direction, hurdle: float) -> None:
        line = Factor(direction)
        shapes = curves(self._rows, direction, _FINE, _SHAPES)
        self._selection.offer([(line,), (line, line), *((curve,) for curve in shapes)], hurdle)

    def _offer_curves(self, column: int) -> None:
        if (
            column not in self._curved
            and len(self._curved) < _MAX_CURVED_COLUMNS + self._treatments
        ):
            self._curved.append(column)
            self._offer_along(
                along(column), _TREATMENT_CURVE if column < self._treatments else _CURVE
            )

    def _look_along_index(self) -> None:
        """If the target bends along its own linear fit, as under a link, try curves along that."""
        root, target = self._selection.root[:, None], self._selection.target
        if not 1 < self._rows.shape[1] <= len(target) / 5:
            return
        design = np.column_stack([self._rows, np.ones(len(root))])
        design *= root
        # A trace of ridge, since the indicators of a control's levels are collinear.
        inverse = np.linalg.inv(design.T @ design + 1e-6 * len(target) * np.eye(design.shape[1]))
        weights = inverse @ (design.T @ target)
        for first in dict.fromkeys((0, self._treatments)):
            index = self._rows[:, first:] @ weights[first:-1]
            if not (scale := index.std()) > 1e-9:
                continue
            bends = shape_contrasts(index, 3)[:, 1:] * root
            bends -= design @ (inverse @ (design.T @ bends))
            products = bends * (target - design @ weights)[:, None]
            if (
                products.sum(axis=0) ** 2 / np.maximum((products**2).sum(axis=0), 1e-300)
            ).sum() > _INDEX:
                self._offer_along(
                    tuple(enumerate((weights[first:-1] / scale).tolist(), first)), _PRODUCT
                )

    def _drift(self, region: Term, among: Integers | None = None) -> tuple[Floats, Floats]:
        """For each control, the chi-square of the best step within a region, and its cut.

        Only the controls `among` are tried; by default, those that a coarse look favours.
        """
        selection = self._selection
        inside = evaluate([region], self._rows)[:, 0] * selection.root
        mass, pull = inside**2, selection.residual * inside
        pull -= mass * (pull.sum() / max(mass.sum(), 1e-300))
        among = self._promising(pull, mass) if among is None else among
        pairs, controls = (pull + 1j * mass).take(self._order[among, :-1]), self._steppable[among]
        gain = _gains(pairs, mass.sum())
        gain *= self._cuttable[among]
        place, (gains, cuts) = gain.argmax(axis=1), np.zeros((2, len(self._steppable)))
        gains[among] = gain.max(axis=1) / np.mean(selection.residual**2)
        below, above = (self._rows[self._order[among, place + k], controls] for k in (0, 1))
        cuts[among] = (below + above) / 2
        return gains, cuts

    def _promising(self, pull: Floats, mass: Floats) -> Integers:
        if len(self._steppable) <= _MAX_STEPPED:
            return np.arange(len(self._steppable))
        sums = (self._bins @ np.column_stack([pull, mass])).T.reshape(2, len(self._steppable), -1)
        gains = _gains(sums[0] + 1j * sums[1], mass.sum())
        return np.argsort(-gains.max(axis=1))[:_MAX_STEPPED]

    @once
    def _bins(self) -> csr_array:
        """A row for each stretch of each control, which picks the rows of data in it."""
        count, rows = self._order.shape
        edges = np.linspace(0, rows, _BINS + 1).astype(int)[:-1] + rows * np.arange(count)[:, None]
        starts = np.append(edges, count * rows).astype(np.int32)
        return csr_array((np.ones(count * rows), self._order.ravel(), starts))

    def _step(self, position: int, cut: float, side: float) -> Factor:
        return Factor(along(int(self._steppable[position])), "step", float(cut), side)

    def _look_along_controls(self) -> None:
        """Offer curves and a step on the controls along which the residuals drift most."""
        if not len(self._steppable):
            return
        gain, cuts = self._drift(())
        for position in np.argsort(-gain)[:2]:
            if gain[position] > _CURVE:
                self._offer_curves(int(self._steppable[position]))
                self._selection.offer([(self._step(position, cuts[position], 1),)], _STEP)
        if gain[best := int(gain.argmax())] > _STEP:
            boxes = [
                box
                for side in (1, -1)
                for box in self._boxes((self._step(best, cuts[best], side),))
            ]
            self._selection.offer(boxes, _BOX)

    def _boxes(self, region: Term) -> list[Term]:
        """The region cut again and again, as a tree would, for as long as the cuts are clear."""
        gain, cuts = self._drift(region)
        # A second cut along one control would trace in steps what a curve fits better.
        gain[np.searchsorted(self._steppable, [wall.direction[0][0] for wall in region])] = 0
        if gain[best := int(gain.argmax())] < _BOX:
            return []
        boxes = [self._sharpened((*region, self._step(best, cuts[best], side))) for side in (1, -1)]
        return boxes + [deeper for box in boxes if len(box) < 3 for deeper in self._boxes(box)]

    def _sharpened(self, box: Term) -> Term:
        """The first cut was made among all rows. Within the other walls it is plainer."""
        position = int(np.searchsorted(self._steppable, box[0].direction[0][0]))
        gain, cuts = self._drift(box[1:], np.array([position]))
        return (
            (*box[1:], box[0]._replace(centre=float(cuts[position])))
            if gain[position] > _BOX
            else box
        )

    def _contrasts_of(self, column: int) -> Floats:
        if column not in self._contrasts:
            rows = np.ascontiguousarray(shape_contrasts(self._rows[:, column], 3).T)
            self._contrasts[column] = rows - rows.mean(axis=1, keepdims=True)
        return self._contrasts[column]

    def _look_at_pairs(self) -> None:
        """Offer diagonal curves and round bumps on the pair of columns that interacts most."""
        columns = [column for column in self._active() if self._continuous[column]]
        if len(columns) < 2 or len(self._pairs) >= _MAX_PAIRS:
            return
        contrasts = np.vstack([self._contrasts_of(column) for column in columns])
        weighted = contrasts * (self._selection.residual * self._selection.root)
        squares = np.dot(weighted, contrasts.T) ** 2
        squares /= np.maximum(np.dot(np.square(weighted, out=weighted), contrasts.T**2), 1e-300)
        statistic = squares.reshape(len(columns), 3, len(columns), 3).sum(axis=(1, 3))
        fresh = {
            (a, b): statistic[i, j]
            for (i, a), (j, b) in combinations(enumerate(columns), 2)
            if (a, b) not in self._pairs
        }
        if not fresh or fresh[pair := max(fresh, key=fresh.__getitem__)] < _PAIR:
            return
        self._pairs.add(pair)
        diagonals = [
            ((pair[0], float(np.cos(a))), (pair[1], float(np.sin(a))))
            for a in np.pi / 8 * np.array([1, 2, 3, 5, 6, 7])
        ]
        ridges = [
            (curve,)
            for d in diagonals
            for curve in curves(self._rows, d, _COARSE, _DIAGONAL_SHAPES)
        ]
        bumps = product(
            *(curves(self._rows, along(column), _COARSE, (("bump", 0.8),)) for column in pair)
        )
        self._selection.offer([*ridges, *bumps], _CURVE)


def select_terms(rows: Floats, target: Floats, weights: Floats, treatments: int) -> list[Term]:
    """A constant and each treatment's line always enter; the rest while they are significant."""
    selection = Selection(np.asfortranarray(rows), target, weights)
    scout = _Scout(selection, treatments)
    scout.open()
    floor = 1e-20 * (selection.target @ selection.target)
    for _ in range(min(_MAX_TERMS, len(rows) // 10)):
        if selection.residual @ selection.residual <= floor:
            break
        scout.look()
        if (term := selection.best()) is None:
            break
        selection.accept(term)
        scout.follow(term)
    return selection.chosen
