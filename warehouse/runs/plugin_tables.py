"""Give a plugin its tables in the store before it runs."""

from dataclasses import replace

import duckdb

from models.declarations import Estimator, Table
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.catalog import DECLARATIONS
from warehouse.plugins.checks import check_tables
from warehouse.plugins.remembering import declaration_text, merged_tables
from warehouse.storage.declarations import add_missing
from warehouse.storage.store import Store
from warehouse.storage.views import views_of


def declare_tables(store: Store, name: str) -> Estimator:
    """Before an estimator runs, give it the tables that it declares now, and return it.

    A plugin for which that fails comes back unavailable, and nothing stored has changed.
    """
    plugins, name = catalog.plugins(), catalog.find_estimator(name).name
    if catalog.is_built_in_estimator(name) or name not in plugins.present:
        return catalog.find_estimator(name)
    before, declared = dict(plugins.stored), plugins.present[name]
    try:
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
        add_missing(store, estimator.tables)
        store.duckdb.execute(f"DELETE FROM stored.{DECLARATIONS.name} WHERE estimator = ?", [estimator.name])
        store.record(DECLARATIONS, [{"estimator": estimator.name, "declaration": declaration_text(estimator)}])
        store.execute(";".join(view.statements for table in estimator.tables for view in views_of(table)))
