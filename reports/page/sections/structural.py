"""The sections on the structural models of firms and of the economy."""

from reports.page.content import PERCENT, POINTS, Chart, Finding, Listing, Percent, Reading, Section

_COEFFICIENT = {"estimate": "Estimate", "std_error": "Standard error", "status": "Status"}
_GRADES = ("investment", "speculative")
_CYCLE: dict[str, str | Percent] = {
    "variable": "Variable",
    "volatility": Percent("Volatility"),
    "relative_volatility": "Over output's",
    "output_correlation": "Correlation with output",
    "spread_correlation": "With the spread",
    "status": "Status",
}


def _by_state(name: str, title: str, series: dict[str, str], unit: str, scale: float) -> Chart:
    return Chart(
        name, title, "cycle_risk", "initial_state", series, unit, kind="bars", scale=scale, x_label="State at issue"
    )


SECTIONS = {
    "default-costs": Section(
        "Firms' default costs",
        "A firm that expects default to be costly borrows little. From each firm's borrowing, earnings and returns, "
        "the model of Glover (2012) infers the share α of its value that a default would destroy.",
        (
            Chart(
                "alpha",
                "Estimated default costs",
                "default_costs",
                "alpha",
                {"alpha": "Usable"},
                "Firms",
                kind="histogram",
                x_label="α, share of firm value lost in default",
            ),
            Listing(
                "Estimates across firms",
                "default_costs_summary",
                {
                    "measure": "Parameter",
                    "mean": "Mean",
                    "median": "Median",
                    "sd": "Standard deviation",
                    "share_at_bound": Percent("At a bound"),
                },
                {"grouping": "all", "measure": ["alpha", "growth", "beta", "volatility"]},
                mixed_units=True,
                labels={"growth": "own growth per quarter", "volatility": "own volatility per quarter"},
            ),
        ),
        findings=(
            Finding(
                "The median of {n_firms:,} firms borrows as if default would destroy {median:.0%} of its value, and "
                "half of them lie between {p25:.0%} and {p75:.0%}.",
                "default_costs_summary",
                {"grouping": "all", "measure": "alpha"},
            ),
        ),
    ),
    "selection-bias": Section(
        "Selection bias in default costs",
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
    ),
    "earnings-regimes": Section(
        "Earnings regimes",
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
    ),
    "default-losses": Section(
        "Default losses over the cycle",
        "Creditors recover least when defaults are most common. The model of Chen (2010) is fitted to default and "
        "recovery rates, by default the paper's, to find the share of a firm's value that creditors get in each state "
        "of the economy. By default, how that share varies across states is borrowed from the paper.",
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
                x_label="State of the economy",
            ),
            Listing(
                "Data and the model",
                "default_losses_moments",
                {"moment": "Moment", "role": "Role", "target": "Data", "model": "Model"},
                labels={"default_probability": "ten-year default rate", "target": "fitted", "check": "not fitted"},
            ),
        ),
        details=(
            Listing("Estimates", "default_losses", {"parameter": "Parameter", **_COEFFICIENT}, mixed_units=True),
            Listing(
                "How sure the moments are",
                "default_losses_moments",
                {"moment": "Moment", "std_error": "Data's error", "band_low": "Model's band from", "band_high": "To"},
            ),
        ),
        findings=(
            Finding(
                "Creditors recover {model:.0%} of par on average in the model, against {target:.0%} in the data.",
                "default_losses_moments",
                {"moment": "recovery_mean"},
            ),
        ),
    ),
    "cycle-risk": Section(
        "Borrowing over the cycle",
        "Defaults cluster in recessions, when losses hurt investors most. In the model economy of Chen (2010), this "
        "makes firms borrow less and pay wider spreads than their default rates alone would suggest.",
        (
            _by_state(
                "leverage",
                "Optimal leverage and debt recovery",
                {"leverage": "Leverage", "debt_recovery": "Recovery of par"},
                PERCENT,
                100,
            ),
            _by_state("spread", "Ten-year spread", {"spread": "Spread"}, "Basis points a year", 1e4),
        ),
        details=(
            Chart(
                "history",
                "Leverage in one history",
                "cycle_risk_history",
                "month",
                {"mean_leverage": "Mean of firms"},
                "Debt, percent of firm value",
                scale=100,
                x_label="Month of the simulation",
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
                x_label="Month of the simulation",
                shade="recession",
            ),
            Listing(
                "The states, per year",
                "cycle_risk_states",
                {
                    "state": "State",
                    "probability": Percent("Share of time"),
                    "growth": Percent("Growth"),
                    "volatility": Percent("Volatility"),
                    "recovery_share": Percent("Creditors' share"),
                },
            ),
        ),
        findings=tuple(
            Finding(text, "cycle_risk_summary", {"measure": measure})
            for measure, text in (
                ("leverage", "On average over the states, a firm borrows {mean:.0%} of its value."),
                ("spread", "It pays a spread of {mean:.2%} a year."),
                ("default_probability", "Its chance of default within ten years is {mean:.1%}."),
            )
        ),
    ),
    "asset-volatility": Section(
        "States of asset volatility",
        "The model of d'Avernas (2017) sorts months into calm and turbulent states, by the volatility of firms' "
        "assets, and prices their debt in each. Spreads play no part in that fit, so they test the model.",
        (
            Chart(
                "states",
                "Aggregate asset volatility",
                "asset_volatility",
                "date",
                {"aggregate_volatility": "State", "investment": "Investment grade", "speculative": "Speculative grade"},
                "Percent a year",
                scale=100,
                shared=True,
            ),
            Listing(
                "Fit to spreads. An R² below 0 is worse than their own mean",
                "asset_volatility_fit",
                {
                    "grade": "Grade",
                    "correlation": "Correlation",
                    "r2_levels": "R² as bonds",
                    "r2_frictionless": "R² as CDS",
                    "status": "Status",
                },
            ),
        ),
        details=(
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
        readings=(
            Reading(
                "Asset volatility",
                "Market-wide swings in the value of firms' assets, by a model's states.",
                "asset_volatility",
                "aggregate_volatility",
                unit="%",
                scale=100,
                digits=1,
            ),
        ),
        findings=(
            Finding(
                "For {grade} grade, the model's spreads have a correlation of {correlation:.2f} with the observed.",
                "asset_volatility_fit",
            ),
        ),
    ),
    "spread-decomposition": Section(
        "What spreads pay for",
        "The same model's bond spread is split into expected default losses, a reward for bearing their risk, and "
        "the cost of trading the bond. The shares are of the model's spread, not of the observed one.",
        tuple(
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
        details=(
            Listing(
                "Mean shares",
                "spread_decomposition",
                {
                    "grade": "Grade",
                    "default_share": Percent("Default risk"),
                    "risk_aversion_share": Percent("Risk aversion"),
                    "liquidity_share": Percent("Liquidity"),
                    "status": "Status",
                },
            ),
        ),
        findings=(
            Finding(
                "For {grade} grade, default risk makes {default_share:.0%} of the spread, risk aversion "
                "{risk_aversion_share:.0%} and liquidity {liquidity_share:.0%}.",
                "spread_decomposition",
            ),
        ),
    ),
    "investment-sensitivity": Section(
        "Investment and spreads",
        "Firms' investment rates are regressed on output and the Baa−Aaa spread, alone and times each firm's size and "
        "risk (Kim 2012). A negative coefficient on spread × risk says that risky firms cut back most.",
        (),
        details=(
            Listing("Coefficients", "investment_sensitivity", {"term": "Term", **_COEFFICIENT}, mixed_units=True),
        ),
        findings=(
            Finding(
                "That coefficient is {estimate:.3g}, with a standard error of {std_error:.2g}.",
                "investment_sensitivity",
                {"term": "spread_x_risk"},
            ),
        ),
    ),
    "cycle-facts": Section(
        "Business-cycle facts",
        "These statistics say how far output, its parts and the Baa−Aaa spread swing around their trends, and how "
        "they move together. They are what the model of misallocation tries to explain (Kim 2012).",
        (),
        details=(Listing("Deviations from trend", "cycle_facts", _CYCLE),),
        findings=(
            Finding("Output is typically {volatility:.1%} off its trend.", "cycle_facts", {"variable": "output"}),
            Finding(
                "Its correlation with the spread is {output_correlation:.2f}.", "cycle_facts", {"variable": "spread"}
            ),
        ),
    ),
    "default-process": Section(
        "The process of default rates",
        "The default rate of risky firms is described as a random process, with calm spells and lasting waves. The "
        "model of misallocation can use it in place of the one in Kim (2012).",
        (),
        details=(
            Listing(
                "Estimates, per quarter",
                "default_process",
                {"parameter": "Parameter", **_COEFFICIENT},
                mixed_units=True,
            ),
            Listing(
                "Data and the process",
                "default_process_moments",
                {"series": "Series", "moment": "Moment", "data": "Data", "model": "Model"},
                mixed_units=True,
            ),
        ),
        findings=(
            Finding(
                "On average {data:.1%} of risky firms default in a year, and {model:.1%} do in the fitted process.",
                "default_process_moments",
                {"series": "default_rate", "moment": "mean"},
            ),
        ),
    ),
    "misallocation": Section(
        "Misallocation and output",
        "When risky firms are likelier to default, their capital costs more and moves to safe firms that use it less "
        "well. The model economy of Kim (2012) measures the swings in output and productivity that this alone causes.",
        (
            Chart(
                "path",
                "The model under loaded default rates",
                "misallocation_path",
                "date",
                {"output": "Output", "tfp": "Productivity"},
                "Percent from the steady state",
                scale=100,
            ),
            Chart(
                "volatility",
                "Volatility in the model",
                "misallocation",
                "variable",
                {"volatility": "Volatility"},
                "Standard deviation, percent",
                kind="points",
                scale=100,
                where={"variable": ["output", "hours", "capital", "tfp", "consumption", "investment"]},
            ),
        ),
        details=(Listing("Moments", "misallocation", _CYCLE),),
        findings=(
            Finding(
                "Default risk alone typically moves output by {volatility:.2%}.",
                "misallocation",
                {"variable": "output"},
            ),
        ),
    ),
}
