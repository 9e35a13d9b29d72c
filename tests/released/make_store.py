"""Make a release's stored warehouse. Run it with that release's code first on the import path:

    python make_store.py OUTPUT.tar.xz

It is the demo at a small size, with the other datasets, a revision, a replacement, an unload, a failed run and a
rollback, so that every table has rows. All data are simulated.
"""

import contextlib
import sys
import tarfile
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from warehouse import FrictionsError, Warehouse
from warehouse.demo import cycle, firms


def main(output):
    firms.FIRMS, cycle.LAST_YEAR = 24, 2010
    warehouse = Warehouse("frictions-db")
    warehouse.demo()
    load_other_datasets(warehouse)
    warehouse.refresh()

    quarter = "SELECT firm_id, date, spread * 1.1 AS spread FROM firm_quarters WHERE date = '2008-03-31'"
    load(warehouse, "firm_quarters", warehouse.sql(quarter).drop_nulls())
    warehouse.estimate("bankruptcy-cost")
    warehouse.rollback("bankruptcy-cost", "no-rating")
    warehouse.estimate("bankruptcy-cost", "benchmark", settings={"trim_spread": False}, save_as="untrimmed")
    warehouse.estimate("forecast", settings={"min_window_years": 4}, save_as="early")
    with contextlib.suppress(FrictionsError):
        warehouse.estimate("excess-bond-premium", settings={"min_spread": 0.9}, save_as="impossible")
    with tarfile.open(output, "w:xz") as archive:
        for name in ("store.duckdb", "frictions.toml"):
            archive.add(warehouse.path / name, name)


def load(warehouse, kind, rows, **options):
    pl.DataFrame(rows).write_csv(f"{kind}.csv")
    return warehouse.load(kind, f"{kind}.csv", simulated=True, **options)


def load_other_datasets(warehouse):
    rng, days = np.random.default_rng(0), pl.date_range(date(2005, 1, 1), date(2005, 6, 30), eager=True)
    days = days.filter(days.dt.weekday() < 6)
    ret = rng.normal(0, 0.02, len(days)).round(4)
    value = (100 * np.cumprod(1 + ret)).round(2)
    holding = {"fund_id": ["F1"], "date": days[-1], "bond_id": "000000AA1", "price": 99.5, "coupon": 0.05}
    datasets = {
        "security_days": {"permno": "1", "permco": "9", "date": days, "ret": ret, "market_equity": value},
        "security_links": {"permno": ["1"], "firm_id": "Y", "link_start": days[0], "permco": "9"},
        "price_days": {"ticker": "XX", "date": days, "ret": ret, "close": value},
        "filers": {"firm_id": ["X"], "name": "Simulated X", "sic": 2834, "ticker": "XX"},
        "firm_links": {"firm_id": ["X"], "id_type": "redcode", "identifier": "RED1"},
        "spread_days": {"firm_id": "Quoted X", "redcode": "RED1", "date": days, "spread": 0.01, "contract": "5Y"},
        "firm_months": {"firm_id": ["Y"], "date": days[-1], "edf": 0.01},
        "fund_holdings": holding | {"maturity_date": date(2012, 6, 15)},
        "fund_shares": {"cusip": ["000000100"], "ticker": "XX", "issuer": "Simulated X"},
        "industry_ranges": {"scheme": [17], "sic_from": 100, "sic_to": 199, "industry": "Food"},
    }
    for kind, rows in datasets.items():
        load(warehouse, kind, rows)
    load(warehouse, "industry_ranges", datasets["industry_ranges"] | {"sic_from": 200, "sic_to": 299}, replace=True)
    accounts = {"firm_id": ["X", "Y", "Y", "Z"], "date": days[-1], "long_term_debt": ["50", "60", "60", "many"]}
    load(warehouse, "fundamentals", accounts | {"short_term_debt": 5, "assets": 200, "shares": 1}, skip_bad=True)
    mistaken = load(warehouse, "firm_months", datasets["firm_months"] | {"edf": 0.1})
    warehouse.unload(mistaken["load_id"].item())


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main(target)
