"""Form N-PORT, as filings or as a quarter's data set: the price that each fund put on each corporate bond."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from etl.datasets import FUND_HOLDINGS, NO_BOND
from etl.delivery import LINE, MOMENT, FileReading
from etl.formats.holdings import PRICES, bond_id
from etl.formats.sec.nport_tables import is_data_set, read_data_set
from etl.formats.sec.nport_xml import read_filings

_MOST_DECIMAL_RATE = 0.2  # a filing with nine in ten rates below this gives decimals, not percent
_MOST_COUPON = 0.25


def read_nport(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """MOMENT numbers the filings. Each that has any holdings also gives a row of NO_BOND, so that it replaces."""
    reading.place = "holding"
    bonds, filings = [], []
    for batch in read_data_set(path, reading) if is_data_set(path) else read_filings(path, reading):
        filings.append(batch.select("fund_id", "trade_date", "filed", "amended", MOMENT).unique())
        reading.beside.append(_shares(batch))
        bonds.append(_bonds(batch, reading))
    schema = {name: FUND_HOLDINGS.schema[name] for name in FUND_HOLDINGS.names if name != "issue_date"}
    yield pl.DataFrame(schema=schema | {LINE: pl.Int64(), MOMENT: pl.Int64()})
    if filings:
        month = pl.col("trade_date").dt.month_end()
        markers = pl.concat(filings).unique().with_columns(bond_id=pl.lit(NO_BOND), **{LINE: pl.lit(0, pl.Int64)})
        yield pl.concat([_priced(pl.concat(bonds), reading), markers], how="diagonal").with_columns(date=month)


def _number(name: str) -> pl.Expr:
    value = pl.col(name).cast(pl.Float64, strict=False)
    return pl.when(value.is_finite()).then(value)


def _lei() -> pl.Expr:
    return pl.col("lei").str.extract(r"^([0-9A-Z]{18}\d\d)$").replace("0" * 20, None)


def _shares(holdings: pl.DataFrame) -> pl.DataFrame:
    """Funds write tickers as AAPL, AAPL US or BRK/B."""
    ticker = pl.col("ticker").str.to_uppercase().str.extract(r"^([A-Z]{1,5}(?:[./-][A-Z])?)(?: U[SNWQ](?: EQUITY)?)?$")
    shares = holdings.filter(asset="EC", currency="USD").select(
        LINE, cusip=bond_id(), ticker=ticker.str.replace(r"[./]", "-"), issuer="issuer", lei=_lei()
    )
    shares = shares.filter(pl.col("cusip").str.len_chars() == 9, pl.col("ticker").is_not_null())
    return shares.sort(pl.col("lei").is_not_null(), LINE).unique(["cusip", "ticker"], keep="last", maintain_order=True)


def _bonds(holdings: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    rows = holdings.with_columns(*map(_number, ("balance", "value", "rate")), bond_id=bond_id(), lei=_lei())
    column = pl.col
    conditions = {
        "not corporate debt": (column("asset") == "DBT") & (column("issuer_type") == "CORP"),
        "not in US dollars": column("currency") == "USD",
        "not a long holding of principal": (column("payoff") == "Long") & (column("units") == "PA"),
        "no fixed coupon": (column("coupon_kind") == "Fixed") & column("in_kind").ne_missing("Y"),
        "valued without market inputs (level 3)": column("level").ne_missing("3"),
        "neither CUSIP nor ISIN": column("bond_id").is_not_null(),
        "no balance or value": (column("balance") > 0) & (column("value") > 0),
    }
    rows = reading.keep_all(rows, conditions)
    return rows.select(
        *(LINE, MOMENT, "fund_id", "trade_date", "filed", "amended", "bond_id", "balance", "value", "rate"),
        *("maturity_date", "issuer", "lei", "convertible"),
        in_default=column("is_default") == "Y",
    )


def _priced(lots: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """A fund may list one bond in several lots."""
    rate = pl.col("rate")
    is_decimal = rate.filter(rate > 0, ~pl.col("convertible")).quantile(0.9, "higher").over(MOMENT) < _MOST_DECIMAL_RATE
    lots = lots.with_columns(is_decimal=is_decimal.fill_null(False))
    if count := lots.filter("is_decimal")[MOMENT].n_unique():
        reading.note(f"{count:,} filings give coupon rates as decimals, and were read so.")
    coupon = pl.when("is_decimal").then(rate).otherwise(rate / 100).round(10)
    lots = lots.with_columns(coupon=pl.when(coupon.is_between(0, _MOST_COUPON)).then(coupon))
    rows = lots.group_by(MOMENT, "bond_id", maintain_order=True).agg(
        pl.exclude("balance", "value", "rate", "is_decimal").first(),
        price=(100 * pl.col("value").sum() / pl.col("balance").sum()).round(6),
    )
    if merged := lots.height - rows.height:
        reading.dropped["another lot of the same bond, added to the first"] += merged
    usual = pl.col("price").is_between(*PRICES) | (pl.col("convertible") & (pl.col("price") > PRICES[1]))
    return reading.keep(rows, usual, f"a price outside {PRICES[0]} to {PRICES[1]}")
