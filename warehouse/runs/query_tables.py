"""Give a query its table in the store. Unlike a plugin's, that is known only once the query has run."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import polars as pl

from models.declarations import DEFAULT_SPEC, Estimator, Result, Table
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.plugins.remembering import declaration_text
from warehouse.runs.planning import SpecStatus
from warehouse.storage.declarations import rename_estimator, rename_table, store_declaration
from warehouse.storage.named_queries.declaring import query_estimator
from warehouse.storage.store import Store

log = logging.getLogger("frictions")


def declare_result(store: Store, spec_status: SpecStatus, result: Result, *, is_past: bool) -> Result:
    """Make the query's table one that holds this result, and return the result in that table's form.

    New columns are added. After any other change the earlier runs are kept under another name, and the query starts
    anew. Only a run of the query as frictions.toml has it, on today's data, may do that.
    """
    estimator = spec_status.estimator
    written = estimator.settings(**estimator.specifications[DEFAULT_SPEC])
    is_as_written = not is_past and (spec_status.spec, spec_status.settings) == (DEFAULT_SPEC, written)
    (table,), stored = result.declared, catalog.plugins().stored.get(estimator.name)
    rows, change = result[table.name], None
    if stored:
        earlier = stored.tables[0]
        change = _conflict(earlier, table)
        if change and not is_as_written:
            raise InputError(f"It does not fit the query's view, since {change}. Make it a query of its own.")
        lacking = [column for column in earlier.columns if column.name not in table.names]
        if lacking and is_as_written:
            change = change or f"it no longer has {', '.join(column.name for column in lacking)}"
        elif lacking:
            added = [column for column in table.columns if column.name not in earlier.names]
            estimates = {**earlier.estimates, **table.estimates}
            table = replace(table, columns=(*earlier.columns, *added), estimates=estimates)
    with _changing_declarations(store):
        kept_as = _supersede(store, stored) if stored and change else None
        _store(store, estimator, table)
    notes = result.notes
    if kept_as:
        notes += (f"Its view starts anew, since {change}. The earlier runs are kept in history.{kept_as}.",)
        log.warning(f"{estimator.name}: {notes[-1]}")
    return replace(result, tables={table.name: in_form_of(table, rows)}, notes=notes)


def relabel(store: Store, estimator: Estimator) -> None:
    """Store a query's title and description, and whether it is real-time, which change without a new run."""
    stored = catalog.plugins().stored.get(estimator.name)
    if stored and not estimator.unavailable and _is_changed(_labelled(estimator, stored.tables[0])):
        with _changing_declarations(store):
            _store(store, estimator, stored.tables[0])


def in_form_of(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """A query's rows, with nulls in the columns that only its other runs have."""
    return table.conform(table.completed(rows, table.names))


def as_recorded(estimator: Estimator) -> Estimator:
    """A run's settings have its SQL, so it can be computed again whatever frictions.toml says now."""
    return replace(query_estimator(estimator.name), tables=estimator.tables) if estimator.is_query else estimator


@contextmanager
def under_former_names(versions: Mapping[str, int]) -> Iterator[None]:
    """Within this context, a query's name means the earlier form of it that a run with these versions read."""
    plugins, read = catalog.plugins(), {name.partition(":")[0] for name in versions}
    superseded = [name for name in read if name in plugins.stored and plugins.stored[name].is_superseded]
    former_names = {name.rpartition("_v")[0]: name for name in superseded}
    plugins.aliases = {former: name for former, name in former_names.items() if former not in read}
    try:
        yield
    finally:
        plugins.aliases = {}


def _conflict(earlier: Table, table: Table) -> str | None:
    """Why the two cannot be one table, if so."""
    if earlier.key != table.key:
        return f"its key went from ({', '.join(earlier.key)}) to ({', '.join(table.key)})"
    for column in table.columns:
        if column.name in earlier.names and (before := earlier.column(column.name).type) != column.type:
            return f"{column.name} went from {before} to {column.type}"
    return None


def _supersede(store: Store, stored: Estimator) -> str:
    """Move a query's table and runs to the first free name of the form NAME_v1, and return that."""
    plugins = catalog.plugins()
    taken = {table.name for estimator in (*catalog.runnable(), *plugins.stored.values()) for table in estimator.tables}
    name = next(name for number in count(1) if (name := f"{stored.name}_v{number}") not in taken)
    store.execute(f"DROP VIEW {stored.name}; DROP VIEW history.{stored.name}")
    rename_table(store, stored.name, name)
    rename_estimator(store, stored.name, name)
    del plugins.stored[stored.name]
    plugins.stored[name] = replace(
        stored, name=name, tables=(replace(stored.tables[0], name=name),), is_superseded=True
    )
    store_declaration(store, plugins.stored[name])
    return name


def _labelled(estimator: Estimator, table: Table) -> Estimator:
    is_real_time = estimator.specifications[DEFAULT_SPEC]["real_time"]
    real_time = tuple(table.estimates) if is_real_time else ()
    return replace(estimator, tables=(replace(table, comment=estimator.summary, real_time=real_time),))


def _is_changed(estimator: Estimator) -> bool:
    stored = catalog.plugins().stored.get(estimator.name)
    return not stored or declaration_text(stored) != declaration_text(estimator)


def _store(store: Store, estimator: Estimator, table: Table) -> None:
    if _is_changed(estimator := _labelled(estimator, table)):
        catalog.plugins().stored[estimator.name] = estimator
        store_declaration(store, estimator)


@contextmanager
def _changing_declarations(store: Store) -> Iterator[None]:
    """A transaction that, if it fails, also leaves the catalog as it was."""
    plugins = catalog.plugins()
    before = dict(plugins.stored)
    try:
        with store.transaction():
            yield
    except BaseException:
        plugins.stored = before
        raise
