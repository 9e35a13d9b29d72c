"""The sections on the structural models of firms and of the economy."""

from reports.page.content import PERCENT, POINTS, Chart, Listing, Reading, Section

_COEFFICIENT = ("estimate", "std_error", "status")
_GRADES = ("investment", "speculative")
_CYCLE = ("variable", "volatility", "relative_volatility", "output_correlation", "spread_correlation", "status")


def _by_state(name: str, title: str, series: dict[str, str], unit: str, scale: float) -> Chart:
    return Chart(
        name, title, "cycle_risk", "initial_state", series, unit, kind="bars", scale=scale, x_label="State at issue"
    )


SECTIONS = {
    "earnings-regimes": Section(
        "Earnings regimes",
        (
            Chart(
                "regimes",
                "Probability of the low state",
                "earnings_regime_probabilities",
                "date",
                {"smoothed": "Smoothed"},
                PERCENT,
                scale=100,
            ),
            Listing(
                "The two states, per quarter",
                "earnings_regimes",
                ("state", "growth", "volatility", "exit_rate", "status"),
            ),
        ),
    ),
    "default-costs": Section(
        "Firms' default costs",
        (
            Chart(
                "alpha",
                "Estimated default costs",
                "default_costs",
                "alpha",
                {"alpha": "Status ok"},
                "Firms",
                kind="histogram",
                x_label="α, share of firm value lost in default",
            ),
            Listing(
                "Estimates across firms, per quarter",
                "default_costs_summary",
                ("measure", "n_firms", "mean", "median", "sd", "share_at_bound"),
                {"grouping": "all", "measure": ["alpha", "growth", "beta", "volatility"]},
            ),
        ),
    ),
    "selection-bias": Section(
        "Selection bias in default costs",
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
                x_label="α, start of the bin",
            ),
            Chart(
                "leverage",
                "Optimal leverage against the cost",
                "selection_bias_policies",
                "alpha",
                {"market_leverage": "State"},
                "Debt, percent of firm value",
                scale=100,
                by="state",
                x_label="α",
            ),
            Listing(
                "Mean default costs", "selection_bias", ("true_mean", "defaulters_mean", "bias", "std_error", "status")
            ),
        ),
    ),
    "default-losses": Section(
        "Default losses over the cycle",
        (
            Chart(
                "share",
                "Creditors' share of unlevered value",
                "default_losses_states",
                "state",
                {"recovery_share": "α"},
                PERCENT,
                kind="bars",
                scale=100,
                x_label="State",
            ),
            Listing("Estimates", "default_losses", ("parameter", *_COEFFICIENT)),
            Listing(
                "Data and the model",
                "default_losses_moments",
                ("moment", "role", "target", "std_error", "model", "band_low", "band_high"),
            ),
        ),
    ),
    "cycle-risk": Section(
        "Policies by state of the cycle",
        (
            _by_state(
                "leverage",
                "Optimal leverage and debt recovery",
                {"leverage": "Leverage", "debt_recovery": "Recovery of par"},
                PERCENT,
                100,
            ),
            _by_state("spread", "Ten-year spread", {"spread": "Spread"}, "Basis points a year", 1e4),
            Chart(
                "history",
                "Leverage in one history",
                "cycle_risk_history",
                "month",
                {"mean_leverage": "Mean of firms"},
                "Debt, percent of firm value",
                scale=100,
                x_label="Month",
                shade="recession",
            ),
            Chart(
                "waves",
                "Defaults in that history",
                "cycle_risk_history",
                "month",
                {"default_rate": "Defaults"},
                "Percent of firms a month",
                scale=100,
                x_label="Month",
                shade="recession",
            ),
            Listing(
                "The states, per year",
                "cycle_risk_states",
                ("state", "probability", "growth", "volatility", "recovery_share"),
            ),
        ),
    ),
    "asset-volatility": Section(
        "States of asset volatility",
        (
            Chart(
                "states",
                "Aggregate asset volatility",
                "asset_volatility",
                "date",
                {"aggregate_volatility": "State", "investment": "Investment", "speculative": "Speculative"},
                "Percent a year",
                scale=100,
            ),
            *(
                Chart(
                    grade,
                    f"Spreads of {grade}-grade firms",
                    "asset_volatility_indicators",
                    "date",
                    {"observed_spread": "Observed", "matched_spread": "Model", "frictionless_spread": "Model's CDS"},
                    POINTS,
                    scale=100,
                    where={"grade": grade},
                )
                for grade in _GRADES
            ),
            Listing(
                "Fit to spreads, which are not used in fitting",
                "asset_volatility_fit",
                ("grade", "correlation", "r2_levels", "r2_changes", "r2_frictionless", "status"),
            ),
            Chart(
                "defaults",
                "The model's cumulative default rates",
                "asset_volatility_default_rates",
                "years",
                {"default_rate": ""},
                PERCENT,
                scale=100,
                by="grade",
                x_label="Years",
            ),
        ),
        Reading("Asset volatility", "asset_volatility", "aggregate_volatility", "%", 100, 1),
    ),
    "spread-decomposition": Section(
        "What spreads pay for",
        (
            *(
                Chart(
                    grade,
                    f"The model's {grade}-grade spread",
                    "spread_channels",
                    "date",
                    {"default_risk": "Default risk", "risk_aversion": "Risk aversion", "liquidity": "Liquidity"},
                    POINTS,
                    kind="stack",
                    scale=100,
                    where={"grade": grade},
                )
                for grade in _GRADES
            ),
            Listing(
                "Mean shares",
                "spread_decomposition",
                ("grade", "default_share", "risk_aversion_share", "liquidity_share", "status"),
            ),
        ),
    ),
    "investment-sensitivity": Section(
        "Investment and spreads", (Listing("Coefficients", "investment_sensitivity", ("term", *_COEFFICIENT)),)
    ),
    "cycle-facts": Section("Business-cycle facts", (Listing("Filtered logs", "cycle_facts", _CYCLE),)),
    "default-process": Section(
        "The process of default rates",
        (
            Listing("Estimates", "default_process", ("parameter", *_COEFFICIENT)),
            Listing("Data and the chain", "default_process_moments", ("series", "moment", "data", "model")),
        ),
    ),
    "misallocation": Section(
        "Misallocation and output",
        (
            Chart(
                "path",
                "The model under loaded default rates",
                "misallocation_path",
                "date",
                {"output": "Output", "tfp": "TFP"},
                "Percent from the steady state",
                scale=100,
            ),
            Chart(
                "volatility",
                "Volatility in the model",
                "misallocation",
                "variable",
                {"volatility": "Volatility"},
                "Standard deviation of the log, percent",
                kind="points",
                scale=100,
                where={"variable": ["output", "hours", "capital", "tfp", "consumption", "investment"]},
            ),
            Listing("Moments", "misallocation", _CYCLE),
        ),
    ),
}
