"""The bonds that an iShares fund holds, and what all readers of funds' holdings share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import polars as pl

from etl.datasets import FUND_HOLDINGS
from etl.delivery import MOMENT, FileReading
from etl.described_bonds import TERMS, described_id
from etl.fields import Field
from etl.files import open_table
from etl.files.crowding import held_whole
from etl.reading import header_of, read_fields

PRICES = (0.01, 250)  # per 100 of par; outside this the balance or the value is in another unit
_HEADINGS = {
    "issuer": ("Name",),
    "price": ("Price",),
    "maturity_date": ("Maturity",),
    "issue_date": ("Accrual Date",),
}
_FIELDS = [
    *(replace(FUND_HOLDINGS.field(name), aliases=headings) for name, headings in _HEADINGS.items()),
    replace(FUND_HOLDINGS.field("coupon"), aliases=("Coupon (%)",), unit="percent"),
    FUND_HOLDINGS.field("fund_id"),
    replace(FUND_HOLDINGS.field("date"), keeps_day=True, aliases=("As of",)),
    Field("code", "text", "CUSIP, which a spreadsheet may have spoilt", aliases=("CUSIP",)),
    *(Field(name, "text", name) for name in ("isin", "asset_class", "sector", "currency", "market_currency")),
]
_NOT_CORPORATE = r"(?i)treasur|agenc|sovereign|supranational|government|local authority|municipal|\b(C?MBS|ABS)\b"
_DAY_FORMATS = ("%b %d, %Y", "%d/%b/%Y", "%d-%b-%Y", "%d-%b-%y", "%Y-%m-%d", "%B %d, %Y")


def bond_id() -> pl.Expr:
    """A bond's identifier, from the columns cusip and isin, either of which may hold a filler such as 000000000."""
    cusip, isin = (pl.col(name).str.to_uppercase() for name in ("cusip", "isin"))
    cusip = pl.when(~cusip.str.contains("^(0{6}|9{6}|X{6})")).then(cusip.str.extract(r"^([0-9A-Z*@#]{8}\d)$"))
    isin = pl.when(~isin.str.contains("^..0{9}")).then(isin.str.extract(r"^([A-Z]{2}[0-9A-Z]{9}\d)$"))
    return pl.coalesce(cusip, isin.str.extract("^(?:US|CA)(.{9})"), isin)


def read_ishares(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The file's par value is what this fund holds, so it is not read as the amount outstanding."""
    with open_table(path, header_of(_FIELDS, reading.options), reading) as table:
        opening = [[cell.strip() for cell in row if cell.strip()] for row in table.preamble]
        opening = [row for row in opening if not (row and row[0].startswith("sep="))]  # Excel's hint is no title.
        if not (batches := held_whole(read_fields(table, _FIELDS, (), reading), reading)):
            return
    rows = pl.concat(batches)
    if "price" not in rows.columns:
        raise reading.refusal("it has no column Price. Name the clean price per 100 of par with --map price=COLUMN.")
    has_terms = set(TERMS) <= set(rows.columns)
    if not has_terms and not {"code", "isin"} & set(rows.columns):
        raise reading.refusal(
            "it has neither CUSIP nor ISIN, and not all of Name, Coupon (%) and Maturity, by which a bond is known "
            "without them. Download a bond fund's holdings with all columns."
        )
    if "date" not in rows.columns:
        rows = rows.with_columns(date=_day(opening, reading))
    if "fund_id" not in rows.columns:
        title = next((row[0] for row in opening[:1] if len(row) == 1), re.split(r"[_ .]", path.name)[0])
        if not title:
            raise reading.refusal("it does not name its fund. Pass --constant fund_id=NAME.")
        rows = rows.with_columns(fund_id=pl.lit(title))
    absent = {
        "issuer": None,
        "code": None,
        "isin": None,
        "asset_class": "Fixed Income",
        "sector": "",
        "currency": "USD",
    }
    rows = rows.with_columns(
        pl.lit(default, pl.String).alias(name) for name, default in absent.items() if name not in rows
    )
    rows = rows.with_columns(cusip="code").with_columns(bond_id=bond_id())
    is_bond, unidentified = pl.col("asset_class") == "Fixed Income", "neither CUSIP nor ISIN"
    if has_terms and not rows.filter(is_bond)["bond_id"].count():
        rows, unidentified = rows.with_columns(bond_id=described_id(rows)), "no name, coupon or maturity"
        reading.note("It gives no CUSIP or ISIN, so its bonds are known by their issuer, coupon and maturity.")
    currency = pl.coalesce(pl.col("^market_currency$"), "currency")
    conditions = {
        "not a bond": is_bond,
        "not corporate debt": ~pl.col("sector").str.contains(_NOT_CORPORATE).fill_null(False),
        "no fixed coupon": ~pl.col("issuer").str.contains(r"\b(FRN|FLT|FLOAT)\b").fill_null(False),
        "not in US dollars": currency == "USD",
        unidentified: pl.col("bond_id").is_not_null(),
        "no date": pl.col("date").is_not_null(),
        f"no price from {PRICES[0]} to {PRICES[1]}": pl.col("price").is_between(*PRICES),
    }
    rows = reading.keep_all(rows, conditions)
    rows = reading.keep(rows, pl.struct(FUND_HOLDINGS.key).is_first_distinct(), "another lot of the same bond")
    day = pl.col("date")
    yield rows.with_columns(
        day.dt.month_end(), pl.lit(0, pl.Int64).alias(MOMENT), trade_date=day, filed=day, amended=False
    )


def _day(opening: Sequence[Sequence[str]], reading: FileReading) -> date:
    for cell in (row[1] for row in opening if len(row) > 1 and "as of" in row[0].lower()):
        for form in _DAY_FORMATS:
            try:
                return datetime.strptime(re.sub(r"Sept\b", "Sep", cell), form).date()
            except ValueError:
                continue
    raise reading.refusal(
        'it has no line "Fund Holdings as of" with a date. State the day of its prices, as in --constant '
        "date=2024-04-25."
    )
