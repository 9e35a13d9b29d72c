"""`frictions load` of daily rows against a bare DuckDB read_csv into a table, both as whole processes."""

import shutil
import sys
import tempfile
from pathlib import Path

import duckdb

from benchmarks.earlier import PYTHON, TODAY, environment_of
from benchmarks.measure import Usage, command, report
from warehouse.storage.sql import CONNECTION_SETTINGS, literal

DAYS, UNCHECKED = 5000, "bb9bc54"
_BARE = f"""import duckdb, sys
with duckdb.connect(sys.argv[1], config={CONNECTION_SETTINGS}) as database:
    database.execute("CREATE TABLE t AS FROM read_csv(?)", [sys.argv[2]])"""


def main() -> None:
    small, *_ = measure(5_000_000)
    large, bare, unchecked = measure(20_000_000)
    report("bare read_csv of 20 million rows, seconds", bare.seconds)
    report("frictions load, seconds", large.seconds)
    report("times as long", large.seconds / bare.seconds, at_most=2.5)
    report("times as long as without the checks of meaning", large.seconds / unchecked.seconds, at_most=1.1)
    report("peak GB", large.gigabytes, at_most=2.5)
    report("four times the rows, times as long", large.seconds / small.seconds, at_most=4.4)


def measure(rows: int) -> list[Usage]:
    """The median use of ours, of the bare read, and of the last commit without the checks of meaning."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, rounds = Path(scratch), []
        earlier = environment_of(UNCHECKED, folder / "earlier")
        file = folder / "simulated.csv"
        with duckdb.connect(config=CONNECTION_SETTINGS) as database:
            database.execute(
                f"""COPY (SELECT printf('%06d', i // {DAYS}) AS firm_id, DATE '2000-01-03' + (i % {DAYS})::INT AS date,
                    round((hash(i) % 100000) / 1e6 - 0.05, 6) AS ret, (hash(i + 1) % 10000000) / 1e3 AS market_equity
                FROM range({rows}) t(i)) TO {literal(file)}"""
            )
        for _ in range(3):
            ours, unchecked = (_load(folder / "w", file, environment) for environment in (TODAY, earlier))
            rounds.append((ours, command(sys.executable, "-c", _BARE, folder / "bare.duckdb", file), unchecked))
            (folder / "bare.duckdb").unlink()
        return [sorted(usages)[1] for usages in zip(*rounds, strict=True)]


def _load(folder: Path, file: Path, environment: dict[str, str]) -> Usage:
    frictions = (*PYTHON, "-m", "warehouse", "-w", folder)
    command(*frictions, "init", env=environment)
    usage = command(*frictions, "load", "equity_days", file, "--simulated", env=environment)
    shutil.rmtree(folder)
    return usage
