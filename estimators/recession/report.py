"""What the report and `table` show of recession."""

from estimators.recession.tables import PROBABILITY
from models.declarations.coefficients import FittedModel
from models.declarations.sections import PERCENT, POINTS, Chart, Reading, Section
from models.declarations.statuses import gravest

SECTION = Section(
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
)


def describe_model(model: FittedModel) -> dict[str, object]:
    """The doubts about the probit are in the statuses of its probabilities."""
    months = model.read(PROBABILITY)
    fitted = months.drop_nulls("outcome")["period"].to_list()
    return {
        "outcome": f"recession within {model.settings['months_ahead']} months",
        "method": "Probit",
        "effects": None,
        "errors": "Newey-West",
        "sample": f"{fitted[0]} to {fitted[-1]}" if fitted else None,
        "n_obs": len(fitted),
        "status": gravest(months["status"]),
        "note": "The premium is in percentage points.",
    }
