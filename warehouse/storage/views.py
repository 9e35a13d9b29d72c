"""The views that people query, built from the declarations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Column, Table
from warehouse.catalog import (
    RECORDS,
    REVISION,
    RUN_ID,
    RUN_LOADS,
    RUNS,
    SIMULATED,
    SPEC,
    is_published,
    stored_tables,
)
from warehouse.datasets.composing import composition_of, view_rows
from warehouse.storage.load_spans import LOADS_READ, LOADS_READ_JOINS, RUN_LOADS_QUERY
from warehouse.storage.replication import REPLICATION, replication_query
from warehouse.storage.spans import run_has_row_sql
from warehouse.storage.sql import identifier, identifiers, literal
from warehouse.storage.vintages import Vintage

_IS_CURRENT = Column("is_current", "boolean", "True for the current run of a specification")
_DERIVED = Column("derived", "text", "The columns of this row that were derived, not loaded; null if none")
_READ = (
    Column("loads_read", "integer", "List of the loads that made the data it read"),
    Column("runs_read", "integer", "List of the runs whose results it read"),
)
_CURRENT_RUNS = "SELECT arg_max(run_id, promotion_id) FROM stored.promotions GROUP BY estimator, spec"
_RUNS = f"""
    SELECT {identifiers(RUNS.names, "r")}, r.run_id IN ({_CURRENT_RUNS}) AS is_current,
        {LOADS_READ} AS loads_read,
        list_sort(ARRAY(
            SELECT DISTINCT source_run_id FROM stored.run_inputs i
            WHERE i.run_id = r.run_id AND source_run_id IS NOT NULL
        )) AS runs_read
    FROM stored.runs r {LOADS_READ_JOINS}"""


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: tuple[Column, ...]
    query: str

    @cached_property
    def statements(self) -> str:
        """The SQL that creates or replaces it, with its comments."""
        comments = [f"VIEW {self.name} IS {literal(self.comment)}"]
        for column in self.columns:
            comments.append(f"COLUMN {self.name}.{identifier(column.name)} IS {literal(column.comment)}")
        return ";\nCOMMENT ON ".join([f"CREATE OR REPLACE VIEW {self.name} AS {self.query}", *comments])


def views(published_only: bool = False) -> Iterator[View]:
    """All views of the open warehouse, or those of its results file."""
    for table in stored_tables():
        if is_published(table) or not published_only:
            yield from views_of(table)
    yield View(REPLICATION.name, REPLICATION.comment, REPLICATION.columns, replication_query())


def view_statements(published_only: bool = False) -> str:
    """Create or replace the views, with their comments, in the connection's current database."""
    return ";\n".join(["CREATE SCHEMA IF NOT EXISTS history", *(view.statements for view in views(published_only))])


@lru_cache(512)
def views_of(table: Table) -> tuple[View, ...]:
    if table is RUNS:
        return (View(table.name, table.comment, (*table.columns, _IS_CURRENT, *_READ), _RUNS),)
    if table is RUN_LOADS:
        return (View(table.name, table.comment, table.columns, RUN_LOADS_QUERY),)
    if table in RECORDS:
        query = f"SELECT {identifiers(table.names)} FROM stored.{table.name}"
        return (View(table.name, table.comment, table.columns, query),)
    return tuple(_dataset_views(table) if isinstance(table, Dataset) else _result_views(table))


def _dataset_views(dataset: Dataset) -> Iterator[View]:
    marks = (SIMULATED, _DERIVED) if composition_of(dataset) else (SIMULATED,)
    yield View(dataset.name, dataset.comment, (*dataset.columns, *marks), f"FROM {view_rows(dataset, Vintage())}")
    yield View(
        f"history.{dataset.name}",
        f"{dataset.comment}: every loaded version of each row",
        (*dataset.columns, SIMULATED, *REVISION),
        f"SELECT {identifiers(dataset.names, 't')}, l.simulated, t.valid_from, t.valid_to "
        f"FROM stored.{dataset.name} t JOIN stored.loads l ON l.load_id = t.valid_from",
    )


def _result_views(table: Table) -> Iterator[View]:
    columns = (RUN_ID, SPEC, *table.columns, SIMULATED)
    query = (
        f"SELECT r.run_id, r.spec, {identifiers(table.names, 't')}, r.simulated "
        f"FROM stored.{table.name} t JOIN stored.runs r ON {run_has_row_sql(table)}"
    )
    order = f"ORDER BY r.run_id, {identifiers(table.key, 't')}"
    is_shown = f"r.run_id IN ({_CURRENT_RUNS})"
    if any(table in step.tables for step in STEPS):  # Variants of the measures are in the history view alone.
        is_shown += f" AND t.spec = {literal(DEFAULT_SPEC)}"
    yield View(table.name, table.comment, columns, f"{query} WHERE {is_shown} {order}")
    yield View(f"history.{table.name}", f"{table.comment}: every run", columns, f"{query} {order}")
