"""Whether flows in accounts are what their columns mean: one quarter's, and spending as a positive amount."""

import polars as pl

from etl.datasets import FLOWS, YEAR_TO_DATE
from etl.delivery import FileReading

_SPENDING = ("cost_of_goods", "research", "depreciation", "capex", "acquisitions")
_FEWEST_PAIRS = 7  # two years of one firm


def check_flows(rows: pl.DataFrame, reading: FileReading, signs: bool = True) -> None:
    """Refuse a suspect column. One that --map names, or that a single value makes suspect, gets a note."""

    def object_to(name: str, fault: str, remedy: str, is_clear: bool = True) -> None:
        heading = reading.columns[name][0]
        if is_clear and name not in reading.options.map:
            raise reading.refusal(
                f'column "{heading}" {fault}. {remedy}, or pass --map {name}="{heading}" if it is right as it is.'
            )
        reading.note(f'As {name}, "{heading}" {fault}. {remedy} if that is wrong.')

    for name in (name for name in FLOWS if name in rows.columns and name in reading.columns):
        if signs and name in _SPENDING and 2 * (rows[name] < 0).sum() > (rows[name] != 0).sum():
            remedy = f'Pass --map {name}="-{reading.columns[name][0]}" to turn its sign'
            fault = "is mostly negative, as in a cash-flow statement, but spending is stored positive"
            object_to(name, fault, remedy, is_clear=(rows[name] < 0).sum() > 1)
        if _accumulates(rows, name):
            remedy = "Export the quarter's own figure"
            if name in YEAR_TO_DATE:
                remedy = f"Load it as {YEAR_TO_DATE[name]}, with fiscal_quarter"
            object_to(name, "rises through each year and then starts again, as a year-to-date sum does", remedy)


def _accumulates(rows: pl.DataFrame, name: str) -> bool:
    """In year-to-date sums, three quarters in four show a steep rise, and the fourth a fall to about a quarter."""
    follows = (pl.col("firm_id") == pl.col("firm_id").shift()) & pl.col("date").diff().dt.total_days().is_between(
        84, 98
    )
    positive = pl.when(pl.col(name) > 0).then(name)
    ratios = rows.select("firm_id", "date", name).sort("firm_id", "date")
    ratio = ratios.select(pl.when(follows).then(positive / positive.shift())).to_series().drop_nulls()
    rises, falls = (ratio > 1.15).sum(), (ratio < 0.45).sum()
    return len(ratio) >= _FEWEST_PAIRS and rises > 0.62 * len(ratio) and falls > 0.12 * len(ratio)
