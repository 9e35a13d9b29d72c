"""An input that is read `as_view`: the rows that its view shows, but at recorded versions."""

from collections.abc import Iterable, Mapping

import polars as pl

from etl.fields import Dataset
from models.declarations import Input, Table
from models.declarations.inputs import ALL_COLUMNS
from warehouse.catalog import find_table
from warehouse.storage.spans import rows_of_run_sql
from warehouse.storage.views import views_of


def reads_all_specs(declared: Input) -> bool:
    return declared.as_view and not isinstance(find_table(declared.name), Dataset)


def specs_among(table: Table, source_names: Iterable[str]) -> list[str]:
    """Those of the names of sources that stand for some specification of this result table."""
    return [name for name in source_names if name.partition(":")[0] == table.name]


def view_columns(declared: Input, table: Table) -> list[str]:
    """The key, the columns that the input names and those that the view adds, in the view's order."""
    named = {*table.key, *declared.required, *declared.optional}
    shown = [column.name for column in views_of(table)[0].columns]
    return [name for name in shown if name in named or ALL_COLUMNS in named or name not in table.names]


def view_schema(table: Table) -> pl.Schema:
    return Table(name=table.name, comment="", key=table.key, columns=views_of(table)[0].columns).schema


def rows_of_all_specs(table: Table, versions: Mapping[str, int]) -> str:
    """A subquery for the rows of each run of this table that is among the versions."""
    queries = [
        f"SELECT t.*, r.run_id, r.spec, r.simulated FROM ({rows_of_run_sql(table, run_id)}) t, "
        f"(FROM stored.runs WHERE run_id = {run_id}) r"
        for run_id in sorted({versions[name] for name in specs_among(table, versions)})
    ]
    return f"({' UNION ALL '.join(queries)})"


def with_derived(rows: str) -> str:
    """A dataset's rows with the column derived, which they lack where nothing had been derived yet."""
    return f"(FROM {rows} UNION ALL BY NAME SELECT NULL::VARCHAR AS derived WHERE false)"
