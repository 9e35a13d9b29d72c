"""Give a plugin its tables in the store before it runs."""

from dataclasses import replace

import duckdb

from models.declarations import Estimator, Table
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.plugins.checks import check_tables
from warehouse.plugins.remembering import declaration_text, merged_tables
from warehouse.runs.query_tables import relabel
from warehouse.storage.declarations import store_declaration
from warehouse.storage.store import Store


def declare_tables(store: Store, name: str) -> Estimator:
    """Before an estimator runs, give it the tables that it declares now, and return it.

    A plugin for which that fails comes back unavailable, and nothing stored has changed.
    """
    plugins, name = catalog.plugins(), catalog.find_estimator(name).name
    if catalog.is_built_in_estimator(name) or name not in plugins.present:
        return catalog.find_estimator(name)
    before, declared = dict(plugins.stored), plugins.present[name]
    if declared.is_query:  # It gets its table once it has run.
        relabel(store, declared)
        return catalog.find_estimator(name)
    try:
        if name in before and before[name].is_query:
            raise InputError(f"A query named {name} has stored results. Give the estimator another name.")
        # A table without rows binds nothing, so a mistake in a first declaration can be corrected.
        stored = before[name].tables if name in before else ()
        empty = [table for table in stored if not store.rows(f"SELECT 1 FROM stored.{table.name} LIMIT 1")]
        estimator = replace(declared, tables=merged_tables(declared, [table for table in stored if table not in empty]))
        if name not in before or declaration_text(before[name]) != declaration_text(estimator):
            others = (table.name for other in before.values() if other.name != name for table in other.tables)
            check_tables(estimator.tables, set(others))
            plugins.stored[name] = estimator
            _store_declaration(store, estimator, empty)
    except (InputError, duckdb.ProgrammingError) as error:
        plugins.stored = before
        hint = " A table cannot be named after a word of SQL." if isinstance(error, duckdb.ParserException) else ""
        plugins.refused[name] = f"its tables cannot be stored. {str(error).splitlines()[0]}{hint}"
    return catalog.find_estimator(name)


def _store_declaration(store: Store, estimator: Estimator, empty: list[Table]) -> None:
    with store.transaction():
        for table in empty:
            store.execute(f"DROP VIEW {table.name}; DROP VIEW history.{table.name}; DROP TABLE stored.{table.name}")
        store_declaration(store, estimator)
