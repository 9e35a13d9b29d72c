"""Macroeconomic series built from several loaded ones."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl
from scipy.signal import lfilter

from estimators.samples.macro_settings import SampleSettings
from models.calendars.series import Series, find_series, on_calendar, period_between, period_label
from models.declarations import MACRO_SOURCES
from models.execution.errors import MissingInput


def combination(macro: pl.DataFrame | None, weights: Mapping[str, float], frequency: str) -> Series | None:
    """A weighted sum of series, in the periods that have them all; None if one is not loaded."""
    parts = [
        part for name in weights if macro is not None and (part := find_series(macro, [name], frequency, MACRO_SOURCES))
    ]
    if len(parts) < len(weights):
        return None
    scaled = [
        part.values.with_columns(pl.col("value") * weight) for part, weight in zip(parts, weights.values(), strict=True)
    ]
    totals = pl.concat(scaled).group_by("date").agg(pl.col("value").sum(), n=pl.len()).filter(n=len(parts))
    signed = [
        f"{'+' if weight > 0 else '-'} {part.origin}" for part, weight in zip(parts, weights.values(), strict=True)
    ]
    return Series(totals.drop("n").sort("date"), "+".join(weights), " ".join(signed).removeprefix("+ "))


def first_loaded(macro: pl.DataFrame | None, names: tuple[str, ...], frequency: str) -> Series | None:
    sums = (combination(macro, dict.fromkeys(name.replace(" ", "").split("+"), 1), frequency) for name in names)
    return next(filter(None, sums), None)


def first_covering(
    macro: pl.DataFrame | None, dates: pl.Series, finders: Sequence[Callable[[pl.DataFrame | None], Series | None]]
) -> Series | None:
    """The first series that has all these dates, from the usual source or else from any one. Or the first loaded."""
    by_source = [] if macro is None else macro.sort("source").partition_by("source")
    found = (series for find in finders for rows in (macro, *by_source) if (series := find(rows)))
    first = None
    for series in found:
        if dates.is_in(series.values["date"].implode()).all():
            return series
        first = first or series
    return first


def difference(macro: pl.DataFrame | None, names: tuple[str, str], frequency: str) -> Series | None:
    return combination(macro, {names[0]: 1, names[1]: -1}, frequency)


def per_head(series: Series, macro: pl.DataFrame | None, population: str | None, frequency: str) -> Series:
    if population is None:
        return series
    if not (people := first_loaded(macro, (population,), frequency)):
        raise MissingInput(f"population is {population}, which is not loaded. Load it, or set population=none.")
    joined = series.values.join(people.values, on="date", maintain_order="left")
    values = joined.select("date", pl.col("value") / pl.col("value_right"))
    return Series(values, series.name, f"{series.origin} over {people.origin}")


def within(values: pl.DataFrame, settings: SampleSettings) -> pl.DataFrame:
    """Quarterly values in the sample, with a null for each quarter that is missing between them."""
    sample = period_between(settings.first_period, settings.last_period, period_label(pl.col("date"), "quarterly"))
    return on_calendar(values.filter(sample), "quarterly")


def capital_stock(investment: Series, depreciation: float) -> Series:
    """Start-of-quarter capital by perpetual inventory, from the balanced growth path of the first ten years.

    It starts with the series and not with the sample, so that the error in its first value has time to fade. A missing
    quarter ends it.
    """
    calendar = on_calendar(investment.values, "quarterly")
    flows = calendar["value"].to_numpy() / 4
    early = flows[:41][np.logical_and.accumulate(flows[:41] > 0)]
    growth = max((early[-1] / early[0]) ** (1 / (len(early) - 1)) - 1, 0) if len(early) > 1 else 0
    stock = lfilter([1], [1, depreciation - 1], np.append(flows[:1] / (depreciation + growth), flows)[:-1])
    values = calendar.select("date", value=pl.Series(stock, nan_to_null=True))
    return Series(values, "capital", f"perpetual inventory of {investment.origin}")
