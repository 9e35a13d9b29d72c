"""What the report shows of recession."""

from models.declarations.sections import PERCENT, POINTS, Chart, Reading, Section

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
