"""Eight states on 300,000 firm-months, against the two-way panel regression on as many rows."""

import sys

import polars as pl

from benchmarks.measure import command, report, timed
from benchmarks.panel_regression import regress, simulated_panel
from estimators.asset_volatility import estimate
from estimators.asset_volatility.simulation import simulate


def panel_of(rows: int) -> pl.DataFrame:
    return simulate(states=8, firms=rows // 1000, months=500).firm_months


def main() -> None:
    rows, panel, larger = simulated_panel(), panel_of(300_000), panel_of(1_200_000)
    peer, _ = timed(lambda: regress(rows), repeats=5)
    ours, result = timed(lambda: estimate(panel), repeats=3)
    report("rounds of the loop", result["asset_volatility_convergence"].height)
    report("regression, seconds", peer)
    report("estimation, seconds", ours)
    report("times as long", ours / peer, at_most=30)
    report("four times the rows, times as long", timed(lambda: estimate(larger))[0] / ours, at_most=4)
    report("peak GB of a process that runs it", command(sys.executable, "-m", __name__).gigabytes, at_most=2)


if __name__ == "__main__":
    estimate(panel_of(300_000))
