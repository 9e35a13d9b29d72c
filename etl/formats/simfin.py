"""SimFin's bulk files of balance sheets, income statements and cash flows, each of which fills its own columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import FUNDAMENTALS
from etl.delivery import LINE, FileReading
from etl.fields import Field
from etl.files.crowding import held_whole
from etl.formats.accounts import by_span
from etl.meaning.spacing import spacing_of
from etl.reading import read_file

# Each statement is known by its first item. A minus marks what SimFin writes as a negative amount.
_BALANCE = {
    "assets": "Total Assets",
    "liabilities": "Total Liabilities",
    "current_liabilities": "Total Current Liabilities",
    "short_term_debt": "Short Term Debt",
    "long_term_debt": "Long Term Debt",
    "book_equity": "Total Equity",
    "cash": "Cash, Cash Equivalents & Short Term Investments",
    "ppe": "Property, Plant & Equipment, Net",
    "shares": "Shares (Basic)",
}
_INCOME = {
    "sales": "Revenue",
    "cost_of_goods": "-Cost of Revenue",
    "research": "-Research & Development",
    "operating_earnings": "Operating Income (Loss)",
    "earnings": "Income (Loss) from Continuing Operations",
}
_CASH_FLOW = {
    "cash_flow": "Net Cash from Operating Activities",
    "depreciation": "Depreciation & Amortization",
    "capex": "-Change in Fixed Assets & Intangibles",
    "acquisitions": "-Net Cash from Acquisitions & Divestitures",
    "dividends": "-Dividends Paid",
}
_STATEMENTS = (_BALANCE, _INCOME, _CASH_FLOW)
_FIELDS = [
    Field("firm_id", "text", "Ticker", role="identifier", aliases=("Ticker",)),
    replace(FUNDAMENTALS.field("date"), aliases=("Report Date",)),
    Field("published", "date", "Day of publication", aliases=("Publish Date",), lenient=True),
    Field("fiscal_period", "text", "Q1 to Q4, or FY"),
    FUNDAMENTALS.field("currency"),
    *(
        Field(name, "real", heading, aliases=(heading.lstrip("-"),), prefer_aliases=True)
        for statement in _STATEMENTS
        for name, heading in statement.items()
    ),
]


def read_simfin(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Firms are named by their tickers, and amounts are turned into millions."""
    name_words = re.findall("[a-z]+", f"{path.name} {reading.member or ''}".lower())
    if "ttm" in name_words:
        raise reading.refusal("its flows are those of the last twelve months. Download the quarterly files.")
    if not (batches := held_whole(read_file(path, _FIELDS, ("date", "fiscal_period"), reading), reading)):
        return
    rows = pl.concat(batches)
    statements = [statement for statement in _STATEMENTS if next(iter(statement)) in rows.columns]
    if not statements or "firm_id" not in rows.columns:
        raise reading.refusal("it is no balance sheet, income statement or cash flow statement with a column Ticker.")
    rows = reading.keep(rows, pl.col("firm_id").is_not_null(), "no ticker")
    items = {name: heading for statement in statements for name, heading in statement.items() if name in rows.columns}
    for name in rows.columns:
        if name not in items and any(name in statement for statement in _STATEMENTS):
            reading.columns.pop(name, None)
    columns = [pl.col(name) / (-1e6 if heading[0] == "-" else 1e6) + 0 for name, heading in items.items()]
    if _BALANCE in statements:
        columns += [pl.col("^published$").alias("report_date"), pl.col("firm_id").alias("ticker")]
    is_annual = _is_annual(rows, name_words, has_flows=statements != [_BALANCE], reading=reading)
    rows = rows.select(LINE, *FUNDAMENTALS.key, "^currency$", *columns, annual=is_annual)
    if "short_term_debt" in rows.columns:
        rows = _without_short_term_debt(rows, reading)
    if "shares" in rows.columns:
        rows = rows.with_columns(shares_restated=True)
    for batch in by_span(rows, reading):
        if "dividends" in batch.columns and batch["annual"].any():
            reading.note("A year's dividends are left out, since the column holds a quarter's.")
            yield batch.drop("dividends")
        else:
            yield batch


def _is_annual(rows: pl.DataFrame, name_words: Sequence[str], has_flows: bool, reading: FileReading) -> pl.Expr:
    """SimFin labels a year's flows FY, but its balance sheet Q4, as in the quarterly files.

    The result is null for balance sheets of which neither the file's name nor its dates tell. The load then goes by
    the flows that it has for them.
    """
    period = pl.col("fiscal_period").str.to_uppercase()
    if "quarterly" in name_words or not rows.select(period.is_in(["Q4", "FY"]).all()).item():
        return period == "FY"
    if "annual" in name_words:
        return pl.lit(True)
    if has_flows:
        return period == "FY"
    if (spacing := spacing_of(rows, "firm_id")) and spacing.name == "annual":
        reading.note(
            "Its balance sheets are all of fourth quarters, and were read as annual accounts. If they are not, put "
            '"quarterly" in the name of the file.'
        )
        return pl.lit(True)
    return pl.when(period == "FY").then(True)


def _without_short_term_debt(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """SimFin leaves the cell empty where a balance sheet has no such line. Some firms have one only once a year."""
    rows, debt = rows.sort(FUNDAMENTALS.key, maintain_order=True), pl.col("short_term_debt")
    last = pl.when(debt.is_not_null()).then("date").forward_fill().over("firm_id")
    has_none = (last < pl.col("date").dt.offset_by("-13mo")).fill_null(True) & pl.col("assets").is_not_null()
    if count := rows.select(has_none.sum()).item():
        reading.note(
            f"Short-term debt is taken as zero in {count:,} balance sheets of firms that show none for a year."
        )
    return rows.with_columns(pl.when(~has_none).then(debt).otherwise(0.0))
