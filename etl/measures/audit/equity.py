"""Audit market equity against its returns and the firm's assets, and returns against market equity."""

from collections.abc import Iterable, Iterator
from datetime import date
from math import exp, expm1, log

import polars as pl

from etl.measures.audit.findings import Finding, amount, finding
from etl.measures.audit.jumps import BEYOND_MARKETS, LARGE, LEAST_UNEXPLAINED, Verdict, jumps_among, steps_of, verdicts
from models.calendars.trading_days import month_ends
from models.execution.ordering import in_order
from models.execution.parts import Intermediates

_KEY = ("firm_id", "date")
# Nearly all listed firms have market equity within these multiples of their assets. That only decides which side of a
# large jump is wrong. Without a jump, equity must be outside the second pair to be called odd.
PLAUSIBLE, _UNREMARKABLE = (0.005, 50.0), (0.002, 100.0)
# A price that misses the smallest usual split falls by the factor 1.5, and by 2 it rises in the smallest reverse one.
_NO_SPLIT = (-log(1.4), log(1.8))
_NO_DAYS = pl.DataFrame(schema={"firm_id": pl.String, "date": pl.Date, "ret": pl.Float64, "market_equity": pl.Float64})


def scanned(equity_days: Iterable[pl.DataFrame], last_values: pl.DataFrame | None = None) -> Intermediates:
    """Reduce daily equity to its `jumps`, its `false_returns`, and the `closes` on each month's last valued `day`.

    `last_values` has each firm's last close before these days, with which the first of them is compared.
    """
    found = [_scanned(days, last_values) for days in equity_days] or [_scanned(_NO_DAYS, None)]
    return {name: pl.concat(batch[name] for batch in found) for name in found[0]}


def _scanned(days: pl.DataFrame, last_values: pl.DataFrame | None) -> Intermediates:
    valued = days.filter(pl.col("market_equity") > 0)
    is_firms_last = pl.col("firm_id").ne_missing(pl.col("firm_id").shift(-1))
    ends_month = is_firms_last | (pl.Series(month_ends(valued["date"].to_numpy())) < pl.col("date").shift(-1))
    closes = valued.filter(ends_month).select("firm_id", pl.col("date").dt.month_end(), "market_equity", day="date")
    if last_values is not None:
        before = last_values.join(closes, on="firm_id", how="semi")
        valued = in_order(pl.concat([before, valued], how="diagonal"), _KEY)
    move, earned = pl.col("move").abs(), pl.col("earned").abs()
    large = steps_of(valued, "firm_id", "market_equity").filter(pl.max_horizontal(move, earned) >= log(1.3)).collect()
    contradicted = large.filter(~pl.col("earned").is_between(*_NO_SPLIT), move <= earned / 4)
    # A share may collapse in a day. It never rises fiftyfold, and eightfold so seldom that equity must confirm it.
    confirmed = large.filter((pl.col("move") - pl.col("earned")).abs() < LEAST_UNEXPLAINED, earned < BEYOND_MARKETS)
    soaring = days.filter(pl.col("ret") >= expm1(LARGE)).select(*_KEY, "ret").join(confirmed, on=_KEY, how="anti")
    false_returns = pl.concat([contradicted, soaring], how="diagonal").unique(_KEY, keep="first")
    return {
        "jumps": jumps_among(large.lazy(), "firm_id"),
        "false_returns": false_returns.select(*_KEY, "ret", "before", "after"),
        "closes": closes,
    }


def false_return_findings(false_returns: pl.DataFrame) -> Iterator[Finding]:
    for firm, day, ret, before, after in false_returns.iter_rows():
        detail = f"The return is {ret:+.0%}, which no market gives in a day."
        if before is not None:
            detail = f"The return is {ret:+.0%}, but market equity goes from {amount(before)} to {amount(after)}."
        size = max(1 + ret, 1 / (1 + ret))
        yield finding("return_mismatch", "equity_days", ["ret"], day, detail, firm_id=firm, size=size)


def jump_findings(dataset: str, jumps: pl.DataFrame, values: pl.DataFrame, sheets: pl.DataFrame) -> Iterator[Finding]:
    """Judge the jumps in a dataset's market equity, which `values` has by month or quarter.

    `sheets` has assets by fiscal date, and that market equity where it is known. A level may be too short to have a
    sheet of its own, so the values at its ends are also set against the nearest assets.
    """
    has_jump = pl.col("firm_id").is_in(jumps["firm_id"].implode())
    sides = pl.concat(
        [
            values.filter(has_jump).group_by("firm_id").agg(pl.all().get(pl.col("date").arg_min())),
            jumps.select("firm_id", date="day_before", market_equity="before"),
            jumps.select("firm_id", "date", market_equity="after"),
        ]
    )
    sheets = sheets.filter(has_jump).sort("date")
    sides = sides.sort("date").join_asof(
        sheets.drop("market_equity"), on="date", by="firm_id", strategy="nearest", check_sortedness=False
    )
    ratios = pl.concat([sheets, sides], how="diagonal").with_columns(ratio=pl.col("market_equity") / pl.col("assets"))
    for firm, verdict in verdicts(jumps, values, ratios, PLAUSIBLE):
        jump, items = verdict.jump, ["market_equity"]
        if dataset == "equity_days" and verdict.side == "between" and jump.return_agrees:
            items.append("ret")
        yield finding(
            "equity_jump" if verdict.side else "equity_shift",
            dataset,
            items,
            verdict.first,
            _described(verdict),
            firm_id=firm,
            last_date=verdict.last,
            size=exp(abs(jump.size)),
        )


_ENDINGS = {
    "before": " The earlier level is the one in doubt.",
    "between": " It comes back later.",
    "after": " It does not come back.",
    None: "",
}


def _described(verdict: Verdict) -> str:
    jump = verdict.jump
    change = f"{'falls' if jump.after < jump.before else 'rises'} from {amount(jump.before)} to {amount(jump.after)}"
    ret = "" if jump.ret is None else f", when the return is {jump.ret:+.1%}"
    return f"Market equity {change} on {jump.day}{ret}.{_ENDINGS[verdict.side]}"


def scale_findings(dataset: str, sheets: pl.DataFrame) -> Iterator[Finding]:
    """One finding for each spell of balance sheets whose assets are out of proportion to market equity."""
    rows = sheets.drop_nulls(["market_equity", "assets"]).with_columns(ratio=pl.col("market_equity") / pl.col("assets"))
    for spell in spells(rows, ~pl.col("ratio").is_between(*_UNREMARKABLE)).iter_rows(named=True):
        detail = f"Market equity is {amount(spell['market_equity'])}, and assets are {amount(spell['assets'])}."
        first: date = spell["date"].replace(day=1) if dataset == "equity_days" else spell["date"]
        columns = {"firm_id": spell["firm_id"], "last_date": spell["last_date"]}
        size = max(spell["ratio"], 1 / spell["ratio"])
        yield finding("equity_off_scale", dataset, ["market_equity"], first, detail, size=size, **columns)


def spells(rows: pl.DataFrame, condition: pl.Expr) -> pl.DataFrame:
    """The first row of each run of a firm's rows that meet the condition, with that run's last_date."""
    chosen = rows.with_row_index("position").filter(condition)
    starts = (pl.col("position").diff() != 1) | (pl.col("firm_id") != pl.col("firm_id").shift())
    spell = starts.fill_null(True).cum_sum().alias("spell")
    return chosen.group_by(spell, maintain_order=True).agg(pl.all().first(), last_date=pl.last("date"))
