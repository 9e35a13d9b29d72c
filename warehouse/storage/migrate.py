"""Create a store, or bring one to this release's format."""

import shutil
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

from models.errors import InputError
from warehouse.storage.folder import FORMAT, Folder, log_of, now, remove_database, sync
from warehouse.storage.schema import METADATA
from warehouse.storage.store import Store, connect
from warehouse.storage.views import view_statements, views

COMPARISON: dict[str, Any] = {
    "include_schemas": True,
    "include_name": lambda name, kind, _: kind != "schema" or name == METADATA.schema,
}


def create_store(folder: Folder, wait: float) -> bool:
    """Create the store unless there is one. It appears whole or not at all."""
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path} is a file, and a warehouse is a folder. Name the folder with -w.")
    folder.path.mkdir(parents=True, exist_ok=True)
    with folder.lock(wait):
        if folder.store.exists():
            return False
        if folder.results.exists():
            raise InputError(
                f"{folder.path} has results.duckdb but no store.duckdb, and a new store would overwrite those "
                "results. Restore the store, or name another folder with -w."
            )
        draft = folder.path / "store.draft"
        remove_database(draft)
        with connect(folder, draft, wait) as store:
            _upgrade(store)
        log_of(folder.store).unlink(missing_ok=True)
        draft.replace(folder.store)
        sync(folder.path)
    return True


def migrate(folder: Folder, wait: float) -> tuple[str, Path | None]:
    """Upgrade the store after a backup, and rebuild its views. Returns the former format and the backup."""
    folder.require()
    with folder.lock(wait):
        with connect(folder, folder.store, wait) as store:
            found = store.format()
            if found is None or found > FORMAT:
                raise folder.format_error(found)
            store.execute("CHECKPOINT")
        backup = None if found == FORMAT else _back_up(folder, found)
        with connect(folder, folder.store, wait) as store:
            _upgrade(store)
    return found, backup


def alembic_config(connection: sa.Connection) -> Config:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    scripts = package / "migrations" if (package / "migrations").exists() else package.parent / "alembic"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def drift(connection: sa.Connection) -> list[Any]:
    """How the stored tables differ from their declarations."""
    with connection.begin():
        return list(compare_metadata(MigrationContext.configure(connection, opts=COMPARISON), METADATA))


def _upgrade(store: Store) -> None:
    with store.transaction():
        command.upgrade(alembic_config(store.connection), "head")
        # A changed column breaks a view silently, so each is rebuilt and tried before the commit.
        store.execute(view_statements())
        for view in views():
            store.value(f"FROM {view.name} LIMIT 1")
    store.execute("CHECKPOINT")


def _back_up(folder: Folder, found: str) -> Path:
    backup = folder.path / "backups" / f"store-{found}-{now():%Y%m%dT%H%M%S}.duckdb"
    backup.parent.mkdir(exist_ok=True)
    partial = backup.with_suffix(".partial")
    try:
        shutil.copyfile(folder.store, partial)
        sync(partial)
        return partial.replace(backup)
    finally:
        partial.unlink(missing_ok=True)
