"""Polars frames and frozen settings in, result frames out.

Importing this package loads declarations only. Each estimator's numerical code loads when it runs.
"""

from estimators import (
    bankruptcy_cost,
    bond_premium,
    common_factor,
    default_costs,
    earnings_regimes,
    forecasts,
    recession,
    selection_bias,
    volatility_index,
)
from models.declarations import Estimator

# Each comes after those whose results it reads.
ESTIMATORS: tuple[Estimator, ...] = (
    bankruptcy_cost.ESTIMATOR,
    bond_premium.ESTIMATOR,
    common_factor.ESTIMATOR,
    volatility_index.ESTIMATOR,
    earnings_regimes.ESTIMATOR,
    default_costs.ESTIMATOR,
    selection_bias.ESTIMATOR,
    recession.ESTIMATOR,
    forecasts.ESTIMATOR,
)
