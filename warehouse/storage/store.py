"""The store: one writer at a time, and whatever it commits gets published."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO

import duckdb
import polars as pl
import sqlalchemy as sa

from models.declarations import Table
from models.execution.errors import BusyError, FrictionsError, with_our_advice
from warehouse.catalog import BOOKKEEPING, LOADS, RUNS, built_in_tables
from warehouse.storage.comparing import also_attached, have_same_records
from warehouse.storage.database import Database, limit_memory, opening_error
from warehouse.storage.declarations import catch_up, is_behind, plugins_of
from warehouse.storage.dialect import create_engine
from warehouse.storage.draft import Draft
from warehouse.storage.folder import FORMAT, Folder, has_log, is_disk_fault, log_of, stamp, sync, undo_of
from warehouse.storage.leftovers import remove_leftovers
from warehouse.storage.publish import publish
from warehouse.storage.schema import metadata_of
from warehouse.storage.undo import save_blocks, undo_checkpoint

log = logging.getLogger("frictions")
_RECORDS = metadata_of(BOOKKEEPING)


class Store(Database):
    """A connection that may write. Only the holder of the folder's lock has one."""

    def __init__(self, folder: Folder, connection: sa.Connection, path: Path, file: BinaryIO | None) -> None:
        # The driver's own connection moves Arrow data, and shares SQLAlchemy's transaction.
        driver: Any = connection.connection.driver_connection
        super().__init__(driver)
        self.folder, self.connection, self._path, self._file = folder, connection, path, file
        self.draft, self._has_warned = Draft(folder), False
        # The numbers of the loads and runs that this connection has committed, and of those that await the commit.
        self._committed: list[tuple[str, object]] = []
        self._pending: list[tuple[str, object]] = []

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all or nothing. DuckDB has no savepoints, so never catch a database error inside."""
        if self.connection.in_transaction():
            yield
            return
        self._pending = []
        with self.connection.begin():
            yield
            self.folder.unpublished.touch()
            sync(self.folder.path)
        self._committed += self._pending

    def what_was_stored(self) -> str:
        """The loads and runs that this connection has committed, in words. A failed store can no longer be asked."""
        phrases = []
        for key, noun in (("load_id", "load"), ("run_id", "run")):
            numbers = [number for name, number in self._committed if name == key]
            if len(numbers) == 1:
                phrases.append(f"{noun} {numbers[0]}")
            elif numbers:
                phrases.append(f"{noun}s {numbers[0]} to {numbers[-1]}")
        return " and ".join(phrases)

    def execute(self, statement: str) -> None:
        self.duckdb.execute(statement)

    def checkpoint(self) -> None:
        """Move the log's commits into the file. Nothing else may do that, since only this can be undone."""
        if self._file:
            blocks = self.value("SELECT list(block_id) FROM pragma_metadata_info()") or ()
            size = self.value("SELECT block_size FROM pragma_database_size() WHERE database_name = current_database()")
            save_blocks(self._path, self._file, blocks, size)
        self.execute("CHECKPOINT")
        undo_of(self._path).unlink(missing_ok=True)

    def settle(self) -> None:
        """Checkpoint if the log holds anything. On a full disk the commits stay there."""
        try:
            if has_log(self._path):
                self.checkpoint()
        except (duckdb.Error, OSError):
            if not self._has_warned:
                log.warning(
                    f"The latest changes are in {log_of(self._path)}, and could not be moved into the store. Keep that "
                    "file, check the free disk space, and run `frictions check` before you back up the store."
                )
            self._has_warned = True

    def record(self, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
        if rows:
            self.connection.execute(_RECORDS.tables[f"stored.{table.name}"].insert(), list(rows))
        if table in (LOADS, RUNS):
            self._pending += [(table.key[0], row[table.key[0]]) for row in rows]

    def append(self, table: str, frame: pl.DataFrame) -> None:
        self.register("incoming", frame)
        self.execute(f"INSERT INTO {table} BY NAME FROM incoming")
        self.duckdb.unregister("incoming")

    def next_id(self, table: Table) -> int:
        return int(self.value(f"SELECT coalesce(max({table.key[0]}), 0) + 1 FROM stored.{table.name}"))

    def format(self) -> str | None:
        if not self.value("SELECT count(*) FROM duckdb_tables() WHERE table_name = 'alembic_version'"):
            return None
        return str(self.value("SELECT version_num FROM alembic_version"))


@contextmanager
def open_store(folder: Folder, wait: float) -> Iterator[Store]:
    """Hold the store. On the way out, publish what was committed, by this command or a crashed one."""
    folder.require()
    with folder.lock(wait), open_locked_store(folder, wait) as store:
        yield store


@contextmanager
def open_locked_store(folder: Folder, wait: float) -> Iterator[Store]:
    """As `open_store`, for a caller that already holds the lock."""
    is_known, is_published = folder.files_are_as_noted(), False
    try:
        with connect(folder, folder.store, wait) as store:
            if not is_known and not _is_publication_due(folder):
                _publish_if_replaced(store)
            try:
                yield store
            except FrictionsError as error:
                _publish_if_due(store, error)  # the record of a failed run, and the runs before it
                is_published = True
                raise
            _publish_if_due(store)
            is_published = True
    finally:
        if is_published:  # closing is what last changes the file
            folder.note_publication(store=stamp(folder.store))


@contextmanager
def connect(folder: Folder, path: Path, wait: float, any_format: bool = False) -> Iterator[Store]:
    """Connect to a store, and publish nothing. The caller holds the lock.

    Only creating and migrating pass `any_format`, and get a store without this release's tables or its plugins.
    """
    undo_checkpoint(path)
    store = None
    try:
        connection = _connection(path, wait)
        # Closing any handle would end DuckDB's lock on the file, so ours is closed last. Windows allows no second one.
        with nullcontext() if os.name == "nt" else path.open("rb", buffering=0) as file, connection:
            store = Store(folder, connection, path, file)
            store.execute("PRAGMA disable_checkpoint_on_shutdown; SET checkpoint_threshold = '1000TB'")
            store.execute("SET enable_progress_bar = false")
            limit_memory(store.duckdb)
            if path == folder.store:
                remove_leftovers(store, folder)
            try:
                with nullcontext() if any_format else _with_todays_tables(store):
                    yield store
            finally:
                with suppress(OSError):
                    store.draft.discard()
                store.settle()
    except (duckdb.OperationalError, duckdb.FatalException, sa.exc.DBAPIError, OSError) as error:
        if isinstance(error, OSError) and not is_disk_fault(error):
            raise
        stored = store.what_was_stored() if store else ""
        kept = f"This command stored {stored} first, and that" if stored else "What was stored before"
        cause = with_our_advice(getattr(error, "orig", None) or error)
        raise FrictionsError(
            f"The store could not be written: {cause}\n{kept} is intact. Check the free disk "
            "space and memory, and run the command again."
        ) from error


def _with_todays_tables(store: Store) -> AbstractContextManager[None]:
    """Refuse another format, and add the tables and columns that a release may bring without a new format."""
    if (found := store.format()) != FORMAT:
        raise store.folder.format_error(found)
    if is_behind(store, built_in_tables()):
        with store.transaction():
            catch_up(store)
    return plugins_of(store, store.folder.config)


def _connection(path: Path, wait: float) -> sa.Connection:
    engine, deadline = create_engine(str(path)), time.monotonic() + wait
    while True:
        try:
            return engine.connect()
        except sa.exc.DBAPIError as error:
            problem = opening_error(path, error.orig or error)
        if not isinstance(problem, BusyError) or time.monotonic() >= deadline:
            raise problem
        time.sleep(0.1)


def _is_publication_due(folder: Folder) -> bool:
    return folder.unpublished.exists() or not folder.newest_results().exists()


def _publish_if_replaced(store: Store) -> None:
    """Compare the two files, since the folder was copied or one of them was restored, and publish if they differ.

    That does not wait for the command's end, since others go on reading the results meanwhile.
    """
    folder, path = store.folder, store.folder.newest_results()
    compared = stamp(path)
    try:
        with also_attached(store, path, "published"):
            is_same = have_same_records(store, "store", "published")
    except (duckdb.Error, FrictionsError):
        is_same = False
    if not is_same:
        folder.unpublished.touch()
        _publish_if_due(store)
    elif compared != folder.last_publication().get("results"):
        # Only its records were compared, so the next results file is not patched from it.
        folder.note_publication(results=compared, layout=None)


def _publish_if_due(store: Store, earlier_error: FrictionsError | None = None) -> None:
    """If this fails, the marker stays, and the next command publishes. The error then also gives `earlier_error`."""
    if not _is_publication_due(store.folder):
        return
    try:
        publish(store, store.draft)
    except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
        stored = store.what_was_stored()
        kept = f"This command stored {stored}" if stored else "All changes are stored"
        message = (
            f"{kept}, but the results could not be published: {with_our_advice(error)}\nNothing is lost. Check the "
            "free disk space, the memory and the folder's permissions, and the next command will publish. Until then, "
            "a program that opens results.duckdb itself may get earlier results."
        )
        raise FrictionsError(f"{earlier_error}\n{message}" if earlier_error else message) from error
