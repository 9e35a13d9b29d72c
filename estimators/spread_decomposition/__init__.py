"""Credit spreads split into channels and into shocks (d'Avernas 2017, section 4.4)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.asset_volatility.settings import PANEL
from estimators.spread_decomposition.report import SECTION
from estimators.spread_decomposition.settings import SpreadDecompositionSettings
from estimators.spread_decomposition.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "SpreadDecompositionSettings", "estimate"]


def estimate(
    firm_months: pl.DataFrame,
    settings: SpreadDecompositionSettings | None = None,
    *,
    asset_volatility: pl.DataFrame,
    asset_volatility_states: pl.DataFrame,
    asset_volatility_settings: pl.DataFrame,
) -> Result:
    from estimators.spread_decomposition.estimation import decompose

    fitted = asset_volatility, asset_volatility_states, asset_volatility_settings
    return decompose(firm_months, settings or SpreadDecompositionSettings(), *fitted)


def _inputs(settings: SpreadDecompositionSettings) -> tuple[Input, ...]:
    return (
        Input("asset_volatility", ("state", "status"), spec=settings.volatility_spec),
        Input("asset_volatility_states", ("output_growth", "recovery_rate"), spec=settings.volatility_spec),
        Input("asset_volatility_settings", ("value",), spec=settings.volatility_spec),
        PANEL,
    )


ESTIMATOR = Estimator(
    name="spread-decomposition",
    title="What spreads pay for",
    summary="Credit spreads split into default risk, risk aversion and liquidity, and into shocks (d'Avernas 2017)",
    method_version=2,
    settings=SpreadDecompositionSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={"crisis": {"first_period": "2007-01", "last_period": "2011-01"}},
    is_quick=False,
)
