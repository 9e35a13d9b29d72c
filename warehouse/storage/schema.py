"""The stored tables as SQLAlchemy metadata, which Alembic compares with the migrations.

No table has a primary or foreign key: in DuckDB they slow large loads and block later column changes. Loads
and `check` test keys with GROUP BY.
"""

from typing import Any

import sqlalchemy as sa
from duckdb_sqlalchemy import Dialect
from sqlalchemy.dialects import registry

from warehouse.catalog import TABLES, stored_columns
from warehouse.storage.sql import CONNECTION_SETTINGS

_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "text": sa.String(),
    "real": sa.Double(),
    "integer": sa.BigInteger(),
    "date": sa.Date(),
    "boolean": sa.Boolean(),
    "timestamp": sa.DateTime(),
}

METADATA = sa.MetaData(schema="stored")
for _table in TABLES:
    sa.Table(_table.name, METADATA, *(sa.Column(c.name, _TYPES[c.type]) for c in stored_columns(_table)))


class StoreDialect(Dialect):  # type: ignore[misc]
    supports_statement_cache = True

    def get_schema_names(self, connection: sa.Connection, **_: Any) -> list[str]:
        # The dialect answers "database.schema", and autogenerate would then drop every table.
        query = "SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database()"
        return list(connection.exec_driver_sql(query).scalars())


registry.register("duckdb.frictions", __name__, StoreDialect.__name__)


def create_engine(database: str) -> sa.Engine:
    url = sa.URL.create("duckdb+frictions", database=database)
    return sa.create_engine(url, poolclass=sa.NullPool, connect_args={"config": dict(CONNECTION_SETTINGS)})
