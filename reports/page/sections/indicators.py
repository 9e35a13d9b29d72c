"""The sections on series estimated from firms and bonds, and on forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

from models.declarations import PROXY_FOR
from reports.page.content import PERCENT, POINTS, Chart, Finding, Listing, Percent, Reading, Run, Section
from reports.page.words import percent
from reports.text import printable

_INTERVAL = ("ci_low", "ci_high")
_FIRST = ("gdp", "investment")
_VARIABLES = {
    "indicator": ("The credit indicator", "Its own units"),
    "gdp": ("Real GDP", PERCENT),
    "consumption": ("Consumption", PERCENT),
    "investment": ("Business fixed investment", PERCENT),
    "prices": ("Prices", PERCENT),
    "stocks": ("Stock prices", PERCENT),
    "ten_year": ("Ten-year Treasury yield", POINTS),
    "funds_rate": ("Federal funds rate", POINTS),
}


def _across_firms(measure: str, title: str, unit: str) -> Chart:
    return Chart(
        measure.replace("_", "-"),
        title,
        "bankruptcy_cost_percentiles",
        "date",
        {"p50": "Median", "p90": "90th percentile"},
        unit,
        scale=100,
        band=("p25", "p75"),
        band_label="25th to 75th",
        where={"scenario": "estimated", "measure": measure},
    )


def _by_rating(measure: str, title: str, unit: str, scale: float = 100) -> Chart:
    name, classes = measure.replace("_", "-"), {"class": ["AAA/AA", "A", "BBB", "BB", "B"]}
    return Chart(name, title, "spread_index", "date", {measure: ""}, unit, scale=scale, by="class", where=classes)


def _responses(run: Run) -> list[Chart]:
    found = set(run.read("credit_shocks")["variable"])
    usual = [name for name in _VARIABLES if name in found and name not in _FIRST]
    charts = [_response(name.replace("_", "-"), name, *_VARIABLES[name]) for name in usual]
    for number, name in enumerate(sorted(found - set(_VARIABLES)), 1):
        unit = PERCENT if name.startswith("growth:") else "Its own units"
        charts.append(_response(f"series-{number}", name, printable(name.removeprefix("growth:")), unit))
    return charts


def _response(name: str, variable: str, title: str, unit: str) -> Chart:
    return Chart(
        name,
        title,
        "credit_shock_responses",
        "quarter",
        {"response": "Response"},
        unit,
        x_label="Quarters after a shock of one standard deviation",
        band=_INTERVAL,
        band_label="Bootstrap band",
        where={"variable": variable},
        shared=variable != "indicator",  # whose units differ
    )


def _derived_edfs(quarter: Mapping[str, Any], notes: Sequence[str]) -> str | None:
    if not any(note.startswith((PROXY_FOR.format("edf"), PROXY_FOR.format("term_edf"))) for note in notes):
        return None
    ends = quarter["mu_double_edf"], quarter["mu_half_edf"]
    scaled = "" if None in ends else "; doubling or halving them gives {:.2f} or {:.2f}".format(*ends)
    return f"Its level rests on derived default probabilities{scaled}."


def _forecast_terms(settings: Mapping[str, Any]) -> dict[str, str]:
    is_rate = settings["outcome"] == "unemployment"
    is_level = settings["change"] == "level" or (settings["change"] == "auto" and is_rate)
    return {"unit": (" points" if is_rate else " units") if is_level else "%", "level": percent(settings["confidence"])}


SECTIONS = {
    "bankruptcy-cost": Section(
        "Bankruptcy costs",
        "The bankruptcy cost μ is the share of a firm's assets that is lost in default. It is not measured, but read "
        "from the spreads that firms pay, given their leverage and their default probability (EDF). When it "
        "rises, the same firm pays more to borrow: that extra cost over its own funds is the external finance "
        "premium. The method is that of Levin, Natalucci and Zakrajšek (2004).",
        (
            Chart(
                "mu",
                "Bankruptcy cost μ",
                "bankruptcy_cost",
                "date",
                {"mu": "μ", "mu_filtered": "Without later quarters"},
                "Share of assets lost in default",
                band=_INTERVAL,
                band_label="Interval",
                unless_equal=("mu_filtered",),
                shared=True,
            ),
            _across_firms("finance_premium", "External finance premium across firms", POINTS),
            Listing(
                "Does μ move with credit conditions?",
                "bankruptcy_cost_checks",
                {
                    "n_quarters": "Quarters",
                    "n_at_bound": "At a bound",
                    "spread_correlation": "Correlation with the mean spread",
                    "fed_correlation": "With the Fed's premium",
                    "mu_in_recessions": "Mean in recessions",
                    "mu_outside_recessions": "Mean outside recessions",
                    "implied_recovery": Percent("Implied recovery"),
                    "actual_recovery": Percent("Actual recovery"),
                    "status": "Finding",
                },
                labels={"ok": "no clear conflict", "at_bound": "often at a bound"},
            ),
        ),
        details=(
            Chart(
                "mu-by-edf",
                "μ at other default probabilities",
                "bankruptcy_cost",
                "date",
                {"mu": "As given", "mu_half_edf": "Halved", "mu_double_edf": "Doubled"},
                "Share of assets lost in default",
            ),
            Chart(
                "recovery-by-year",
                "Implied and actual recovery rates",
                "bankruptcy_cost_recovery",
                "year",
                {"implied": "Implied", "without_costs": "If μ were 0", "actual": "Actual"},
                "Percent of the amount lent",
                scale=100,
                shared=False,
            ),
            _across_firms("recovery_rate", "Expected recovery across firms", "Percent of the amount lent"),
            Listing(
                "The sample, with rates as decimals",
                "bankruptcy_cost_summary",
                {
                    "variable": "Variable",
                    "n_obs": "Count",
                    "minimum": "Least",
                    "median": "Median",
                    "maximum": "Greatest",
                    "grades": "As ratings",
                },
                mixed_units=True,
            ),
        ),
        readings=(
            Reading(
                "Bankruptcy cost",
                "The share of assets lost in default that would justify firms' spreads.",
                "bankruptcy_cost",
                "mu",
                band=_INTERVAL,
                caveat=_derived_edfs,
            ),
        ),
        specs={
            "matched": "weighted and smoothed, with the default probability over the life of each spread",
            "steady": "weighted and smoothed, with the one-year default probability",
            "benchmark": "the paper's estimator",
            "no-rating": "the paper's estimator without rating effects",
        },
    ),
    "spread-index": Section(
        "Bond spreads",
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
    ),
    "excess-bond-premium": Section(
        "Excess bond premium",
        "The premium is the part of the mean spread that firms' own default risk does not explain (Gilchrist and "
        "Zakrajšek 2012). A positive value says that investors ask more for bearing that risk than they did on "
        "average in this sample, and such values tend to come before weak growth.",
        (
            Chart(
                "premium",
                "Excess bond premium",
                "excess_bond_premium",
                "date",
                {"ebp": "Premium", "ebp_recursive": "Without later months"},
                POINTS,
                scale=100,
                shared=True,
            ),
            Chart(
                "spread",
                "Mean spread and its predicted part",
                "excess_bond_premium",
                "date",
                {"gz_spread": "Spread", "predicted": "Predicted", "option_adjusted_spread": "Option-adjusted"},
                POINTS,
                scale=100,
                unless_equal=("option_adjusted_spread",),
            ),
        ),
        details=(
            Listing(
                "Can the sample support a premium?",
                "excess_bond_premium_fit",
                {
                    "n_firms": "Firms",
                    "n_months": "Months",
                    "n_recessions": "Recessions",
                    "pooled_slope": "Slope on distance to default",
                    "within_slope": "Within firms and months",
                    "fed_correlation": "Correlation with the Fed's",
                    "status": "Status",
                },
            ),
        ),
        readings=(
            Reading(
                "Excess bond premium",
                "The part of spreads that default risk does not explain. Zero is average.",
                "excess_bond_premium",
                "ebp",
                unit=" points",
                scale=100,
                fit="excess_bond_premium_fit",
            ),
        ),
        findings=(
            Finding("It rests on {n_firms:,} firms over {n_months:,} months.", "excess_bond_premium_fit"),
            Finding("Its correlation with the Federal Reserve's is {fed_correlation:.2f}.", "excess_bond_premium_fit"),
        ),
    ),
    "recession": Section(
        "Recession risk",
        "This is the probability that the economy is in recession at some time in the following months, by default "
        "twelve. It is judged from the excess bond premium alone, by how often recessions followed similar values.",
        (
            Chart(
                "probability",
                "Probability of a recession ahead",
                "recession_probability",
                "date",
                {"probability": "Probability"},
                PERCENT,
                limits=(0, 102),
                scale=100,
            ),
            Chart(
                "fed-premium",
                "The Federal Reserve's bond premium",
                "recession_probability",
                "date",
                {"premium": "Premium"},
                POINTS,
                where={"source": "fed"},
                shared=False,
            ),
        ),
        readings=(
            Reading(
                "Fed's bond premium",
                "The Federal Reserve's own excess bond premium, for the whole market.",
                "recession_probability",
                "premium",
                unit=" points",
                where={"source": "fed"},
                is_estimated=False,
            ),
            Reading(
                "Recession risk",
                "The chance of a recession within {months_ahead} months, by the {source} premium.",
                "recession_probability",
                "probability",
                unit="%",
                scale=100,
                digits=0,
            ),
        ),
    ),
    "forecast": Section(
        "Forecasts",
        "Each credit indicator is added in turn to a forecast from past growth and interest rates. Changes are per "
        "year: in percent, or in points for a rate such as unemployment. An indicator has helped in the past if its "
        "error ratio is below 1 and its p-value is small. One that uses later data has a flattering record.",
        (
            Chart(
                "latest",
                "Latest forecast, by indicator and target",
                "forecast",
                "model",
                {"forecast": "Forecast"},
                "Change per year, percent or points",
                kind="points",
                band=_INTERVAL,
                band_label="Interval",
                by="target",
            ),
            Listing(
                "Past forecasts, against those without the indicator",
                "forecast_evaluation",
                {
                    "model": "Indicator",
                    "rmse_ratio": "Error ratio",
                    "p_value": "p-value",
                    "full_sample_predictor": "Uses later data",
                    "status": "Status",
                },
            ),
        ),
        details=(
            Listing(
                "Forecasts",
                "forecast",
                {
                    "model": "Indicator",
                    "outcome": "Outcome",
                    "origin": "Made in",
                    "target": "Up to",
                    "forecast": "Forecast",
                    "status": "Status",
                },
            ),
        ),
        findings=(
            Finding(
                "Without any credit indicator, {outcome} is forecast to change by {forecast:+.1f}{unit} a year up "
                "to {target}, with a {level} interval of {ci_low:z.1f}{unit} to {ci_high:z.1f}{unit}.",
                "forecast",
                {"model": "baseline"},
                _forecast_terms,
            ),
        ),
    ),
    "credit-shocks": Section(
        "After a credit shock",
        "These charts follow the economy after a credit indicator, by default the bond premium, rises unexpectedly "
        "by a typical amount: one standard deviation. They come from a vector autoregression, and are causal only if "
        "spending and prices cannot react within the quarter.",
        tuple(_response(name, name, *_VARIABLES[name]) for name in _FIRST),
        details=(
            Listing(
                "Largest responses",
                "credit_shocks",
                {
                    "variable": "Variable",
                    "quarter": "Quarter",
                    "response": "Response",
                    "ci_low": "Band from",
                    "ci_high": "To",
                    "variance_share": Percent("Variance explained"),
                    "status": "Status",
                },
                mixed_units=True,
            ),
            Listing(
                "The sample",
                "credit_shock_fit",
                {"indicator": "Shocked", "first_period": "From", "last_period": "To", "status": "Status"},
            ),
        ),
        findings=(
            Finding(
                "Real GDP responds most in quarter {quarter}, by {response:+.2f}%. Such shocks explain "
                "{variance_share:.0%} of its unexpected movements.",
                "credit_shocks",
                {"variable": "gdp"},
            ),
        ),
        further=_responses,
    ),
    "common-factor": Section(
        "The common factor in spreads",
        "The factor is the movement that all firms' spreads share, beyond what each firm's leverage and volatility "
        "explain (d'Avernas 2017). A regression without an effect for each firm and month gives a biased one.",
        (
            Chart(
                "factor",
                "Common factor",
                "common_factor",
                "date",
                {"common_factor": "With firm and time effects", "pooled_factor": "Pooled, and biased"},
                POINTS,
                scale=100,
                shared=True,
            ),
        ),
        readings=(
            Reading(
                "Common factor",
                "The move that all spreads share, beyond firms' leverage and volatility.",
                "common_factor",
                "common_factor",
                unit=" points",
                scale=100,
            ),
        ),
    ),
    "volatility-index": Section(
        "Unlevered volatility",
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
    ),
}
