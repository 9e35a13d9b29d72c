"""Create a warehouse. Its tables come straight from the declarations, and not from the migrations."""

import logging
import shutil

import polars as pl

from models.execution.errors import InputError
from warehouse.catalog import built_in_tables
from warehouse.config import first_config
from warehouse.storage.access import Access
from warehouse.storage.declarations import add_missing
from warehouse.storage.draft import Draft
from warehouse.storage.folder import FORMAT, Folder, log_of, remove_database, sync, write_whole
from warehouse.storage.publish import make_template_from
from warehouse.storage.store import connect
from warehouse.storage.views import view_statements
from warehouse.templates import Template

log = logging.getLogger("frictions")
# Alembic's own table, so that it can take the store on from this format.
_STAMP = f"""CREATE TABLE alembic_version (version_num VARCHAR NOT NULL, PRIMARY KEY (version_num));
    INSERT INTO alembic_version VALUES ('{FORMAT}')"""


def init(access: Access, template: Template | None = None) -> pl.DataFrame:
    folder = access.folder
    if template and folder.config.exists():
        raise InputError(
            f"{folder.config} exists, and a template would overwrite it. Move it away, or name a new folder."
        )
    created = create_store(folder, access.seconds(), template)
    with access.store():
        _write_missing_config(folder, template)
    log.info(f"Created a warehouse in {folder.path}." if created else f"{folder.path} is already a warehouse.")
    if template:
        for name in template.folders:
            (folder.path / name).mkdir(exist_ok=True)
        log.info(template.next_step)
    return pl.DataFrame({"folder": [str(folder.path)], "created": [created]})


def init_if_absent(access: Access) -> None:
    if not access.folder.store.exists():
        init(access)


def create_store(folder: Folder, wait: float, template: Template | None = None) -> bool:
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
        with connect(folder, draft, wait, any_format=True) as store:
            with store.transaction():
                store.execute(f"CREATE SCHEMA stored; {_STAMP}")
                add_missing(store, built_in_tables())
                store.execute(view_statements())
            store.checkpoint()
        copy = Draft(folder).path
        remove_database(copy)
        shutil.copyfile(draft, copy)
        # This comes first, since a warehouse without the file would run under other settings than a new one.
        _write_missing_config(folder, template)
        log_of(folder.store).unlink(missing_ok=True)
        draft.replace(folder.store)
        sync(folder.path)
        with connect(folder, folder.store, wait) as store:  # Closing it removes the copy.
            make_template_from(store, copy)
    return True


def _write_missing_config(folder: Folder, template: Template | None) -> None:
    if not folder.config.exists():
        write_whole(folder.config, first_config(template=template))
