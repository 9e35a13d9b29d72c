"""How far the default costs of firms that default understate those of all firms (Glover 2012, sections 4 and 7)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from estimators.glover_economy import EconomySettings
from estimators.selection_bias.tables import TABLES
from models.declarations import DEFAULT_SPEC, Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "SelectionBiasSettings", "estimate"]


class SelectionBiasSettings(EconomySettings):
    distribution: Literal["uniform", "estimated"] = "uniform"
    """Firms differ in α alone; or they are those of default-costs, in the economy in which they were fitted."""
    costs_spec: str = DEFAULT_SPEC
    """The specification of default-costs to read."""
    economies: int = Field(5000, ge=2)
    """Simulated histories."""
    firms: int = Field(5000, ge=2)
    """Firms in each."""
    quarters: int = Field(140, ge=4, le=4000)
    """Their length."""
    cost_points: int = Field(40, ge=2, le=1000)
    """The uniform distribution's values of α, at the middles of equal bins."""
    growth: float = 0
    """Each firm's own growth per quarter, in the uniform distribution and in the policies."""
    beta: float = 1
    """Its loading on aggregate earnings."""
    volatility: float = Field(0.13, gt=0, le=2)
    """Its own volatility per quarter."""
    rating_limits: tuple[float, float, float, float] = (0.0101, 0.0315, 0.0984, 0.2976)
    """The ten-year default probabilities that end Aaa, A, Baa and Ba: geometric means of Table III's data."""


def estimate(
    settings: SelectionBiasSettings | None = None,
    *,
    default_costs: pl.DataFrame | None = None,
    default_costs_economy: pl.DataFrame | None = None,
    earnings_regimes: pl.DataFrame | None = None,
) -> Result:
    from estimators.selection_bias.estimation import estimate_bias

    return estimate_bias(settings or SelectionBiasSettings(), default_costs, default_costs_economy, earnings_regimes)


def _inputs(settings: SelectionBiasSettings) -> tuple[Input, ...]:
    if settings.distribution == "uniform":
        return settings.regime_inputs()
    return (
        Input("default_costs", ("alpha", "growth", "beta", "volatility"), spec=settings.costs_spec),
        Input("default_costs_economy", ("value",), spec=settings.costs_spec),
    )


ESTIMATOR = Estimator(
    name="selection-bias",
    summary="How far defaulters' costs understate all firms', in simulated economies (Glover 2012)",
    method_version=1,
    settings=SelectionBiasSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    variations={"estimated": {"distribution": "estimated"}},
    is_quick=False,
    simulates=True,
)
