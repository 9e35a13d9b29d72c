"""The VAR's quarters: every variable in its order, over the longest stretch without a gap."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from estimators.credit_shocks.settings import CreditShockSettings
from estimators.credit_shocks.variables import AFTER, BEFORE, candidates, variable_named
from models.calendars.series import find_series, on_calendar, period_between, period_label
from models.declarations import PROXY
from models.execution.errors import InputError, MissingInput

INDICATOR = "indicator"


class Sample(NamedTuple):
    rows: pl.DataFrame  # period, is_weak and the variables
    names: list[str]
    indicator: str
    notes: list[str]


def build_sample(macro: pl.DataFrame, results: Mapping[str, pl.DataFrame], settings: CreditShockSettings) -> Sample:
    indicator, values, origin = _indicator(macro, results, settings)
    rows, origins, absent = on_calendar(values, "quarterly").rename({"value": INDICATOR}), [origin], []
    sides = [(settings.before, BEFORE), ((INDICATOR,), {}), (settings.after, AFTER)]
    names = [(name, given is None) for given, usual in sides for name in (usual if given is None else given)]
    if len(dict(names)) < len(names):
        raise InputError("A variable is listed twice in before and after. Keep one.")
    for name, is_usual in (pair for pair in names if pair[0] != INDICATOR):
        variable = variable_named(name)
        if not (series := find_series(macro, variable.series, "quarterly", settings.macro_sources)):
            if not is_usual or name == "gdp":
                raise MissingInput(
                    f"credit-shocks needs {' or '.join(variable.series)}, quarterly or finer. `frictions load fred-md` "
                    "with FRED-QD gives all the usual series."
                )
            absent.append(name)
            continue
        if variable.by_growth and (series.values["value"] <= 0).any():
            raise InputError(f"{series.name} is not always positive, and has no growth. Name it without growth:.")
        value = 100 * pl.col("value").log().diff() if variable.by_growth else pl.col("value")
        column = on_calendar(series.values, "quarterly").select("date", value.alias(f"x:{name}"))
        rows, origins = rows.join(column, on="date", how="left", maintain_order="left"), [*origins, series.origin]
    kept = [name for name, _ in names if name not in absent]
    rows = rows.rename({INDICATOR: f"x:{INDICATOR}"}).with_columns(period=period_label(pl.col("date"), "quarterly"))
    rows = rows.filter(period_between(settings.first_period, settings.last_period)).with_row_index().drop_nulls()
    stretch = (pl.col("index") - pl.row_index()).rle_id()
    longest = rows.filter(stretch == stretch.mode().max())
    notes = [f"Series read: {'; '.join(origins)}."]
    if absent:
        notes.append(f"The VAR lacks {', '.join(absent)}, whose series are not loaded.")
    if "stocks" in kept:
        notes.append(f"{PROXY} growth of the S&P 500's quarterly mean stands in for the excess market return.")
    if skipped := rows.height - longest.height:
        notes.append(f"A series has gaps, so {skipped} quarters outside the longest unbroken stretch are left out.")
    return Sample(longest, kept, indicator, notes)


def _indicator(
    macro: pl.DataFrame, results: Mapping[str, pl.DataFrame], settings: CreditShockSettings
) -> tuple[str, pl.DataFrame, str]:
    found = []
    for candidate in candidates(settings):
        if candidate.table:
            if (values := candidate.values(results, "quarterly")) is not None:
                found.append((candidate.name, values, candidate.name))
        elif series := find_series(macro, [candidate.name], "quarterly", settings.macro_sources):
            found.append((candidate.name, series.values.with_columns(is_weak=False), series.origin))
    if not (found := [option for option in found if option[1].height]):
        raise MissingInput(
            f"credit-shocks needs {settings.indicator or 'a premium'}, quarterly or finer. Estimate it, or for the "
            "Fed's premium run `frictions load fed-ebp`."
        )
    return max(found, key=lambda option: option[1].height)
