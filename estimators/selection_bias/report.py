"""What the report shows of selection-bias."""

from models.declarations.sections import PERCENT, Chart, Finding, Listing, Percent, Section

SECTION = Section(
    "Firms with high default costs avoid default, so the costs seen in actual defaults understate those of the "
    "average firm. Simulated economies show by how much (Glover 2012).",
    (
        Chart(
            "distribution",
            "Costs of all firms and of defaulters",
            "selection_bias_distribution",
            "alpha_from",
            {"share_of_firms": "All firms", "share_of_defaults": "Defaults"},
            PERCENT,
            kind="bars",
            scale=100,
            x_label="Default cost α, start of the bin",
        ),
        Chart(
            "leverage",
            "Optimal leverage against the cost",
            "selection_bias_policies",
            "alpha",
            {"market_leverage": "Regime:"},
            "Debt, percent of firm value",
            scale=100,
            by="state",
            x_label="Default cost α",
        ),
    ),
    details=(
        Listing(
            "Mean default costs",
            "selection_bias",
            {
                "true_mean": Percent("All firms"),
                "defaulters_mean": Percent("Defaulters"),
                "bias": Percent("Bias"),
                "std_error": Percent("Its standard error"),
                "status": "Status",
            },
        ),
    ),
    findings=(
        Finding(
            "The average firm would lose {true_mean:.0%} of its value, but those that do default lose "
            "{defaulters_mean:.0%}.",
            "selection_bias",
        ),
    ),
    is_model=True,
)
