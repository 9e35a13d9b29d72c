"""Remove the unfinished files of a writer that was killed. Each can be as large as the store."""

from contextlib import suppress
from pathlib import Path

from warehouse.storage.database import Database
from warehouse.storage.folder import Folder, log_of


def remove_leftovers(store: Database, folder: Folder) -> None:
    """The caller holds the lock and has just opened the store, so no other program can be using these files."""
    draft = folder.store_draft()
    unfinished = [
        *folder.backups.glob("*.partial"),
        log_of(draft),
        draft,
        *(path.with_suffix(".next") for path in (folder.journal, folder.pointer)),
        *_abandoned_spill_files(store, folder),
    ]
    for file in unfinished:
        with suppress(OSError):  # A file that cannot be removed only takes room.
            file.unlink()
    with suppress(OSError):
        _spill_folder(folder).rmdir()


def _abandoned_spill_files(store: Database, folder: Folder) -> list[Path]:
    """What DuckDB had moved from memory to disk. Replaying a large log may have just made new files of that kind."""
    if not (files := list(_spill_folder(folder).glob("duckdb_temp_*"))):
        return []
    if store.value("SELECT sum(temporary_storage_bytes) FROM duckdb_memory()"):
        return []
    return files


def _spill_folder(folder: Folder) -> Path:
    return Path(f"{folder.store.resolve()}.tmp")
