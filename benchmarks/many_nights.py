"""How storage, `check` and a night itself grow with the nights before, in a small warehouse.

Each night revises the last quarter of a simulated panel and refreshes two estimates. The data keep their size, so all
growth is that of the history. Times are the processor's, which other work on the machine disturbs less.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import TypeVar

import polars as pl

from benchmarks.measure import report
from estimators.bankruptcy_cost.simulation import simulate
from warehouse import Warehouse

T = TypeVar("T")
MARKS = (10, 50, 100)  # the nights after which the warehouse is measured
CONFIG = """
[sources.panel]
kind = "firm_quarters"
files = "../panel.parquet"
simulated = true
[specifications.bankruptcy-cost.benchmark]
sensitivity = false
[specifications.bankruptcy-cost.no-rating]
sensitivity = false
"""


def main() -> None:
    panel = simulate([0.1, 0.2, 0.3, 0.4], firms=60, noise=0.001).firm_quarters
    spread, is_last = pl.col("spread"), pl.col("date") == pl.col("date").max()
    with tempfile.TemporaryDirectory() as scratch:
        warehouse = Warehouse(Path(scratch) / "w")
        warehouse.init()
        (warehouse.path / "frictions.toml").write_text(CONFIG, encoding="utf-8")
        nights, figures = [], []
        for night in range(1, MARKS[-1] + 1):
            revised = pl.when(is_last).then(spread * (1 + night / 1000)).otherwise(spread)
            panel.with_columns(spread=revised).write_parquet(Path(scratch) / "panel.parquet")
            seconds, refresh = _processor_seconds(warehouse.refresh)
            if not refresh.ok:
                raise RuntimeError(refresh.steps)
            nights.append(seconds)
            if night in MARKS:
                figures.append(_figures(warehouse, median(nights[-7:])))
                for label, value in figures[-1].items():
                    report(f"after {night} nights: {label}", value)
    first, *_, last = figures
    print(f"  After {MARKS[-1]} nights, as a multiple of the figure after {MARKS[0]}:")
    linear = MARKS[-1] / MARKS[0]
    for label, at_most in zip(first, (linear, linear, 1.3, 2), strict=True):
        report(label.removesuffix(", seconds"), last[label] / first[label], at_most=at_most)


def _processor_seconds(call: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def _figures(warehouse: Warehouse, night: float) -> dict[str, float]:
    tables = warehouse.sql("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'stored'")["table_name"]
    rows = {name: f"(SELECT count(*) FROM stored.{name})" for name in tables}
    of_loads_read = [count for name, count in rows.items() if name in ("run_loads", "load_spans")]
    seconds, checks = _processor_seconds(warehouse.check)
    if not checks["ok"].all():
        raise RuntimeError(checks)
    return {
        "stored rows that say which loads the runs read": warehouse.sql(f"SELECT {' + '.join(of_loads_read)}").item(),
        "all stored rows": warehouse.sql(f"SELECT {' + '.join(rows.values())}").item(),
        "a night, seconds": night,
        "check, seconds": seconds,
    }
