"""Distance to default at each month's end, from a year of daily equity."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from etl.measures.accounts import Accounts
from etl.measures.settings import DistanceSettings
from etl.measures.tables import DEFAULT_DISTANCES, KNOTS
from etl.measures.volatility import month_windows
from models.declarations import PROXY, Result
from models.merton import distance_to_default
from models.screens import first_reason, tally


def default_distance(
    equity_days: Iterable[pl.DataFrame],
    fundamentals: pl.DataFrame,
    treasury_months: pl.DataFrame,
    settings: DistanceSettings,
) -> Result:
    """`equity_days` comes in frames of whole firms, in order of firm and date."""
    accounts = Accounts(fundamentals, settings)
    rates = treasury_months.select("date", "source", rate=pl.coalesce("zero_1y", *KNOTS))
    parts, unusable = [], 0
    for days in equity_days:
        usable = _equity_paths(days, settings)
        unusable += days.height - usable.height
        ends, first, last = month_windows(usable, 365)
        months = accounts.join(ends.with_columns(first=first, last=last), "assets", "short_term_debt", "long_term_debt")
        parts.append(_distances(usable, months.join(rates, on="date", how="left"), settings))
    distances = pl.concat(parts)
    accounts.check_units(distances)

    notes = list(accounts.notes)
    if settings.risk_free_rate is None and (proxied := (distances["source"] == "constant_maturity").sum()):
        notes.append(f"{PROXY} a Treasury series gives the risk-free rate in {proxied:,} firm-months.")
    if (distances["status"] == "no_risk_free_rate").any():
        notes.append("Some months have no risk-free rate. Load a yield curve or FRED's GS1, or set risk_free_rate.")
    statuses = tally(distances.filter(pl.col("status") != "ok")["status"], "firm-months without a distance: ")
    dropped = {"days without equity": unusable, **statuses}
    return Result({DEFAULT_DISTANCES.name: distances}, tuple(notes), accounts.dropped | dropped)


def _equity_paths(days: pl.DataFrame, settings: DistanceSettings) -> pl.DataFrame:
    """The usable days, with a `path` that moves in proportion to equity."""
    if settings.equity_path == "market_equity":
        return days.filter(pl.col("market_equity") > 0).with_columns(path="market_equity")
    path = pl.col("ret").log1p().cum_sum().over("firm_id").exp()
    return days.filter(pl.col("ret") > -1).with_columns(path=path).filter(pl.col("market_equity") > 0)


def _distances(days: pl.DataFrame, months: pl.DataFrame, settings: DistanceSettings) -> pl.DataFrame:
    naive, risk_free_drift = settings.distance_method == "naive", settings.distance_drift == "risk-free"
    rate = pl.col("rate") if settings.risk_free_rate is None else pl.lit(settings.risk_free_rate)
    months = months.with_columns(
        rate=rate,
        n_days=pl.col("last") - pl.col("first") + 1,
        default_point=pl.col("short_term_debt") + pl.col("long_term_debt") / 2,
    ).with_columns(
        status=first_reason(
            too_few_observations=pl.col("n_days") < settings.min_equity_days,
            no_accounts=pl.col("default_point").is_null(),
            no_debt=pl.col("default_point") == 0,
            no_risk_free_rate=pl.col("rate").is_null() & (risk_free_drift or not naive),
        )
    )
    ready = months.filter(pl.col("status").is_null())
    scale = (ready["market_equity"] / ready["path"]).to_numpy()
    found = distance_to_default(
        days["path"].to_numpy(),
        days["date"].cast(pl.Int64).to_numpy(),
        ready["first"].to_numpy(),
        ready["last"].to_numpy(),
        ready["default_point"].to_numpy() / scale,
        ready["rate"].to_numpy(),
        naive=naive,
        risk_free_drift=risk_free_drift,
    )
    solved = ready.with_columns(
        distance_to_default=found.distance,
        asset_volatility=found.asset_volatility,
        asset_value=found.asset_value * scale,
        asset_drift=found.drift,
        status=pl.Series(np.where(np.isfinite(found.distance), "ok", "not_converged"), dtype=pl.String),
    )
    return pl.concat([solved, months.drop_nulls("status")], how="diagonal")
