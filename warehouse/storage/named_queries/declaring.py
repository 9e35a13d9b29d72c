"""Make an estimator of each query in frictions.toml. Its SQL is only parsed here, and is run when its turn comes."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from models.declarations import DATE, DEFAULT_SPEC, PERIOD, Estimator, Input, Result, Settings, Table
from models.declarations.doubts import WARNING
from models.declarations.inputs import ALL_COLUMNS
from models.execution.errors import InputError, suggestion
from warehouse import catalog
from warehouse.plugins.checks import SQL_NAME
from warehouse.plugins.remembering import QUERY_CODE, unavailable

if TYPE_CHECKING:
    import polars as pl

# DuckDB's own views have such names, and an estimator's function has a parameter named settings.
_SYSTEM_NAME = r"(duckdb|sqlite|pg|pragma)_.*|settings"
_UNDESCRIBED = "The rows of a query in frictions.toml"


class QuerySettings(Settings):
    sql: str = Field(min_length=1)
    """One SELECT over the views."""
    key: tuple[str, ...] = ()
    """The columns that identify a row. By default they are found from the rows."""
    real_time: bool = False
    """Whether each period's values use no later data. A forecast says so of any other series."""


class _Entry(QuerySettings):
    """A table [queries.NAME]. Its title and description are no settings, so changing them makes nothing stale."""

    title: str = ""
    description: str = ""


def queries_in(path: Path, others: Sequence[Estimator]) -> Iterator[Estimator]:
    """`others` are the plugins, and all that the warehouse remembers. A faulty query comes back as unavailable."""
    from warehouse.config import read_document

    try:
        entries = read_document(path).get("queries") if path.exists() else None
    except InputError:  # The commands that need the file report its mistakes.
        return
    for name, values in entries.items() if isinstance(entries, dict) else ():
        try:
            _check_name(name, others)
        except InputError as error:
            # The name that it wants may be another's, or unfit for SQL, so it is listed under its heading.
            shown = name if re.fullmatch(r"[\w-]+", name) else json.dumps(name)
            yield unavailable(query_estimator(f"queries.{shown}"), str(error).rstrip("."))
        else:
            yield _declared(name, values)


def query_estimator(name: str) -> Estimator:
    """It runs whatever SQL its settings have. Until that has run, its table has only the columns of any series."""
    return Estimator(
        name=name,
        title=name.replace("_", " ").capitalize(),
        summary=_UNDESCRIBED,
        method_version=1,
        settings=QuerySettings,
        inputs=_inputs,
        tables=(Table(name=name, comment=_UNDESCRIBED, key=(PERIOD.name,), columns=(PERIOD, DATE)),),
        estimate=partial(_estimate, name),
        plugin_code=QUERY_CODE,
        is_query=True,
    )


def _declared(name: str, values: Any) -> Estimator:
    estimator, where = query_estimator(name), f"frictions.toml, [queries.{name}]"
    try:
        if not isinstance(values, dict):
            raise InputError(f'frictions.toml: write a heading [queries.{name}], with sql = "SELECT ..." under it.')
        entry = _Entry.parse(values, where)
    except InputError as error:
        return unavailable(estimator, str(error).rstrip("."))
    return replace(
        estimator,
        title=_one_line(entry.title) or estimator.title,
        summary=_one_line(entry.description) or estimator.summary,
        specifications={DEFAULT_SPEC: entry.model_dump(include=set(QuerySettings.model_fields))},
    )


def _one_line(text: str) -> str:
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


def _check_name(name: str, others: Sequence[Estimator]) -> None:
    from warehouse.storage.user_sql import reserved_words

    if not re.fullmatch(SQL_NAME, name):
        raise InputError('its name must start with a letter, and have up to 64 small letters, digits and "_".')
    rivals = [other for other in (*catalog.BUILT_IN, *others) if not other.is_query or other.is_superseded]
    if catalog.is_built_in_table(name) or any(table.name == name for other in rivals for table in other.tables):
        raise InputError(f'there is already a view named "{name}". Give the query another name.')
    if any(other.name == name.replace("_", "-") for other in rivals):
        raise InputError(f'there is already an estimator named "{name}". Give the query another name.')
    if name in reserved_words() or re.fullmatch(_SYSTEM_NAME, name):
        raise InputError(f'"{name}" has a meaning of its own in SQL or in Frictions. Give the query another name.')


def _inputs(settings: QuerySettings) -> list[Input]:
    """Each view that the SQL names, with those of its columns that the SQL may use."""
    from warehouse.storage.user_sql import checked_query

    query = checked_query(settings.sql)
    used = query.columns_named
    return [Input(name, optional=_columns(_view(name), used), as_view=True) for name in query.views]


def _columns(table: Table, used: Collection[str] | None) -> tuple[str, ...]:
    return (ALL_COLUMNS,) if used is None else tuple(name for name in table.names if name in used)


def _view(name: str) -> Table:
    if "." in name or name == "replication" or any(table.name == name for table in catalog.BOOKKEEPING):
        raise InputError(
            f"It reads {json.dumps(name)}, and a query can read only the views of datasets and of current results. "
            "`frictions sql` reads the others."
        )
    return catalog.find_table(name)


def _estimate(name: str, /, settings: QuerySettings, **frames: pl.DataFrame) -> Result:
    from warehouse.storage.named_queries.shaping import shaped_result
    from warehouse.storage.user_sql import checked_query

    stored = catalog.plugins().stored.get(name)
    try:
        rows = checked_query(settings.sql).run_apart(frames)
    except InputError as error:
        # DuckDB has only the columns that the SQL names, so it cannot suggest the one that was meant.
        if not frames or not (lacking := re.search(r'(?:Referenced column|a column named) "(\w+)"', str(error))):
            raise
        names = [column for view in frames for column in catalog.find_table(view).names]
        hint = "" if lacking[1].lower() in names else f" {suggestion(lacking[1], names)}"
        raise InputError(f"{str(error).splitlines()[0]}{hint}") from None
    result = shaped_result(name, rows, settings.key, stored.tables[0] if stored else None)
    return replace(result, notes=(*result.notes, *_mixed_specs(settings.sql, frames, rows)))


def _mixed_specs(sql: str, frames: Mapping[str, pl.DataFrame], rows: pl.DataFrame) -> list[str]:
    """Warn if it reads several specifications without telling them apart. Saving one more would change its numbers."""
    from warehouse.storage.user_sql import checked_query, column_name

    named = [*rows.columns, *filter(None, map(column_name, checked_query(sql).nodes()))]
    if {"spec", "run_id"} & set(map(str.lower, named)):
        return []
    return [
        f"{WARNING} It mixes the {count} specifications in {view}. Add WHERE spec = 'benchmark', or group by spec."
        for view, frame in frames.items()
        if "spec" in frame.columns and (count := frame["spec"].n_unique()) > 1
    ]
