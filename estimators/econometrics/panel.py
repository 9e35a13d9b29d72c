"""Panel regression with fixed effects, and errors clustered one or two ways.

linearmodels' PanelOLS and AbsorbingLS are the tests' check. They take several times as long on a large panel, and do
not give the rank of the effects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimators.econometrics.covariances import Errors
from estimators.econometrics.effects import Effects, category_codes
from estimators.econometrics.regression import Fit, adjusted_r2, independent_columns, least_squares
from models.numerics.arrays import Array


@dataclass(frozen=True)
class PanelFit:
    fit: Fit
    # Each row's part of the fitted value, by effect; each is free up to a constant.
    effects: Mapping[str, Array]


def panel_regression(
    rows: pl.DataFrame, outcome: str, terms: Sequence[str], effects: Sequence[str] = (), clusters: Sequence[str] = ()
) -> PanelFit:
    """Regress with a constant and effects. Without clusters the errors are White's HC1. No column may be null."""
    n = rows.height
    too_few = PanelFit(Fit("too_few_observations", n, terms), {})
    if n < 3:
        return too_few
    codes = {name: category_codes(rows[name]) for name in {*effects, *clusters}}
    absorbed = Effects(n, [codes[name] for name in effects])
    data = rows.select(pl.col(outcome, *terms).cast(pl.Float64)).to_numpy()
    within = absorbed.remove(data)
    kept = independent_columns(within[:, 1:], np.linalg.norm(data[:, 1:], axis=0))
    if n <= absorbed.rank + len(kept):
        return too_few
    x, y = within[:, 1:][:, kept], within[:, 0]
    if y @ y <= 1e-20 * (data[:, 0] @ data[:, 0]):
        return PanelFit(Fit("no_variation", n, terms), {})
    estimates, bread = least_squares(x, y)
    residuals = y - x @ estimates
    variance = float(residuals @ residuals) / (n - absorbed.rank - len(kept))

    errors = Errors([codes[name] for name in clusters])
    parameters = errors.parameters(len(kept), [codes[name] for name in effects], absorbed.rank)
    covariance, status, freedom, cautious = errors.covariance(x, residuals, bread, parameters)
    r2 = adjusted_r2(variance, data[:, 0])
    fit = Fit(status, n, terms, kept, estimates, covariance, residuals, variance, r2, freedom, cautious)
    parts = absorbed.estimates(data[:, 0] - data[:, 1:] @ fit.spread(estimates, 0))
    return PanelFit(fit, dict(zip(effects, parts, strict=False)))


def without_singletons(rows: pl.DataFrame, effects: Sequence[str]) -> pl.DataFrame:
    """Drop rows that are alone in a category, until none is. They fit exactly and would only add clusters."""
    while (kept := rows.filter(pl.len().over(name) > 1 for name in effects)).height < rows.height:
        rows = kept
    return rows
