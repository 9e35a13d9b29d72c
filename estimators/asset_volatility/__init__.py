"""States of firms' asset volatility, from leverage and equity volatility (d'Avernas 2017, sections 4.1 to 4.3)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.asset_volatility.report import SECTION
from estimators.asset_volatility.settings import OUTPUT, OUTPUT_PER_HEAD, PANEL, AssetVolatilitySettings
from estimators.asset_volatility.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "AssetVolatilitySettings", "estimate"]


def estimate(
    firm_months: pl.DataFrame,
    settings: AssetVolatilitySettings | None = None,
    *,
    macro: pl.DataFrame | None = None,
    default_rates: pl.DataFrame | None = None,
    derived_firm_months: pl.DataFrame | None = None,
) -> Result:
    """`derived_firm_months` tells which spreads are daily quotes. Without it, set `spread_kind` for CDS."""
    from estimators.asset_volatility.estimation import estimate_volatility

    return estimate_volatility(
        firm_months, settings or AssetVolatilitySettings(), macro, default_rates, derived_firm_months
    )


ESTIMATOR = Estimator(
    name="asset-volatility",
    title="States of asset volatility",
    summary="States of firms' asset volatility, and the spreads that they imply (d'Avernas 2017)",
    method_version=2,
    settings=AssetVolatilitySettings,
    inputs=lambda settings: (
        PANEL,
        Input("macro", optional=("value",), needed=False, series=OUTPUT_PER_HEAD + OUTPUT),
        Input("default_rates", optional=("recovery_rate", "loss_rate"), needed=False),
        *[Input("derived_firm_months", optional=("spread", "spread_source"), needed=False)]
        * (settings.spread_kind == "auto"),
    ),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    is_quick=False,
)
