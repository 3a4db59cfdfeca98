"""Scores of known noise families, with location and scale fitted by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln

from .arrays import Floats, mean, spread


@dataclass(frozen=True)
class Family:
    """`df` matters to Student's t alone."""

    name: str
    centre: float
    scale: float
    df: float = np.nan

    def __call__(self, x: Floats) -> Floats:
        u = (x - self.centre) / self.scale
        if self.name == "logistic":
            return -np.tanh(u / 2) / self.scale
        if self.name == "t":
            return -(self.df + 1) * u / (self.df + u**2) / self.scale
        return -u / self.scale

    def derivative(self, x: Floats) -> Floats:
        u = (x - self.centre) / self.scale
        if self.name == "logistic":
            return (np.tanh(u / 2) ** 2 - 1) / 2 / self.scale**2
        if self.name == "t":
            return -(self.df + 1) * (self.df - u**2) / (self.df + u**2) ** 2 / self.scale**2
        return np.full_like(u, -1 / self.scale**2)


def fit_family(name: str, values: Floats, weights: Floats, df: float | None = None) -> Family:
    """Student's degrees of freedom are fitted too, unless given."""
    if name == "gaussian":
        return Family(name, mean(values, weights), spread(values, weights))
    centre = float(np.median(values))
    scale = float(np.median(np.abs(values - centre))) or spread(values, weights)
    standard = (values - centre) / scale

    def negative_log_likelihood(parameters: Floats) -> float:
        shift, log_scale, nu = parameters[0], parameters[1], np.exp(parameters[2])
        u = (standard - shift) / np.exp(log_scale)
        if name == "logistic":
            loss = 2 * np.logaddexp(u / 2, -u / 2)
        else:
            loss = (nu + 1) / 2 * np.log1p(u**2 / nu) + np.log(nu) / 2 + betaln(nu / 2, 0.5)
        return mean(loss, weights) + float(log_scale)

    df_range = np.log([0.5, 200.0] if df is None else [df, df])
    bounds = [(None, None), (-10, 10), tuple(df_range)]
    best = minimize(negative_log_likelihood, [0, 0, df_range.mean()], bounds=bounds).x
    fitted_df = float(np.exp(best[2])) if name == "t" else np.nan
    return Family(name, centre + scale * best[0], scale * np.exp(best[1]), fitted_df)
