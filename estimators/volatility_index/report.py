"""What the report shows of volatility-index."""

from models.declarations.sections import Chart, Reading, Section

SECTION = Section(
    "Share prices swing more when firms owe more. This index takes that effect out of the market-wide part of "
    "firms' equity volatility, and so measures uncertainty about their business itself (d'Avernas 2017).",
    (
        Chart(
            "index",
            "Unlevered aggregate volatility",
            "volatility_index",
            "date",
            {"overall": "All firms", "investment": "Investment grade", "speculative": "Speculative grade"},
            "Percent a year",
            scale=100,
            shared=True,
        ),
    ),
    readings=(
        Reading(
            "Unlevered volatility",
            "Market-wide swings in share prices, without the effect of debt.",
            "volatility_index",
            "overall",
            unit="%",
            scale=100,
            digits=1,
        ),
    ),
)
