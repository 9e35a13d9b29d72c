"""No statement that reads a daily table joins by a nested loop, whose cost grows with the square of the firms.

`make test-duckdb` runs this on DuckDB 2 as well, since the two versions plan differently.
"""

import json
import re
from datetime import date

import numpy as np
import polars as pl
import pytest

from etl.datasets import DATASETS
from warehouse.storage.database import Database

DAILY = {dataset.name for dataset in DATASETS if not dataset.published}
LOOPS = {"NESTED_LOOP_JOIN", "BLOCKWISE_NL_JOIN", "PIECEWISE_MERGE_JOIN", "IE_JOIN", "CROSS_PRODUCT"}
EXPLAINED = {"SELECT", "INSERT", "UPDATE", "DELETE", "CREATE"}
FIRMS = [str(number) for number in range(100, 200)]


class Explaining:
    """A connection that looks at the plan of each statement before it runs."""

    def __init__(self, connection, plans):
        self.connection, self.plans = connection, plans

    def __getattr__(self, name):
        return getattr(self.connection, name)

    def execute(self, script):
        for statement in self.connection.extract_statements(script):
            self.explain(statement)
            self.connection.execute(statement)
        return self.connection

    def sql(self, query, params=None):
        (statement,) = self.connection.extract_statements(query)
        self.explain(statement, params)
        return self.connection.sql(query, params=params)

    def explain(self, statement, params=None):
        if statement.type.name in EXPLAINED and re.search(r"\bJOIN\b|_days\b", statement.query):
            ((_, plan),) = self.connection.execute(f"EXPLAIN (FORMAT JSON) {statement.query}", params).fetchall()
            self.plans.append((statement.query, json.loads(plan)[0]))


@pytest.fixture
def plans(monkeypatch):
    found, start = [], Database.__init__
    monkeypatch.setattr(Database, "__init__", lambda self, connection: start(self, Explaining(connection, found)))
    return found


def operators(node):
    yield node
    for child in node["children"]:
        yield from operators(child)


def daily_tables(plan):
    return DAILY & {node["extra_info"].get("Table", "").rpartition(".")[2] for node in operators(plan)}


def is_harmless(join):
    """A subquery for one value, such as the current run of a result, is joined by a loop over that one row."""
    is_with_subquery = join["name"] == "CROSS_PRODUCT" or "SUBQUERY" in str(join["extra_info"])
    return is_with_subquery and not daily_tables(join)


def loops(plan):
    return [node["name"] for node in operators(plan) if node["name"] in LOOPS and not is_harmless(node)]


def test_no_plan_over_a_daily_table_has_a_nested_loop(empty, write, plans):
    days = pl.date_range(date(2020, 1, 1), date(2020, 4, 30), eager=True).alias("date")
    grid = pl.DataFrame({"name": FIRMS}).join(days.filter(days.dt.weekday() < 6).to_frame(), how="cross")
    grid = grid.with_columns(ret=np.random.default_rng(0).normal(0, 0.02, grid.height))
    name, value = pl.col("name"), (100 * (1 + pl.col("ret")).cum_prod()).over("name")
    bond = {"bond_id": name + "000AA1", "price": 99.0, "coupon": 0.05, "maturity_date": date(2030, 1, 15)}
    daily = {
        "security_days": grid.select("date", "ret", permno=name, permco=name, market_equity=value),
        "equity_days": grid.select("date", "ret", firm_id="E" + name, market_equity=value),
        "price_days": grid.select("date", "ret", ticker="T" + name, close=value),
        "spread_days": grid.select("date", firm_id="C" + name, spread=value / 10_000),
        "fund_holdings": grid.filter(pl.col("date").dt.day() == 30).select("date", fund_id=pl.lit("F"), **bond),
    }
    assert set(daily) == DAILY
    links = pl.DataFrame({"permno": FIRMS, "permco": FIRMS, "link_start": date(2019, 1, 1)})
    links = links.with_columns(firm_id="C" + pl.col("permno"))
    accounts = pl.DataFrame({"firm_id": [kind + firm for kind in "CET" for firm in FIRMS]}).with_columns(
        ticker="firm_id", date=date(2019, 12, 31), assets=200, long_term_debt=50, shares=1
    )
    empty.load("fundamentals", write(accounts))
    empty.load("security_links", write(links))

    # A first delivery is computed whole. A later one, a changed link and an unload are patched in.
    is_late = pl.col("date") > date(2020, 4, 27)
    for delivered in (~is_late, is_late):
        loads = [empty.load(kind, write(rows.filter(delivered)))["load_id"][0] for kind, rows in daily.items()]
        empty.derive()
    empty.load("security_links", write(links.head(3).with_columns(link_end=date(2020, 2, 28))))
    for load in loads:
        empty.unload(load)
    empty.derive()
    assert empty.sql("SELECT count(*) FROM equity_days", store=True).item() == 3 * grid.filter(~is_late).height

    over_daily = [(query, plan) for query, plan in plans if daily_tables(plan)]
    assert set().union(*(daily_tables(plan) for _, plan in over_daily)) == DAILY
    assert [(loops(plan), query) for query, plan in over_daily if loops(plan)] == []
