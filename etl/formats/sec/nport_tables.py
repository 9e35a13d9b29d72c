"""A quarter's N-PORT data set, streamed, as rows of holdings in the filers' own words."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path, PurePosixPath

import polars as pl

from etl.delivery import LINE, MOMENT, FileReading
from etl.files.decoding import count_lines
from etl.files.packing import member_sizes, open_content
from etl.files.table import BATCH_ROWS

MAX_TABLE_BYTES = 10_000_000_000  # the largest table of a quarter has a gigabyte or two
FIRST_REPORT = date(2000, 1, 1)  # long before the form existed
_BLOCK = 1 << 24
_FILING = {"ACCESSION_NUMBER": "accession"}
_HOLDING = {"HOLDING_ID": "holding"}
TABLES = {
    "SUBMISSION": _FILING | {"FILING_DATE": "filed", "SUB_TYPE": "form", "REPORT_DATE": "trade_date"},
    "FUND_REPORTED_INFO": _FILING | {"SERIES_ID": "series"},
    "REGISTRANT": _FILING | {"CIK": "cik"},
    "IDENTIFIERS": _HOLDING | {"IDENTIFIER_ISIN": "isin", "IDENTIFIER_TICKER": "ticker"},
    "DEBT_SECURITY": {
        **_HOLDING,
        "MATURITY_DATE": "maturity_date",
        "COUPON_TYPE": "coupon_kind",
        "ANNUALIZED_RATE": "rate",
        "IS_DEFAULT": "is_default",
        "IS_ANY_PORTION_INTEREST_PAID": "in_kind",
        "IS_CONVTIBLE_MANDATORY": "convertible",
    },
    "FUND_REPORTED_HOLDING": {
        **_FILING,
        **_HOLDING,
        "ISSUER_NAME": "issuer",
        "ISSUER_LEI": "lei",
        "ISSUER_CUSIP": "cusip",
        "BALANCE": "balance",
        "UNIT": "units",
        "CURRENCY_CODE": "currency",
        "CURRENCY_VALUE": "value",
        "PAYOFF_PROFILE": "payoff",
        "ASSET_CAT": "asset",
        "ISSUER_TYPE": "issuer_type",
        "FAIR_VALUE_LEVEL": "level",
    },
}
_OPTIONAL = ("PAYOFF_PROFILE", "IS_ANY_PORTION_INTEREST_PAID", "IS_CONVTIBLE_MANDATORY")


def is_data_set(path: Path) -> bool:
    return "SUBMISSION" in _members(path)


def last_possible_day() -> date:
    """No filing has a later date. The margin allows for a wrong clock."""
    return date.today() + timedelta(366)


def possible_maturity(day: pl.Expr) -> pl.Expr:
    return pl.when(day.dt.year().is_between(1900, 9999)).then(day)


def read_data_set(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    members = _members(path)
    if lacking := [name for name in TABLES if name not in members and name != "REGISTRANT"]:
        raise reading.refusal(f"the data set lacks {', '.join(lacking)}. Load the zip as the SEC publishes it.")
    for name, size in (members[wanted] for wanted in TABLES if wanted in members):
        if size > MAX_TABLE_BYTES:
            raise reading.refusal(f"{name} unpacks to more than {MAX_TABLE_BYTES // 10**9} GB. Download it again.")

    def table(name: str) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame(schema=dict.fromkeys(TABLES[name].values(), pl.String))
        if name in members:
            yield from _table(path, replace(reading, member=members[name][0]), TABLES[name])

    filings = _filings(*(pl.concat(table(name)) for name in ("SUBMISSION", "FUND_REPORTED_INFO", "REGISTRANT")))
    isins, tickers = _by_holding(table("IDENTIFIERS"), ["isin"], ["ticker"])
    (terms,) = _by_holding(map(_terms, table("DEBT_SECURITY")), list(TABLES["DEBT_SECURITY"].values())[1:])
    filled = set[str]()
    for rows in table("FUND_REPORTED_HOLDING"):
        rows = rows.with_columns(pl.int_range(reading.rows + 2, reading.rows + 2 + rows.height).alias(LINE))
        reading.rows += rows.height
        filled.update(rows["accession"].unique())
        rows = rows.with_columns(
            *(column for details in (isins, tickers, terms) for column in _found(details, rows["holding"]))
        )
        rows = rows.with_columns(pl.col("convertible").fill_null(False)).join(
            filings, "accession", "left", maintain_order="left"
        )
        yield reading.keep(rows, pl.col("trade_date").is_not_null(), "of no filing with a readable date")
    if empty := len(set(filings["accession"]) - filled):
        reading.dropped["filings without holdings, which replace nothing"] += empty
    if reading.options.feed:
        for accession in sorted(map(str, filled - set(filings.drop_nulls("trade_date")["accession"]))):
            error = reading.refusal(f"the filing {accession[:40]} has no possible REPORT_DATE in SUBMISSION.")
            reading.reject_member(error, among=len(filled))


def _by_holding(batches: Iterable[pl.DataFrame], *groups: list[str]) -> list[pl.DataFrame]:
    """For each group of columns, the rows that have any, in order of the hash of their holding."""
    found: list[list[pl.DataFrame]] = [[] for _ in groups]
    for rows in batches:
        for pieces, names in zip(found, groups, strict=True):
            pieces.append(
                rows.filter(pl.any_horizontal(pl.col(names).is_not_null())).select(pl.col("holding").hash(), *names)
            )
    return [pl.concat(found.pop(0)).sort("holding", maintain_order=True) for _ in groups]


def _found(table: pl.DataFrame, holdings: pl.Series) -> pl.DataFrame:
    """Each holding's first row. A join would index the whole table again for each block."""
    if table.is_empty():
        return table.drop("holding").clear(len(holdings))
    keys = holdings.hash()
    places = table["holding"].search_sorted(keys).clip(upper_bound=table.height - 1)
    return table.select(pl.exclude("holding").gather(places.set(table["holding"].gather(places) != keys, None)))


