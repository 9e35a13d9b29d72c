"""The whole distance-to-default step against the `merton` package's iterative method, per firm-month."""

from datetime import date

import numpy as np
import polars as pl
from merton.calibration.vassalou_xing import vassalou_xing

from benchmarks.measure import report, timed
from etl.measures.distance import default_distance
from etl.measures.settings import DistanceSettings
from etl.measures.tables import TREASURY_MONTHS

FIRMS, RATE = 200, 0.03


def main() -> None:
    rng = np.random.default_rng(0)
    days = pl.date_range(date(2010, 1, 1), date(2014, 12, 31), eager=True)
    days = days.filter(days.dt.weekday() < 6).alias("date")
    firms = pl.DataFrame(
        {"firm_id": [f"SIM{i:03}" for i in range(FIRMS)], "long_term_debt": 100 * rng.lognormal(0, 1, FIRMS)}
    )
    paths = 100 * np.exp(np.cumsum(rng.normal(0, 0.025, (FIRMS, len(days))), axis=1))
    equity = firms.select("firm_id").join(days.to_frame(), how="cross", maintain_order="left_right")
    equity = equity.with_columns(market_equity=paths.ravel())
    accounts = firms.join(days.dt.month_end().unique().to_frame(), how="cross").with_columns(
        short_term_debt=0.0, current_liabilities=0.0, assets=300.0, currency=pl.lit("USD"), annual=False
    )
    inputs = ([equity], accounts, pl.DataFrame(schema=TREASURY_MONTHS.schema), DistanceSettings(risk_free_rate=RATE))
    seconds, result = timed(lambda: default_distance(*inputs), repeats=3)
    solved = result["default_distances"].filter(status="ok")

    sample, peer_seconds, gap = solved.sample(40, seed=0), 0.0, 0.0
    for row in sample.iter_rows(named=True):
        window = equity.filter(pl.col("date") <= row["date"], firm_id=row["firm_id"]).tail(row["n_days"])
        arguments = {"equity": window["market_equity"].to_numpy(), "debt": row["default_point"], "rf": RATE, "T": 1.0}
        spent, peer = timed(lambda arguments=arguments: vassalou_xing(**arguments))
        peer_seconds, gap = peer_seconds + spent, max(gap, abs(peer.asset_vol - row["asset_volatility"]))

    ours, theirs = seconds / solved.height, peer_seconds / sample.height
    report("largest gap in asset volatility from merton", gap)
    report("merton, milliseconds per firm-month", 1e3 * theirs)
    report("ours, milliseconds per firm-month", 1e3 * ours)
    report("times as fast", theirs / ours, at_least=200)
