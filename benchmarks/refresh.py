"""A refresh with nothing to do against `frictions status`; and one new quarter against the first refresh."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.measure import FRICTIONS, command, report
from estimators.bankruptcy_cost.simulation import simulate
from warehouse import Warehouse

SOURCE = '[sources.panel]\nkind = "firm_quarters"\nfiles = "../*.parquet"\nsimulated = true\n'


def main() -> None:
    for quarters, firms in ((26, 500), (100, 2000)):
        print(f"  {quarters} quarters of {firms:,} firms:")
        panel = simulate([0.2] * quarters, firms=firms).firm_quarters.sort("firm_id", "date")
        last = pl.col("date") == pl.col("date").max()
        commands(panel.filter(~last), panel.filter(last))


def commands(before: pl.DataFrame, quarter: pl.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "w"
        Warehouse(folder).init()
        with (folder / "frictions.toml").open("a") as config:
            config.write(SOURCE)

        def seconds(name: str, repeats: int = 1) -> float:
            return sorted(command(FRICTIONS, "-w", folder, name).seconds for _ in range(repeats))[repeats // 2]

        before.write_parquet(folder.with_name("1.parquet"))
        first = seconds("refresh")
        report(
            "refresh with nothing to do, times as long as status",
            seconds("refresh", 5) / seconds("status", 5),
            at_most=2,
        )
        quarter.write_parquet(folder.with_name("2.parquet"))
        report("whole refresh: one new quarter, as a share of the first", seconds("refresh") / first)
