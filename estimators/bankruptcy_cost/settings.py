"""The choices in estimating bankruptcy costs. The defaults are the paper's Table 2."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from estimators.samples.control_settings import Controls
from models.declarations import MOST, FirmSample

Covariance = Literal["HC0", "HC1", "HC2", "HC3", "classical"]
Share = Annotated[float, Field(ge=0, le=1)]


class BankruptcyCostSettings(FirmSample):
    former: ClassVar = {"sensitivity": False, "max_influence": 1}

    edf_horizon: Literal["year", "spread"] = "year"
    """Set each spread against the one-year edf, as the paper does, or against term_edf, over the spread's own life."""
    rating_effects: bool = True
    """Include an effect for each letter grade."""
    industry_effects: bool = True
    """Include an effect for each industry."""
    controls: Controls = ()
    """Firms' columns or attributes, from the quarter before the spread. Labels get effects, and numbers slopes."""
    carry_ratings: bool = False
    """A firm whose ratings end keeps its last grade's effect, so that the series does not break where they do."""
    exclude_financials: bool = False
    """Leave out finance, insurance and real estate, by each firm's SIC or NAICS code, as the paper does."""
    exclude_industries: tuple[str, ...] = ()
    """Industries to leave out, such as Financials in a panel without those codes."""
    exclude_defaulted: bool = False
    """Leave out a firm that is rated D in the quarter or the one before."""
    trim_leverage: bool = True
    """Drop each quarter's lowest and highest leverage."""
    trim_spread: bool = True
    """Drop each quarter's highest spreads. This selects on the outcome and biases μ down."""
    trim_share: float = Field(0.025, ge=0, lt=0.5)
    """The share that a trim drops from a tail."""
    max_edf: float = Field(0.20, gt=0, le=1)
    """Keep firms whose default probability per year, at that horizon, is below this."""
    edf_conversion: Literal["hazard", "printed"] = "hazard"
    """To a quarter by 1 − (1 − EDF)^¼ (hazard), or by the paper's (1 + EDF)^¼ − 1 (printed)."""
    risk_free_rate: float = Field(0.03, gt=-0.25, lt=0.5)
    """The risk-free rate, a decimal per year."""
    weighting: Literal["equal", "variance"] = "equal"
    """Weight firms equally, as the paper does, or by the inverse variance of their errors."""
    outlier_cutoff: float | None = Field(1.345, ge=1)
    """In the weighted fit, an error beyond this many standard deviations counts as one of that size. The default
    is Huber's, which loses 5% of efficiency under normal errors."""
    smoothing: bool = False
    """Borrow strength from neighbouring quarters. Errors and intervals then come from the smoother."""
    drift_sd: float | None = Field(None, ge=1e-4, le=10)
    """The standard deviation of μ's change in a quarter; less smooths more. By default it is estimated."""
    sensitivity: bool = True
    """Fit again with EDFs halved and doubled, and with the other weighting. This takes most of a run's time."""
    max_influence: float = Field(0.1, gt=0, le=1)
    """A quarter whose μ moves by more than this without one firm is one_firm_decides."""
    covariance: Covariance = "HC0"
    """The form of std_error: White's HC0, the small-sample HC1, HC2 or HC3, or classical."""
    interval_covariance: Covariance = "HC3"
    """The form that scales the profile interval."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """The level of the profile interval."""
    weak_width: float = Field(0.5, gt=0, le=1)
    """A quarter whose interval is wider than this is weakly_identified."""
    min_degrees_of_freedom: int = Field(5, ge=1, le=MOST)
    """A quarter needs this many more firms than parameters."""
    counterfactual_mu: tuple[Share, ...] = (0.12, 0.0)
    """Values of μ at which to price each firm's contract again."""
    counterfactual_contract: Literal["held", "solved"] = "held"
    """Hold volatility and threshold at their estimates, as in the paper's Figure 9, or solve them again."""

    @property
    def edf_column(self) -> str:
        return "term_edf" if self.edf_horizon == "spread" else "edf"

    @property
    def effects(self) -> list[str]:
        return ["rating"] * self.rating_effects + ["industry"] * self.industry_effects

    @property
    def columns(self) -> tuple[str, ...]:
        """The optional columns of firm_quarters that it reads."""
        codes = ("sic", "naics") if self.exclude_financials else ()
        maturity = ("spread_years",) if self.edf_horizon == "spread" else ()
        return ("rating", "industry", "sales", *codes, *maturity)
