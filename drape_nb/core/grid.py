"""Gaussian resmoothing of any function, on the paper's 101 points."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from .arrays import Floats

POINTS = np.arange(-50, 51) / 10
WEIGHTS = np.exp(-(POINTS**2) / 2) / np.exp(-(POINTS**2) / 2).sum()
SHARED_NODES = 401

# Maps offsets to f(x + offset, z): a row for each row of data, a column for each offset.
Shifted = Callable[[Floats], Floats]


def resmooth_on_grid(shifted: Shifted, bandwidths: Floats) -> tuple[Floats, Floats]:
    """E f(x + hW) and E[W f(x + hW)] / h, a column for each bandwidth h."""
    centre = shifted(np.zeros(1))
    points, weights = POINTS[POINTS != 0], WEIGHTS[POINTS != 0]
    fitted, slope = np.empty((2, len(centre), len(bandwidths)))
    for column, bandwidth in enumerate(bandwidths):
        change = shifted(bandwidth * points) - centre
        fitted[:, column] = centre[:, 0] + change @ weights
        slope[:, column] = change @ (points * weights) / bandwidth
    return fitted, slope


def shared_quadrature(bandwidths: Floats) -> tuple[Floats, Floats, Floats]:
    """Offsets that all bandwidths share, and their weights for the value and for the slope.

    The weights interpolate to each bandwidth's own 101 points, so they reproduce
    `resmooth_on_grid` where the function is smooth, and only there.
    """
    offsets = POINTS[-1] * bandwidths.max() * np.linspace(-1, 1, SHARED_NODES)
    return offsets, *resmooth_on_grid(partial(interpolation, offsets), bandwidths)


def interpolation(offsets: Floats, points: Floats) -> Floats:
    """The matrix that carries values at the shared offsets to other points."""
    return np.asarray(_cardinal_splines()(points / offsets[-1]).T)


@cache
def _cardinal_splines() -> BSpline:
    return make_interp_spline(np.linspace(-1, 1, SHARED_NODES), np.eye(SHARED_NODES), k=9)


def central_difference(shifted: Shifted, widths: Floats) -> tuple[Floats, Floats]:
    """The unsmoothed value, and (f(x + d/2) - f(x - d/2)) / d for each total width d."""
    slope = (shifted(widths / 2) - shifted(-widths / 2)) / widths
    return np.repeat(shifted(np.zeros(1)), len(widths), axis=1), slope
