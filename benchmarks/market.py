"""A simulated market at the size of a real warehouse, in the layouts of WRDS.

Some companies have a second class of shares, some change their Compustat key, and some delist. The same equity is also
written ready-made, by firm and day, so that the cost of linking can be told apart.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from models.calendars.trading_days import trading_clock

GRADES = np.array(["AA", "A", "BBB", "BB", "B"])
FIRST, LAST = date(2005, 1, 3), date(2023, 11, 10)
_SECOND_CLASS_SHARE = 0.25  # of the value of a company that has one
_DELISTING_RETURN = -0.3


@dataclass(frozen=True)
class Market:
    """The files, by the kind under which each is loaded."""

    common: dict[str, Path]
    crsp: Path
    ready_made: Path
    nights: list[Path]  # CRSP's file for each later day

    def files(self, through_crsp: bool) -> dict[str, Path]:
        return self.common | ({"crsp": self.crsp} if through_crsp else {"equity_days": self.ready_made})


def write_market(folder: Path, firms: int, nights: int, wrong_days: float = 0) -> Market:
    """On the share `wrong_days` of days, a firm's market value is twenty times what it should be."""
    rng = np.random.default_rng(0)
    calendar = pl.date_range(FIRST, LAST.replace(year=LAST.year + 1), eager=True).alias("date")
    calendar = calendar.filter(trading_clock(calendar.to_numpy())[1])
    past = int((calendar <= LAST).sum())
    days = calendar.head(past + nights)
    companies = _companies(firms, days.head(past), rng)

    factors = rng.normal(0, [0.01, 0.005, 0.005, 0.005], (len(days), 4))
    level = 0.03 + np.cumsum(rng.normal(0, 2e-4, len(days)))
    slope = 0.004 + np.cumsum(rng.normal(0, 3e-5, len(days)))
    curve = {f"zero_{n}y": level + slope * np.log(n) + rng.normal(0, 2e-4, len(days)) for n in (1, 2, 5, 10, 20, 30)}
    noise = (0.008 + 0.003 * companies["grade"].to_numpy()[:, None]) * rng.standard_normal((firms, len(days)))
    ret = np.round(2e-4 + rng.uniform(0.5, 1.5, (firms, 1)) * factors[:, 0] + noise, 6)
    equity = np.round(2000 * np.exp(np.cumsum(np.log1p(ret), axis=1)), 3)

    frames = {
        "factors": pl.DataFrame(factors, ["mkt_rf", "smb", "hml", "mom"]).with_columns(days, rf=1e-4),
        "yield_curve": pl.DataFrame(curve).with_columns(days),
        "compustat": _accounts(companies, days, equity, rng),
        "ccm": _links(companies),
        "wrds-bonds": _bonds(companies, days, level, slope, rng),
    }
    market = Market(
        {kind: folder / f"{kind}.csv" for kind in frames},
        folder / "crsp.csv",
        folder / "equity_days.csv",
        [folder / f"night-{number:02}.csv" for number in range(nights)],
    )
    folder.mkdir(exist_ok=True)
    for kind, frame in frames.items():
        frame.write_csv(market.common[kind])

    if wrong_days:
        equity[rng.random(equity.shape) < wrong_days] *= 20
    company_days = _company_days(companies, days, ret, equity)
    ready_made = company_days.filter(pl.col("date") <= LAST).select("gvkey", "date", "ret", "market_equity")
    ready_made.write_csv(market.ready_made)
    crsp = _crsp(company_days)
    crsp.filter(pl.col("dlycaldt") <= LAST).write_csv(market.crsp)
    later = crsp.filter(pl.col("dlycaldt") > LAST).sort("dlycaldt").partition_by("dlycaldt")
    for rows, file in zip(later, market.nights, strict=True):
        rows.write_csv(file)
    return market


def _companies(count: int, days: pl.Series, rng: np.random.Generator) -> pl.DataFrame:
    """`relinked` is the first day of a company's second link, and `delisted` the day after its last trade."""

    def some_day(share: float, among: pl.Series) -> pl.Expr:
        drawn = among.gather(rng.integers(len(among), size=count))
        return pl.when(pl.Series(rng.random(count) < share)).then(drawn)

    middle = len(days) // 2
    return pl.DataFrame({"permco": np.arange(count), "grade": rng.integers(len(GRADES), size=count)}).with_columns(
        permno=10_000 + pl.col("permco"),
        has_second_class=pl.Series(rng.random(count) < 0.1),
        relinked=some_day(0.4, days[300:middle]),
        changes_key=pl.Series(rng.random(count) < 0.25),
        delisted=some_day(0.3, days[middle:]),
    )


def _gvkey(day: pl.Expr) -> pl.Expr:
    has_changed = (pl.col("changes_key") & (day >= pl.col("relinked"))).fill_null(False)
    return (pl.col("permco") + pl.when(has_changed).then(500_001).otherwise(1)).cast(pl.String).str.zfill(6)


