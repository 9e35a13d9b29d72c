"""Polars frames and frozen settings in, result frames out.

Importing this package loads declarations only. Each estimator's numerical code loads when it runs.
"""

from estimators import (
    asset_volatility,
    bankruptcy_cost,
    bond_premium,
    common_factor,
    credit_shocks,
    cycle_facts,
    cycle_risk,
    default_costs,
    default_losses,
    default_process,
    earnings_regimes,
    forecasts,
    investment_sensitivity,
    misallocation,
    recession,
    selection_bias,
    spread_decomposition,
    spread_index,
    volatility_index,
)
from models.declarations import Estimator

# Each comes after those whose results it reads.
ESTIMATORS: tuple[Estimator, ...] = (
    bankruptcy_cost.ESTIMATOR,
    spread_index.ESTIMATOR,
    bond_premium.ESTIMATOR,
    common_factor.ESTIMATOR,
    volatility_index.ESTIMATOR,
    earnings_regimes.ESTIMATOR,
    default_costs.ESTIMATOR,
    selection_bias.ESTIMATOR,
    default_losses.ESTIMATOR,
    cycle_risk.ESTIMATOR,
    asset_volatility.ESTIMATOR,
    spread_decomposition.ESTIMATOR,
    investment_sensitivity.ESTIMATOR,
    cycle_facts.ESTIMATOR,
    default_process.ESTIMATOR,
    misallocation.ESTIMATOR,
    recession.ESTIMATOR,
    forecasts.ESTIMATOR,
    credit_shocks.ESTIMATOR,
)
