"""The terms of bonds and of the market in which they trade. The defaults are d'Avernas's (2017) Table 4.3."""

from pydantic import Field

from models.declarations import Settings


class Market(Settings):
    maturity_rate: float = Field(0.125, ge=0, le=12)
    """The share of bonds that mature in a year, m."""
    tax_shield: float = Field(0.12, ge=0, lt=1)
    """The tax saved on each unit of coupon, τ."""
    bargaining_power: float = Field(0.03, ge=0, lt=1)
    """A seller's share of the surplus in a trade with a dealer, β."""
    meeting_rate: float = Field(50, ge=0)
    """Meetings with dealers in a year, λ."""
    liquidity_shock_rate: float = Field(0.7, ge=0)
    """How often in a year a holder comes to want to sell, ξ."""
    holding_cost_intercept: float = Field(14.75, ge=0)
    """N in a seller's holding cost χ(B + N − P), in the units of the principal, which is 100 in estimates."""
    holding_cost_slope: float = Field(0.055, ge=0)
    """χ."""
    default_bid_ask: float = Field(0.02, ge=0, lt=1)
    """The bid-ask spread on defaulted bonds, over their mid-price."""


FRICTIONLESS = {"liquidity_shock_rate": 0.0, "holding_cost_slope": 0.0, "default_bid_ask": 0.0}
