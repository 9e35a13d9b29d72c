"""The choices in estimating bankruptcy costs. The defaults are the paper's Table 2."""

from typing import Annotated, Literal

from pydantic import Field

from models.declarations import Settings

Covariance = Literal["HC0", "HC1", "HC2", "HC3", "classical"]
Share = Annotated[float, Field(ge=0, le=1)]


class BankruptcyCostSettings(Settings):
    rating_effects: bool = True
    """Include an effect for each letter grade."""
    industry_effects: bool = True
    """Include an effect for each industry."""
    trim_leverage: bool = True
    """Drop each quarter's lowest and highest leverage."""
    trim_spread: bool = True
    """Drop each quarter's highest spreads. This selects on the outcome and biases μ down."""
    trim_share: float = Field(0.025, ge=0, lt=0.5)
    """The share that a trim drops from a tail."""
    max_edf: float = Field(0.20, gt=0, le=1)
    """Keep firms whose one-year default probability is below this."""
    edf_conversion: Literal["hazard", "printed"] = "hazard"
    """To a quarter by 1 − (1 − EDF)^¼ (hazard), or by the paper's (1 + EDF)^¼ − 1 (printed)."""
    risk_free_rate: float = Field(0.03, gt=-0.25, lt=0.5)
    """The risk-free rate, a decimal per year."""
    covariance: Covariance = "HC0"
    """The form of std_error: White's HC0, the small-sample HC1, HC2 or HC3, or classical."""
    interval_covariance: Covariance = "HC3"
    """The form that scales the profile interval."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """The level of the profile interval."""
    weak_width: float = Field(0.5, gt=0, le=1)
    """A quarter whose interval is wider than this is weakly_identified."""
    min_degrees_of_freedom: int = Field(5, ge=1)
    """A quarter needs this many more firms than parameters."""
    counterfactual_mu: tuple[Share, ...] = (0.12, 0.0)
    """Values of μ at which to price each firm's contract again."""
    counterfactual_contract: Literal["held", "solved"] = "held"
    """Hold volatility and threshold at their estimates, as in the paper's Figure 9, or solve them again."""
