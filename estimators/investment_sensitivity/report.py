"""What the report and `table` show of investment-sensitivity."""

from models.declarations.coefficients import FittedModel
from models.declarations.sections import COEFFICIENT, Finding, Listing, Section

SECTION = Section(
    "Firms' investment rates are regressed on output and the Baa−Aaa spread, alone and times each firm's size and "
    "risk (Kim 2012). A negative coefficient on spread × risk says that risky firms cut back most.",
    (),
    details=(Listing("Coefficients", "investment_sensitivity", {"term": "Term", **COEFFICIENT}, mixed_units=True),),
    findings=(
        Finding(
            "That coefficient is {estimate:.3g}, with a standard error of {std_error:.2g}.",
            "investment_sensitivity",
            {"term": "spread_x_risk"},
        ),
    ),
    is_model=True,
)


def describe_model(model: FittedModel) -> dict[str, object]:
    clusters = " and ".join(dict.fromkeys(model.settings["clusters"]))
    errors = f"clustered by {clusters}" if clusters else "robust (HC1)"
    sample = f"{model.facts['first_year']} to {model.facts['last_year']}"
    return {"outcome": "investment", "effects": "firm_id", "errors": errors, "sample": sample}
