"""Run migrations on the connection that `frictions` supplies.

From the `alembic` command, as in `alembic check` and `alembic revision --autogenerate`, they run on a scratch
store in memory. Users' warehouses change only through `frictions migrate`, which locks and backs them up.
"""

import sqlalchemy as sa
from alembic import context
from alembic.migration import MigrationContext
from alembic.operations import Operations

from warehouse.catalog import built_in_tables
from warehouse.storage.database import Database
from warehouse.storage.declarations import add_missing
from warehouse.storage.dialect import create_engine
from warehouse.storage.migrate import StoreImpl  # noqa: F401  Importing it tells Alembic of our dialect.
from warehouse.storage.schema import metadata_of


def run(connection: sa.Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=metadata_of(built_in_tables()),
        include_schemas=True,
        include_name=lambda name, kind, _: kind != "schema" or name == "stored",
    )
    with context.begin_transaction():
        context.run_migrations()


def bring_to_head(connection: sa.Connection) -> None:
    scratch = MigrationContext.configure(connection)
    with Operations.context(scratch):
        for revision in reversed(list(context.script.walk_revisions())):
            revision.module.upgrade()
    scratch.stamp(context.script, "heads")
    # New tables and columns need no migration, so only other differences are left to be found.
    add_missing(Database(connection.connection.driver_connection), built_in_tables())


if (supplied := context.config.attributes.get("connection")) is not None:
    run(supplied)
else:
    with create_engine(":memory:").begin() as connection:
        bring_to_head(connection)
        run(connection)