def _links(companies: pl.DataFrame) -> pl.DataFrame:
    """A link ends with the last trade, so that the delisting return lies outside it, as in the real table."""

    def links(rows: pl.DataFrame, start: pl.Expr, stop: pl.Expr, kind: str) -> pl.DataFrame:
        end = stop.dt.offset_by("-1d").cast(pl.String).fill_null("E")
        columns = {"lpermno": "permno", "lpermco": "permco", "linkdt": start, "linkenddt": end}
        return rows.select(gvkey=_gvkey(start), linktype=pl.lit(kind), linkprim=pl.lit("P"), **columns)

    first = links(companies, pl.lit(FIRST), pl.coalesce("relinked", "delisted"), "LU")
    second = links(companies.drop_nulls("relinked"), pl.col("relinked"), pl.col("delisted"), "LC")
    main = pl.concat([first, second])
    others = main.filter(pl.col("lpermco").is_in(companies.filter("has_second_class")["permco"].implode()))
    return pl.concat([main, others.with_columns(pl.col("lpermno") + 50_000, linkprim=pl.lit("J"))])


def _company_days(companies: pl.DataFrame, days: pl.Series, ret: np.ndarray, equity: np.ndarray) -> pl.DataFrame:
    rows = _grid(companies, days, ret=ret, market_equity=equity)
    is_delisting = (pl.col("date") == pl.col("delisted")).fill_null(False)
    return rows.filter((pl.col("date") <= pl.col("delisted")).fill_null(True)).with_columns(
        gvkey=_gvkey(pl.col("date")),
        ret=pl.when(is_delisting).then(_DELISTING_RETURN).otherwise("ret"),
        market_equity=pl.when(~is_delisting).then("market_equity"),
        dlydelflg=pl.when(is_delisting).then(pl.lit("Y")).otherwise(pl.lit("N")),
    )


def _crsp(company_days: pl.DataFrame) -> pl.DataFrame:
    """The CIZ layout, in which market values are in thousands."""

    def securities(rows: pl.DataFrame, permno: pl.Expr, share: pl.Expr) -> pl.DataFrame:
        value = (1000 * share * pl.col("market_equity")).round(2)
        return rows.select(permno, "permco", "dlydelflg", dlycaldt="date", dlyret="ret", dlycap=value)

    main_share = 1 - _SECOND_CLASS_SHARE * pl.col("has_second_class")
    main = securities(company_days, pl.col("permno"), main_share)
    second = securities(company_days.filter("has_second_class"), pl.col("permno") + 50_000, 1 - main_share)
    return pl.concat([main, second])


def _accounts(companies: pl.DataFrame, days: pl.Series, equity: np.ndarray, rng: np.random.Generator) -> pl.DataFrame:
    quarters = _months().filter(_months().dt.month() % 3 == 0)
    size, grade = equity[:, days.search_sorted(quarters)], companies["grade"].to_numpy()[:, None]
    debt = size * (0.1 + 0.25 * grade) * rng.lognormal(0, 0.2, size.shape)
    items = {"atq": size + debt, "dlcq": debt / 5, "dlttq": debt, "saleq": size / 4, "splticrm": GRADES[grade]}
    return _while_listed(_grid(companies, quarters, **items)).select(
        *items,
        gvkey=_gvkey(pl.col("date")),
        datadate="date",
        fyearq=pl.col("date").dt.year(),
        fqtr=pl.col("date").dt.quarter(),
        sic=2000 + 10 * (pl.col("permco") % 30),
    )


def _bonds(
    companies: pl.DataFrame, days: pl.Series, level: np.ndarray, slope: np.ndarray, rng: np.random.Generator
) -> pl.DataFrame:
    """Bond Returns, with the issuer's permno. Coupons are in percent, and amounts in thousands."""
    months, issuers = _months(), companies[rng.integers(companies.height, size=companies.height * 9 // 8)]
    count, grade, ends = issuers.height, issuers["grade"].to_numpy()[:, None], days.search_sorted(months)
    shocks = rng.lognormal(0, 0.3, (count, len(months))) * rng.lognormal(0, 0.2, len(months))
    years = 2 + (rng.uniform(0, 10, (count, 1)) - np.arange(len(months)) / 12) % 10
    rate = level[ends] + slope[ends] * np.log(years) + (0.004 + 0.005 * grade) * shocks
    coupon = rng.uniform(0.03, 0.08, (count, 1))
    terms = {
        "price_eom": 100 * (1 + (coupon - rate) * -np.expm1(-rate * years) / rate),
        "coupon": 100 * coupon,
        "tmt": years,
        "age": 12.1 - years,
        "r_sp": GRADES[grade],
        "amount_outstanding": rng.uniform(100_000, 900_000, (count, 1)).round(),
    }
    issuers = issuers.with_columns(cusip=pl.Series([f"B{number:05}AA1" for number in range(count)]))
    return _while_listed(_grid(issuers, months, **terms)).select("date", "cusip", "permno", *terms)


def _months() -> pl.Series:
    return pl.date_range(FIRST.replace(day=1), LAST, "1mo", eager=True).dt.month_end().alias("date")[:-1]


def _while_listed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter((pl.col("date") < pl.col("delisted")).fill_null(True))


def _grid(units: pl.DataFrame, dates: pl.Series, **columns: np.ndarray) -> pl.DataFrame:
    rows = units.join(dates.to_frame(), how="cross", maintain_order="left_right")
    shape = (units.height, len(dates))
    return rows.with_columns(pl.Series(name, np.broadcast_to(cells, shape).ravel()) for name, cells in columns.items())
