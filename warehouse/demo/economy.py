"""Simulate the demo's economy, write it as files like those that vendors deliver, and load them."""

import logging
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl

from etl.delivery import ReadOptions
from etl.kinds import find_kind
from models.calendars.series import period_label
from warehouse.demo import aggregates, credit
from warehouse.demo.cycle import FIRST_YEAR, credit_cycle
from warehouse.demo.firms import quarterly_accounts, simulate_firms, yearly_attributes
from warehouse.loading.delivery import load_files
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
_FIRM = {"firm_id": "ticker"}


@dataclass(frozen=True)
class File:
    name: str
    kind: str
    decimals: int
    map: Mapping[str, str] = field(default_factory=dict)
    unit: Mapping[str, str] = field(default_factory=dict)

    @property
    def command(self) -> str:
        options = [
            f"--{flag} {k}={v}" for flag, pairs in (("map", self.map), ("unit", self.unit)) for k, v in pairs.items()
        ]
        return " ".join(["frictions load", self.kind, shlex.quote(self.name), *options, "--simulated"])


FILES = (
    File("accounts.csv", "fundamentals", 3, _FIRM),
    File("equity.csv", "equity_days", 5, _FIRM),
    File("cds.csv", "spread_days", 1, _FIRM | {"spread": "cds_5y_bp"}, {"spread": "bp"}),
    File("ratings.csv", "ratings", 0, _FIRM),
    File("bonds.csv", "bonds", 5),
    File("bond_prices.csv", "bond_months", 3),
    File("yield_curve.csv", "yield_curve", 6),
    File("factors.csv", "factors", 6),
    File("macro.csv", "macro", 3),
    File("default_rates.csv", "default_rates", 5),
    File("attributes.csv", "firm_attributes", 2, _FIRM),
)


class Truth(NamedTuple):
    """The true values behind the simulated data."""

    quarters: pl.DataFrame  # period, true_mu
    months: pl.DataFrame  # period, true_state, and true_ebp, which is what stress adds to the mean CDS spread
    firms: pl.DataFrame  # firm_id, true_alpha
    risk: pl.DataFrame  # firm_id, date, true_leverage, true_edf, true_term_edf


def write_economy(folder: Path, seed: int) -> Truth:
    cycle = credit_cycle(seed)
    curve = aggregates.yield_curve(cycle, seed)
    firms = simulate_firms(cycle, aggregates.zero_yields(curve, 0.25), seed)
    risk, factors = credit.default_risk(firms, curve, seed), aggregates.stock_factors(firms, curve, seed)
    spreads = credit.cds_spreads(risk, firms, cycle, seed)
    terms, prices = credit.bond_market(spreads, curve, seed)
    frames = {
        "fundamentals": quarterly_accounts(firms, cycle, seed),
        "equity_days": firms.days.select("ticker", "date", "ret", "market_equity"),
        "spread_days": spreads.select(
            "ticker", "date", cds_5y_bp=1e4 * pl.col("spread"), tenor=pl.lit(f"{credit.CDS_YEARS}Y")
        ),
        "ratings": credit.rating_events(risk, firms),
        "bonds": terms,
        "bond_months": prices,
        "yield_curve": curve,
        "factors": factors,
        "macro": aggregates.macro_series(cycle, firms, curve, factors, seed),
        "default_rates": aggregates.default_rates(cycle, spreads, seed),
        "firm_attributes": yearly_attributes(firms, seed),
    }
    folder.mkdir(exist_ok=True)
    for file in FILES:
        frames[file.kind].write_csv(folder / file.name, float_precision=file.decimals)
    about = (
        f"`frictions demo --seed {seed}` simulated these files. They describe no real firm or market. They load with:"
    )
    (folder / "README.txt").write_text("\n".join([about, "", *(file.command for file in FILES), ""]), encoding="utf-8")

    stress_cost = spreads.group_by("date").agg(true_ebp=(pl.col("spread") - pl.col("calm_spread")).mean())
    months = pl.DataFrame({"date": cycle.months, "true_mu": cycle.mu, "true_state": cycle.state + 1})
    months = months.filter(pl.col("date").dt.year() > FIRST_YEAR).join(stress_cost, "date", maintain_order="left")
    return Truth(
        months.select(period_label(pl.col("date"), "quarterly").alias("period"), "true_mu").gather_every(3),
        months.select(period_label(pl.col("date"), "monthly").alias("period"), "true_state", "true_ebp"),
        firms.traits.select(firm_id="ticker", true_alpha="true_alpha"),
        risk.select(firm_id="ticker", date="date", true_leverage="leverage", true_edf="edf", true_term_edf="term_edf"),
    )


def load_economy(store: Store, folder: Path) -> None:
    for file in FILES:
        path, options = folder / file.name, ReadOptions.of({"map": file.map, "unit": file.unit})
        load_files(store, find_kind(file.kind), {path: str(path)}, options, replace=True, simulated=True, dry_run=False)
