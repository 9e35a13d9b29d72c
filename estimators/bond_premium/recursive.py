"""The premium as it would have been estimated in each month, from the data up to that month."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpstrf

from estimators.econometrics.effects import category_codes
from models.numerics.arrays import Array, Integers


def recursive_predictions(rows: pl.DataFrame, terms: Sequence[str], effects: Sequence[str], first_month: int) -> Array:
    """Each row's exp(fitted + s²/2), from the `first_month`-th month on and NaN before. `rows` is in order of date.

    The normal equations grow month by month, so each row is read once however many fits it enters.
    """
    data = rows.select(pl.col(*terms, "log_spread").cast(pl.Float64)).to_numpy()
    codes = [category_codes(rows[name]) for name in effects] or [np.zeros(rows.height, np.int64)]
    starts = np.cumsum([0, *(effect_codes.max() + 1 for effect_codes in codes)])
    codes, size = [effect_codes + start for effect_codes, start in zip(codes, starts, strict=False)], int(starts[-1])
    ends = np.cumsum(rows["date"].rle().struct.field("len").to_numpy(), dtype=np.int64)
    centre = data[: ends[0]].mean(axis=0)
    gram, predicted = np.zeros((size + data.shape[1],) * 2), np.full(rows.height, np.nan)
    for month, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        x, month_codes = data[start:end] - centre, [effect_codes[start:end] for effect_codes in codes]
        gram += _products(x, month_codes, size)
        if month + 1 < first_month:
            continue
        estimates, rank = _solved(gram)
        if end > rank:
            variance = max(gram[-1, -1] - estimates @ gram[:-1, -1], 0) / (end - rank)
            summed_effects = sum(estimates[effect_codes] for effect_codes in month_codes)
            fitted = centre[-1] + x[:, :-1] @ estimates[size:] + summed_effects
            predicted[start:end] = np.exp(fitted + variance / 2)
    return predicted


def _products(x: Array, codes: Sequence[Integers], size: int) -> Array:
    """Z′Z, where Z has `size` dummies and then the columns of x."""
    dummies = sum(np.bincount(a * size + b, minlength=size**2) for a in codes for b in codes)
    crossed = np.column_stack(
        [sum(np.bincount(effect_codes, column, size) for effect_codes in codes) for column in x.T]
    )
    return np.block([[np.reshape(dummies, (size, size)), crossed], [crossed.T, x.T @ x]])


def _solved(gram: Array) -> tuple[Array, int]:
    """Least squares of the last column on the others, and their rank. A column that others span gets zero."""
    scale = np.sqrt(np.diag(gram)[:-1])
    scale = np.where(scale > 0, scale, 1)
    factor, pivots, rank, _ = dpstrf(gram[:-1, :-1] / np.outer(scale, scale), tol=1e-10)
    kept, estimates = pivots[:rank] - 1, np.zeros(len(scale))
    estimates[kept] = cho_solve((factor[:rank, :rank], False), gram[kept, -1] / scale[kept]) / scale[kept]
    return estimates, int(rank)
