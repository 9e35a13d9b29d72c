"""Keep a store's tables as the declarations say: add what is missing, and remember what plugins declared."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from models.declarations import Estimator, Table
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.catalog import DECLARATIONS, RECORDS, stored_columns
from warehouse.plugins.remembering import declaration_text, remembered
from warehouse.storage.database import Database
from warehouse.storage.named_queries.declaring import queries_in
from warehouse.storage.sql import STORED_TYPES, identifier
from warehouse.storage.views import view_statements, views_of

log = logging.getLogger("frictions")
_IN_STORED = "database_name = current_database() AND schema_name = 'stored'"


def plugins_of(database: Database, config: Path | None = None) -> AbstractContextManager[None]:
    """Within this context, the catalog also has the plugins that this store or results file remembers.

    With the path of frictions.toml, it also has that file's queries.
    """
    declared = {name: text for name, text in _declarations(database).items() if not _taken_names(name, text)}
    return catalog.remembering(declared, partial(queries_in, config) if config else None)


def store_declaration(database: Database, estimator: Estimator) -> None:
    """Remember a plugin or a query, and give it its tables and views. The caller has begun a transaction."""
    execute, table = database.duckdb.execute, f"stored.{DECLARATIONS.name}"
    add_missing(database, estimator.tables)
    execute(f"DELETE FROM {table} WHERE estimator = ?", [estimator.name])
    execute(f"INSERT INTO {table} VALUES (?, ?)", [estimator.name, declaration_text(estimator)])
    execute(";".join(view.statements for declared in estimator.tables for view in views_of(declared)))


def rename_table(database: Database, old: str, new: str) -> None:
    """Rename a result table, also in the records of what runs stored and read."""
    execute = database.duckdb.execute
    execute(f"ALTER TABLE stored.{identifier(old)} RENAME TO {identifier(new)}")
    execute("UPDATE stored.run_outputs SET output = ? WHERE output = ?", [new, old])
    renamed = "UPDATE stored.run_inputs SET input = regexp_replace(input, $1, $2) WHERE regexp_matches(input, $1)"
    execute(renamed, [f"^{old}([:@]|$)", rf"{new}\1"])


def rename_estimator(database: Database, old: str, new: str) -> None:
    for record in ("runs", "promotions", "load_spans", DECLARATIONS.name):
        database.duckdb.execute(f"UPDATE stored.{record} SET estimator = ? WHERE estimator = ?", [new, old])


def rename_displaced_plugins(database: Database) -> None:
    """Give another name to a remembered plugin, or to a table of one, whose name this release has taken."""
    execute = database.duckdb.execute
    for name, text in _declarations(database).items():
        if not (taken := _taken_names(name, text)):
            continue
        declared, new_name = json.loads(text), f"{name}-plugin" if catalog.is_built_in_estimator(name) else name
        for table in declared["tables"]:
            if catalog.is_built_in_table(old := table["name"]):
                table["name"] = new = f"{old}_plugin"
                rename_table(database, old, new)
        rename_estimator(database, name, new_name)
        execute(
            f"UPDATE stored.{DECLARATIONS.name} SET declaration = ? WHERE estimator = ?",
            [json.dumps(declared), new_name],
        )
        log.warning(
            f"This release has taken the names {', '.join(taken)}. The results of the plugin {name} are kept, with "
            '"plugin" added to those names. Rename them in the plugin too.'
        )


def _declarations(database: Database) -> dict[str, str]:
    """The stored text of each plugin's declaration, by its name."""
    rows = database.rows(f"FROM stored.{DECLARATIONS.name} ORDER BY estimator")
    return {row["estimator"]: row["declaration"] for row in rows}


def _taken_names(name: str, text: str) -> list[str]:
    """Those of a remembered plugin's names that this release uses for an estimator or a table of its own."""
    tables = remembered(name, text, [], ()).tables
    taken = [table.name for table in tables if catalog.is_built_in_table(table.name)]
    return [name, *taken] if catalog.is_built_in_estimator(name) else taken


def is_behind(database: Database, tables: Iterable[Table]) -> bool:
    """Whether it lacks a table or a column that this release declares, or a plugin has one of this release's names."""
    if any(_taken_names(name, text) for name, text in _declarations(database).items()):
        return True
    rows = database.rows(f"SELECT table_name, column_count FROM duckdb_tables() WHERE {_IN_STORED}")
    counts: dict[str, int] = {row["table_name"]: row["column_count"] for row in rows}
    surplus = {table: counts.get(table.name, 0) - len(stored_columns(table)) for table in tables}
    if later := [table.name for table, count in surplus.items() if count > 0 and table not in RECORDS]:
        raise InputError(f"{later[0]} has columns that a later release added. Upgrade Frictions to use this warehouse.")
    return min(surplus.values()) < 0


def catch_up(database: Database) -> None:
    """Give a store this release's tables, columns and views. The caller has begun a transaction."""
    rename_displaced_plugins(database)
    add_missing(database, catalog.built_in_tables())
    with plugins_of(database):
        database.duckdb.execute(view_statements())


def add_missing(database: Database, tables: Iterable[Table]) -> None:
    """Create the tables and add the columns that are declared and not stored. Earlier rows have nulls in those."""
    stored, statements = _stored_types(database), []
    for table in tables:
        types = _declared_types(table)
        if table.name not in stored:
            columns = ", ".join(f"{identifier(name)} {kind}" for name, kind in types.items())
            statements.append(f"CREATE TABLE stored.{table.name} ({columns})")
            continue
        for name, kind in types.items():
            if name not in stored[table.name]:
                statements.append(f"ALTER TABLE stored.{table.name} ADD COLUMN {identifier(name)} {kind}")
            elif (stored[table.name][name], kind) == ("BIGINT", "DOUBLE"):
                statements.append(f"ALTER TABLE stored.{table.name} ALTER {identifier(name)} TYPE {kind}")
    if statements:
        database.duckdb.execute(";".join(statements))


def differences(database: Database) -> Iterator[str]:
    """How the stored tables differ from their declarations."""
    stored = _stored_types(database)
    declared = {table.name: _declared_types(table) for table in (*catalog.stored_tables(), *catalog.BOOKKEEPING)}
    for name in sorted(stored.keys() | declared.keys()):
        if name not in stored or name not in declared:
            yield f"The table {name} is {'not declared' if name in stored else 'missing'}."
        elif differing := {column for column, _ in stored[name].items() ^ declared[name].items()}:
            yield f"The table {name} differs from its declaration in {', '.join(sorted(differing))}."


def _declared_types(table: Table) -> dict[str, str]:
    return {column.name: STORED_TYPES[column.type] for column in stored_columns(table)}


def _stored_types(database: Database) -> dict[str, dict[str, str]]:
    """The type of each column, by table."""
    stored: dict[str, dict[str, str]] = {}
    for row in database.rows(f"SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE {_IN_STORED}"):
        stored.setdefault(row["table_name"], {})[row["column_name"]] = row["data_type"]
    return stored
