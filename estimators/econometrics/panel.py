"""Panel regression with fixed effects, and errors clustered one or two ways.

linearmodels' PanelOLS and AbsorbingLS are the tests' check. They take several times as long on a large panel, and do
not give the rank of the effects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimators.econometrics.effects import Effects, category_codes, group_sums
from estimators.econometrics.regression import Fit, adjusted_r2, independent_columns, least_squares
from models.numerics.arrays import Array, Integers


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

    # Effects nested in a cluster cost the clustered errors no degrees of freedom.
    groups = [codes[name] for name in clusters]
    free = [codes[name] for name in effects if not any(_is_nested(codes[name], group) for group in groups)]
    parameters = len(kept) + min(1 + sum(int(effect.max()) for effect in free), absorbed.rank)
    covariance, status, freedom, cautious = _covariance(x * residuals[:, None], bread, groups, parameters)
    r2 = adjusted_r2(variance, data[:, 0])
    fit = Fit(status, n, terms, kept, estimates, covariance, residuals, variance, r2, freedom, cautious)
    parts = absorbed.estimates(data[:, 0] - data[:, 1:] @ fit.spread(estimates, 0))
    return PanelFit(fit, dict(zip(effects, parts, strict=False)))


def without_singletons(rows: pl.DataFrame, effects: Sequence[str]) -> pl.DataFrame:
    """Drop rows that are alone in a category, until none is. They fit exactly and would only add clusters."""
    while (kept := rows.filter(pl.len().over(name) > 1 for name in effects)).height < rows.height:
        rows = kept
    return rows


def _covariance(
    scores: Array, bread: Array, groups: Sequence[Integers], parameters: int
) -> tuple[Array, str, float, Array | None]:
    """Cameron, Gelbach and Miller (2011), with the small-sample factor of the fewer clusters.

    After a repair, the last is the sum of the one-way covariances, which errs on the large side.
    """
    n = len(scores)
    if not groups:
        return bread @ (scores.T @ scores) @ bread * n / (n - parameters), "ok", n - parameters, None

    fewest = min(int(group.max()) + 1 for group in groups)
    if fewest < 2:
        return np.full_like(bread, np.nan), "too_few_clusters", np.inf, None
    meat = one_way = sum(_clustered(scores, group) for group in groups)
    if len(groups) == 2:
        cells = np.unique(groups[0] * (groups[1].max() + 1) + groups[1], return_inverse=True)[1]
        meat = meat - _clustered(scores, cells)
    covariance, cautious = (
        bread @ filling @ bread * fewest / (fewest - 1) * (n - 1) / (n - parameters) for filling in (meat, one_way)
    )
    # Eigenvalues are clipped on the scale of White's errors, so that the regressors' units do not matter.
    scale = np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread))
    scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    values, vectors = np.linalg.eigh(covariance / scale)
    if values.min(initial=0) < -1e-10 * values.max(initial=0):
        return (vectors * values.clip(0)) @ vectors.T * scale, "covariance_repaired", fewest - 1, cautious
    return covariance, "ok", fewest - 1, None


def _clustered(scores: Array, group: Integers) -> Array:
    sums = group_sums(group, scores, int(group.max()) + 1)
    return np.asarray(sums.T @ sums)


def _is_nested(effect: Integers, group: Integers) -> bool:
    owner = np.zeros(effect.max() + 1, np.int64)
    owner[effect] = group
    return bool((owner[effect] == group).all())
