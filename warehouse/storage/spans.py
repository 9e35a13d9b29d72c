"""Store each row of a result once, however many runs have it.

A row carries a span of its specification's runs: from `first_run` up to, but not including, `end_run`. With the span
3 to 7, the row belongs to each run of that specification from 3 to 6. A span without an end is open.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from models.declarations import Table
from models.execution.ordering import in_order
from models.execution.parts import Part
from warehouse.catalog import maker_name
from warehouse.storage.database import Database
from warehouse.storage.selecting import within
from warehouse.storage.sql import identifier, identifiers, literal

_RUNS_AT_ONCE, _ROWS_AT_ONCE = 64, 200_000  # the most runs in a batch, and about the most rows that they may add


def run_has_row_sql(table: Table) -> str:
    """The condition that joins stored.runs, under the alias r, to the rows t of this table that each run has."""
    return (
        f"r.spec = t.spec AND r.estimator = {literal(maker_name(table))} AND r.status = 'ok' "
        "AND r.run_id >= t.first_run AND r.run_id < coalesce(t.end_run, r.run_id + 1)"
    )


def rows_of_run_sql(table: Table, run: int | str) -> str:
    """A query for the table's own columns. `run` is the number of a successful run, or SQL that gives one."""
    return (
        f"SELECT {identifiers(table.names)} FROM stored.{table.name} "
        f"WHERE spec = (SELECT spec FROM stored.runs WHERE run_id = {run}) "
        f"AND first_run <= {run} AND coalesce(end_run > {run}, true)"
    )


def is_latest_stored(database: Database, table: Table, spec: str, run_id: int) -> bool:
    """Whether no later run has added or ended a row. Such a run may have been pruned, so this looks at the rows."""
    of_spec = f"SELECT 1 FROM stored.{table.name} WHERE spec = {literal(spec)}"
    return not database.value(
        f"({of_spec} AND first_run > {run_id} LIMIT 1) UNION ALL ({of_spec} AND end_run > {run_id} LIMIT 1)"
    )


def store_rows(
    store: Database, table: Table, spec: str, run_id: int, rows: pl.DataFrame, part: Part | None = None
) -> None:
    """Store a run's rows: end the open spans of rows that are gone or changed, and start spans for the new ones.

    With a `part`, `rows` are those within it. Outside it, the run has the rows whose spans are open.
    """
    execute, name = store.duckdb.execute, f"stored.{table.name}"
    still_open = f"(SELECT rowid AS _row, * FROM {name} WHERE spec = {literal(spec)} AND end_run IS NULL)"
    if part is not None:
        still_open = within(store, still_open, part)
    if store.value(f"SELECT count(*) FROM {still_open}"):
        store.register("incoming", rows.with_row_index("_position"))
        # `differing` has the stored rows to end, as _row, and the new rows to insert, as _position.
        execute(
            f"CREATE OR REPLACE TEMP TABLE differing AS SELECT a._row, b._position FROM {still_open} a "
            f"FULL JOIN incoming b ON {same_values_sql(table.key)} "
            f"WHERE a._row IS NULL OR b._position IS NULL OR NOT ({same_values_sql(table.names)});"
            f"UPDATE {name} SET end_run = {run_id} WHERE rowid IN (SELECT _row FROM differing)"
        )
        rows = rows[store.frame("SELECT _position FROM differing WHERE _position IS NOT NULL ORDER BY 1")["_position"]]
        execute("DROP TABLE differing")
    store.register("incoming", rows)
    execute(f"INSERT INTO {name} BY NAME SELECT *, {literal(spec)} AS spec, {run_id} AS first_run FROM incoming")
    store.duckdb.unregister("incoming")


def runs_in_batches(
    database: Database, table: Table, spec: str, run_ids: Sequence[int]
) -> Iterator[tuple[pl.DataFrame, dict[int, np.ndarray]]]:
    """Go through these runs of a specification, which must be in order, several at a time.

    Each batch is the rows of its runs in the order of their key, and for each run a mask of those that it has. Rows
    that outlast a batch are carried into the next, so each stored row is read once. A query for each run would go
    through the rows of all runs every time.
    """
    of_spec = f"stored.{table.name} WHERE spec = {literal(spec)}"
    most_rows = database.value(f"SELECT max(n) FROM (SELECT count(*) AS n FROM {of_spec} GROUP BY first_run)") or 1
    runs_at_once = min(_RUNS_AT_ONCE, max(1, _ROWS_AT_ONCE // most_rows))
    carried: list[pl.DataFrame] = []
    is_unread = "true"
    for position in range(0, len(run_ids), runs_at_once):
        batch = run_ids[position : position + runs_at_once]
        read = database.frame(f"FROM {of_spec} AND {is_unread} AND first_run <= {batch[-1]}")
        # An open span gets an end beyond all these runs.
        started = table.typed(read).with_columns(read["first_run"], read["end_run"].fill_null(run_ids[-1] + 1))
        rows = in_order(pl.concat([*carried, started]).filter(pl.col("end_run") > batch[0]), table.key)
        first, end = rows["first_run"].to_numpy(), rows["end_run"].to_numpy()
        yield rows.select(table.names), {run_id: (first <= run_id) & (run_id < end) for run_id in batch}
        carried, is_unread = [rows], f"first_run > {batch[-1]}"


def spans_without_run_sql(table: Table, owner: tuple[str, ...], counts: str) -> str:
    """A query for the table's spans in which no stored run lies.

    A span's runs share its columns `owner`, and meet the condition `counts`. ASOF pairs each span with the first of
    them only. A plain join would pair it with all, at a cost that grows with the square of the runs.
    """
    same_owner = " AND ".join(f"t.{name} = r.{name}" for name in owner)
    return f"""(
        SELECT t.* FROM (SELECT DISTINCT {identifiers(owner)}, first_run, end_run FROM stored.{table.name}) t
        ASOF LEFT JOIN (FROM stored.runs WHERE {counts}) r ON {same_owner} AND t.first_run <= r.run_id
        WHERE r.run_id IS NULL OR r.run_id >= t.end_run
    )"""


def result_spans_without_run_sql(table: Table) -> str:
    return spans_without_run_sql(table, ("spec",), is_run_of_sql(table))


def is_run_of_sql(table: Table) -> str:
    """The condition on stored.runs for the runs that can have rows in this result table."""
    return f"estimator = {literal(maker_name(table))} AND status = 'ok'"


def delete_rows_without_run(database: Database, table: Table) -> None:
    """Delete the rows that no stored run has any more."""
    unused = result_spans_without_run_sql(table)
    database.duckdb.execute(
        f"DELETE FROM stored.{table.name} a USING {unused} b WHERE {same_values_sql(('spec', 'first_run', 'end_run'))}"
    )


def same_values_sql(names: tuple[str, ...] | list[str]) -> str:
    """The condition that rows under the aliases a and b agree in these columns, nulls included."""
    return " AND ".join(f"a.{name} IS NOT DISTINCT FROM b.{name}" for name in map(identifier, names))
