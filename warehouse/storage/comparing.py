"""Tell whether a results file is the store's, once either file may have been replaced.

A query on a copied folder may come here, so this needs none of the declarations.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from warehouse.storage.database import Database, opening_error
from warehouse.storage.sql import literal

# Every change to a warehouse shows in these. They hold times, so they also tell histories with the same numbers apart.
_RECORDS = ("loads", "runs", "promotions", "load_spans", "declarations")


def have_same_records(database: Database, store: str, results: str) -> bool:
    """Whether the files that are attached under these names have the same format, loads, runs and plugins."""
    # A store of an earlier release lacks some of the tables.
    tables = database.value(
        "SELECT list(table_name) FROM duckdb_tables() "
        f"WHERE database_name = {literal(store)} AND schema_name = 'stored' AND table_name IN {_RECORDS}"
    )

    def summary(file: str, format_table: str) -> object:
        sums = [f"(SELECT sum(hash(t)) FROM {file}.stored.{table} t)" for table in tables or ()]
        return database.duckdb.sql(f"SELECT {', '.join(['*', *sums])} FROM {file}.{format_table}").fetchall()

    try:
        return summary(store, "main.alembic_version") == summary(results, "stored.format")
    except duckdb.CatalogException:
        return False


@contextmanager
def also_attached(database: Database, path: Path, name: str) -> Iterator[None]:
    """Within this context, the connection can also read that file under this name."""
    try:
        database.duckdb.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, READ_ONLY)")
    except duckdb.Error as error:
        raise opening_error(path, error) from None
    try:
        yield
    finally:
        with suppress(duckdb.Error):
            database.duckdb.execute(f"DETACH {name}")
