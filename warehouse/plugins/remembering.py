"""What a warehouse remembers of a plugin, so that its results stay readable when it changes or is absent.

That is plain data: names, types and comments. It holds no code, and is checked again whenever it is read.
"""

import json
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any, NoReturn

from models.declarations import Column, Estimator, FirmMean, Input, Settings, Table
from models.declarations.settings import UncheckedSettings
from models.execution.errors import FrictionsError, InputError
from warehouse.plugins.checks import check_declaration, check_query

_ABSENT = "its plugin is absent; name its file in FRICTIONS_PLUGINS, or install its package"
_REMOVED = "frictions.toml no longer has this query"
QUERY_CODE = "query"  # This stands for a plugin's code. A query's SQL is among its settings.


def declaration_text(estimator: Estimator) -> str:
    texts = {"title": estimator.title, "summary": estimator.summary}
    tables = [asdict(table) for table in estimator.tables]
    for table in tables:
        for name in ("segments_of", "means"):
            if not table[name]:  # The text, which is part of a plugin's version, then stays as it was released.
                del table[name]
    kind = {"is_query": True, "is_superseded": estimator.is_superseded} if estimator.is_query else {}
    return json.dumps({**texts, "tables": tables, **kind})


def remembered(name: str, text: str, others: list[Estimator], table_names: Collection[str]) -> Estimator:
    """The estimator of an absent plugin, from its `declaration_text`. It has its tables, and cannot be run."""
    try:
        declared = json.loads(text)
        estimator = Estimator(
            name=name,
            title=declared["title"],
            summary=declared["summary"],
            method_version=0,
            inputs=_no_inputs,
            tables=tuple(_table(**table) for table in declared["tables"]),
            estimate=_cannot_run,
            plugin_code="",
            is_query=bool(declared.get("is_query")),
            is_superseded=bool(declared.get("is_superseded")),
        )
        (check_query if estimator.is_query else check_declaration)(estimator, others, table_names)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise FrictionsError(
            f"What this warehouse remembers of the plugin {name!r} cannot be used. {error} Restore store.duckdb from a "
            "backup, and delete results.duckdb."
        ) from None
    return unavailable(estimator, _REMOVED if estimator.is_query else _ABSENT)


def unavailable(estimator: Estimator, reason: str) -> Estimator:
    """The estimator as one that cannot be run, reads nothing and takes any settings."""
    return replace(estimator, unavailable=reason, settings=UncheckedSettings, inputs=_no_inputs)


def merged_tables(declared: Estimator, stored: Collection[Table]) -> tuple[Table, ...]:
    """The tables that a plugin declares now, with the columns and tables that only its earlier runs have."""
    earlier = {table.name: table for table in stored}
    tables = [_merged(table, earlier.pop(table.name, table)) for table in declared.tables]
    return (*tables, *(replace(table, retired=tuple(table.names)) for table in earlier.values()))


def _merged(table: Table, earlier: Table) -> Table:
    if table.key != earlier.key:
        raise InputError(
            f"The key of {table.name} was {', '.join(earlier.key)} in the stored runs, and a key cannot change. Give "
            "the table a new name; the old one keeps those runs."
        )
    columns = [_retyped(table, column, earlier) for column in table.columns]
    retired = [column for column in earlier.columns if column.name not in table.names]
    return replace(table, columns=(*columns, *retired), retired=tuple(column.name for column in retired))


def _retyped(table: Table, column: Column, earlier: Table) -> Column:
    """A column may change between whole and real numbers, since a real column holds both."""
    stored_type = earlier.column(column.name).type if column.name in earlier.names else column.type
    if {stored_type, column.type} == {"integer", "real"}:
        return replace(column, type="real")
    if stored_type != column.type:
        raise InputError(
            f"{table.name}.{column.name} has the type {stored_type} in the stored runs, and cannot become "
            f"{column.type}. Give the column a new name; the old one keeps its values."
        )
    return column


def _table(columns: list[dict[str, Any]], **others: Any) -> Table:
    """JSON has lists where a table has tuples."""
    others = {key: tuple(value) if isinstance(value, list) else value for key, value in others.items()}
    others["means"] = tuple(FirmMean(**mean) for mean in others.get("means", ()))
    return Table(
        columns=tuple(Column(column["name"], column["type"], column["comment"]) for column in columns), **others
    )


def _no_inputs(_: Settings) -> tuple[Input, ...]:
    return ()


def _cannot_run(**_: object) -> NoReturn:
    raise InputError(_ABSENT)
