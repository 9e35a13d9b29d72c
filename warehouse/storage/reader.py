"""Read-only queries. They use the published file, so they never wait for a writer."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from models.errors import BusyError, FrictionsError, InputError
from warehouse.catalog import TABLES, is_published
from warehouse.storage.folder import FORMAT, Folder
from warehouse.storage.sql import CONNECTION_SETTINGS, identifier, literal


class Database:
    """Queries on the store or on the published results, which have the same views."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.duckdb = connection

    def frame(self, query: str, *parameters: object) -> pl.DataFrame:
        return self.duckdb.sql(query, params=parameters or None).pl()

    def rows(self, query: str, *parameters: object) -> list[dict[str, Any]]:
        relation = self.duckdb.sql(query, params=parameters or None)
        return [dict(zip(relation.columns, row, strict=True)) for row in relation.fetchall()]

    def value(self, query: str, *parameters: object) -> Any:
        row = self.duckdb.sql(query, params=parameters or None).fetchall()
        return row[0][0] if row else None


@contextmanager
def open_results(folder: Folder, wait: float, this_format: bool) -> Iterator[Database]:
    """Open the published results. A user's own query runs on any format; ours need this release's."""
    missing = not folder.newest_results().exists()
    if missing:
        folder.require()
    if missing or (folder.unpublished.exists() and folder.store.exists()):
        from warehouse.storage.store import open_store

        # Finish what a crash left unpublished. A live writer will publish for itself, and a user who
        # may not write here still gets the last published results.
        with (
            suppress(*() if missing else (FrictionsError, OSError)),
            open_store(folder, wait if missing else 0),
        ):
            pass
    with ExitStack() as stack:
        path = folder.newest_results()
        try:
            database = stack.enter_context(attach(path))
        except BusyError:
            # Someone opened it for writing, which shuts readers out. A copy holds the same results.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "results.duckdb"
            database = stack.enter_context(attach(Path(shutil.copyfile(path, copy))))
        if this_format and (found := database.value("FROM stored.format")) != FORMAT:
            raise folder.format_error(found)
        yield database


@contextmanager
def attach(path: Path) -> Iterator[Database]:
    """Open a file read-only in a database of its own.

    `duckdb.connect(path)` would share any instance that this process already has for the path, and so
    could serve a file that has since been replaced.
    """
    with duckdb.connect(config=CONNECTION_SETTINGS) as connection:
        try:
            connection.execute(f"ATTACH {literal(path)} AS frictions (READ_ONLY); USE frictions")
        except duckdb.Error as error:
            raise opening_error(path, error) from None
        connection.execute("SET enable_progress_bar = false")
        yield Database(connection)


def opening_error(path: Path, error: BaseException) -> FrictionsError:
    text = str(error)
    held = ("Conflicting lock", "file handle conflict", "different configuration", "used by another process")
    if any(sign in text for sign in held):
        return BusyError(f"Another program has {path} open. Close it there, and query results.duckdb instead. {text}")
    remedy = "Restore it from a backup." if path.name == "store.duckdb" else "Delete it, and it will be rebuilt."
    return FrictionsError(f"{path} cannot be opened. If it is damaged: {remedy} {text}")


def user_query(database: Database, query: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
    """Run one query that a user wrote."""
    try:
        statements = database.duckdb.extract_statements(query)
        # PIVOT expands into statements without text that create its types, and then a SELECT.
        kinds = [s.type for s in statements if s.query or s.type != duckdb.StatementType.CREATE]
        if kinds != [duckdb.StatementType.SELECT]:
            raise InputError(
                "`sql` runs one query that only reads, such as SELECT, DESCRIBE or SHOW. To save a result, "
                "use --format and --output."
            )
        relation = database.duckdb.sql(query, params=parameters or None)
        # Polars has no type for these.
        foreign = ("INTERVAL", "UNION", "BIT", "BIGNUM", "TIME WITH")
        if any(as_text := [any(word in str(t) for word in foreign) for t in relation.types]):
            relation = relation.select(
                ", ".join(
                    f"#{i}{'::VARCHAR' if cast else ''} AS {identifier(name)}"
                    for i, (name, cast) in enumerate(zip(relation.columns, as_text, strict=True), 1)
                )
            )
        return relation.pl()
    except duckdb.CatalogException as error:
        daily = [t.name for t in TABLES if not is_published(t) and f"name {t.name} does" in str(error)]
        if daily:
            raise InputError(f"{daily[0]} is too large to publish. Query it with --store.") from None
        raise InputError(f"{error}\n`frictions sql 'SHOW TABLES'` lists the views.") from None
    except duckdb.Error as error:
        raise InputError(str(error)) from None
