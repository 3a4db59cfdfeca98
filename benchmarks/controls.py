"""Many controls, each a small confounder: the default beside the paper's estimator."""

from typing import Any

import numpy as np
import pandas as pd

import drape_nb as drape

from .common import cases, draws, options, show
from .real import by_design

# Rows and controls.
SIZES = {"500 × 20": (500, 20), "1,000 × 50": (1000, 50), "300 × 60": (300, 60)}


def both(name: str, seed: int) -> dict[str, Any]:
    """x = g + e and y = x + 1.5 g + u, where g is the standardised sum of the controls."""
    random, (rows, count) = np.random.default_rng(seed), SIZES[name]
    controls = pd.DataFrame(random.standard_normal((rows, count))).add_prefix("z")
    index, (e, u) = controls.sum(axis=1) / np.sqrt(count), random.standard_normal((2, rows))
    data = controls.assign(x=index + e, y=2.5 * index + e + u)
    effect = drape.average_partial_effect(
        data, outcome="y", treatment="x", controls=list(controls), seed=seed
    )
    paper = effect.record.paper
    assert paper is not None
    return {
        "design": name,
        "miss": effect.estimate["x"] - 1,
        "std_error": effect.std_error["x"],
        "failed": tuple(effect.diagnostics().query("not passed").index),
        "paper miss": paper.estimate[0] - 1,
        "paper std_error": paper.std_error[0],
    }


if __name__ == "__main__":
    asked = options(__doc__, draws=100)
    table = draws("controls", both, cases(SIZES, asked.draws), asked.jobs)
    show(f"Many controls, {asked.draws} draws each", by_design(table), 2)
