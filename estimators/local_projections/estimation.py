"""Project, scale the responses to the size of the shock, and say which horizons are doubtful."""

from collections.abc import Mapping, Sequence

import polars as pl

from estimators.local_projections.comparison import VarResponse, var_response
from estimators.local_projections.macro import project_macro
from estimators.local_projections.panel import project_panel
from estimators.local_projections.projection import Response
from estimators.local_projections.settings import LocalProjectionSettings
from estimators.local_projections.tables import FIT, RESPONSES
from models.declarations import Result
from models.declarations.doubts import CAUTION
from models.declarations.statuses import gravest

_SCALED = ("estimate", "std_error", "ci_low", "ci_high", "uncorrected", "var_response")


def estimate_projections(
    data: pl.DataFrame, others: Mapping[str, pl.DataFrame], settings: LocalProjectionSettings
) -> Result:
    if settings.is_panel:
        found, var = project_panel(data, others, settings), VarResponse()
    else:
        found = project_macro(data, others, settings)
        var = var_response(others, found.fit)
    size = found.fit["shock_sd"] if settings.shock_size == "sd" else settings.shock_size
    rows = [
        response._asdict() | {"var_response": var.by_horizon.get(response.horizon), "status": gravest(response.doubts)}
        for response in found.responses
    ]
    responses = pl.DataFrame(rows, schema=RESPONSES.schema).with_columns(shock_size=pl.lit(size, pl.Float64))
    responses = responses.with_columns(pl.col(_SCALED) * pl.col("shock_size"))
    fit = pl.DataFrame([{**found.fit, "confidence": settings.confidence, "var_spec": var.spec}], schema=FIT.schema)

    notes = [*found.notes, *var.notes, *_cautions(found.responses)]
    if size is not None:
        usual = ", which is one standard deviation of its unexpected part" if settings.shock_size == "sd" else ""
        notes.insert(0, f"{found.fit['outcome']} responds to a rise of {size:.3g} in {found.fit['shock']}{usual}.")
    if found.estimated:
        names = ", ".join(found.estimated)
        notes.append(f"These regressors are themselves estimates, and the errors take them as exact: {names}.")
    return Result.of({RESPONSES: responses, FIT: fit}, notes, found.dropped)


def _cautions(responses: Sequence[Response]) -> list[str]:
    """Each doubt once, with the horizons that it concerns."""
    horizons: dict[str, list[int]] = {}
    for response in responses:
        for note in response.doubts.values():
            horizons.setdefault(note, []).append(response.horizon)
    return [f"{CAUTION} {_in_words(concerned)}: {note[0].lower()}{note[1:]}" for note, concerned in horizons.items()]


def _in_words(horizons: Sequence[int]) -> str:
    if len(horizons) == 1:
        return f"At horizon {horizons[0]}"
    if horizons[-1] - horizons[0] == len(horizons) - 1:
        return f"At horizons {horizons[0]} to {horizons[-1]}"
    return f"At horizons {', '.join(map(str, horizons))}"
