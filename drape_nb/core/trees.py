"""One representation of every tree ensemble, and its slices along one column."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from .arrays import Floats, Integers, Mask, chunks
from .step_functions import StepFunctions

Link = Literal["identity", "log", "logit"]
_INVERSE_LINKS = {"log": np.exp, "logit": expit}
# Testing every row at every node beats walking the rows down until trees are about this large.
_SMALL_TREE_NODES = 600


@dataclass(frozen=True)
class Ensemble:
    """inverse link(offset + the sum over trees of the leaf's value), as arrays over all nodes.

    A leaf has `left` -1. A row goes left if its value is `<= threshold`, or, at a node listed in
    `left_categories`, if its code is among that node's.
    """

    roots: Integers
    left: Integers
    right: Integers
    feature: Integers
    threshold: Floats
    missing_left: Mask
    value: Floats
    left_categories: dict[int, Integers] = field(default_factory=dict)
    offset: float = 0.0
    link: Link = "identity"


def float32_boundary(threshold: np.ndarray) -> Floats:
    """The largest double x with float32(x) < threshold: where such a split really lies."""
    upper = threshold.astype(np.float32)
    middle = (np.nextafter(upper, np.float32(-np.inf)).astype(float) + upper) / 2
    return np.where(middle.astype(np.float32) < upper, middle, np.nextafter(middle, -np.inf))


class Slicer:
    """Turns rows into the step functions that an ensemble traces as one column varies."""

    def __init__(self, ensemble: Ensemble, column: int) -> None:
        self._trees = trees = ensemble
        self._on_column = (trees.left >= 0) & (trees.feature == column)
        self.thresholds = np.unique(trees.threshold[self._on_column])
        self._index_leaves()
        self._index_categories()
        self._small = len(trees.left) <= _SMALL_TREE_NODES * len(trees.roots)
        if self._small:
            self._index_conditions()
        # Rows to slice at once, so that the work arrays stay within tens of megabytes.
        self.batch = int(np.clip(2**23 // (len(trees.left) + 1), 32, 512))

    def __call__(self, rows: Floats) -> StepFunctions:
        changes = self._by_masks(rows) if self._small else self._by_walking(rows)
        base = changes[:, [0]].toarray()[:, 0] + self._trees.offset
        steps = StepFunctions(base, self.thresholds, changes[:, 1:])
        link = self._trees.link
        return steps if link == "identity" else steps.through(_INVERSE_LINKS[link])

    def _index_leaves(self) -> None:
        """Find the run of pieces [first, stop) over which each leaf adds its value."""
        trees, pieces = self._trees, len(self.thresholds) + 1
        cut = np.searchsorted(self.thresholds, trees.threshold) + 1
        first, stop = np.zeros_like(trees.left), np.full_like(trees.left, pieces)
        reachable = np.zeros(len(trees.left), dtype=bool)
        self._levels: list[Integers] = []
        nodes = trees.roots
        while len(nodes):
            reachable[nodes] = True
            nodes = nodes[trees.left[nodes] >= 0]
            self._levels.append(nodes)
            left, right, splits = trees.left[nodes], trees.right[nodes], self._on_column[nodes]
            first[left], stop[right] = first[nodes], stop[nodes]
            stop[left] = np.where(splits, np.minimum(stop[nodes], cut[nodes]), stop[nodes])
            first[right] = np.where(splits, np.maximum(first[nodes], cut[nodes]), first[nodes])
            nodes = np.concatenate([left, right])
        self._leaves = leaves = np.flatnonzero(reachable & (trees.left < 0) & (first < stop))
        ending = leaves[stop[leaves] < pieces]
        self._changes = csr_array(
            (
                np.concatenate([trees.value[leaves], -trees.value[ending]]),
                (np.concatenate([leaves, ending]), np.concatenate([first[leaves], stop[ending]])),
            ),
            shape=(len(trees.left), pieces),
        )

    def _index_categories(self) -> None:
        sets = self._trees.left_categories
        width = max((int(codes.max(initial=0)) for codes in sets.values()), default=0) + 2
        self._category_set = np.full(len(self._trees.left), -1)
        self._in_set = np.zeros((len(sets), width), dtype=bool)
        for number, (node, codes) in enumerate(sets.items()):
            self._category_set[node] = number
            self._in_set[number, codes] = True

    def _index_conditions(self) -> None:
        """Nodes that ask the same question share one answer."""
        trees = self._trees
        nodes = np.flatnonzero((trees.left >= 0) & ~self._on_column)
        keys = np.stack(
            [
                a[nodes]
                for a in (trees.threshold, trees.missing_left, self._category_set, trees.feature)
            ]
        )
        order = np.lexsort(keys)
        is_new = np.ones(len(nodes), dtype=bool)
        is_new[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
        self._condition = np.full(len(trees.left), -1)
        self._condition[nodes[order]] = np.cumsum(is_new) - 1
        askers = nodes[order][is_new]
        self._askers = [
            askers[trees.feature[askers] == f] for f in np.unique(trees.feature[askers])
        ]
        self._leaf_changes = self._changes[self._leaves].T.tocsr()

    def _goes_left(self, nodes: Integers, values: Floats) -> Mask:
        left = values <= self._trees.threshold[nodes]
        missing = np.isnan(values)
        if len(self._in_set) and (sets := self._category_set[nodes]).max(initial=-1) >= 0:
            # The last column stands for every code that no node lists.
            codes = np.clip(np.nan_to_num(values), -1, self._in_set.shape[1] - 1).astype(np.intp)
            left = np.where(sets >= 0, self._in_set[sets, codes], left)
        return np.where(missing, self._trees.missing_left[nodes], left) if missing.any() else left

    def _by_masks(self, rows: Floats) -> csr_array:
        """Push bit masks of rows down all trees together, a level at a time."""
        trees, columns = self._trees, np.ascontiguousarray(rows.T)
        everyone = np.packbits(np.ones((1, len(rows)), dtype=bool), axis=1)
        answers = [
            np.packbits(self._goes_left(nodes[:, None], columns[trees.feature[nodes[0]]]), axis=1)
            for nodes in self._askers
        ]
        # A split on the sliced column has condition -1: every row goes both ways.
        to_left = np.concatenate([*answers, everyone])
        to_right = np.concatenate([~to_left[:-1], everyone])
        reach = np.empty((len(trees.left), everyone.shape[1]), dtype=np.uint8)
        reach[trees.roots] = everyone
        for nodes in self._levels:
            here, condition = reach.take(nodes, axis=0), self._condition[nodes]
            reach[trees.left[nodes]] = here & to_left.take(condition, axis=0)
            reach[trees.right[nodes]] = here & to_right.take(condition, axis=0)
        at_leaves = reach.take(self._leaves, axis=0)
        blocks = [
            self._leaf_changes @ np.unpackbits(at_leaves[:, block], axis=1).astype(float)
            for block in chunks(at_leaves.shape[1], max(4, 2**14 // (len(at_leaves) + 1)))
        ]
        return _compress(np.concatenate([block.T for block in blocks])[: len(rows)])

    def _by_walking(self, rows: Floats) -> csr_array:
        """Walk (row, node) pairs down the trees, both ways at a split on the sliced column."""
        trees, cells, width = self._trees, rows.ravel(), rows.shape[1]
        start = np.tile(np.arange(len(rows)) * width, len(trees.roots))
        node = np.repeat(trees.roots, len(rows))
        found_starts, found_leaves = [], []
        while len(node):
            left = trees.left[node]
            done, going = np.flatnonzero(left < 0), np.flatnonzero(left >= 0)
            found_starts.append(start[done])
            found_leaves.append(node[done])
            start, node, left = start[going], node[going], left[going]
            goes_left = self._goes_left(node, cells[start + trees.feature[node]])
            both = np.flatnonzero(self._on_column[node])
            goes_left[both] = True
            right = trees.right[node]
            node = np.concatenate([right + goes_left * (left - right), right[both]])
            start = np.concatenate([start, start[both]])
        return self._sum_leaves(
            np.concatenate(found_starts) // width, np.concatenate(found_leaves), len(rows)
        )

    def _sum_leaves(self, row: Integers, leaf: Integers, rows: int) -> csr_array:
        # A stable sort of small integers is a radix sort.
        order = np.argsort(row.astype(np.uint16), kind="stable")
        bounds = np.concatenate([[0], np.cumsum(np.bincount(row, minlength=rows))])
        shape = (rows, len(self._trees.left))
        return csr_array((np.ones(len(leaf)), leaf[order], bounds), shape=shape) @ self._changes


def _compress(dense: Floats) -> csr_array:
    """Several times faster than the general conversion, which passes through coordinates."""
    kept = dense != 0
    bounds = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    columns = np.broadcast_to(np.arange(dense.shape[1]), dense.shape)[kept]
    return csr_array((dense[kept], columns, bounds), shape=dense.shape)
