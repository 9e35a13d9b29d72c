"""The settings of default-losses."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from estimators.economies.chen_economy import CycleEconomy
from models.declarations import MOST, limit_product
from models.declarations.settings import Until

# The fewest states that identify four coefficients, for quick trials.
SMALL_CHAIN = {
    "chain": "own",
    "growth": [0.045, 0.018, 0.018, -0.01],
    "volatility": [0.027, 0.021, 0.032, 0.027],
    "generator": [[-0.3, 0.15, 0.15, 0], [0.12, -0.34, 0.1, 0.12], [0.12, 0.1, -0.34, 0.12], [0, 0.15, 0.15, -0.3]],
}


class DefaultLossesSettings(CycleEconomy):
    former: ClassVar = {"moments": "five", "years": None, "check_histories": 0, "chain": Until(2, "nearest-neighbour")}

    moments: Literal["three", "five"] = "three"
    """Fit the level and scale of recovery_coefficients, and σ_f, to the default rate and recovery's mean and
    volatility; or fit all five parameters, to the two correlations as well, which the model cannot reach."""
    targets: Literal["given", "loaded"] = "given"
    """Match the next five settings, which are the paper's; or the moments of default_rates and profits."""
    default_probability: float = Field(0.049, gt=0, lt=1)
    """The ten-year default rate."""
    recovery_mean: float = Field(0.414, gt=0, lt=1)
    """The mean of annual recovery rates."""
    recovery_volatility: float = Field(0.096, gt=0, lt=0.5)
    """Their standard deviation."""
    default_correlation: float = Field(-0.82, gt=-1, lt=1)
    """Their correlation with annual default rates."""
    profit_correlation: float = Field(0.58, gt=-1, lt=1)
    """Their correlation with profit growth. It also stands in where no profits are loaded."""
    given_years: int = Field(27, ge=5, le=1000)
    """The years of data behind given targets, for their standard errors."""
    default_probability_error: float = Field(0.01, gt=0)
    """The standard error assumed for a given ten-year default rate. The paper reports none."""
    rating: str = "all"
    """The rating in default_rates whose mean annual rate compounds to the ten-year rate."""
    profit_series: tuple[str, ...] = Field(("CP", "W322RC"), min_length=1)
    """Corporate profits: the first of these that is loaded."""
    histories: int = Field(50, ge=1, le=10_000)
    """Simulated aggregate histories. Each starts with 20 years that are thrown away."""
    years: int | None = Field(100, ge=5, le=1000)
    """Their length after that, as in the paper. none makes them as long as the recovery data."""
    check_histories: int = Field(1000, ge=0, le=10_000)
    """Histories as long as the data, simulated at the estimates for bands and standard errors; 0 for none."""
    starts: int = Field(3, ge=1, le=3)
    """Searches: from recovery_coefficients, and then from a gently and a steeply rising share. The best is kept."""
    iterations: int = Field(25, ge=1, le=MOST)
    """The most steps that each takes."""

    @model_validator(mode="after")
    def _usable_sizes(self) -> Self:
        limit_product(self, ("histories", "years" if self.years else "given_years"), 2_000_000)
        limit_product(self, ("check_histories", "given_years"), 2_000_000)
        if 0 < self.check_histories < 20:
            raise ValueError("check_histories is too few for a band. Set it to 20 or more, or to 0")
        return self
