"""Publish the store: build a new results file, then rename it into place. Open readers keep the old one."""

import hashlib
import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from warehouse.catalog import DECLARATIONS, is_published, stored_tables
from warehouse.storage.database import Database
from warehouse.storage.draft import Draft
from warehouse.storage.folder import FORMAT, Folder, log_of, remove_database, stamp, sync, write_whole
from warehouse.storage.patching import close_gap, gap_of
from warehouse.storage.sql import STORAGE_VERSION, literal
from warehouse.storage.views import view_statements

log = logging.getLogger("frictions")
_WRITING = f"STORAGE_VERSION '{STORAGE_VERSION}'"
# As a table grows, DuckDB now and then writes its last three groups of rows anew. Small groups leave less room unused.
_PATCH_ROW_GROUP = 30_720


def publish(store: Database, draft: Draft) -> None:
    """Make the next results file, by patching a copy of the last one or else from scratch, and put it in place."""
    folder, layout = draft.folder, _layout(store)
    try:
        if not _try_to_patch(store, layout, draft):
            draft.discard()
            _build(store, layout, draft.path)
        sync(draft.path)
        folder.note_publication(results=None)  # A reader must not take the new file for one that a user put there.
        _install(draft.path, folder)
    finally:
        draft.discard()
    sync(folder.path)
    folder.note_publication(layout=layout, results=stamp(folder.newest_results()))
    folder.unpublished.unlink(missing_ok=True)


def _plugins_in(store: Database) -> str:
    return str(store.rows(f"FROM store.stored.{DECLARATIONS.name} ORDER BY estimator"))


def _layout(store: Database) -> str:
    """A digest of all that an empty results file has. While it is unchanged, the last file can be patched."""
    # A migrated store has its columns in another order than a new one, and either may be restored into this folder.
    tables = store.value(
        "SELECT string_agg(sql ORDER BY sql) FROM duckdb_tables() "
        "WHERE database_name = 'store' AND schema_name = 'stored'"
    )
    layout = FORMAT + tables + _plugins_in(store) + view_statements(published_only=True)
    return hashlib.sha256(layout.encode()).hexdigest()[:16]


def _try_to_patch(store: Database, layout: str, draft: Draft) -> bool:
    """Apply the change to a copy of the last results file, if that is still just as it was published."""
    if draft.folder.last_publication().get("layout") != layout or not draft.wait_for_copy():
        return False
    with suppress(duckdb.Error):  # building it whole will work, or report the trouble
        with _attached(store, draft.path, f"{_WRITING}, ROW_GROUP_SIZE {_PATCH_ROW_GROUP}"):
            gap = gap_of(store)
            if gap is None:  # The file is not from this store's past.
                return False
            close_gap(store, gap)
        return True
    return False


def _build(store: Database, layout: str, draft: Path) -> None:
    _start_from_template(store, layout, draft)
    # Most tables are empty in most warehouses, and one query finds them sooner than an insert for each.
    probes = (
        f"(SELECT '{table.name}' FROM stored.{table.name} LIMIT 1)" for table in filter(is_published, stored_tables())
    )
    filled = store.duckdb.execute(" UNION ALL ".join(probes)).fetchall()
    with _attached(store, draft):
        for (name,) in filled:
            store.duckdb.execute(f"INSERT INTO draft.stored.{name} BY NAME FROM store.stored.{name}")


def _start_from_template(store: Database, layout: str, draft: Path) -> None:
    """Give the draft empty tables and their views.

    A file of just those is kept in the cache as a template, since commenting every column takes over a second.
    """
    remove_database(draft)
    cache = draft.parent / "cache"
    for template in cache.glob(f"results-{layout}-*"):
        if template.name.endswith(_checksum(template)):
            shutil.copyfile(template, draft)
            return
    execute = store.duckdb.execute
    with _attached(store, draft):
        execute("CREATE SCHEMA stored; CREATE TABLE stored.format AS FROM store.main.alembic_version")
        execute(f"CREATE TABLE stored.{DECLARATIONS.name} AS FROM store.stored.{DECLARATIONS.name}")
        for table in filter(is_published, stored_tables()):
            execute(f"CREATE TABLE draft.stored.{table.name} AS FROM store.stored.{table.name} LIMIT 0")
        execute(view_statements(published_only=True))
    _keep_template(draft, layout)


