"""What the report and `table` show of forecast."""

from collections.abc import Mapping
from typing import Any

from models.declarations.coefficients import FittedModel
from models.declarations.sections import (
    INTERVAL,
    Chart,
    Finding,
    Listing,
    Section,
)


def _forecast_terms(settings: Mapping[str, Any]) -> dict[str, str]:
    is_rate = settings["outcome"] == "unemployment"
    is_level = settings["change"] == "level" or (settings["change"] == "auto" and is_rate)
    unit = "%"
    if is_level:
        unit = " points" if is_rate else " units"
    return {"unit": unit, "level": f"{100 * settings['confidence']:g}%"}


SECTION = Section(
    "Each credit indicator is added in turn to a forecast from past growth and interest rates. Changes are per "
    "year: in percent, or in points for a rate such as unemployment. An indicator has helped in the past if its "
    "error ratio is below 1 and its p-value is small. One that uses later data has a flattering record.",
    (
        Chart(
            "latest",
            "Latest forecast, by indicator and target",
            "forecast",
            "model",
            {"forecast": "Forecast"},
            "Change per year, percent or points",
            kind="points",
            band=INTERVAL,
            band_label="Interval",
            by="target",
        ),
        Listing(
            "Past forecasts, against those without the indicator",
            "forecast_evaluation",
            {
                "model": "Indicator",
                "rmse_ratio": "Error ratio",
                "p_value": "p-value",
                "full_sample_predictor": "Uses later data",
                "status": "Status",
            },
        ),
    ),
    details=(
        Listing(
            "Forecasts",
            "forecast",
            {
                "model": "Indicator",
                "outcome": "Outcome",
                "origin": "Made in",
                "target": "Up to",
                "forecast": "Forecast",
                "status": "Status",
            },
        ),
    ),
    findings=(
        Finding(
            "Without any credit indicator, {outcome} is forecast to change by {forecast:+.1f}{unit} a year up "
            "to {target}, with a {level} interval of {ci_low:z.1f}{unit} to {ci_high:z.1f}{unit}.",
            "forecast",
            {"model": "baseline"},
            _forecast_terms,
        ),
    ),
)


def describe_model(model: FittedModel) -> dict[str, object]:
    first, last = model.facts.get("first_origin"), model.facts.get("last_origin")
    errors = {
        "bootstrap": "Newey-West, with p-values from placebo predictors",
        "hansen-hodrick": "Hansen-Hodrick",
        "newey-west": "Newey-West",
        "hodrick": "Hodrick",
    }
    unit = "month" if model.settings["frequency"] == "monthly" else "quarter"
    horizon = model.settings["horizon"]
    return {
        "effects": None,
        "errors": errors.get(model.settings.get("errors", "")),
        "horizon": f"{horizon} {unit}{'' if horizon == 1 else 's'}",
        "sample": f"{first} to {last}" if first else None,
        "note": "A predictor was estimated on the full sample." if model.facts.get("full_sample_predictor") else None,
    }
