"""Rival estimators, side by side."""

from .comparison import Comparison, compare
from .journal import table

__all__ = ["Comparison", "compare", "table"]
