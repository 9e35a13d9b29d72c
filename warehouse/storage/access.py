"""The ways into a warehouse: its settings, its store for one writer, and its published results for any reader."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from models.execution.errors import BusyError, FrictionsError, InputError
from warehouse.storage.comparing import also_attached, have_same_records
from warehouse.storage.database import Database, attach
from warehouse.storage.folder import FORMAT, Folder, has_log

if TYPE_CHECKING:
    from models.declarations import Estimator
    from warehouse.config import Config
    from warehouse.storage.store import Store

log = logging.getLogger("frictions")


@dataclass(frozen=True)
class Access:
    """A warehouse's folder, with the methods that open its files. It holds nothing open itself.

    Its imports are late, so that a reader needs neither the declarations nor SQLAlchemy. A reader never waits.
    """

    folder: Folder
    wait: float | None = None  # If given, these seconds replace the setting in frictions.toml.

    def config(self) -> Config:
        from warehouse.config import read_config

        return read_config(self.folder.config)

    def estimator(self, name: str) -> Estimator:
        """An estimator's declaration. Only a query's is found in the warehouse, and each of its runs may change it."""
        from warehouse.catalog import find_estimator

        try:
            return find_estimator(name)
        except InputError:
            if not self.folder.store.exists():
                raise
        with self.results():
            return find_estimator(name)

    def seconds(self) -> float:
        """How long to wait for another writer."""
        if self.wait is not None:
            return self.wait
        from warehouse.config import DEFAULT_WAIT

        # The command that needs frictions.toml reports any mistake in it.
        with suppress(InputError):
            return self.config().wait
        return DEFAULT_WAIT

    def lock(self) -> AbstractContextManager[None]:
        self.folder.require()
        return self.folder.lock(self.seconds())

    def store(self, wait: float | None = None) -> AbstractContextManager[Store]:
        from warehouse.storage.store import open_store

        return open_store(self.folder, self.seconds() if wait is None else wait)

    @contextmanager
    def results(self, this_format: bool = True) -> Iterator[Database]:
        """Open the published results. A user's query runs on any format, and ours need this release's tables."""
        if not this_format:
            with self._current_results() as (database, _):
                yield database
            return
        from warehouse.catalog import LOAD_SPANS, built_in_tables, is_published
        from warehouse.storage.declarations import is_behind, plugins_of

        # A file without load_spans has views that do without it, so it serves a reader who may not write.
        needed = [table for table in built_in_tables() if is_published(table) and table is not LOAD_SPANS]
        with self._current_results() as (database, format_table):
            if (found := database.value(f"FROM {format_table}")) != FORMAT:
                raise self.folder.format_error(found)
            if not is_behind(database, needed):
                with plugins_of(database, self.folder.config):
                    yield database
                return
        with self.store():  # Opening it adds this release's tables, and closing it publishes them.
            self.folder.unpublished.touch()
        with self._attached() as database, plugins_of(database, self.folder.config):
            yield database

    @contextmanager
    def _current_results(self) -> Iterator[tuple[Database, str]]:
        """Open the results file, or the store if that file differs and cannot be published again.

        Both have the same views. The name that comes with it is that of the table which holds its format.
        """
        obstacle = self._finish_publishing()
        with self._attached() as database, ExitStack() as stack:
            if obstacle and self._differs_from_store(database, stack):
                log.warning(f"{self.folder.results} does not match the store, so this reads the store. {obstacle}")
                database.duckdb.execute("USE store")
                yield database, "alembic_version"
            else:
                stack.close()  # This lets go of the store, for which a writer would have to wait.
                yield database, "stored.format"

    @contextmanager
    def _attached(self) -> Iterator[Database]:
        with ExitStack() as stack:
            path = self.folder.newest_results()
            try:
                database = stack.enter_context(attach(path))
            except BusyError:
                # Someone opened it for writing, which shuts readers out. A copy holds the same results.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "results.duckdb"
                database = stack.enter_context(attach(Path(shutil.copyfile(path, copy))))
            yield database

    def _finish_publishing(self) -> str | None:
        """Publish what a crash left unpublished, or after either file was replaced. Return why that failed, if so."""
        folder = self.folder
        if not folder.newest_results().exists():
            with self.store():  # Closing the store publishes.
                return None
        if not folder.store.exists():
            return None
        if folder.files_are_as_noted() and not folder.unpublished.exists() and not has_log(folder.store):
            return None
        if not os.access(folder.path, os.W_OK):
            return "Any command publishes again if it may write in that folder."
        is_locked = False
        try:
            with folder.lock(0):
                from warehouse.storage.store import open_locked_store

                is_locked = True
                with open_locked_store(folder, 0):
                    return None
        except (FrictionsError, OSError) as error:
            if is_locked or not isinstance(error, BusyError):
                return str(error)
        self._warn_if_replaced()  # The writer that holds the lock will publish for itself.
        return None

    def _differs_from_store(self, results: Database, stack: ExitStack) -> bool:
        """Compare the results with the store, which stays attached until the stack closes. False if that fails."""
        try:
            stack.enter_context(also_attached(results, self.folder.store, "store"))
            return not have_same_records(results, "store", "frictions")
        except BusyError:
            self._warn_if_replaced()
        except (FrictionsError, duckdb.Error) as error:
            log.warning(f"The results may be out of date, since they could not be compared with the store. {error}")
        return False

    def _warn_if_replaced(self) -> None:
        if self.folder.results_were_replaced():
            log.warning(
                f"{self.folder.results} was copied or replaced, and may be out of date. It cannot be compared with the "
                "store while another program has that open. Run this again afterwards."
            )
