"""Month-end equity and the volatility of daily returns, split by the four-factor model."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from etl.measures.settings import VolatilitySettings
from etl.measures.tables import EQUITY_MONTHS
from models.declarations import PROXY, Result
from models.screens import first_reason

_FACTORS = ("mkt_rf", "smb", "hml", "mom")
_YEAR = 252


def equity_volatility(
    equity_days: Iterable[pl.DataFrame], factors: pl.DataFrame, settings: VolatilitySettings
) -> Result:
    """`equity_days` comes in frames of whole firms, in order of firm and date."""
    lacking = [name for name in (*_FACTORS, "rf") if not factors[name].count()]
    factors = factors.drop_nulls()
    months, proxied, no_return, no_factors = [], 0, 0, 0
    for days in equity_days:
        if settings.returns_proxy:
            bare = (pl.col("ret").count().over("firm_id") == 0) & (pl.col("market_equity") > 0)
            follows = (pl.col("firm_id") == pl.col("firm_id").shift()) & (pl.col("date").diff().dt.total_days() <= 10)
            growth = pl.when(bare & follows).then(pl.col("market_equity") / pl.col("market_equity").shift() - 1)
            days = days.with_columns(growth=pl.when(growth.is_finite()).then(growth))
            proxied += days.drop_nulls("growth")["firm_id"].n_unique()
            days = days.with_columns(ret=pl.coalesce("ret", "growth"))
        returns = days.select("firm_id", "date", "ret").drop_nulls()
        split = _split(returns.join(factors, on="date", maintain_order="left"), settings.volatility_days)
        no_return, no_factors = no_return + days.height - returns.height, no_factors + returns.height - split.height
        months.append(_by_month(days, returns, split, settings.volatility_days))
    notes = [f"{PROXY} for {proxied:,} firms, the growth of market equity stands in for returns."] * bool(proxied)
    if lacking:
        notes.append(f"Volatility is not split, since factors lacks {', '.join(lacking)}. Load French's daily files.")
    dropped = {"days without a return": no_return, "days without factors, for the split": no_factors * (not lacking)}
    return Result({EQUITY_MONTHS.name: pl.concat(months)}, tuple(notes), dropped)


def _split(days: pl.DataFrame, fewest: int) -> pl.DataFrame:
    """Regress each firm's excess return on the factors over all its days, and keep the two parts."""
    design = days.select(*_FACTORS, one=pl.lit(1.0)).to_numpy()
    excess = (days["ret"] - days["rf"]).to_numpy()
    aggregate, residual = np.full((2, days.height), np.nan)
    start = 0
    for count in days["firm_id"].rle().struct.field("len"):
        own, start = slice(start, start + count), start + count
        if count >= max(fewest, 20):
            loadings = np.linalg.lstsq(design[own].T @ design[own], design[own].T @ excess[own])[0]
            aggregate[own] = design[own, :-1] @ loadings[:-1]
            residual[own] = excess[own] - aggregate[own] - loadings[-1]
    return days.select("firm_id", "date", aggregate=aggregate, residual=residual)


def _by_month(days: pl.DataFrame, returns: pl.DataFrame, split: pl.DataFrame, window: int) -> pl.DataFrame:
    ret, equity = pl.col("ret"), pl.col("market_equity")
    months = days.group_by("firm_id", pl.col("date").dt.month_end()).agg(
        market_equity=equity.filter(equity > 0).last(),
        n_days=ret.count(),
        equity_return=pl.when(ret.count() > 0).then((1 + ret).product() - 1),
        month_volatility=((ret**2).mean() * _YEAR).sqrt(),
    )
    count = pl.col("count")
    total = _window_means(returns.select("firm_id", "date", "ret", square=ret**2), window).select(
        "firm_id", "date", equity_volatility=((pl.col("square") - ret**2).clip(0) * count / (count - 1) * _YEAR).sqrt()
    )
    parts = _window_means(split.drop_nans().with_columns(pl.col("aggregate", "residual") ** 2), window).select(
        "firm_id",
        "date",
        aggregate_volatility=(pl.col("aggregate") * _YEAR).sqrt(),
        idiosyncratic_volatility=(pl.col("residual") * _YEAR).sqrt(),
    )
    status = first_reason(
        too_few_observations=pl.col("equity_volatility").is_null(), no_factors=pl.col("aggregate_volatility").is_null()
    ).fill_null("ok")
    key = ["firm_id", "date"]
    return months.join(total, on=key, how="left").join(parts, on=key, how="left").with_columns(status=status)


def _window_means(days: pl.DataFrame, window: int) -> pl.DataFrame:
    """Each column's mean over the last `window` days up to each month's end, where there are enough of them."""
    ends, first, last = month_windows(days, 2 * window)
    first = np.maximum(first, last - window + 1)
    count, edges = last - first + 1, np.column_stack([first, last + 1]).ravel()
    # reduceat sums each window on its own, so one firm's outlier cannot blur another's sum.
    means = {
        name: np.add.reduceat(np.append(days[name].to_numpy(), 0), edges)[::2] / count for name in days.columns[2:]
    }
    return ends.select("firm_id", "date").with_columns(count=count, **means).filter(3 * count >= 2 * window)


def month_windows(days: pl.DataFrame, span: int) -> tuple[pl.DataFrame, np.ndarray, np.ndarray]:
    """Each firm's last row in each month, dated at the month's end; and the positions of the first and last
    of the firm's rows within `span` calendar days of it."""
    month = pl.col("date").dt.month_end()
    marks = days.select(
        clock=pl.col("firm_id").rle_id().cast(pl.Int64) * 1_000_000 + pl.col("date").cast(pl.Int64),
        is_last=pl.col("firm_id").ne_missing(pl.col("firm_id").shift(-1)) | month.ne_missing(month.shift(-1)),
    )
    clock, last = marks["clock"].to_numpy(), np.flatnonzero(marks["is_last"].to_numpy())
    return days[last].with_columns(month), np.searchsorted(clock, clock[last] - span, "right"), last
