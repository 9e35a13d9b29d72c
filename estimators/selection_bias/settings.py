"""The settings of selection-bias."""

from typing import Literal, Self

from pydantic import Field, model_validator

from estimators.economies.glover_economy import EconomySettings
from models.declarations import DEFAULT_SPEC, limit_product


class SelectionBiasSettings(EconomySettings):
    distribution: Literal["uniform", "estimated"] = "uniform"
    """Firms differ in α alone; or they are those of default-costs, in the economy in which they were fitted."""
    costs_spec: str = DEFAULT_SPEC
    """The specification of default-costs to read."""
    economies: int = Field(5000, ge=2, le=5_000_000)
    """Simulated histories."""
    firms: int = Field(5000, ge=2, le=5_000_000)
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

    @model_validator(mode="after")
    def _ends_within_hours(self) -> Self:
        limit_product(self, ("economies", "firms", "quarters"), 10**12)
        return self
