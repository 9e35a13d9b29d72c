"""Accounts in the dataset's own columns. A year's flows go to columns of their own, and never pass for a quarter's."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from etl.datasets import ANNUAL, FUNDAMENTALS, YEAR_TO_DATE
from etl.delivery import FileReading
from etl.files.crowding import held_whole
from etl.meaning.flows import check_flows
from etl.meaning.spacing import spacing_of
from etl.meaning.totals import check_balances
from etl.reading import read_file

_IF_NOT = "If they are single quarters', pass --constant annual=false."


def read_fundamentals(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The file is held whole, since a firm's quarters may be anywhere in it."""
    if not (batches := held_whole(read_file(path, FUNDAMENTALS.columns, FUNDAMENTALS.key, reading), reading)):
        return
    rows = pl.concat(batches)
    check_balances(rows, reading)
    check_flows(rows, reading)
    sums = [total for total in YEAR_TO_DATE.values() if total in rows.columns]
    if sums and "fiscal_quarter" not in rows.columns:
        raise reading.refusal(f"{sums[0]} needs fiscal_quarter. Name its column with --map fiscal_quarter=COLUMN.")
    if "annual" not in rows.columns and (spacing := spacing_of(rows, "firm_id")) and spacing.name == "annual":
        if spacing.gaps > 1:
            reading.note(f"Its rows are a year apart, and were read as annual accounts. {_IF_NOT}")
            rows, reading.spacing = rows.with_columns(annual=True), spacing.name
        else:
            reading.note("Two of its rows are a year apart. If these are annual accounts, pass --constant annual=true.")
    note_currency(rows, reading)
    yield from by_span(rows, reading)


def by_span(rows: pl.DataFrame, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Yield annual rows in a separate batch without the quarters' columns, so that stored quarters keep their flows."""
    is_annual = (
        rows["annual"].fill_null(False) if "annual" in rows.columns else pl.repeat(False, rows.height, eager=True)
    )
    if not is_annual.all():
        yield rows.filter(~is_annual)
    if is_annual.any():
        moved = {name: annual for name, annual in ANNUAL.items() if name in rows.columns and annual not in rows.columns}
        if moved:
            reading.note(f"A year's flows are stored as {', '.join(moved.values())}, and no quarter takes them.")
        if is_annual.all():
            reading.columns.update({annual: reading.columns.pop(name) for name, annual in moved.items()})
        yield rows.filter(is_annual).rename(moved).drop(*ANNUAL, "equity_return", strict=False)


def note_currency(rows: pl.DataFrame, reading: FileReading) -> None:
    if "currency" not in rows.columns and {"assets", "long_term_debt"} & set(rows.columns):
        reading.note(
            "It states no currency. Such accounts count as in the currency of market values, USD by default; "
            "--constant currency=EUR states another."
        )
