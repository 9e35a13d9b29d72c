"""Compustat Fundamentals, quarterly or annual, for North America or Global. Money stays in millions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import ANNUAL, FLOWS, FUNDAMENTALS, YEAR_TO_DATE
from etl.delivery import FileReading, ReadOptions
from etl.files import open_table
from etl.files.crowding import held_whole
from etl.files.table import plain_name
from etl.formats.accounts import by_span, note_currency
from etl.formats.compustat_items import ANNUAL_MARKS, LABELS, QUARTERLY_MARKS, fields_of
from etl.meaning.flows import check_flows
from etl.meaning.spacing import spacing_of
from etl.reading import header_of, read_fields

_STANDARD = {"indfmt": ("INDL",), "datafmt": ("STD", "HIST_STD"), "consol": ("C",)}


def read_compustat(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The file is held whole, since a firm's quarters may be anywhere in it."""
    score = header_of([*fields_of(False), *fields_of(True)], reading.options)
    with open_table(path, lambda cells: score(_coded(cells)), reading) as table:
        header = _coded(table.header)
        annual = _is_annual(header, reading)
        reading.options = _renamed(reading.options, bool(annual))
        batches = read_fields(replace(table, header=header), fields_of(bool(annual)), FUNDAMENTALS.key, reading)
        if not (standard := held_whole((_standard(rows, reading) for rows in batches), reading)):
            return
    rows = pl.concat(standard)
    if {"cshoq", "prccq"} <= set(rows.columns):
        # mkvaltq sums all share classes, so it wins where it is given.
        value = pl.col("cshoq") * pl.col("prccq").abs()
        given = ["market_equity"] if "market_equity" in rows.columns else []
        rows = rows.with_columns(market_equity=pl.coalesce(*given, pl.when(value > 0).then(value)))
    note_currency(rows, reading)
    if annual or (annual is None and _seems_annual(rows, reading)):
        reading.note("This is the annual file. Its accounts last until the next ones.")
        sums = {
            total: name for name, total in YEAR_TO_DATE.items() if total in rows.columns and name not in rows.columns
        }
        reading.columns.update({name: reading.columns.pop(total) for total, name in sums.items()})
        yield from by_span(rows.rename(sums).with_columns(annual=True), reading)
        return
    check_flows(rows, reading, signs=False)
    cumulative = {
        total: name for name, total in YEAR_TO_DATE.items() if total in rows.columns and name not in rows.columns
    }
    if {"fyearq", "fiscal_quarter"} <= set(rows.columns):
        # The month in which the row's fiscal year ends tells a firm's calendars apart.
        rows = rows.with_columns(calendar=(pl.col("date").dt.month() + 3 * (4 - pl.col("fiscal_quarter"))) % 12)
        rows = _newer_calendar(_quarterly_flows(rows, cumulative), reading)
    elif cumulative:
        heading = min(reading.columns[total][0] for total in cumulative)
        raise reading.refusal(f"{heading} is year-to-date, and needs fyearq and fqtr. Export those too.")
    yield rows


def _coded(header: Sequence[str]) -> list[str]:
    """Shorten each heading to its code in brackets. A label that comes a second time is marked as year to date."""
    names = [match[1] if (match := re.match(r"\s*\((\w+)\) \w", heading)) else heading for heading in header]
    plain = [plain_name(name) for name in names]
    return [
        f"{name} (year to date)" if label in LABELS and label in plain[:i] else name
        for i, (name, label) in enumerate(zip(names, plain, strict=True))
    ]


def _is_annual(header: Sequence[str], reading: FileReading) -> bool | None:
    """Whether this is the annual file, or None if no heading tells."""
    plain, stated = set(map(plain_name, header)), reading.options.constant.get("annual", "").lower()
    if plain & QUARTERLY_MARKS:
        return False
    return True if plain & ANNUAL_MARKS else stated[:1] in ("t", "y", "1") if stated else None


def _seems_annual(rows: pl.DataFrame, reading: FileReading) -> bool:
    """Tell the annual file by its dates, since most of its labels are those of the quarterly file."""
    spacing = spacing_of(rows, "firm_id")
    flows = [name for name in (*FLOWS, *YEAR_TO_DATE.values()) if name in rows.columns]
    if not spacing and any(plain_name(reading.columns[name][0]) in LABELS for name in flows):
        raise reading.refusal(
            "neither its headings nor its dates show whether it is the annual or the quarterly file. Pass "
            "--constant annual=true or --constant annual=false."
        )
    return bool(spacing and spacing.name == "annual")


def _renamed(options: ReadOptions, annual: bool) -> ReadOptions:
    """Options may name these columns by Compustat's codes. In the annual file, a flow is the year's."""
    names = {"fqtr": "fiscal_quarter", "capxy": "capex_ytd", "oancfy": "cash_flow_ytd", "aqcy": "acquisitions_ytd"}
    names |= {name: yearly for name, yearly in ANNUAL.items() if annual and name in options.map}

    def renamed(given: Mapping[str, str]) -> dict[str, str]:
        return {names.get(name, name): value for name, value in given.items()}

    return replace(options, map=renamed(options.map), unit=renamed(options.unit), constant=renamed(options.constant))


def _standard(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Keep the standard rows. Compustat Global has the format HIST_STD, and the population I."""

    def screen(name: str, missing: str) -> pl.Expr:
        return pl.col(name).fill_null(missing).str.to_uppercase() if name in rows.columns else pl.lit(missing)

    for name, kept in _STANDARD.items():
        if name in rows.columns:
            rows = reading.keep(rows, screen(name, kept[0]).is_in(kept), f"{name} is not {kept[0]}")
    if "popsrc" not in rows.columns:
        return rows
    is_domestic = screen("popsrc", "D") == "D"
    is_global = screen("datafmt", "STD") == "HIST_STD" if "datafmt" in rows.columns else ~is_domestic.any()
    return reading.keep(rows, is_domestic | is_global, "popsrc is not D")


def _quarterly_flows(rows: pl.DataFrame, cumulative: dict[str, str]) -> pl.DataFrame:
    """A quarter's flow is its year-to-date figure less that of the quarter just before.

    Where the file lacks that quarter the flow is missing here, and the load takes it from the store.
    """
    key = ["firm_id", "calendar", "fyearq", "fiscal_quarter"]
    before = rows.select(*key, *cumulative).unique(key).with_columns(pl.col("fiscal_quarter") + 1)
    return rows.join(before, on=key, how="left", suffix="_before").with_columns(
        (pl.col(item) - pl.when(fiscal_quarter=1).then(0).otherwise(f"{item}_before")).round(9).alias(name)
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
        quarter="fiscal_quarter",
    )
    rows = rows.with_columns(newness=order.rank("dense"))
    newest = pl.col("newness") == pl.col("newness").max().over("firm_id", "date")
    return reading.keep(rows, newest, "repeated under an older fiscal calendar")
