"""What the report shows of local-projections."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from estimators.credit_shocks.report import VARIABLE_TITLES
from estimators.credit_shocks.variables import PERIOD_WORDS
from models.declarations.sections import INTERVAL, Chart, Listing, Section

if TYPE_CHECKING:
    import polars as pl

_SEGMENTS = "local_projections_segments"
_LINES_IN_FIGURE = 4


def _charts(read: Callable[[str], pl.DataFrame]) -> list[Chart]:
    """Runs differ in their outcomes and units, so each has its own figure."""
    fit, size = read("local_projection_fit").row(0, named=True), read("local_projections")["shock_size"][0]
    if size is None:
        return []
    outcome, periods = fit["outcome"], PERIOD_WORDS[fit["frequency"]].capitalize()
    is_named_series = fit["n_units"] is None and outcome in VARIABLE_TITLES
    chart = Chart(
        "response",
        VARIABLE_TITLES[outcome][0] if is_named_series else outcome.removeprefix("growth:"),
        "local_projections",
        "horizon",
        {"estimate": "Local projection", "var_response": f"VAR ({fit['var_spec']})"},
        fit["units"],
        x_label=f"{periods} after a rise of {size:.3g} in {_in_words(fit['shock'])}",
        band=INTERVAL,
        band_label=f"{100 * fit['confidence']:g}% band",
    )
    segments = _segments(read)
    if segments and size == fit["shock_sd"]:
        x_label = f"{periods} after a rise of the segment's standard deviation"
    else:
        x_label = chart.x_label
    of_segments = [
        replace(
            chart,
            name=f"segments-{start // _LINES_IN_FIGURE + 1}" if start else "segments",
            view=_SEGMENTS,
            series={"estimate": ""},
            x_label=x_label,
            band=None,
            by="segment",
            where={"segment": segments[start : start + _LINES_IN_FIGURE]},
            is_verbatim=True,
        )
        for start in range(0, len(segments), _LINES_IN_FIGURE)
    ]
    return [chart, *of_segments]


def _in_words(shock: str) -> str:
    """A result such as excess_bond_premium.ebp becomes excess bond premium (ebp). Other names stay as written."""
    if not (match := re.fullmatch(r"([a-z]+_\w+)\.(\w+)", shock)):
        return shock
    return f"{match[1]} ({match[2]})".replace("_", " ")


def _segments(read: Callable[[str], pl.DataFrame]) -> list[str]:
    try:
        return sorted(set(read(_SEGMENTS).drop_nulls("estimate")["segment"]))
    except KeyError:  # A result from outside a warehouse has no such table.
        return []


SECTION = Section(
    "Each chart follows an outcome after another variable rises unexpectedly. Every horizon has its own regression, so "
    "the path is rougher than a vector autoregression's (VAR), and assumes less. It is causal only if the controls "
    "hold all that moves both.",
    (),
    details=(
        Listing(
            "Responses",
            "local_projections",
            {
                "horizon": "Horizon",
                "estimate": "Response",
                "ci_low": "Band from",
                "ci_high": "To",
                "n_obs": "Rows",
                "status": "Status",
            },
            mixed_units=True,
        ),
        Listing(
            "Variables and samples",
            "local_projection_fit",
            {
                "outcome": "Outcome",
                "shock": "Shock",
                "same_period": "Held fixed in its period",
                "effects": "Effects",
                "first_period": "From",
                "last_period": "To",
            },
            is_verbatim=True,
            code=("outcome", "shock", "same_period", "effects"),
        ),
    ),
    specs={
        "benchmark": "real GDP after a shock to the bond premium",
        "investment": "business investment after a shock to the bond premium",
        "firms": "a firm's spread after a rise in its own leverage",
    },
    of_each_run=_charts,
)
