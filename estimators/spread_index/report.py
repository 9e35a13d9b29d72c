"""What the report shows of spread-index."""

from models.declarations.sections import PERCENT, POINTS, Chart, Reading, Section


def _by_rating(measure: str, title: str, unit: str, scale: float = 100) -> Chart:
    name, classes = measure.replace("_", "-"), {"class": ["AAA/AA", "A", "BBB", "BB", "B"]}
    return Chart(name, title, "spread_index", "date", {measure: ""}, unit, scale=scale, by="class", where=classes)


SECTION = Section(
    "A bond's spread is its yield less that of a Treasury bond with the same payments. The mean over all bonds is "
    "the GZ spread of Gilchrist and Zakrajšek (2012). It also moves when risky bonds enter or leave the sample.",
    (
        Chart(
            "gz-spread",
            "The spreads of all bonds",
            "spread_index",
            "date",
            {"mean": "Mean", "median": "Median"},
            POINTS,
            scale=100,
            band=("p10", "p90"),
            band_label="10th to 90th",
            where={"class": "all"},
            shared=True,
        ),
        _by_rating("mean", "Mean spread by rating", POINTS),
    ),
    details=(
        _by_rating("mean_log", "Mean log spread by rating", "Log of the decimal spread", 1),
        _by_rating("market_leverage", "Market leverage by rating", PERCENT),
        _by_rating("aggregate_volatility", "Market-wide equity volatility by rating", "Percent a year"),
        _by_rating("idiosyncratic_volatility", "Firms' own equity volatility by rating", "Percent a year"),
    ),
    readings=(
        Reading(
            "Mean bond spread",
            "What firms' bonds yield over Treasuries, in percentage points a year.",
            "spread_index",
            "mean",
            unit=" points",
            scale=100,
            where={"class": "all"},
        ),
    ),
)
