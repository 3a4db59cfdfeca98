"""Models of sigma(z), the spread of the treatment around its mean."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, mean
from .partition import Controls, Partition, grow

# No leaf's scale may fall below this share of the scale of all rows.
FLOOR = 0.05


@dataclass(frozen=True)
class Scale:
    partition: Partition
    by_leaf: Floats
    floored: bool = False

    def __call__(self, controls: Controls) -> Floats:
        return self.by_leaf[self.partition.leaf(controls)]


def _leaf_scales(
    partition: Partition, controls: Controls, sizes: Floats, weights: Floats, power: int
) -> Scale:
    leaf = partition.leaf(controls)
    scales = (np.bincount(leaf, weights * sizes) / np.bincount(leaf, weights)) ** (1 / power)
    floor = FLOOR * mean(sizes, weights) ** (1 / power)
    return Scale(partition, np.maximum(scales, floor), bool((scales < floor).any()))


def constant_scale(controls: Controls, residual: Floats, weights: Floats) -> Scale:
    return _leaf_scales(Partition(), controls, residual**2, weights, 2)


def paper_scale(controls: Controls, residual: Floats, weights: Floats) -> Scale:
    """The root of a conditional-inference tree's fit to the squared residuals."""
    squares = residual**2
    return _leaf_scales(grow(controls, squares[:, None], weights), controls, squares, weights, 2)


def robust_scale(controls: Controls, residual: Floats, weights: Floats) -> Scale:
    """A tree with large leaves on the absolute residuals, which heavy tails move less."""
    sizes = np.abs(residual)
    sizes = np.minimum(sizes, np.quantile(sizes, 0.99) or np.inf)
    partition = grow(
        controls, sizes[:, None], weights, min_leaf=max(40, len(sizes) // 50), curved=True
    )
    # For normal noise, this factor makes the mean absolute residual a standard deviation.
    return _leaf_scales(partition, controls, sizes * np.sqrt(np.pi / 2), weights, 1)
