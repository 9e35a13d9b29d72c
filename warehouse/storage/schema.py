"""The stored tables as SQLAlchemy metadata, which Alembic compares with the migrations.

No table has a primary or foreign key: in DuckDB they slow large loads and block later column changes. Loads
and `check` test keys with GROUP BY.
"""

from collections.abc import Iterable

import sqlalchemy as sa

from models.declarations import Table
from warehouse.catalog import stored_columns
from warehouse.storage.dialect import TYPES
from warehouse.storage.sql import STORED_TYPES


def metadata_of(tables: Iterable[Table]) -> sa.MetaData:
    metadata = sa.MetaData(schema="stored")
    for table in tables:
        columns = (sa.Column(column.name, TYPES[STORED_TYPES[column.type]]()) for column in stored_columns(table))
        sa.Table(table.name, metadata, *columns)
    return metadata
