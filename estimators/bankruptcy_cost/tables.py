"""The result tables of the bankruptcy-cost estimator."""

from models.declarations import DATE, PERIOD, Column, FirmMean, Table

DETAILS = ("market_equity", "n_bonds", "bond_years", "traded_share")  # of derived_firm_quarters, for the summary
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)

_FIRM = Column("firm_id", "text", "Firm")
_CONTRACT = (
    Column("volatility", "real", "Standard deviation σ of log productivity, per quarter"),
    Column("threshold", "real", "Productivity below which the firm defaults; mean productivity is 1"),
    Column("finance_premium", "real", "External finance premium, decimal per year"),
    Column("model_spread", "real", "Credit spread that the contract implies, before effects, decimal per year"),
    Column("recovery_rate", "real", "Expected payment in default for each unit lent"),
)
_TRUST = (
    Column("mu_filtered", "real", "mu from this and earlier quarters only; equal to mu without smoothing"),
    Column("filtered_ci_low", "real", "Lower end of its interval"),
    Column("filtered_ci_high", "real", "Upper end of its interval"),
    Column("effective_firms", "real", "The number of equally informative firms that the cross-section is worth"),
    Column("influential_firm", "text", "The firm whose removal moves mu most"),
    Column("influence", "real", "mu without that firm, less mu"),
    Column("mu_half_edf", "real", "mu with every EDF halved"),
    Column("mu_double_edf", "real", "mu with every EDF doubled"),
    Column("mu_unweighted", "real", "The quarter's own estimate, with equal weights"),
    Column("mu_weighted", "real", "The quarter's own estimate, weighted by the inverse variance of errors"),
    Column("p_weighting", "real", "p-value for those two estimating the same cost"),
    Column("fits_disagree", "boolean", "True if that p-value is below 1 − confidence, 0.05 by default"),
    Column("drift_sd", "real", "The standard deviation of mu's quarterly change that the smoothing assumes"),
    Column("own_weight", "real", "The share of the quarter's own estimate in its smoothed mu"),
)
MEASURES = tuple(column.name for column in _CONTRACT)

