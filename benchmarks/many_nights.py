"""How storage, `check` and a night itself grow with the nights before, in a small warehouse.

Each night revises the last quarter of a simulated panel and refreshes two estimates. The data keep their size, so all
growth is that of the history. Times are the processor's, which other work on the machine disturbs less.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.measure import report
from estimators.bankruptcy_cost.simulation import simulate
from warehouse import Warehouse

FEW, MANY = 10, 100  # nights
ROUNDS = 7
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
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        young, old = Warehouse(scratch / "young" / "w"), Warehouse(scratch / "old" / "w")
        old.init()
        (old.path / "frictions.toml").write_text(CONFIG, encoding="utf-8")
        for night in range(1, MANY + 1):
            _night(old, panel, night)
            if night == FEW:
                shutil.copytree(scratch / "old", scratch / "young")
        both, linear = (young, old), MANY / FEW
        _compare("stored rows on the loads that runs read", [_rows(w, "run_loads|load_spans") for w in both], linear)
        _compare("all stored rows", [_rows(w, ".*") for w in both], linear)
        # The two take turns, so that the machine's load is the same for both.
        checks = [[_processor_seconds(partial(_check, w)) for w in both] for _ in range(3)]
        _compare("seconds of check", [median(times) for times in zip(*checks, strict=True)], at_most=2)
        further = range(MANY + 1, MANY + 1 + ROUNDS)
        nights = [[_processor_seconds(partial(_night, w, panel, night)) for w in both] for night in further]
        _compare("seconds of a night", [median(times) for times in zip(*nights, strict=True)], at_most=1.3)


def _night(warehouse: Warehouse, panel: pl.DataFrame, night: int) -> None:
    spread, is_last = pl.col("spread"), pl.col("date") == pl.col("date").max()
    revised = pl.when(is_last).then(spread * (1 + night / 1000)).otherwise(spread)
    panel.with_columns(spread=revised).write_parquet(warehouse.path.with_name("panel.parquet"))
    if not (refresh := warehouse.refresh()).ok:
        raise RuntimeError(refresh.steps)


def _check(warehouse: Warehouse) -> None:
    if not (checks := warehouse.check())["ok"].all():
        raise RuntimeError(checks)


def _rows(warehouse: Warehouse, pattern: str) -> int:
    """The rows of the stored tables whose names match."""
    query = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'stored' AND table_name SIMILAR TO ?"
    counts = [f"(SELECT count(*) FROM stored.{name})" for name in warehouse.sql(query, [pattern], store=True)[:, 0]]
    return int(warehouse.sql(f"SELECT {' + '.join(counts)}", store=True).item())


def _processor_seconds(call: Callable[[], None]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _compare(label: str, figures: list[float], at_most: float) -> None:
    after_few, after_many = figures
    report(f"{label}, after {MANY} nights", after_many)
    report(f"times as many as after {FEW}", after_many / after_few, at_most=at_most)