def _members(path: Path) -> dict[str, tuple[str, int]]:
    return {PurePosixPath(name).stem.upper(): (name, size) for name, size in member_sizes(path).items()}


def _date(name: str) -> pl.Expr:
    return pl.coalesce(pl.col(name).str.to_date(form, strict=False) for form in ("%d-%b-%Y", "%Y-%m-%d"))


def _terms(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(possible_maturity(_date("maturity_date")), pl.col("convertible").is_in(["Y", "N"]))


def _filings(submissions: pl.DataFrame, funds: pl.DataFrame, registrants: pl.DataFrame) -> pl.DataFrame:
    """A fund without a series is its registrant. An accession number begins with a filing agent's, so it is no name."""
    days = map(_date, ("trade_date", "filed"))
    rows = submissions.unique("accession").sort("accession")
    for other in (funds, registrants):
        rows = rows.join(other.unique("accession"), "accession", "left", maintain_order="left")
    return rows.select(
        "accession",
        *(pl.when(day.is_between(FIRST_REPORT, last_possible_day())).then(day) for day in days),
        pl.int_range(pl.len(), dtype=pl.Int64).alias(MOMENT),
        fund_id=pl.coalesce(
            pl.col("series").replace("N/A", None), pl.col("cik").str.strip_chars_start("0"), "accession"
        ),
        amended=pl.col("form").str.ends_with("/A").fill_null(False),
    )


def _table(path: Path, reading: FileReading, names: Mapping[str, str]) -> Iterator[pl.DataFrame]:
    """The tables have no quoting, so a quotation mark is text and a line is a row."""
    with open_content(path, reading) as content:
        header, _, rest = content.read(_BLOCK).partition(b"\n")
        headings = header.decode("utf-8-sig", "replace").strip("\r").upper().split("\t")
        if lacking := [name for name in names if name not in headings and name not in _OPTIONAL]:
            raise reading.refusal(f"{reading.member} lacks {', '.join(lacking)}. Load the filings in XML instead.")
        columns = [
            pl.col(h).str.strip_chars().replace("", None) if h in headings else pl.lit(None, pl.String) for h in names
        ]
        while rest:
            block = content.read(_BLOCK)
            lines, _, rest = rest.rpartition(b"\n") if block else (rest, b"", b"")
            # A row has a tab for each column, so only endless blank or cut lines are shorter than this on average.
            if len(rest) > _BLOCK // 2 or count_lines(lines) > max(len(lines) // len(headings), BATCH_ROWS):
                raise reading.refusal(f"{reading.member} is no table. Download the data set again.")
            rest += block
            rows = pl.read_csv(
                b"\n".join([header.upper(), lines]),
                separator="\t",
                quote_char=None,
                infer_schema=False,
                columns=[name for name in names if name in headings],
                truncate_ragged_lines=True,
                encoding="utf8-lossy",
            )
            yield rows.with_columns(**dict(zip(names.values(), columns, strict=True))).select(names.values())
