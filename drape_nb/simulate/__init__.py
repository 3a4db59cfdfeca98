"""Designs with a known truth, and a Monte Carlo runner for any design and estimator."""

from .designs import HARDER_DESIGNS, OTHER_DESIGNS, PAPER_DESIGNS, REAL_DESIGNS, Design, design
from .own import design_from
from .recipes import paper_estimator
from .results import Simulation
from .runner import run

__all__ = [
    "HARDER_DESIGNS",
    "OTHER_DESIGNS",
    "PAPER_DESIGNS",
    "REAL_DESIGNS",
    "Design",
    "Simulation",
    "design",
    "design_from",
    "paper_estimator",
    "run",
]
