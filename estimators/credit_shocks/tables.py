"""The result tables of credit-shocks. The shock is one standard deviation."""

from models.declarations import Column, Table

_VARIABLE = Column("variable", "text", "The variable that responds; indicator for the shocked one")
_RESPONSE = (
    Column("quarter", "integer", "Quarters after the shock"),
    Column(
        "response", "real", "Percent of the level for a variable that enters by its growth; otherwise its own units"
    ),
    Column("ci_low", "real", "Lower end of the bootstrap band, 90% by default"),
    Column("ci_high", "real", "Upper end"),
)
_STATUS = Column("status", "text", "ok, too_few_observations, explosive, weakly_identified or weak_predictor")

PEAKS = Table(
    name="credit_shocks",
    comment="Each variable's largest response to a shock of one standard deviation to the credit indicator",
    key=("variable",),
    columns=(
        _VARIABLE,
        *_RESPONSE,
        Column(
            "variance_share", "real", "The shock's share in the variance of its forecast error, at the last quarter"
        ),
        _STATUS,
    ),
    estimates={"response": None},
)
RESPONSES = Table(
    name="credit_shock_responses",
    comment="Each variable's response in each quarter, and the shock's share in the variance of its forecast error",
    key=("variable", "quarter"),
    columns=(
        _VARIABLE,
        *_RESPONSE,
        Column("variance_share", "real", "Of the level, for a variable that enters by its growth; 0 to 1"),
        Column("share_low", "real", "Lower end of its band"),
        Column("share_high", "real", "Upper end"),
        _STATUS,
    ),
    estimates={"response": None},
)
FIT = Table(
    name="credit_shock_fit",
    comment="The sample and order of the VAR",
    key=("indicator",),
    columns=(
        Column("indicator", "text", "The series that is shocked"),
        Column("variables", "text", "All variables, in their order"),
        Column("first_period", "text", "First quarter, with the lags"),
        Column("last_period", "text", "Last quarter"),
        Column("n_obs", "integer", "Quarters fitted"),
        Column("largest_root", "real", "The largest modulus of the VAR's roots; below 1 if it is stable"),
        _STATUS,
    ),
    estimates={"largest_root": None},
)
TABLES = (PEAKS, RESPONSES, FIT)
