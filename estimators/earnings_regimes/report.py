"""What the report shows of earnings-regimes."""

from models.declarations.sections import PERCENT, Chart, Finding, Listing, Percent, Section

SECTION = Section(
    "Firms' total earnings are taken to switch between a calm regime, called high, and a turbulent one, called "
    "low. The model of default costs can use these regimes in place of those in Glover (2012).",
    (
        Chart(
            "regimes",
            "Probability of the low regime",
            "earnings_regime_probabilities",
            "date",
            {"smoothed": "Smoothed"},
            PERCENT,
            scale=100,
        ),
        Listing(
            "The two regimes, per quarter",
            "earnings_regimes",
            {
                "state": "Regime",
                "growth": Percent("Growth"),
                "volatility": Percent("Volatility"),
                "stay_probability": Percent("Chance of staying"),
                "status": "Status",
            },
        ),
    ),
    findings=(
        Finding(
            "In the {state} regime, earnings change by {growth:+.1%} a quarter, give or take {volatility:.1%}.",
            "earnings_regimes",
        ),
    ),
    is_model=True,
)
