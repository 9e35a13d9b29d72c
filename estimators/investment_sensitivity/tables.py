"""The result tables of investment-sensitivity."""

from estimators.econometrics.columns import ADJ_R2, coefficient_table
from models.declarations import Column, Table

COEFFICIENTS = coefficient_table(
    "investment_sensitivity",
    "Investment over last year's capital, on output, the spread, and their products with size and risk (Kim 2012)",
)
VARIABLES = Table(
    name="investment_sensitivity_variables",
    comment="How each variable of the regression was measured, and its spread after winsorising",
    key=("variable",),
    columns=(
        Column("variable", "text", "investment, size, risk, a control, output or spread"),
        Column("measure", "text", "The columns or series used"),
        Column("mean", "real", "Over the regression's firm-years"),
        Column("sd", "real", "Standard deviation over them"),
        Column("status", "text", "ok; proxy, for the paper's measure; or lacking, and so left out"),
    ),
)
FIT = Table(
    name="investment_sensitivity_fit",
    comment="The regression's sample and fit",
    key=("first_year",),
    columns=(
        Column("first_year", "integer", "The year in which the trend is 1"),
        Column("last_year", "integer", "The sample's last"),
        Column("n_obs", "integer", "Firm-years"),
        Column("n_firms", "integer", "Firms, each with its own effect"),
        ADJ_R2,
        Column("status", "text", "As in investment_sensitivity"),
    ),
)
TABLES = (COEFFICIENTS, VARIABLES, FIT)
