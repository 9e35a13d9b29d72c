"""Compustat Fundamentals Quarterly. Money stays in millions."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import FUNDAMENTALS
from etl.delivery import FileReading
from etl.fields import Field, money
from etl.reading import read_file

_ITEMS = {
    "firm_id": ("gvkey",),
    "date": ("datadate",),
    "report_date": ("rdq",),
    "assets": ("atq",),
    "liabilities": ("ltq",),
    "current_liabilities": ("lctq",),
    "short_term_debt": ("dlcq",),
    "long_term_debt": ("dlttq",),
    "book_equity": ("ceqq",),
    "preferred_stock": ("pstkq",),
    "cash": ("cheq",),
    "ppe": ("ppentq",),
    "sales": ("saleq", "revtq"),
    "cost_of_goods": ("cogsq",),
    "research": ("xrdq",),
    "depreciation": ("dpq",),
    "operating_earnings": ("oiadpq",),
    "earnings": ("ibq", "niq"),
    "market_equity": ("mkvaltq",),
    "rating": ("splticrm",),
    "naics": ("naicsh", "naics"),
    "sic": ("sich", "sic"),
    "currency": ("curcdq",),
    "ticker": ("tic",),
}
_YEAR_TO_DATE = {"capxy": "capex", "oancfy": "cash_flow", "aqcy": "acquisitions"}
_STANDARD = {"indfmt": "INDL", "datafmt": "STD", "consol": "C", "popsrc": "D"}
_FIELDS = [
    *(replace(field, aliases=_ITEMS.get(field.name, ()), prefer_aliases=True) for field in FUNDAMENTALS.columns),
    *(money(name, "Year to date") for name in _YEAR_TO_DATE),
    *(Field(name, "text", "Screen") for name in (*_STANDARD, "datacqtr")),
    Field("fyearq", "integer", "Fiscal year"),
    Field("fqtr", "integer", "Fiscal quarter", low=1, high=5),
    Field("cshoq", "real", "Shares, millions"),
    Field("prccq", "real", "Price"),
]


def read_compustat(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The file is held whole, since a firm's quarters may be anywhere in it."""
    batches = [_standard(rows, reading) for rows in read_file(path, _FIELDS, FUNDAMENTALS.key, reading)]
    if not batches:
        return
    rows = pl.concat(batches)
    if {"cshoq", "prccq"} <= set(rows.columns):
        # mkvaltq sums all share classes, so it wins where it is given.
        value = pl.col("cshoq") * pl.col("prccq").abs()
        given = ["market_equity"] if "market_equity" in rows.columns else []
        rows = rows.with_columns(market_equity=pl.coalesce(*given, pl.when(value > 0).then(value)))
    cumulative = {
        item: name for item, name in _YEAR_TO_DATE.items() if item in rows.columns and name not in rows.columns
    }
    if {"fyearq", "fqtr"} <= set(rows.columns):
        # The month in which the row's fiscal year ends tells a firm's calendars apart.
        rows = rows.with_columns(calendar=(pl.col("date").dt.month() + 3 * (4 - pl.col("fqtr"))) % 12)
        rows = _newer_calendar(_quarterly_flows(rows, cumulative), reading)
    elif cumulative:
        raise reading.refusal(f"{min(cumulative)} is year-to-date, and needs fyearq and fqtr. Export those too.")
    yield rows


def _standard(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    for name, kept in _STANDARD.items():
        if name in rows.columns:
            rows = reading.keep(rows, pl.col(name).fill_null(kept).str.to_uppercase() == kept, f"{name} is not {kept}")
    return rows


def _quarterly_flows(rows: pl.DataFrame, cumulative: dict[str, str]) -> pl.DataFrame:
    """A quarter's flow is its year-to-date figure less that of the quarter just before, or missing without it."""
    key = ["firm_id", "calendar", "fyearq", "fqtr"]
    before = rows.select(*key, *cumulative).unique(key).with_columns(pl.col("fqtr") + 1)
    return rows.join(before, on=key, how="left", suffix="_before").with_columns(
        (pl.col(item) - pl.when(fqtr=1).then(0).otherwise(f"{item}_before")).round(9).alias(name)
        for item, name in cumulative.items()
    )


def _newer_calendar(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """A firm that changes its fiscal year reports some quarters under both. The newer one runs on later."""
    span = pl.col("date").max().over("firm_id", "calendar"), pl.col("date").min().over("firm_id", "calendar")
    counted = pl.col("datacqtr").is_not_null() if "datacqtr" in rows.columns else pl.lit(True)
    order = pl.struct(
        known=pl.col("calendar").is_not_null(),
        last=span[0],
        first=span[1],
        counted=counted,
        year="fyearq",
        quarter="fqtr",
    )
    rows = rows.with_columns(newness=order.rank("dense"))
    newest = pl.col("newness") == pl.col("newness").max().over("firm_id", "date")
    return reading.keep(rows, newest, "repeated under an older fiscal calendar")
