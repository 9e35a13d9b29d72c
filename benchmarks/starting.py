"""What the smallest commands cost, as whole processes: a query against bare DuckDB, and `init` against a load."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.measure import FRICTIONS, report, timed
from estimators.bankruptcy_cost.simulation import simulate
from warehouse.storage.sql import CONNECTION_SETTINGS

ROUNDS = 9
_BARE = f"import duckdb; print(duckdb.connect(config={CONNECTION_SETTINGS}).sql('SELECT 1').fetchall())"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        file, rounds = Path(scratch) / "simulated.csv", []
        simulate([0.2], firms=50).firm_quarters.write_csv(file)
        for number in range(ROUNDS):
            frictions = (FRICTIONS, "-w", Path(scratch) / str(number))
            commands = (
                (*frictions, "init"),
                (*frictions, "load", "firm_quarters", file, "--simulated"),
                (*frictions, "sql", "SELECT 1"),
                (*frictions, "sql", "SELECT 1", "--format", "csv"),
                (sys.executable, "-c", _BARE),
            )
            rounds.append(
                [
                    timed(partial(subprocess.run, arguments, check=True, capture_output=True))[0]
                    for arguments in commands
                ]
            )
    init, load, query, as_csv, bare = map(median, zip(*rounds, strict=True))
    report('frictions sql "SELECT 1", seconds', query)
    report("times as long as a bare Python with duckdb", query / bare, at_most=3)
    report("the same with --format csv, which imports Typer and polars", as_csv / bare)
    report("a first init, seconds", init)
    report("times as long as a load of 100 rows", init / load, at_most=1.5)
