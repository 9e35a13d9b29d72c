"""What the report and `table` show of regression."""

from estimators.formulas.parsing import parse_formula, term_text
from models.declarations.coefficients import FittedModel
from models.declarations.sections import Listing, Section

SECTION = Section(
    "These are the regressions that this warehouse's specifications describe. `frictions table` sets them side by side "
    "for a paper.",
    (
        Listing(
            "Coefficients",
            "regression",
            {"term": "Term", "estimate": "Estimate", "std_error": "Standard error", "p_value": "p", "status": "Status"},
            mixed_units=True,
            code=("term",),
        ),
        Listing(
            "Samples and fit",
            "regression_fit",
            {
                "outcome": "Outcome",
                "method": "Method",
                "effects": "Effects",
                "errors": "Errors",
                "n_obs": "Rows",
                "r2": "R²",
            },
            is_verbatim=True,
            code=("outcome", "effects", "errors"),
        ),
        Listing(
            "Tests of the instruments",
            "regression_tests",
            {"test": "Test", "term": "Term", "statistic": "Statistic", "p_value": "p"},
            code=("term",),
        ),
    ),
    specs={"investment": "firms' investment on their lagged spreads, split into default risk and their own premium"},
)


def describe_model(model: FittedModel) -> dict[str, object]:
    """The weights and the instruments have no row of coefficients, so a note names them."""
    formula, sentences = parse_formula(model.settings["formula"]), []
    if weights := model.settings.get("weights"):
        sentences.append(f"Weighted by {weights}.")
    if formula.instruments:
        endogenous, instruments = (
            ", ".join(term_text(term) for term in terms) for terms in (formula.endogenous, formula.instruments)
        )
        sentences.append(f"Instruments for {endogenous}: {instruments}.")
    return {"note": " ".join(sentences)}
