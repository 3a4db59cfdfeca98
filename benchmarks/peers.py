"""Other packages' estimators, on our designs' draws.

`genriesz` (GPL) is run as a user would run it. It is no dependency: install it by hand, and
likewise `marginaleffects`, which needs `polars<2`.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import drape_nb as drape


def partially_linear(name: str, seed: int) -> dict[str, Any]:
    """DoubleML with the regularised forests of its own examples."""
    import doubleml

    design = drape.simulate.design(name)
    roles = design.roles
    data = doubleml.DoubleMLData(
        design.draw(seed=seed), roles["outcome"], roles["treatment"], roles["controls"]
    )
    forest = RandomForestRegressor(40, max_features=0.5, min_samples_leaf=5, random_state=0)
    np.random.seed(seed)  # DoubleML draws its folds from the global generator.
    model = doubleml.DoubleMLPLR(data, forest, forest).fit()
    return {"design": name, "miss": model.coef[0] - design.truth(seed), "std_error": model.se[0]}


def riesz_regression(name: str, seed: int) -> dict[str, Any]:
    """The augmented estimate of the average marginal effect, on a quadratic basis."""
    import genriesz

    design = drape.simulate.design(name)
    data, roles = design.draw(seed=seed), design.roles
    columns = data[[roles["treatment"], *roles["controls"]]]
    unit = columns.iloc[:, 0].std()
    result = genriesz.grr_ame(
        X=((columns - columns.mean()) / columns.std()).to_numpy(),
        Y=data[roles["outcome"]].to_numpy(),
        basis=genriesz.PolynomialBasis(degree=2),
        generator=genriesz.SquaredGenerator(C=0.0),
        estimators=("arw",),
        random_state=seed,
    ).estimates["arw"]
    miss = result.estimate / unit - design.truth(seed)
    return {"design": name, "miss": miss, "std_error": result.se / unit}


def _spline_term(column: pd.Series, knots: int) -> str:
    """The knots are spelled out, or marginaleffects would place them afresh among the doses."""
    if column.nunique() <= 8:
        return str(column.name)
    low, high = column.min(), column.max()
    inner = column[(low < column) & (column < high)].quantile(np.linspace(0, 1, knots + 2)[1:-1])
    return (
        f"bs({column.name}, knots={inner.unique().tolist()}, lower_bound={low}, upper_bound={high})"
    )


def spline_response(name: str, seed: int, doses: tuple[float, ...]) -> dict[str, float]:
    """`marginaleffects` on an additive regression, with a spline in each variable that is graded."""
    import marginaleffects
    import statsmodels.formula.api as smf

    design = drape.simulate.design(name)
    assert design.regression is not None
    data, roles = design.draw(seed=seed), design.roles
    treatment = roles["treatment"]
    terms = [
        _spline_term(data[column], 2 * (column == treatment))
        for column in (treatment, *roles["controls"])
    ]
    model = smf.ols(f"{roles['outcome']} ~ {' + '.join(terms)}", data).fit()
    found = marginaleffects.avg_predictions(
        model, variables={treatment: list(doses)}, by=treatment, vcov=False
    )
    direct = [model.predict(data.assign(**{treatment: dose})).mean() for dose in found[treatment]]
    np.testing.assert_allclose(found["estimate"], direct, atol=1e-6)
    truth = [
        design.regression(data.assign(**{treatment: dose})).mean() for dose in found[treatment]
    ]
    return {"rmse": float(np.sqrt(np.mean((found["estimate"].to_numpy() - truth) ** 2)))}
