"""What the report shows of default-process."""

from models.declarations.sections import COEFFICIENT, Finding, Listing, Section

SECTION = Section(
    "The default rate of risky firms is described as a random process, with calm spells and lasting waves. The "
    "model of misallocation can use it in place of the one in Kim (2012).",
    (),
    details=(
        Listing(
            "Estimates, per quarter",
            "default_process",
            {"parameter": "Parameter", **COEFFICIENT},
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
    is_model=True,
)
