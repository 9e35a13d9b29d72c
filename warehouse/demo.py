"""Fill a warehouse with simulated firms whose true values are known, and estimate everything."""

import logging
from typing import Any

import polars as pl

from estimators import ESTIMATORS
from estimators.asset_volatility import simulation as regimes
from estimators.bankruptcy_cost import simulation as quarters
from estimators.bond_premium import simulation as bonds
from estimators.default_costs import simulation as lives
from estimators.default_losses import SMALL_CHAIN
from estimators.default_process import simulation as defaults
from estimators.forecasts import simulation as economy
from estimators.investment_sensitivity import simulation as investment
from etl.delivery import LINE, FileReading
from etl.kinds import find_kind
from models.errors import InputError
from warehouse.config import first_config, read_config
from warehouse.loading.revisions import Part, load
from warehouse.running import Runner
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
# The slow estimators, at a small size.
_SMALL: dict[str, dict[str, dict[str, Any]]] = {
    "earnings-regimes": {"benchmark": {"last_period": "none"}},
    "default-costs": {"benchmark": {"surface_nodes": 256, "simulations": 200}},
    "selection-bias": {"benchmark": {"economies": 200, "firms": 1000}},
    "default-losses": {"benchmark": {**SMALL_CHAIN, "histories": 8, "starts": 1}},
    "cycle-risk": {"benchmark": {}},
    "asset-volatility": {"benchmark": {"states": 4, "last_period": "1969-12", "drifts": list(regimes.DRIFTS)}},
    "spread-decomposition": {"benchmark": {}},
    "misallocation": {"benchmark": {"paths": 500}},
}


def run_demo(store: Store, seed: int) -> pl.DataFrame:
    """Returns the bankruptcy costs beside the truth, and logs how near the other estimates come to theirs."""
    if store.value("SELECT count(*) FROM loads WHERE NOT simulated"):
        raise InputError(
            f"{store.folder.path} holds real data, and the demo would add simulated firms. Give it a folder of "
            "its own: frictions -w frictions-demo demo"
        )
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    panel, market = quarters.simulate(seed=seed), bonds.simulate(seed=seed)
    firms, graded = lives.simulate(firms=60, seed=seed), regimes.simulate(firms=40, seed=seed)
    growth = economy.simulate(market.truth.select("date", value="shock"), effect=-10, seed=seed)
    investors = investment.simulate(firms=60, seed=seed, output=growth.filter(series="GDPC1"))
    datasets = {
        "firm_quarters": panel.firm_quarters,
        "bond_months": market.bond_months,
        "firm_months": pl.concat(
            [market.firm_months, firms.firm_months, graded.firm_months, investors.firm_months], how="diagonal"
        ),
        "fundamentals": pl.concat([firms.fundamentals, investors.fundamentals], how="diagonal"),
        "default_rates": defaults.simulate(seed=seed),
        "yield_curve": market.yield_curve,
        "macro": pl.concat([growth, lives.simulate_earnings(seed=seed), investors.macro], how="diagonal"),
    }
    for kind, frame in datasets.items():
        reading = FileReading(f"a simulation with seed {seed}", rows=frame.height)
        load(store, find_kind(kind), [Part(reading, [frame.with_row_index(LINE, 1)])], replace=True, simulated=True)
    if not store.folder.config.exists() or store.folder.config.read_text(encoding="utf-8") == first_config():
        store.folder.config.write_text(first_config(_SMALL), encoding="utf-8")
    config = read_config(store.folder.config)
    runner = Runner(store, config, brief=True)
    for number, estimator in enumerate(ESTIMATORS, 1):
        log.info(f"[{number}/{len(ESTIMATORS)}] {estimator.summary}")
        small = _SMALL.get(estimator.name, {})
        specs = small or estimator.specifications
        runner.estimate(estimator, {spec: config.settings(estimator, spec, small.get(spec)) for spec in specs})

    premium = _results(store, "excess_bond_premium").join(market.truth, on="period")
    costs = _results(store, "default_costs").join(firms.truth, on="firm_id")
    states = _results(store, "asset_volatility").join(graded.months, on="period")
    log.info(
        "\nSimulated data: correlations of estimates with their true values\n"
        f"  excess bond premium   {_correlation(premium, 'ebp'):.2f}\n"
        f"  firms' default costs  {_correlation(costs, 'alpha'):.2f}\n"
        f"  states of volatility  {_correlation(states, 'state'):.2f}"
    )
    columns = ("period", "true_mu", "mu", "std_error", "ci_low", "ci_high", "n_obs", "status", "simulated")
    return panel.truth.join(_results(store, "bankruptcy_cost"), on="period", maintain_order="left").select(columns)


def _results(store: Store, view: str) -> pl.DataFrame:
    return store.frame(f"FROM {view} WHERE spec = 'benchmark'")


def _correlation(frame: pl.DataFrame, name: str) -> float:
    return float(frame.select(pl.corr(name, f"true_{name}")).item())
