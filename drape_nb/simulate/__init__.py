"""Designs with a known truth, and a Monte Carlo runner for any design and estimator."""

from .designs import HARDER_DESIGNS, OTHER_DESIGNS, PAPER_DESIGNS, REAL_DESIGNS, Design, design
from .recipes import paper_estimator
from .runner import Simulation, run

__all__ = [
    "HARDER_DESIGNS",
    "OTHER_DESIGNS",
    "PAPER_DESIGNS",
    "REAL_DESIGNS",
    "Design",
    "Simulation",
    "design",
    "paper_estimator",
    "run",
]
