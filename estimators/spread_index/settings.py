"""The settings of spread-index."""

from typing import Literal

from pydantic import Field

from estimators.samples.spread_filters import SpreadFilters
from models.declarations import MOST


class SpreadIndexSettings(SpreadFilters):
    spreads: Literal["bonds"] = "bonds"
    """The index is always of bonds."""
    min_bonds: int = Field(5, ge=1, le=MOST)
    """A class with fewer bonds in a month has the status too_few_observations."""
