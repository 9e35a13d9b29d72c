"""Leverage, default and spreads over the business cycle (Chen 2010)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from estimators.chen_economy import CycleEconomy
from estimators.cycle_risk.tables import TABLES
from models.declarations import DEFAULT_SPEC, Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "CycleRiskSettings", "estimate"]


class CycleRiskSettings(CycleEconomy):
    losses_spec: str | None = None
    """Take recovery_coefficients and idiosyncratic_volatility from this specification of default-losses."""
    constant_recovery: bool = False
    """Hold creditors' share at its stationary mean."""
    match: tuple[float, float] | None = None
    """Choose a constant share and σ_f to give this mean debt recovery and this ten-year default probability."""
    dividend_loading: float = 3.0
    """How the growth of the market's dividend moves with that of consumption, as in Bansal and Yaron (2004)."""
    dividend_volatility: float = Field(4.5, gt=0)
    """Its volatility, as a multiple of that of consumption. Its shocks are independent."""
    firms: int = Field(1000, ge=1, le=1_000_000)
    """Firms in the simulated history."""
    years: int = Field(200, ge=0, le=2000)
    """Its length; 0 for none."""

    @model_validator(mode="after")
    def _targets_are_shares(self) -> Self:
        if self.match and not all(0 < target < 1 for target in self.match):
            raise ValueError("Give match as two decimals between 0 and 1, such as [0.414, 0.049]")
        return self


def estimate(settings: CycleRiskSettings | None = None, *, default_losses: pl.DataFrame | None = None) -> Result:
    from estimators.cycle_risk.estimation import estimate_cycle_risk

    return estimate_cycle_risk(settings or CycleRiskSettings(), default_losses)


def _inputs(settings: CycleRiskSettings) -> tuple[Input, ...]:
    losses = Input("default_losses", ("estimate",), ("status",), spec=settings.losses_spec or DEFAULT_SPEC)
    return (losses,) * bool(settings.losses_spec)


ESTIMATOR = Estimator(
    name="cycle-risk",
    summary="Leverage, default and spreads by state of the business cycle (Chen 2010)",
    method_version=1,
    settings=CycleRiskSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    variations={
        **{
            f"no-cycle-{round(100 * sharpe)}": {"chain": "none", "sharpe_ratio": sharpe, "match": [0.414, 0.049]}
            for sharpe in (0.15, 0.3, 0.5)
        },
        "constant-recovery": {"constant_recovery": True},
        "jump-risk-only": {"firm_volatility": 0, "volatility_loading": 0, "idiosyncratic_volatility": 0.29},
        "high-correlation": {"idiosyncratic_volatility": 0.153},
        "estimated-losses": {"losses_spec": DEFAULT_SPEC},
    },
    is_quick=False,
    simulates=True,
)
