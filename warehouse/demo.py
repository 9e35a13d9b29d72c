"""Fill a warehouse with simulated firms whose true values are known, and estimate everything."""

import logging

import polars as pl

from estimators import ESTIMATORS
from estimators.bankruptcy_cost import simulation as quarters
from estimators.bond_premium import simulation as bonds
from estimators.forecasts import simulation as economy
from etl.delivery import LINE, FileReading
from etl.kinds import find_kind
from models.errors import InputError
from warehouse.config import Config
from warehouse.loading.revisions import Part, load
from warehouse.running import Runner
from warehouse.storage.store import Store

log = logging.getLogger("frictions")


def run_demo(store: Store, config: Config, seed: int) -> pl.DataFrame:
    """Returns the bankruptcy costs beside the truth, and logs how near the other estimates come to theirs."""
    if store.value("SELECT count(*) FROM loads WHERE NOT simulated"):
        raise InputError(
            f"{store.folder.path} holds real data, and the demo would add simulated firms. Give it a folder of "
            "its own: frictions -w frictions-demo demo"
        )
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    panel, market = quarters.simulate(seed=seed), bonds.simulate(seed=seed)
    datasets = {
        "firm_quarters": panel.firm_quarters,
        "bond_months": market.bond_months,
        "firm_months": market.firm_months,
        "yield_curve": market.yield_curve,
        "macro": economy.simulate(market.truth.select("date", value="shock"), effect=-10, seed=seed),
    }
    for kind, frame in datasets.items():
        reading = FileReading(f"simulated {kind}, seed {seed}", rows=frame.height)
        load(store, find_kind(kind), [Part(reading, [frame.with_row_index(LINE, 1)])], replace=True, simulated=True)
    runner = Runner(store, config, brief=True)
    for estimator in ESTIMATORS:
        runner.estimate(estimator, {spec: config.settings(estimator, spec) for spec in estimator.specifications})

    premium = _results(store, "excess_bond_premium").join(market.truth, on="period")
    log.info(f"\nSimulated bonds: the premium's correlation with the true one is {_correlation(premium, 'ebp'):.3f}.")
    columns = ("period", "true_mu", "mu", "std_error", "ci_low", "ci_high", "n_obs", "status", "simulated")
    return panel.truth.join(_results(store, "bankruptcy_cost"), on="period", maintain_order="left").select(columns)


def _results(store: Store, view: str) -> pl.DataFrame:
    return store.frame(f"FROM {view} WHERE spec = 'benchmark'")


def _correlation(frame: pl.DataFrame, name: str) -> float:
    return float(frame.select(pl.corr(name, f"true_{name}")).item())
