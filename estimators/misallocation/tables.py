"""The result tables of misallocation."""

from estimators.cycle_facts.tables import CORRELATIONS, RELATIVE, VARIABLE
from models.declarations import DATE, PERIOD, Column, Table

PATH_VARIABLES = ("output", "tfp", "hours", "consumption", "investment", "capital", "capital_ratio")

MOMENTS = Table(
    name="misallocation",
    comment="Statistics of the model's logged series, averaged over simulated paths (Kim 2012, Tables 6 to 16)",
    key=("variable",),
    columns=(
        VARIABLE,
        Column("volatility", "real", "Standard deviation of the log, decimal; of the quarterly spread's level"),
        Column("std_error", "real", "Its simulation noise"),
        RELATIVE,
        *CORRELATIONS,
        Column("n_paths", "integer", "Paths in the average"),
        Column(
            "status",
            "text",
            "ok; no_variation, of it or of output, so that ratios are 0/0; not_positive, in paths that are left out; "
            "not_converged, if the Euler error is too large; or the status of an estimated chain that is not ok",
        ),
    ),
    estimates={"volatility": "std_error"},
)
ECONOMY = Table(
    name="misallocation_economy",
    comment="The parameters as used, the steady state, the default rate's exact moments, and checks of the solution",
    key=("kind", "name"),
    columns=(
        Column("kind", "text", "parameter, steady_state, start, annual_default_rate or check"),
        Column("name", "text", "As in the settings, or in the output of solve"),
        Column("value", "real", "Rates are decimals per quarter, but for annual_default_rate"),
    ),
    estimates={"value": None},
)
PATH = Table(
    name="misallocation_path",
    comment="The model's economy under the observed default rates. Each quarter has a fourth of its year's rate",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        Column("default_rate", "real", "Of risky firms, decimal per quarter"),
        Column("spread", "real", "The model's, decimal per quarter"),
        *(Column(name, "real", "Log deviation from the steady state at the start, decimal") for name in PATH_VARIABLES),
        Column("status", "text", "ok; not_positive, if a level has no log; not_converged; or the chain's status"),
    ),
    estimates={"output": None, "tfp": None},
)
TABLES = (MOMENTS, ECONOMY, PATH)
