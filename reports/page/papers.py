"""The papers' printed numbers beside the warehouse's."""

from typing import NamedTuple

import polars as pl

from reports.page.tables import Table, table_of
from reports.page.words import capitalised, words

_HEADINGS = {
    "exhibit": "Exhibit",
    "number": "Number",
    "printed": "Paper",
    "ours": "Frictions",
    "gap": "Gap",
    "same_inputs": "Same inputs",
    "run": "Run",
}


class Paper(NamedTuple):
    table: Table
    reasons: list[tuple[str, str]]  # how the inputs differ, and for which exhibits


def papers_of(replication: pl.DataFrame) -> list[Paper]:
    groups = replication.drop_nulls("ours").group_by("paper", maintain_order=True)
    return [_paper(str(name), rows) for (name,), rows in groups]


def _paper(name: str, rows: pl.DataFrame) -> Paper:
    def number(source: str, item: str) -> str:
        column = source.partition(".")[2]
        return capitalised(words(item) if column in ("value", "estimate") else f"{words(item)}: {words(column)}")

    shown = rows.with_columns(
        number=pl.Series([number(*row) for row in rows.select("source", "item").rows()]),
        run=pl.format(
            "{} ({}){}", "run_id", "spec", pl.when("simulated").then(pl.lit(", simulated")).otherwise(pl.lit(""))
        ),
    )
    reasons = (
        rows.drop_nulls("difference")
        .group_by("difference", maintain_order=True)
        .agg(pl.col("exhibit").unique(maintain_order=True).str.join(", "))
    )
    return Paper(table_of(name, shown, _HEADINGS, mixed_units=True), reasons.rows())
