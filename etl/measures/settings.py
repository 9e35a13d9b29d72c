"""The choices in deriving measures. Users set them in one table; each step's fingerprint has only its own."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from models.declarations import MACRO_SOURCES, Settings

Summary = Literal["mean", "median", "last"]


class AccountSettings(Settings):
    timing: Literal["fiscal", "point-in-time"] = "fiscal"
    """Accounts count from the end of their fiscal quarter, as in the papers, or from their report date."""
    max_staleness_months: int = Field(6, ge=0, le=120)
    """Accounts are not used more than this many months after their fiscal quarter's end."""
    report_lag_days: int = Field(90, ge=0, le=730)
    """Point-in-time accounts without a report date count from this many days after the quarter's end."""
    short_term_debt_proxy: Literal["current_liabilities", "zero", "none"] = "current_liabilities"
    """What stands in for a firm that never has short_term_debt. none forbids a proxy."""
    currency: str = "USD"
    """The currency of market values. Accounts that state another are left out."""
    check_money_units: bool = True
    """Refuse market equity whose size against the accounts suggests different units."""


class CurveSettings(Settings):
    curve_proxy: bool = True
    """In months without a yield curve, use the monthly means of constant-maturity Treasury series."""
    macro_sources: tuple[str, ...] = MACRO_SOURCES
    """The order in which sources of a macro series are preferred."""


class VolatilitySettings(Settings):
    volatility_days: int = Field(63, ge=5, le=1260)
    """Trading days in a volatility. It needs two thirds of them, within twice as many calendar days."""
    returns_proxy: bool = True
    """For a firm without any returns, use the growth of its market equity."""


class DistanceSettings(AccountSettings):
    distance_method: Literal["iterative", "naive"] = "iterative"
    """Invert the call formula each day, or use the naive form of Bharath and Shumway (2008)."""
    distance_drift: Literal["estimated", "risk-free"] = "estimated"
    """The expected return on assets: the past year's, or the one-year Treasury yield."""
    equity_path: Literal["market_equity", "returns"] = "market_equity"
    """Use each day's market equity, or rebuild it back from returns, which removes jumps from share issues."""
    min_equity_days: int = Field(50, ge=10, le=260)
    """The fewest days of equity in the past year."""
    risk_free_rate: float | None = Field(None, gt=-0.25, lt=0.5)
    """A constant one-year rate, decimal, in place of the Treasury curve."""


class BondSettings(Settings):
    bond_spread: Literal["synthetic", "tax-adjusted"] = "synthetic"
    """The form of spread in bond_months and firm_months."""
    state_tax_rate: float = Field(0.04875, ge=0, lt=0.5)
    """The effective state tax on corporate coupons, in the tax-adjusted spread."""
    bond_links: tuple[Literal["permno", "cusip", "ticker"], ...] = ("permno", "cusip", "ticker")
    """How a bond without firm_id finds its firm, in order."""


class FirmSettings(AccountSettings):
    edf_mapping: Literal["student-t", "normal", "table"] = "student-t"
    """From distance to default to EDF. Any of these gives a proxy, not a vendor's EDF."""
    edf_degrees_of_freedom: float = Field(4, gt=0)
    """Of the Student-t tail."""
    edf_table: tuple[tuple[float, float], ...] = ()
    """Pairs of distance and EDF, in order of distance. The log of EDF is interpolated, and is flat outside."""
    edf_bounds: tuple[float, float] = (0.0002, 0.20)
    """The least and greatest EDF."""
    quarter_bond_spread: Literal["tax-adjusted", "synthetic"] = "tax-adjusted"
    """The form of bond spread in firm_quarters. A bond's loaded spread is used as it is."""
    quarter_spread: Literal["first-month", "mean", "last-month"] = "first-month"
    """The months that give a quarter's spread."""
    quarter_quotes: Summary = "mean"
    """How a month's daily quotes are summarised for firm_quarters. The median resists spikes."""
    month_quotes: Summary = "last"
    """How they are summarised for firm_months."""
    spread_source: Literal["bonds-first", "quotes-first", "bonds", "quotes"] = "bonds-first"
    """Where a firm's spreads come from. One firm's series never mixes the two."""
    min_bond_years: float = Field(1, ge=0)
    """Bonds nearer maturity than this are left out of a firm's portfolio."""
    industry: Literal["first", "loaded", "naics3", "ff17"] = "first"
    """The classification in the industry column. first takes the first of the other three that is present."""

    @model_validator(mode="after")
    def _usable_mapping(self) -> Self:
        if not 0 < self.edf_bounds[0] <= self.edf_bounds[1] < 1:
            raise ValueError("edf_bounds must be two rising decimals between 0 and 1")
        ordered = all(a[0] < b[0] and a[1] >= b[1] for a, b in pairwise(self.edf_table))
        usable = len(self.edf_table) > 1 and ordered and all(0 < edf <= 1 for _, edf in self.edf_table)
        if (self.edf_mapping == "table") != usable or (self.edf_table and not usable):
            raise ValueError(
                'edf_mapping = "table" and edf_table go together. The table needs two or more pairs '
                "[distance, edf], with distances rising and decimal EDFs falling"
            )
        return self


class MeasureSettings(FirmSettings, BondSettings, DistanceSettings, VolatilitySettings, CurveSettings):
    """The [measures] table of frictions.toml."""
