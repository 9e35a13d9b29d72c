"""The settings of common-factor."""

from typing import Literal

from pydantic import Field

from estimators.samples.spread_filters import REGULATED, SpreadFilters


class CommonFactorSettings(SpreadFilters):
    max_spread: float = Field(0.30, gt=0, le=10)
    """The greatest spread, decimal."""
    min_years: float = Field(0.5, ge=0)
    """A bond's least years to maturity."""
    max_years: float = Field(20, gt=0)
    """A bond's greatest years to maturity."""
    one_bond_near_years: float | None = Field(8, gt=0)
    """Keep only each firm's bond whose maturity is nearest to this."""
    exclude_industries: tuple[str, ...] = REGULATED
    """Industries to leave out: by default utilities and public administration."""
    drop_singletons: bool = True
    """Drop firms and months that have a single observation."""
    volatility_proxy: bool = True
    """Use total equity volatility if its aggregate and idiosyncratic parts are absent."""
    classes: Literal["auto", "rating", "industry", "leverage", "volatility"] = "auto"
    """What groups firms for the components; the last two by fifths of firms' means. auto takes the first present."""
    min_class_coverage: float = Field(0.8, gt=0, le=1)
    """A class that has firms in a smaller share of months is left out of the components."""
    standardise: bool = True
    """Take components of the correlation matrix, not of the covariance matrix."""
    break_date: str = Field("search", pattern=r"^(search|none|\d{4}-(0[1-9]|1[0-2]))$")
    """The last month of the Treasury factors' first regime, such as 1982-11; or search, or none."""
    newey_west_lags: int = Field(12, ge=0, le=10_000)
    """Lags in the standard errors of equation (2.1)."""


VOLATILITIES = ("equity_volatility", "aggregate_volatility", "idiosyncratic_volatility")
