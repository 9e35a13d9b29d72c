"""The settings of earnings-regimes."""

from models.calendars.recessions import Quarter
from models.declarations import MACRO_SOURCES, Settings


class EarningsRegimeSettings(Settings):
    series: str = "W322RC"
    """The macro series: by default net operating surplus of corporate business, NIPA table 1.14."""
    first_period: Quarter | None = None
    """The first quarter of growth."""
    last_period: Quarter | None = "2010Q2"
    """The last quarter; by default the paper's."""
    negative_low_growth: bool = False
    """The paper's restriction that expected growth in the low state is not positive."""
    macro_sources: tuple[str, ...] = MACRO_SOURCES
    """The order in which sources of the series are preferred."""
