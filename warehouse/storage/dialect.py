"""The little of a SQLAlchemy dialect that our tables and Alembic need, for DuckDB 1.5 and 2.

It reflects tables and columns only, since no table has a key, an index or a constraint.
"""

from collections.abc import Sequence
from typing import Any

import duckdb
import sqlalchemy as sa
from sqlalchemy.dialects import registry
from sqlalchemy.engine.default import DefaultDialect

from warehouse.storage.sql import CONNECTION_SETTINGS, STORAGE_VERSION

NAME = "frictions"
TYPES: dict[str, type[sa.types.TypeEngine[Any]]] = {
    "VARCHAR": sa.String,
    "DOUBLE": sa.Double,
    "BIGINT": sa.BigInteger,
    "INTEGER": sa.Integer,
    "DATE": sa.Date,
    "BOOLEAN": sa.Boolean,
    "TIMESTAMP": sa.DateTime,
}
_HERE = "database_name = current_database() AND schema_name = coalesce(?, current_schema())"


def create_engine(database: str) -> sa.Engine:
    return sa.create_engine(sa.URL.create(NAME, database=database), poolclass=sa.NullPool)


class Connection:
    """A DB-API connection whose cursors share its transaction. DuckDB's own cursors are separate connections."""

    def __init__(self, driver: duckdb.DuckDBPyConnection) -> None:
        self.driver, self.in_transaction = driver, False

    def cursor(self) -> "_Cursor":
        return _Cursor(self.driver)

    def begin(self) -> None:
        self.driver.begin()
        self.in_transaction = True

    def commit(self) -> None:
        self._end(self.driver.commit)

    def rollback(self) -> None:
        self._end(self.driver.rollback)

    def close(self) -> None:
        self.driver.close()

    def _end(self, how: Any) -> None:
        # A commit that fails has ended the transaction too.
        was_open, self.in_transaction = self.in_transaction, False
        if was_open:
            how()


class _Cursor:
    rowcount = -1

    def __init__(self, driver: duckdb.DuckDBPyConnection) -> None:
        self.driver = driver

    def __getattr__(self, name: str) -> Any:
        return getattr(self.driver, name)

    def close(self) -> None:
        """The connection stays open."""


class StoreDialect(DefaultDialect):
    name = driver = NAME
    default_paramstyle = "qmark"
    supports_statement_cache = supports_native_boolean = supports_multivalues_insert = True
    supports_sane_rowcount = supports_sane_multi_rowcount = postfetch_lastrowid = False
    # Many rows go in as one statement, since DuckDB would run one for each.
    use_insertmanyvalues = use_insertmanyvalues_wo_returning = True

    @classmethod
    def import_dbapi(cls) -> Any:
        return duckdb

    def create_connect_args(self, url: sa.URL) -> tuple[Sequence[str], dict[str, Any]]:
        return [url.database or ":memory:"], dict(url.query)

    def connect(self, *arguments: Any, **options: Any) -> Any:
        settings = CONNECTION_SETTINGS | {"storage_compatibility_version": STORAGE_VERSION}
        return Connection(duckdb.connect(arguments[0], config=settings | options))

    def get_driver_connection(self, connection: Any) -> Any:
        return connection.driver

    def do_begin(self, dbapi_connection: Any) -> None:
        dbapi_connection.begin()

    def _get_default_schema_name(self, connection: sa.Connection) -> str:
        return "main"

    def get_schema_names(self, connection: sa.Connection, **_: Any) -> list[str]:
        query = "SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database()"
        return list(connection.exec_driver_sql(query).scalars())

    def get_table_names(self, connection: sa.Connection, schema: str | None = None, **_: Any) -> list[str]:
        query = f"SELECT table_name FROM duckdb_tables() WHERE {_HERE}"
        return list(connection.exec_driver_sql(query, (schema,)).scalars())

    def has_table(self, connection: sa.Connection, table_name: str, schema: str | None = None, **_: Any) -> bool:
        return table_name in self.get_table_names(connection, schema)

    def get_multi_columns(
        self, connection: sa.Connection, *, schema: str | None = None, filter_names: Any = None, **_: Any
    ) -> Any:
        """One query for all tables: duckdb_columns() binds every view each time that it is called."""
        tables: dict[str, list[Any]] = {name: [] for name in self.get_table_names(connection, schema)}
        query = f"SELECT table_name, column_name, data_type, is_nullable FROM duckdb_columns() WHERE {_HERE}"
        for table, name, kind, nullable in connection.exec_driver_sql(f"{query} ORDER BY column_index", (schema,)):
            column = {"name": name, "type": TYPES.get(kind, sa.types.NullType)(), "nullable": nullable, "default": None}
            tables.get(table, []).append(column)
        return [
            ((schema, name), columns) for name, columns in tables.items() if not filter_names or name in filter_names
        ]

    def get_columns(self, connection: sa.Connection, table_name: str, schema: str | None = None, **_: Any) -> Any:
        for _key, columns in self.get_multi_columns(connection, schema=schema, filter_names=[table_name]):
            return columns
        raise sa.exc.NoSuchTableError(table_name)

    def get_pk_constraint(self, *_: Any, **__: Any) -> Any:
        return {"name": None, "constrained_columns": []}

    def get_foreign_keys(self, *_: Any, **__: Any) -> Any:
        return []

    get_indexes = get_unique_constraints = get_check_constraints = get_foreign_keys


registry.register(NAME, __name__, StoreDialect.__name__)
