"""What the report shows of misallocation."""

from models.declarations.sections import CYCLE_MOMENTS, Chart, Finding, Listing, Section

SECTION = Section(
    "When risky firms are likelier to default, their capital costs more and moves to safe firms that use it less "
    "well. The model economy of Kim (2012) measures the swings in output and productivity that this alone causes.",
    (
        Chart(
            "path",
            "The model under loaded default rates",
            "misallocation_path",
            "date",
            {"output": "Output", "tfp": "Productivity"},
            "Percent from the steady state",
            scale=100,
        ),
        Chart(
            "volatility",
            "Volatility in the model",
            "misallocation",
            "variable",
            {"volatility": "Volatility"},
            "Standard deviation, percent",
            kind="points",
            scale=100,
            where={"variable": ["output", "hours", "capital", "tfp", "consumption", "investment"]},
        ),
    ),
    details=(Listing("Moments", "misallocation", CYCLE_MOMENTS),),
    findings=(
        Finding(
            "Default risk alone typically moves output by {volatility:.2%}.",
            "misallocation",
            {"variable": "output"},
        ),
    ),
    is_model=True,
)