def make_template_from(store: Database, new_store: Path) -> None:
    """Turn a copy of a new, empty store into the template. That is quicker than commenting every column again."""
    execute, daily = store.duckdb.execute, [table.name for table in stored_tables() if not is_published(table)]
    with _attached(store, new_store):
        execute("CREATE TABLE stored.format AS FROM alembic_version; DROP TABLE alembic_version")
        for name in daily:
            execute(f"DROP VIEW {name}; DROP VIEW history.{name}; DROP TABLE stored.{name}")
    _keep_template(new_store, _layout(store))


def _keep_template(template: Path, layout: str) -> None:
    """A template only saves time, so a full disk is no error here. One that was cut short fails its checksum."""
    cache = template.parent / "cache"
    with suppress(OSError):
        cache.mkdir(exist_ok=True)
        for old in cache.glob("results-*"):
            old.unlink()
        shutil.copyfile(template, cache / f"results-{layout}-{_checksum(template)}")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


@contextmanager
def _attached(store: Database, path: Path, how: str = _WRITING) -> Iterator[None]:
    """Within this context the file is the current database, and a transaction is open.

    Its name is always draft, since patching.py refers to it by that name.
    """
    execute = store.duckdb.execute
    execute(f"ATTACH {literal(path)} AS draft (TYPE duckdb, {how}); USE draft; BEGIN")
    try:
        yield
        # An explicit checkpoint reports a full disk, which DETACH alone would pass over.
        with _writing_metadata_anew(store):
            execute("COMMIT; CHECKPOINT draft")
    except BaseException:
        for step in ("ROLLBACK", "USE store; DETACH draft"):
            with suppress(duckdb.Error):
                execute(step)
        raise
    execute("USE store; DETACH draft")


@contextmanager
def _writing_metadata_anew(store: Database) -> Iterator[None]:
    """Metadata that a checkpoint reuses can point on to a freed block. DuckDB 1.0 follows that pointer, and fails."""
    with suppress(duckdb.CatalogException):  # DuckDB 2 has no such setting.
        store.duckdb.execute("SET experimental_metadata_reuse = false")
    try:
        yield
    finally:
        with suppress(duckdb.Error):
            store.duckdb.execute("RESET experimental_metadata_reuse")


@contextmanager
def _freed_later(path: Path) -> Iterator[None]:
    """Hold a file open while it is replaced, and close it in a thread. The last close waits until its room is freed."""
    old = None
    if os.name != "nt":
        with suppress(OSError):
            old = os.open(path, os.O_RDONLY)
    try:
        yield
    finally:
        if old is not None:
            threading.Thread(target=os.close, args=(old,)).start()


def _install(draft: Path, folder: Folder) -> None:
    """Make the draft read-only, and rename it to results.duckdb."""
    if os.name != "nt":  # on Windows a read-only file cannot be replaced
        draft.chmod(draft.stat().st_mode & 0o444)
    # A log left by someone who wrote to the old file would be replayed into the new one.
    with suppress(PermissionError):
        log_of(folder.results).unlink(missing_ok=True)
    try:
        with _freed_later(folder.results):
            draft.replace(folder.results)
        folder.pointer.unlink(missing_ok=True)
    except PermissionError:  # Windows, while a reader has the file open
        generation = draft.replace(folder.path / f"results-{time.time_ns()}.duckdb")
        write_whole(folder.pointer, generation.name)
        log.warning(f"results.duckdb is open elsewhere and stays as it was. The new results are in {generation}.")
    for old in set(folder.path.glob("results-[0-9]*[0-9].duckdb")) - {folder.newest_results()}:
        with suppress(PermissionError):
            old.unlink()
