"""The mean of one cross-sectional regression for each period (Fama and MacBeth 1973)."""

import numpy as np

from estimators.econometrics.covariances import Errors
from estimators.econometrics.linear import Columns, LinearFit, centre, constant_among
from estimators.econometrics.regression import Fit, independent_columns
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

_ROUNDING = 1e-9  # Standardised estimates that differ less among periods, beside the outcome, are the same.


def usable_periods(regressors: Columns, periods: Integers) -> tuple[list[int], np.ndarray]:
    """The terms that vary apart from the others, and for each row whether its period can estimate them all."""
    x, constant = regressors.values.copy(), constant_among(regressors.values)
    blocks = np.split(np.argsort(periods, kind="stable"), np.flatnonzero(np.diff(np.sort(periods))) + 1)
    sizes = np.zeros((len(blocks), x.shape[1]))
    for number, block in enumerate(blocks):
        part = x[block]  # Each period has its own constant, which absorbs what is the same in all its rows.
        sizes[number] = centre(part, _means(part, constant), np.ones(len(block)))
        x[block] = part
    # The terms are chosen on all periods together. One period alone may lack a class, which would then join another.
    kept = independent_columns(x, np.linalg.norm(sizes, axis=0))
    is_usable = np.zeros(len(x), bool)
    for block, size in zip(blocks, sizes, strict=True):
        n_independent = len(independent_columns(x[block][:, kept], size[kept]))
        is_usable[block] = len(block) > len(kept) == n_independent
    if not kept or len(np.unique(periods[is_usable])) < 2:
        raise InputError(
            "fama-macbeth needs two periods or more, each with more rows than terms and with every class of the "
            "formula. Use fewer terms, or method = pooled."
        )
    return kept, is_usable


def fama_macbeth(
    outcome: Array, regressors: Columns, kept: list[int], periods: Integers, weights: Array | None, lags: int
) -> LinearFit:
    """The errors are those of a mean, or with `lags` Newey and West's, where a lag is one in time."""
    import pandas as pd
    from linearmodels import FamaMacBeth

    index = pd.MultiIndex.from_arrays([np.arange(len(outcome)), periods])
    # linearmodels skips a period whose columns differ much in size, so they are standardised.
    x = regressors.values[:, kept]
    constant = constant_among(x)
    means = _means(x, constant)
    scale = np.sqrt(np.mean((x - means) ** 2, axis=0))
    frames = [pd.DataFrame(values, index) for values in (outcome, (x - means) / scale)]
    found = FamaMacBeth(*frames, weights=None if weights is None else pd.Series(weights, index), check_rank=False).fit()
    standardised, times = found.all_params.to_numpy(), found.all_params.index.to_numpy()
    if np.isnan(standardised).any():
        raise InputError("In some periods the terms are too nearly collinear, under these weights. Use fewer terms.")
    is_exact = standardised.std(axis=0) <= _ROUNDING * outcome.std()
    each = standardised / scale
    if constant is not None:
        each[:, constant] -= each @ means / x[0, constant]
    estimates = each.mean(axis=0)
    meat = Errors([times - times.min()], lags).meat(each - estimates)
    covariance = meat / len(each) / (len(each) - 1)
    fit = Fit("ok", len(outcome), regressors.names, kept, estimates, covariance, freedom=len(each) - 1)
    return LinearFit(fit, float(found.avg_rsquared), exact=[regressors.names[i] for i in np.compress(is_exact, kept)])


def _means(x: Array, constant: int | None) -> Array:
    """What the constant takes out of each other column."""
    if constant is None:
        return np.zeros(x.shape[1])
    return np.where(np.arange(x.shape[1]) == constant, 0, x.mean(axis=0))
