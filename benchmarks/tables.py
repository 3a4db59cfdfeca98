"""The paper's Tables 1 and 2: errors of the score, the regression and its derivative.

With five folds of 1,000 rows, every error is that of a fit to 800 other rows, as in the paper.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import drape_nb as drape

from .common import FRESH_SEED, draws, options, show

PAPER_SCORES = {
    "basis": {"normal": 0.27, "mixture2": 0.36, "mixture3": 0.88, "logistic": 0.34, "t4": 0.70},
    "spline": {"normal": 0.16, "mixture2": 0.22, "mixture3": 0.41, "logistic": 0.26, "t4": 0.23},
}
PAPER_FITS = {
    "f: OLS": (0.089, 0.398, 1.624),
    "f: trees": (0.055, 0.062, 0.227),
    "f: resmoothed": (0.047, 0.068, 0.225),
    "f′: OLS": (0.005, 0.333, 3.596),
    "f′: difference": (0.501, 0.189, 1.334),
    "f′: resmoothed": (0.026, 0.106, 0.843),
}


def errors(name: str, seed: int) -> dict[str, Any]:
    design, recipe = drape.simulate.design(name), drape.simulate.paper_estimator(name)
    assert design.regression and design.derivative and design.score
    data = design.draw(seed=seed)
    truth = {
        "fitted": design.regression(data),
        "slope": design.derivative(data),
        "score": design.score(data),
    }
    study = drape.Study(data, **design.roles, seed=seed)
    ours, theirs = study.fit_nuisances(), study.fit_nuisances(**recipe.fit_nuisances)
    line = study.fit_nuisances(
        outcome_learner=LinearRegression(), treatment_learner=LinearRegression()
    )
    spline = theirs.fit_scores(**recipe.fit_scores)

    def error(bandwidth: drape.Bandwidth, scores: drape.Scores) -> pd.Series:
        rows = drape.assemble(bandwidth, scores, correction="score").to_frame()
        return pd.Series({part: np.mean((rows[part] - true) ** 2) for part, true in truth.items()})

    fits = {
        "default": error(ours.select_bandwidth(), ours.fit_scores()),
        "resmoothed": error(theirs.select_bandwidth(**recipe.select_bandwidth), spline),
        "difference": error(theirs.select_bandwidth(method="difference"), spline),
        "OLS": error(line.select_bandwidth(fixed=1), line.fit_scores(model="basis")),
    }
    surface, _, noise = name.partition("-")
    return {
        "surface": surface,
        "noise": noise,
        **{f"f: {'trees' if k == 'difference' else k}": v["fitted"] for k, v in fits.items()},
        **{f"f′: {k}": v["slope"] for k, v in fits.items()},
        **{
            label: fits[k]["score"]
            for label, k in (("basis", "OLS"), ("spline", "resmoothed"), ("default", "default"))
        },
    }


def beside(ours: pd.DataFrame, paper: pd.DataFrame, digits: int) -> pd.DataFrame:
    table = ours.map(lambda value: f"{value:.{digits}f}")
    for name in paper:
        table[name] += paper[name].map(lambda value: f" ({value:.{digits}f})")
    return table


if __name__ == "__main__":
    asked = options(__doc__, draws=6)
    names = [name for name in drape.simulate.PAPER_DESIGNS if "401k" not in name]
    results = draws(
        "tables",
        errors,
        [
            (name, FRESH_SEED + 1000 * j + k)
            for k in range(asked.draws)
            for j, name in enumerate(names)
        ],
        asked.jobs,
    )
    scores = results.groupby("noise", sort=False)[["basis", "spline", "default"]].mean()
    show(
        f"Table 1, over {3 * asked.draws} draws (the paper's in brackets)",
        beside(scores, pd.DataFrame(PAPER_SCORES), 2),
    )
    columns = [*list(PAPER_FITS)[:3], "f: default", *list(PAPER_FITS)[3:], "f′: default"]
    fits = results.groupby("surface", sort=False)[columns].mean()
    show(
        f"Table 2, over {5 * asked.draws} draws (the paper's in brackets)",
        beside(fits, pd.DataFrame(PAPER_FITS, index=fits.index), 3),
    )
