"""A result's row is stored once, with the span of its specification's runs that have it."""

import polars as pl

from models.declarations import Table
from models.execution.parts import Part
from warehouse.catalog import maker_name
from warehouse.storage.database import Database
from warehouse.storage.selecting import within
from warehouse.storage.sql import identifier, identifiers, literal


def held_by(table: Table, run: str = "r", row: str = "t") -> str:
    """The condition on which a row of stored.runs has a stored row of this table."""
    return (
        f"{run}.spec = {row}.spec AND {run}.estimator = {literal(maker_name(table))} AND {run}.status = 'ok' "
        f"AND {run}.run_id >= {row}.first_run AND {run}.run_id < coalesce({row}.end_run, {run}.run_id + 1)"
    )


def rows_of_run(table: Table, run: int | str) -> str:
    """A query for the table's own columns. `run` is the number of a successful run, or SQL that gives one."""
    return (
        f"SELECT {identifiers(table.names)} FROM stored.{table.name} "
        f"WHERE spec = (SELECT spec FROM stored.runs WHERE run_id = {run}) "
        f"AND first_run <= {run} AND coalesce(end_run > {run}, true)"
    )


def is_left_open(database: Database, table: Table, spec: str, run_id: int) -> bool:
    """Whether the open spans are just this run's rows. A later run may have changed that, and been pruned since."""
    of_spec = f"SELECT 1 FROM stored.{table.name} WHERE spec = {literal(spec)}"
    return not database.value(
        f"({of_spec} AND first_run > {run_id} LIMIT 1) UNION ALL ({of_spec} AND end_run > {run_id} LIMIT 1)"
    )


def store_rows(
    store: Database, table: Table, spec: str, run_id: int, rows: pl.DataFrame, part: Part | None = None
) -> None:
    """End the spans of the rows that this run lacks, and start spans for those that it alone has so far.

    With a `part`, `rows` are those within it. Outside it, the run has the rows whose spans are open.
    """
    run, name = store.duckdb.execute, f"stored.{table.name}"
    still_open = f"(SELECT rowid AS _row, * FROM {name} WHERE spec = {literal(spec)} AND end_run IS NULL)"
    if part is not None:
        still_open = within(store, still_open, part)
    if store.value(f"SELECT count(*) FROM {still_open}"):
        store.register("incoming", rows.with_row_index("_position"))
        run(
            f"CREATE OR REPLACE TEMP TABLE differing AS SELECT a._row, b._position FROM {still_open} a "
            f"FULL JOIN incoming b ON {alike(table.key)} "
            f"WHERE a._row IS NULL OR b._position IS NULL OR NOT ({alike(table.names)});"
            f"UPDATE {name} SET end_run = {run_id} WHERE rowid IN (SELECT _row FROM differing)"
        )
        rows = rows[store.frame("SELECT _position FROM differing WHERE _position IS NOT NULL ORDER BY 1")["_position"]]
        run("DROP TABLE differing")
    store.register("incoming", rows)
    run(f"INSERT INTO {name} BY NAME SELECT *, {literal(spec)} AS spec, {run_id} AS first_run FROM incoming")
    store.duckdb.unregister("incoming")


def delete_unheld(database: Database, table: Table) -> None:
    """Delete the rows that no stored run has any more."""
    spans = f"(SELECT DISTINCT spec, first_run, end_run FROM stored.{table.name})"
    unheld = f"(FROM {spans} t WHERE NOT EXISTS (FROM stored.runs r WHERE {held_by(table)}))"
    database.duckdb.execute(
        f"DELETE FROM stored.{table.name} a USING {unheld} b WHERE {alike(('spec', 'first_run', 'end_run'))}"
    )


def alike(names: tuple[str, ...] | list[str]) -> str:
    """Whether the rows a and b agree in these columns, nulls included."""
    return " AND ".join(f"a.{name} IS NOT DISTINCT FROM b.{name}" for name in map(identifier, names))
