"""What the report shows of regression."""

from models.declarations.sections import Listing, Section

SECTION = Section(
    "These are the regressions that this warehouse's specifications describe. `frictions table` sets them side by side "
    "for a paper.",
    (
        Listing(
            "Coefficients",
            "regression",
            {"term": "Term", "estimate": "Estimate", "std_error": "Standard error", "p_value": "p", "status": "Status"},
            mixed_units=True,
            is_verbatim=True,
        ),
        Listing(
            "Samples and fit",
            "regression_fit",
            {
                "outcome": "Outcome",
                "method": "Method",
                "effects": "Effects",
                "errors": "Errors",
                "n_obs": "Rows",
                "r2": "R²",
            },
            is_verbatim=True,
        ),
        Listing(
            "Tests of the instruments",
            "regression_tests",
            {"test": "Test", "term": "Term", "statistic": "Statistic", "p_value": "p"},
            is_verbatim=True,
        ),
    ),
    specs={"investment": "firms' investment on their lagged spreads, split into default risk and their own premium"},
)