QUARTERS = Table(
    name="bankruptcy_cost",
    comment="Bankruptcy cost by quarter (Levin, Natalucci and Zakrajšek 2004, Tables 2 and 3)",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        Column("n_obs", "integer", "Firms in the quarter's cross-section, after the trims"),
        Column("mu", "real", "Bankruptcy cost: the share of a firm's assets lost in default, 0 to 1"),
        Column("std_error", "real", "Standard error of mu, White's (HC0) or the smoother's; not valid at a bound"),
        Column("ci_low", "real", "Lower end of the interval, 95% by default; valid at a bound"),
        Column("ci_high", "real", "Upper end of the interval"),
        Column("adj_r2", "real", "Adjusted R², against the variance of observed rate ratios; can be negative"),
        Column("p_rating", "real", "p-value for excluding rating effects; null where there are none"),
        Column("p_industry", "real", "p-value for excluding industry effects; null where there are none"),
        Column(
            "status", "text", "ok, at_bound, weakly_identified, one_firm_decides, too_few_observations or not_converged"
        ),
        *_TRUST,
    ),
    estimates={"mu": "std_error"},
    may_tie=("influential_firm",),
    later=tuple(column.name for column in _TRUST),
    real_time=(
        "mu",
        "std_error",
        "ci_low",
        "ci_high",
        "mu_filtered",
        "filtered_ci_low",
        "filtered_ci_high",
        "mu_unweighted",
        "mu_weighted",
    ),
    smoothed=("mu", "std_error", "ci_low", "ci_high"),
    smoothed_by="drift_sd",
    means=(
        FirmMean(
            column="mu",
            title="μ",
            firms="bankruptcy_cost_firms",
            value="implied_mu",
            weight="mu_weight",
            remainder="the bounds on μ and, with smoothing, firms that act only through other quarters",
        ),
    ),
)
FIRMS = Table(
    name="bankruptcy_cost_firms",
    comment="Each firm's debt contract at its quarter's estimated bankruptcy cost",
    key=("period", "firm_id"),
    columns=(
        PERIOD,
        DATE,
        _FIRM,
        Column("leverage", "real", "Long-term debt over market equity, a quarter earlier"),
        Column("default_probability", "real", "Probability of default within this quarter"),
        Column("spread", "real", "Observed credit spread, decimal per year"),
        *_CONTRACT,
        Column("residual", "real", "Observed less fitted gross quarterly rate ratio, after effects"),
        Column("weight", "real", "The firm's share of the quarter's weight in the percentiles"),
        Column("implied_mu", "real", "The mu that would fit this firm, to first order; it can be far outside 0 to 1"),
        Column("mu_weight", "real", "The weight of implied_mu in the quarter's mu"),
    ),
    later=("implied_mu", "mu_weight"),
    estimates={"finance_premium": None},
)
COUNTERFACTUALS = Table(
    name="bankruptcy_cost_counterfactuals",
    comment="Each firm's contract at a fixed bankruptcy cost; premium and recovery are null under rationing",
    key=("period", "firm_id", "mu"),
    columns=(PERIOD, DATE, _FIRM, Column("mu", "real", "The fixed bankruptcy cost"), *_CONTRACT),
    estimates={"finance_premium": None},
)
DISTRIBUTION = Table(
    name="bankruptcy_cost_percentiles",
    comment="Weighted distribution of firms' contracts by quarter (the paper's Figures 8 to 10)",
    key=("period", "scenario", "measure"),
    columns=(
        PERIOD,
        DATE,
        Column("scenario", "text", "estimated, or a counterfactual such as mu=0.12"),
        Column("measure", "text", "A column of bankruptcy_cost_firms, in that column's units"),
        Column("weighting", "text", "sales, or equal where no firm of the quarter has sales"),
        Column("n_obs", "integer", "Firms with a value and a positive weight"),
        Column("mean", "real", "Weighted mean"),
        *(Column(f"p{p}", "real", f"Least value with {p}% of the weight at or below it") for p in PERCENTILES),
    ),
    estimates={"p50": None},
    means=(
        FirmMean(
            name="finance_premium",
            column="mean",
            where={"scenario": "estimated", "measure": "finance_premium"},
            title="the mean external finance premium",
            firms=FIRMS.name,
            value="finance_premium",
            weight="weight",
            is_rate=True,
        ),
    ),
)
SAMPLE = Table(
    name="bankruptcy_cost_sample",
    comment="From a quarter's input rows to its cross-section; a row counts under the first step that drops it",
    key=("period", "step"),
    columns=(
        PERIOD,
        DATE,
        Column("step", "integer", "Order of the step"),
        Column("reason", "text", "Why the step drops a row"),
        Column("dropped", "integer", "Rows dropped by the step"),
        Column("remaining", "integer", "Rows left after the step"),
    ),
    estimates={"dropped": None},
)
SUMMARY = Table(
    name="bankruptcy_cost_summary",
    comment="The firm-quarters behind the estimates, after the trims (the paper's Table 1)",
    key=("position",),
    columns=(
        Column("position", "integer", "Order of the row"),
        Column("variable", "text", "A column of derived_firm_quarters, in its units; or a dimension of the panel"),
        Column("n_obs", "integer", "Firm-quarters that have it; firms or quarters, for a dimension"),
        Column("minimum", "real", "Least value. Ratings count from 1 for AAA to 22 for D"),
        Column("median", "real", "Median"),
        Column("maximum", "real", "Greatest value"),
        Column("grades", "text", "For rating, those three as ratings"),
    ),
    estimates={"median": None},
)
CHECKS = Table(
    name="bankruptcy_cost_checks",
    comment="Each run's series of bankruptcy costs beside evidence from outside the fit",
    key=("edf_horizon",),
    columns=(
        Column("edf_horizon", "text", "That setting of the run: year or spread"),
        Column("n_quarters", "integer", "Quarters with an estimate"),
        Column("n_at_bound", "integer", "Those in which mu is 0 or 1"),
        Column("spread_correlation", "real", "Of mu with the mean spread of its firms; null with under 8 quarters"),
        Column("fed_correlation", "real", "Of mu with the quarter's mean of the Fed's excess bond premium; likewise"),
        Column("n_fed_quarters", "integer", "Quarters for which that premium is loaded"),
        Column("mu_in_recessions", "real", "Mean of mu in quarters that begin in an NBER recession"),
        Column("mu_outside_recessions", "real", "Its mean in the other quarters"),
        Column("recession_correlation", "real", "Of mu with being in a recession; null with under 8 quarters"),
        Column("n_recession_quarters", "integer", "Quarters that begin in a recession"),
        Column(
            "implied_recovery", "real", "Mean implied recovery rate, in the years with an actual one, or else in all"
        ),
        Column("actual_recovery", "real", "Mean recovery rate of defaulted debt in those years, from default_rates"),
        Column("recovery_correlation", "real", "Of those two, by year; null with under 5 years"),
        Column("n_recovery_years", "integer", "Years that have both"),
        Column("status", "text", "ok, too_few_observations, at_bound in over a quarter of them, or against_conditions"),
    ),
    estimates={"spread_correlation": None, "fed_correlation": None},
)
RECOVERY = Table(
    name="bankruptcy_cost_recovery",
    comment="The recovery rate that the contracts imply, beside the actual one, by year (the paper's Figure 8)",
    key=("year",),
    columns=(
        Column("year", "integer", "Calendar year"),
        Column("n_quarters", "integer", "The year's quarters with an estimate"),
        Column("implied", "real", "Their mean of the weighted mean recovery rate, for each unit lent"),
        Column("without_costs", "real", "The same if mu were 0; null unless counterfactual_mu has that value"),
        Column("actual", "real", "Mean value of defaulted debt over par, from default_rates for the rating all"),
    ),
    estimates={"implied": None},
)
BY_QUARTER = (QUARTERS, FIRMS, COUNTERFACTUALS, DISTRIBUTION, SAMPLE)
TABLES = (*BY_QUARTER, SUMMARY, CHECKS, RECOVERY)
