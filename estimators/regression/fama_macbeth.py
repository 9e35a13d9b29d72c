"""The mean of one cross-sectional regression for each period (Fama and MacBeth 1973)."""

import numpy as np

from estimators.econometrics.covariances import Errors
from estimators.econometrics.linear import Columns, LinearFit
from estimators.econometrics.regression import Fit, independent_columns
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers


def usable_periods(regressors: Columns, periods: Integers) -> tuple[list[int], np.ndarray]:
    """The terms that vary apart from the others, and for each row whether its period can estimate them all."""
    x = regressors.values
    blocks = np.split(np.argsort(periods, kind="stable"), np.flatnonzero(np.diff(np.sort(periods))) + 1)
    in_period = [independent_columns(x[block]) if len(block) > 1 else [] for block in blocks]
    kept = max(in_period, key=len)
    is_usable = np.zeros(len(x), bool)
    for block in blocks:
        is_usable[block] = len(block) > len(kept) and len(independent_columns(x[block][:, kept])) == len(kept)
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
    frames = [pd.DataFrame(values, index) for values in (outcome, regressors.values[:, kept])]
    found = FamaMacBeth(*frames, weights=None if weights is None else pd.Series(weights, index), check_rank=False).fit()
    each = found.all_params.dropna()
    estimates, times = each.mean().to_numpy(), each.index.to_numpy()
    meat = Errors([times - times.min()], lags).meat(each.to_numpy() - estimates)
    covariance = meat / len(each) / (len(each) - 1)
    fit = Fit("ok", len(outcome), regressors.names, kept, estimates, covariance, freedom=len(each) - 1)
    return LinearFit(fit, float(found.avg_rsquared))
