"""How often forecasts' tests reject, and their intervals and the VAR's bands cover. It needs FRICTIONS_REAL_DATA."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import report
from estimators import credit_shocks
from estimators.credit_shocks.simulation import simulate
from estimators.econometrics.simulation import persistent
from estimators.forecasts import ForecastSettings
from estimators.forecasts.design import Design
from estimators.forecasts.model import Model
from etl.delivery import FileReading
from etl.kinds import find_kind
from models.numerics.arrays import Array

TRIALS = 1000
SAMPLES = {25: ("2006Q1", "2012Q1"), 40: ("2005Q1", "2014Q4"), 168: ("1973Q1", "2014Q4")}
EFFECTS = (0.5, 1)  # points of growth a year, for one standard deviation of the predictor


def main() -> None:
    _bands()
    if not (folder := os.environ.get("FRICTIONS_REAL_DATA")):
        print("  FRICTIONS_REAL_DATA is not set, so the trials on real GDP are left out.")
        return
    macro = pl.concat(find_kind("fred-md").read(Path(folder) / "fred_md_qd" / "FRED-QD.csv", FileReading("FRED-QD")))
    for origins, (first, last) in SAMPLES.items():
        for errors in ("bootstrap", "hansen-hodrick"):
            settings = ForecastSettings.parse({"first_origin": first, "last_origin": last, "errors": errors}, "trial")
            _trials(f"{origins} origins, {errors}", Design(macro, settings.model_copy(update={"draws": 199})))


def _trials(label: str, design: Design) -> None:
    """Noise with persistence from 0.8 to 0.95 predicts real GDP; and then GDP with a known effect of that noise."""
    rows, rng = design.rows.with_columns(pl.lit(False).alias("weak:noise")), np.random.default_rng(0)

    def share(count: int, effect: float, outcome: Callable[[Model, float], Array]) -> list[float]:
        found = []
        for _ in range(count):
            noise = persistent(rng, (rows.height,), rng.uniform(0.8, 0.95))
            design.rows = rows.with_columns(pl.Series("x:noise", noise), pl.col("target") + effect * noise)
            found.append(outcome(Model(design, ["noise"], design.settings), effect))
        return list(np.mean(found, axis=0))

    def tested(model: Model, effect: float) -> Array:
        row = model.coefficients().row(-1, named=True)
        is_significant = row["p_value"] <= 0.05
        return np.array(
            [is_significant, is_significant and row["status"] == "ok", row["ci_low"] < effect < row["ci_high"]]
        )

    size, trusted, _ = share(TRIALS, 0, tested)
    report(f"{label}: share of noise that is significant at 5%", size)
    report("  and also ok", trusted)
    for effect in EFFECTS:
        power, _, covered = share(TRIALS // 2, effect, tested)
        report(f"  power against an effect of {effect}", power)
        report("  its 95% interval covers", covered)
    if label.startswith("168"):
        (size,) = share(
            TRIALS // 2, 0, lambda model, _: model.out_of_sample(["noise"])[1]["p_value"].to_numpy() <= 0.05
        )
        report("  out of sample, share of noise that is significant", size)


def _bands() -> None:
    covered = []
    for seed in range(200):
        economy = simulate(quarters=188, seed=seed)
        found = credit_shocks.estimate(economy.macro, economy.settings.model_copy(update={"draws": 300}))
        both = (
            found["credit_shock_responses"]
            .join(economy.truth, on=["variable", "quarter"])
            .filter(pl.col("quarter") > 0)
        )
        covered.append(both.select(pl.col("true_response").is_between("ci_low", "ci_high").mean()).item())
    report("simulated VARs of 188 quarters: the 90% bands cover", float(np.mean(covered)))
