"""The ways into a warehouse: its settings, its store for one writer, and its published results for any reader."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from models.execution.errors import BusyError, FrictionsError, InputError
from warehouse.storage.database import Database, attach
from warehouse.storage.folder import FORMAT, Folder, has_log

if TYPE_CHECKING:
    from warehouse.config import Config
    from warehouse.storage.store import Store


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
        self._finish_publishing()
        if not this_format:
            with self._attached() as database:
                yield database
            return
        from warehouse.catalog import built_in_tables, is_published
        from warehouse.storage.declarations import is_behind, plugins_of

        with self._attached() as database:
            if (found := database.value("FROM stored.format")) != FORMAT:
                raise self.folder.format_error(found)
            if not is_behind(database, filter(is_published, built_in_tables())):
                with plugins_of(database):
                    yield database
                return
        with self.store():  # Opening it adds this release's tables, and closing it publishes them.
            self.folder.unpublished.touch()
        with self._attached() as database, plugins_of(database):
            yield database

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

    def _finish_publishing(self) -> None:
        """Closing the store publishes what a crash left unpublished, or a store that was restored from a backup."""
        if not self.folder.newest_results().exists():
            with self.store():
                pass
        elif self.folder.store.exists() and (
            self.folder.unpublished.exists() or not self.folder.store_is_as_published() or has_log(self.folder.store)
        ):
            # A live writer will publish for itself, and a user who may not write here still gets the last results.
            with suppress(FrictionsError, OSError), self.folder.lock(0):
                from warehouse.storage.store import open_locked_store

                with open_locked_store(self.folder, 0):
                    pass
