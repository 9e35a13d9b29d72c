"""Steady against benchmark: its cost, its accuracy on simulated firms, and its stability on real ones.

On the real firms, matched is set beside them.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import real
from benchmarks.measure import FRICTIONS, command, report, timed
from estimators.bankruptcy_cost import ESTIMATOR, MATCHED, STEADY, BankruptcyCostSettings, estimate
from estimators.bankruptcy_cost.simulation import simulate_safe_firms
from warehouse import Warehouse

SPECS = {"benchmark": ESTIMATOR.recommended["benchmark"], "steady": STEADY}
REAL_SPECS = SPECS | {"matched": MATCHED}  # the simulated panels have one-year EDFs alone
PANELS, SPLITS = 100, 30


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cost(Path(scratch))
        for edf_noise in (0, 0.5):
            accuracy(edf_noise)
        if real.DATA:
            halves(real.cds_firms(Path(scratch, "real")))
        else:
            print(real.SKIPPED)


def cost(folder: Path) -> None:
    panel = simulate_safe_firms(firms=2000, quarters=100).firm_quarters
    alone = {
        spec: timed(lambda options=options: estimate(panel, BankruptcyCostSettings(**options)))[0]
        for spec, options in SPECS.items()
    }
    panel.write_parquet(folder / "panel.parquet")
    Warehouse(folder / "loaded").load("firm_quarters", folder / "panel.parquet", simulated=True)
    whole = {
        spec: command(
            FRICTIONS,
            "-w",
            shutil.copytree(folder / "loaded", folder / spec),
            "estimate",
            ESTIMATOR.name,
            "--spec",
            spec,
        )
        for spec in SPECS
    }
    report("100 quarters of 2,000 firms: steady, seconds", alone["steady"])
    report("times as long as benchmark", alone["steady"] / alone["benchmark"], at_most=5)
    report("whole command, times as long", whole["steady"].seconds / whole["benchmark"].seconds, at_most=5)
    report("whole command, peak GB", whole["steady"].gigabytes, at_most=1)


def accuracy(edf_noise: float) -> None:
    panels, errors = [simulate_safe_firms(seed=seed, edf_noise=edf_noise) for seed in range(PANELS)], {}
    for spec in SPECS:
        rows = pl.concat(costs(panel.firm_quarters, spec).join(panel.truth, on="period") for panel in panels)
        series = {spec: ("mu", "ci_low", "ci_high")}
        if spec == "steady":
            series["filtered"] = ("mu_filtered", "filtered_ci_low", "filtered_ci_high")
        for name, (mu, low, high) in series.items():
            gaps, label = (rows[mu] - rows["true_mu"]).to_numpy(), f"EDF noise {edf_noise:g}, {name}"
            errors[name] = np.sqrt(np.mean(gaps**2))
            report(f"{label}: bias", gaps.mean())
            report(f"{label}: RMSE", errors[name])
            report(f"{label}: coverage", np.mean(rows["true_mu"].is_between(rows[low], rows[high]).to_numpy()))
    report("steady's RMSE over benchmark's", errors["steady"] / errors["benchmark"], at_most=None if edf_noise else 0.6)


def halves(warehouse: Warehouse) -> None:
    warehouse.derive()
    panel = warehouse.sql("FROM firm_quarters")
    firms = panel["firm_id"].unique().sort().to_list()
    for spec in REAL_SPECS:
        agreement = []
        for seed in range(SPLITS):
            chosen = pl.col("firm_id").is_in(np.random.default_rng(seed).permutation(firms)[::2].tolist())
            first, second = (costs(panel.filter(half), spec)["mu"].to_numpy() for half in (chosen, ~chosen))
            agreement.append((np.corrcoef(first, second)[0, 1], np.abs(first - second).mean()))
        (correlations, gaps), is_steady = np.transpose(agreement), spec == "steady"
        least, most = {"steady": (0.75, 1 / 3), "matched": (0.78, 0.12)}.get(spec, (None, None))
        report(f"real, {spec}: halves' mean correlation", correlations.mean(), at_least=least)
        report(f"real, {spec}: halves' mean gap", gaps.mean(), at_most=0.16 if is_steady else None)
        report(f"real, {spec}: share of splits that meet both", np.mean((correlations >= 0.75) & (gaps <= 0.16)))
        bound = np.mean((costs(panel, spec)["status"] == "at_bound").to_numpy())
        report(f"real, {spec}: share of quarters at a bound", bound, at_most=most)


def costs(panel: pl.DataFrame, spec: str) -> pl.DataFrame:
    settings = BankruptcyCostSettings(**REAL_SPECS[spec], sensitivity=False, counterfactual_mu=())
    return estimate(panel, settings)["bankruptcy_cost"].drop_nulls("mu")
