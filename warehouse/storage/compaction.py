"""Give disk space back. DuckDB reuses the room of deleted rows, but does not shrink its file."""

import logging
import shutil

from warehouse.storage.folder import Folder, log_of, remove_database, sync
from warehouse.storage.sql import STORAGE_VERSION, literal
from warehouse.storage.store import Store, connect, open_locked_store
from warehouse.storage.views import view_statements

log = logging.getLogger("frictions")
LEAST_FREE_BYTES, _LEAST_FREE_SHARE = 16e6, 0.1


def shrink(folder: Folder, wait: float) -> None:
    """Rewrite both database files. The caller holds the lock."""
    before = _megabytes(folder)
    compact(folder, wait)
    with open_locked_store(folder, wait):
        pass
    log.info(f"The two database files take {_megabytes(folder):,.0f} MB, and took {before:,.0f} MB.")


def is_worth_compacting(store: Store) -> bool:
    """Whether much of the store is free, and the disk has room for a copy of it.

    Room comes free even if no row is deleted: as a table grows, DuckDB now and then writes its last rows anew.
    """
    store.settle()
    free = store.value("SELECT free_blocks * block_size FROM pragma_database_size() WHERE database_name = 'store'")
    size = store.folder.store.stat().st_size
    room = min(shutil.disk_usage(folder).free for folder in (store.folder.path, store.folder.store.resolve().parent))
    return free > max(LEAST_FREE_BYTES, _LEAST_FREE_SHARE * size) and room > 2 * size


def compact(folder: Folder, wait: float) -> None:
    """Copy the store into a new file, and rename that into place. The caller holds the lock.

    The results file is then built anew too, by whoever opens the store next.
    """
    target, draft = folder.store.resolve(), folder.store_draft()  # The store may be a link to another disk.
    remove_database(draft)
    try:
        with connect(folder, folder.store, wait) as store:
            store.checkpoint()
            store.execute(f"ATTACH {literal(draft)} AS draft (TYPE duckdb, STORAGE_VERSION '{STORAGE_VERSION}')")
            store.execute("COPY FROM DATABASE store TO draft")
            # The copy lacks the comments on views' columns.
            store.execute(f"USE draft; BEGIN; {view_statements()}; COMMIT; CHECKPOINT draft; USE store; DETACH draft")
        shutil.copymode(folder.store, draft)
        sync(draft)
        folder.unpublished.touch()
        folder.publication.unlink(missing_ok=True)
        log_of(folder.store).unlink(missing_ok=True)
        draft.replace(target)
        sync(target.parent)
    finally:
        remove_database(draft)


def _megabytes(folder: Folder) -> float:
    return (folder.store.stat().st_size + folder.newest_results().stat().st_size) / 1e6
