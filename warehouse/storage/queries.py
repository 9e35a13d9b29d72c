"""Run one read-only query that a user wrote."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING

import duckdb

from models.execution.errors import InputError
from reports.text_tables import Cells, text_table
from warehouse.storage.access import Access
from warehouse.storage.database import Database, attach
from warehouse.storage.sql import MEMORY_LIMIT, identifier

if TYPE_CHECKING:
    import polars as pl

_FLOATS = ("double", "float")
_NUMBERS = (*_FLOATS, "decimal", "hugeint", "bigint", "integer", "smallint", "tinyint")
_PLAIN = (*_NUMBERS, "varchar", "boolean", "date", "timestamp")
# DuckDB 1.5 rewrites these as queries, and DuckDB 2 does not tell them from those that change a setting.
_READING_PRAGMA = (
    r"(\s|--[^\n]*\n|/\*((?!\*/|/\*)[\s\S])*\*/)*"
    r"PRAGMA\s+(show\w*|\w+_info|database_(list|size)|version|platform|functions|collations)\b"
)
_NOT_IN_POLARS = ("INTERVAL", "UNION", "BIT", "BIGNUM", "TIME WITH")


def query_frame(access: Access, query: str, parameters: Sequence[object], store: bool) -> pl.DataFrame:
    with _relation(access, query, parameters, store) as relation:
        return _frame(relation)


def query_text(access: Access, query: str, store: bool) -> str:
    """The result as an aligned table. Plain types skip polars, whose import takes longer than most queries."""
    with _relation(access, query, (), store) as relation:
        names, kinds = relation.columns, [kind.id for kind in relation.types]
        if len({name.lower() for name in names}) < len(names) or not set(kinds) <= set(_PLAIN):
            from reports.frames import serialize

            return serialize(_frame(relation), "table").decode()
        columns = list(zip(*relation.fetchall(), strict=True)) or [()] * len(names)
    return text_table(
        Cells(name, values, kind in _NUMBERS, kind in _FLOATS)
        for name, values, kind in zip(names, columns, kinds, strict=True)
    )


def filled_views(access: Access, store: bool) -> pl.DataFrame:
    """view, n_rows and meaning of the views that hold rows: results, then loaded data, and then the records."""
    import polars as pl

    from estimators import ESTIMATORS
    from etl.datasets import DATASETS
    from warehouse.catalog import RECORDS, result_tables

    with _reading(access, store) as database:
        views = database.frame(
            """SELECT view_name AS view, comment AS meaning FROM duckdb_views()
            WHERE NOT internal AND database_name = current_database() AND schema_name = 'main'"""
        )
        counts = [database.value(f"SELECT count(*) FROM {identifier(name)}") for name in views["view"]]
    tables = (*(table for estimator in ESTIMATORS for table in estimator.tables), *DATASETS, *result_tables(), *RECORDS)
    order = list(dict.fromkeys(table.name for table in tables))
    place = pl.col("view").replace_strict(order, range(len(order)), default=len(order))
    return views.select("view", pl.Series("n_rows", counts, pl.Int64), "meaning").remove(n_rows=0).sort(place, "view")


def _reading(access: Access, store: bool) -> AbstractContextManager[Database]:
    return _store_for_reading(access) if store else access.results(this_format=False)


@contextmanager
def _relation(
    access: Access, query: str, parameters: Sequence[object], store: bool
) -> Iterator[duckdb.DuckDBPyRelation]:
    with _reading(access, store) as database:
        try:
            if not _only_reads(database, query):
                raise InputError(
                    "`sql` runs one query that only reads, such as SELECT, DESCRIBE or SHOW. To save a result, "
                    "use --format and --output."
                )
            yield database.duckdb.sql(query, params=parameters or None)
        except duckdb.CatalogException as error:
            raise _unknown_view(error) from None
        except duckdb.OutOfMemoryException as error:
            raise InputError(
                f"The query needs more than {MEMORY_LIMIT} of memory, or more room in the temporary folder. Raise "
                f"FRICTIONS_MEMORY_LIMIT, or narrow the query. {str(error).splitlines()[0]}"
            ) from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _only_reads(database: Database, query: str) -> bool:
    # DuckDB 1.5 expands a PIVOT into statements without text that create its types, and then a SELECT.
    kinds = [s.type.name for s in database.duckdb.extract_statements(query) if s.query or s.type.name != "CREATE"]
    if kinds == ["MULTI"]:
        # DuckDB 2 has one kind for any statement that holds a PIVOT. Only a query can follow DESCRIBE.
        with suppress(duckdb.ParserException):
            return len(database.duckdb.extract_statements(f"DESCRIBE {query}")) == 1
    return kinds == ["SELECT"] or (kinds == ["PRAGMA"] and bool(re.match(_READING_PRAGMA, query, re.IGNORECASE)))


@contextmanager
def _store_for_reading(access: Access) -> Iterator[Database]:
    from warehouse.storage.undo import undo_checkpoint

    with access.lock():
        undo_checkpoint(access.folder.store)
        with attach(access.folder.store) as database:
            yield database


def _frame(relation: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    if any(as_text := [any(word in str(kind) for word in _NOT_IN_POLARS) for kind in relation.types]):
        relation = relation.select(
            ", ".join(
                f"#{i}{'::VARCHAR' if cast else ''} AS {identifier(name)}"
                for i, (name, cast) in enumerate(zip(relation.columns, as_text, strict=True), 1)
            )
        )
    return relation.pl()


def _unknown_view(error: Exception) -> InputError:
    from warehouse.catalog import is_published, stored_tables

    text = str(error).replace('"', "")
    if daily := [
        table.name for table in stored_tables() if not is_published(table) and f"name {table.name} does" in text
    ]:
        return InputError(f"{daily[0]} is too large to publish. Query it with --store.")
    return InputError(f"{error}\n`frictions sql`, without a query, lists the views that hold rows.")
