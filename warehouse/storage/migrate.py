"""Bring a store to this release's format."""

import logging
import shutil
from contextlib import suppress
from pathlib import Path

import polars as pl
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.ddl.impl import DefaultImpl

from etl.measures.settings import RECOMMENDED
from models.execution.errors import FrictionsError, InputError
from warehouse.storage.access import Access
from warehouse.storage.compaction import compact
from warehouse.storage.declarations import catch_up, plugins_of
from warehouse.storage.dialect import NAME
from warehouse.storage.folder import FORMAT, Folder, now, sync
from warehouse.storage.store import Store, connect
from warehouse.storage.views import views

log = logging.getLogger("frictions")


class StoreImpl(DefaultImpl):
    """Declaring this tells Alembic of our dialect."""

    __dialect__ = NAME
    transactional_ddl = True


def migrate(access: Access) -> pl.DataFrame:
    """Upgrade the store after a backup, and rebuild its views."""
    folder, wait = access.folder, access.seconds()
    with access.lock():
        with connect(folder, folder.store, wait, any_format=True) as store:
            found = store.format()
            if found is None or found > FORMAT:
                raise folder.format_error(found)
            store.checkpoint()
        backup = None if found == FORMAT else _back_up(folder, found)
        with connect(folder, folder.store, wait, any_format=True) as store:
            _upgrade(store)
        if backup:
            try:
                compact(folder, wait)
            except (FrictionsError, OSError) as error:
                log.warning(f"The migrated store could not be made smaller. {error}")
    outcome = f"Migrated from format {found}; the old store is {backup}." if backup else "No migration was due."
    try:
        with access.store():  # Closing it publishes.
            pass
    except FrictionsError as error:
        raise type(error)(f"{outcome} {error}") from error
    log.info(outcome)
    if backup:
        _advise(access)
    row = {"format_before": found, "format": FORMAT, "backup": backup and str(backup)}
    return pl.DataFrame([row], schema=dict.fromkeys(row, pl.String))


def alembic_config(connection: sa.Connection) -> Config:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    scripts = package / "migrations" if (package / "migrations").exists() else package.parent / "alembic"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def _advise(access: Access) -> None:
    log.info("Stored results are as they were. `frictions status` shows those whose method has been corrected since.")
    with access.results() as results:
        latest = "SELECT estimator, spec FROM promotions GROUP BY ALL HAVING arg_max(reason, promotion_id) = 'rollback'"
        if held := [f"{row['estimator']} ({row['spec']})" for row in results.rows(f"{latest} ORDER BY ALL")]:
            log.warning(
                f"These were rolled back: {', '.join(held)}. A corrected method behind one ends that hold, as new data "
                "do. See `frictions refresh --dry-run` before the next refresh."
            )
    # The command that needs frictions.toml reports any mistake in it.
    with suppress(InputError):
        if lacking := [key for key in RECOMMENDED if key not in access.config().measures]:
            log.info(f"New warehouses also set {', '.join(lacking)} under [measures]; see docs/measures.md.")


def _upgrade(store: Store) -> None:
    with store.transaction():
        command.upgrade(alembic_config(store.connection), "head")
        # A changed column breaks a view silently, so each is rebuilt and tried before the commit.
        catch_up(store)
        with plugins_of(store):
            for view in views():
                store.value(f"FROM {view.name} LIMIT 1")
    store.checkpoint()


def _back_up(folder: Folder, found: str) -> Path:
    backup = folder.backups / f"store-{found}-{now():%Y%m%dT%H%M%S}.duckdb"
    backup.parent.mkdir(exist_ok=True)
    partial = backup.with_suffix(".partial")
    try:
        shutil.copyfile(folder.store, partial)
        sync(partial)
        return partial.replace(backup)
    finally:
        partial.unlink(missing_ok=True)
