"""The settings of spread-decomposition."""

from typing import ClassVar, Literal

from models.calendars.recessions import Month
from models.declarations import DEFAULT_SPEC, FirmSample


class SpreadDecompositionSettings(FirmSample):
    former: ClassVar = {"keep_value_finite": "cut-drift"}

    volatility_spec: str = DEFAULT_SPEC
    """The specification of asset-volatility whose states and settings it takes."""
    first_period: Month | None = None
    """The first month of the window that the two summary tables cover, such as 2007-01."""
    last_period: Month | None = None
    """Its last."""
    keep_value_finite: Literal["raise-rates", "cut-drift"] = "raise-rates"
    """Without a risk, the fitted drift may leave less than the least payout. Then raise all interest rates by the
    shortfall, or cut the drift, which also raises defaults. Either way the rows say so."""
