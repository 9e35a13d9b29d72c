"""The shock's coefficient in a panel, and its correction for Nickell's bias."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.econometrics.linear import without_effects
from estimators.econometrics.regression import independent_columns
from estimators.local_projections.projection import SPARE_ROWS
from models.numerics.arrays import Array, Integers


class Coefficient(NamedTuple):
    """`scores` has each row's part in the estimate's error, so their clustered sum of squares is its variance."""

    estimate: float
    scores: Array
    n_terms: int
    rank: int  # of the effects
    shock_sd: float  # of what the controls and effects leave of the shock
    shares: Array  # each row's part in the variance of that


class NoEstimate(Exception):
    def __init__(self, is_absorbed: bool) -> None:
        self.is_absorbed = is_absorbed  # Otherwise there are too few rows.


def shock_coefficient(columns: Array, effects: Sequence[Integers]) -> Coefficient:
    """Least squares with effects and a constant. The columns are the controls, then the shock, and last the outcome."""
    n_rows, shock = len(columns), columns.shape[1] - 2
    if n_rows <= columns.shape[1] + SPARE_ROWS:
        raise NoEstimate(is_absorbed=False)
    left, rank = without_effects(columns, effects or [np.zeros(n_rows, np.int64)], None)
    if n_rows < rank + shock + 1 + SPARE_ROWS:
        raise NoEstimate(is_absorbed=False)
    kept = independent_columns(left[:, :-1], np.linalg.norm(columns[:, :-1], axis=0))
    if shock not in kept:
        raise NoEstimate(is_absorbed=True)
    basis, triangle = np.linalg.qr(left[:, kept])
    weights, outcome = basis[:, -1] / triangle[-1, -1], left[:, -1]
    residuals = outcome - basis @ (basis.T @ outcome)
    shock_sd = abs(triangle[-1, -1]) / np.sqrt(n_rows - rank - len(kept) + 1)
    return Coefficient(
        float(weights @ outcome), weights * residuals, len(kept), rank, float(shock_sd), basis[:, -1] ** 2
    )


def split_panel_jackknife(
    whole: Coefficient, columns: Array, effects: Sequence[Integers], firms: Integers, times: Integers
) -> Coefficient:
    """Twice the estimate, less the mean of those from the earlier and the later half of each firm's rows.

    The bias from firm effects is inverse to the rows that a firm has, so it is twice as large in a half, and cancels
    (Dhaene and Jochmans 2015; Mei, Sheng and Shi 2023). The scores are combined alike, so the errors count the halves'.
    """
    counts, order = np.bincount(firms), np.lexsort((times, firms))
    places = np.empty(len(firms), np.int64)
    places[order] = np.arange(len(firms)) - (counts.cumsum() - counts)[firms[order]]
    is_early = 2 * places < counts[firms]
    estimate, scores = 2 * whole.estimate, 2 * whole.scores
    for half in (is_early, ~is_early):
        found = shock_coefficient(columns[half], [np.unique(codes[half], return_inverse=True)[1] for codes in effects])
        estimate -= found.estimate / 2
        scores[half] -= found.scores / 2
    return whole._replace(estimate=estimate, scores=scores)
