"""Queries on a DuckDB file, and how one is opened read-only."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from models.execution.errors import BusyError, FrictionsError, InputError
from warehouse.storage.sql import CONNECTION_SETTINGS, MEMORY_LIMIT, literal

if TYPE_CHECKING:
    import polars as pl

# DuckDB stores a table in groups of this many rows. As a table grows, a checkpoint now and then writes its last groups
# anew. With a checkpoint after each large table, the next one uses the room that this frees, and the file stays small.
ROW_GROUP = 122_880


class Database:
    """Queries on the store or on the published results, which have the same views."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.duckdb = connection

    def frame(self, query: str, *parameters: object, **named: object) -> pl.DataFrame:
        return self.duckdb.sql(query, params=parameters or named or None).pl()

    def rows(self, query: str, *parameters: object) -> list[dict[str, Any]]:
        relation = self.duckdb.sql(query, params=parameters or None)
        return [dict(zip(relation.columns, row, strict=True)) for row in relation.fetchall()]

    def register(self, name: str, frame: pl.DataFrame) -> None:
        """Let queries read a frame under this name. In several pieces, DuckDB stores it on all cores."""
        import polars as pl
        import pyarrow as pa

        table = frame.to_arrow(compat_level=pl.CompatLevel.newest())
        self.duckdb.register(name, pa.Table.from_batches(table.to_batches(ROW_GROUP), table.schema))

    def release_memory(self) -> None:
        """Drop the blocks that DuckDB keeps of what it has read, to make room for a computation."""
        with suppress(duckdb.OutOfMemoryException):
            self.duckdb.execute("SET memory_limit = '100MB'")
        limit_memory(self.duckdb)

    def value(self, query: str, *parameters: object) -> Any:
        row = self.duckdb.sql(query, params=parameters or None).fetchall()
        return row[0][0] if row else None


@contextmanager
def attach(path: Path) -> Iterator[Database]:
    """Open a file read-only in a database of its own.

    `duckdb.connect(path)` would share any instance that this process already has for the path, and so
    could serve a file that has since been replaced.
    """
    with _spill_folder() as spill, duckdb.connect(config=CONNECTION_SETTINGS) as connection:
        connection.execute(f"SET temp_directory = {literal(spill)}")
        limit_memory(connection)
        try:
            connection.execute(f"ATTACH {literal(path)} AS frictions (READ_ONLY); USE frictions")
        except duckdb.Error as error:
            raise opening_error(path, error) from None
        connection.execute("SET enable_progress_bar = false")
        yield Database(connection)


def limit_memory(connection: duckdb.DuckDBPyConnection) -> None:
    """Every connection needs this, since DuckDB's default is 80% of the machine's memory."""
    try:
        connection.execute(f"SET memory_limit = {literal(MEMORY_LIMIT)}")
    except duckdb.Error:
        raise InputError(f'FRICTIONS_MEMORY_LIMIT is "{MEMORY_LIMIT}". Set it to a size such as 4GB.') from None


def _spill_folder() -> AbstractContextManager[str]:
    """DuckDB's default is ./.tmp, which readers would share. A reader may not be allowed to write in the warehouse."""
    try:
        return tempfile.TemporaryDirectory(prefix="frictions-", ignore_cleanup_errors=True)
    except OSError:  # a full disk must not stop a query that fits in memory
        return nullcontext("")


def opening_error(path: Path, error: BaseException) -> FrictionsError:
    text = str(error)
    held = ("Conflicting lock", "file handle conflict", "different configuration", "used by another process")
    if any(sign in text for sign in held):
        return BusyError(f"Another program has {path} open. Close it there, and query results.duckdb instead. {text}")
    if "newer version of DuckDB" in text:
        return FrictionsError(
            f"{path} is in the format of a later DuckDB than this one, {duckdb.__version__}. The file is intact. "
            "Upgrade DuckDB to open it."
        )
    remedy = "Restore it from a backup." if path.name == "store.duckdb" else "Delete it, and it will be rebuilt."
    return FrictionsError(f"{path} cannot be opened. If it is damaged: {remedy} {text}")
