"""The result tables of recession."""

from estimators.econometrics.columns import coefficient_table
from models.declarations import DATE, PERIOD, Column, Table

PROBABILITY = Table(
    name="recession_probability",
    comment="The probability of a recession month within the next year",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        Column("premium", "real", "The excess bond premium, in percentage points"),
        Column("probability", "real", "Fitted on the whole sample, 0 to 1"),
        Column("outcome", "boolean", "Whether a recession followed; null in the last months, which are not fitted"),
        Column("source", "text", "Whose premium: warehouse or fed"),
        Column(
            "status",
            "text",
            "ok, weakly_identified, weak_predictor, too_few_observations (or one outcome only) or not_converged",
        ),
    ),
    estimates={"probability": None},
)
COEFFICIENTS = coefficient_table("recession_coefficients", "The probit, per percentage point, with Newey-West errors")
TABLES = (PROBABILITY, COEFFICIENTS)
