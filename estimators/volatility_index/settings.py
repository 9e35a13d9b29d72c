"""The settings of volatility-index."""

from pydantic import Field

from models.declarations import MOST, FirmSample


class VolatilityIndexSettings(FirmSample):
    min_firms: int = Field(3, ge=1, le=MOST)
    """A month's group with fewer firms gets no index."""
