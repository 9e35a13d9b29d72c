"""The result tables of regression."""

from estimators.econometrics.columns import ADJ_R2, coefficient_table
from models.declarations import Column, Table

COEFFICIENTS = coefficient_table(
    "regression",
    "The coefficients of users' own regressions",
    extra=(
        Column("ci_low", "real", "Lower end of the interval, at the level of the setting confidence"),
        Column("ci_high", "real", "Its upper end"),
        Column("n_obs", "integer", "Rows in the regression"),
        Column("position", "integer", "Order of the terms in the formula"),
    ),
    statuses=(
        "ok; absorbed by effects or earlier terms; too_few_clusters; exact_fit, if errors are zero but for rounding; "
        "weakly_identified, for weak instruments; or covariance_repaired, by clipping negative eigenvalues"
    ),
)
FIT = Table(
    name="regression_fit",
    comment="The sample, method and fit of each regression",
    key=("outcome",),
    columns=(
        Column("outcome", "text", "The left side of the formula"),
        Column("method", "text", "OLS, WLS, 2SLS or Fama-MacBeth"),
        Column("effects", "text", "The absorbed effects, with commas between them; null if there are none"),
        Column("errors", "text", "How the standard errors were found, in words"),
        Column("n_obs", "integer", "Rows in the regression"),
        Column("n_units", "integer", "Firms, or other units, among them"),
        Column("n_periods", "integer", "Calendar periods among them"),
        Column(
            "n_clusters", "integer", "Clusters in the grouping that has fewer, or periods if the errors rest on those"
        ),
        Column("n_singletons", "integer", "Rows left out for being alone in a group of an effect"),
        Column("n_absorbed", "integer", "Terms that the effects or earlier terms absorb"),
        Column("r2", "real", "R², effects included; for Fama-MacBeth the periods' mean; null with instruments"),
        ADJ_R2,
        Column("within_r2", "real", "R² of what the effects leave"),
        Column("status", "text", "As for the coefficients"),
    ),
    estimates={"r2": None},
)
TESTS = Table(
    name="regression_tests",
    comment="Tests of a regression's instruments, under its own kind of errors",
    key=("test", "term"),
    columns=(
        Column("test", "text", "first_stage or overidentification"),
        Column("term", "text", "The endogenous regressor, or all"),
        Column("statistic", "real", "The instruments' F; or Hansen's J, which under classical errors is Sargan's"),
        Column("restrictions", "integer", "Its degrees of freedom"),
        Column("p_value", "real", "Small if the instruments matter, or for J if they disagree"),
    ),
    estimates={"statistic": None},
)
TABLES = (COEFFICIENTS, FIT, TESTS)
