"""Check what a plugin declares and returns, so that a mistake gets a clear error and reaches nothing that is stored."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, get_args

from models.declarations import Column, ColumnType, Estimator, Input, Result, Settings, Table
from models.declarations.inputs import ALL_COLUMNS
from models.declarations.sections import Section
from models.execution.errors import FrictionsError, InputError, unknown

if TYPE_CHECKING:
    import polars as pl

SPEC_NAME = r"\w[\w.-]{0,63}"
# Names go into SQL and into file names, so they are plain.
_ESTIMATOR_NAME, SQL_NAME = r"[a-z][a-z0-9-]{0,63}", r"[a-z][a-z0-9_]{0,63}"
ADDED_COLUMNS = ("run_id", "spec", "simulated", "first_run", "end_run", "rowid")
_OF_ANY_VIEW = (ALL_COLUMNS, "run_id", "spec", "simulated", "derived")


def check_declaration(estimator: Estimator, others: Sequence[Estimator], table_names: Collection[str]) -> None:
    """`others` are the estimators that exist already, and `table_names` the views that are not theirs."""
    _check_name("An estimator", estimator.name, _ESTIMATOR_NAME, '"-"')
    if any(other.name == estimator.name for other in others):
        raise InputError(f'There is already an estimator named "{estimator.name}". Choose another name.')
    if not (isinstance(estimator.settings, type) and issubclass(estimator.settings, Settings)):
        raise InputError(f"The settings of {estimator.name} must be a class that derives from frictions.Settings.")
    estimator.settings.model_rebuild(raise_errors=False)  # A type that cannot be checked is found now, and not later.
    if not callable(estimator.inputs):
        raise InputError(f"The inputs of {estimator.name} must be a function, such as lambda settings: [Input(...)].")
    if type(estimator.method_version) is not int or not 0 <= estimator.method_version < 2**63:
        raise InputError(f"The method_version of {estimator.name} must be a whole number, such as 1.")
    if not isinstance(estimator.summary, str) or not isinstance(estimator.title, str):
        raise InputError(f"The summary and title of {estimator.name} must be text.")
    if not isinstance(estimator.section, Section | None):
        raise InputError(f"The section of {estimator.name} must be a frictions.Section, which takes the charts.")
    if type(estimator.shown_rows) is not int:
        raise InputError(f"The shown_rows of {estimator.name} must be a whole number.")
    if estimator.patch:
        raise InputError(f"{estimator.name} has a patch, which only the steps that derive measures can have.")
    for spec in [*estimator.built_in, *estimator.recommended]:
        _check_name("A specification", spec, SPEC_NAME, '"-", "_" and "."')
    check_tables(estimator.tables, {*table_names, *(table.name for other in others for table in other.tables)})
    _check_columns_exist(estimator.tables[0], estimator.shown_columns)


def check_query(estimator: Estimator, others: Sequence[Estimator], table_names: Collection[str]) -> None:
    """As `check_declaration`, for a query that a warehouse remembers. Its table need not have estimates."""
    (table,) = estimator.tables
    # These may be longer than a user's names, since a release or a change of columns adds to them.
    _check_name("A query", estimator.name, r"[a-z][a-z0-9_-]*", '"_"')
    _check_name("A table", table.name, r"[a-z][a-z0-9_]*", '"_"')
    if table.name in {*table_names, *(taken.name for other in others for taken in other.tables)}:
        raise InputError(f'There is already a view named "{table.name}".')
    _check_columns(table)


def check_tables(tables: Sequence[Table], taken: Collection[str]) -> None:
    if not isinstance(tables, tuple | list) or not tables or not all(type(table) is Table for table in tables):
        raise InputError("An estimator's tables must be a list of one Table or more.")
    names = [table.name for table in tables]
    for table in tables:
        _check_name("A table", table.name, SQL_NAME, '"_"')
        if table.name in taken or names.count(table.name) > 1:
            raise InputError(f'There is already a view named "{table.name}". Choose another name for the table.')
        _check_columns(table)
    if not tables[0].estimates:
        raise InputError(
            f"The first table, {tables[0].name}, must name its estimates, each with the column of its standard error "
            'or None, as in estimates={"mu": "std_error"}.'
        )


def _check_columns(table: Table) -> None:
    if not all(isinstance(column, Column) for column in table.columns):
        raise InputError(f"Each column of {table.name} must be a Column(name, type, comment).")
    for column in table.columns:
        _check_name("A column", column.name, SQL_NAME, '"_"')
        if column.name in ADDED_COLUMNS or table.names.count(column.name) > 1:
            raise InputError(f'{table.name} would have the column "{column.name}" twice. Choose another name.')
        if column.type not in get_args(ColumnType):
            raise unknown(f"type of {table.name}.{column.name}", str(column.type), get_args(ColumnType))
    if not isinstance(table.key, tuple) or not 0 < len(table.key) < len(table.columns):
        raise InputError(f'The key of {table.name} must be a tuple of some but not all columns, such as ("period",).')
    numbers = [name for pair in table.estimates.items() for name in pair if name is not None]
    _check_columns_exist(table, [*table.key, *numbers])
    for name in numbers:
        if table.column(name).type not in ("real", "integer") or name in table.key:
            raise InputError(f"{table.name}.{name} is among the estimates, so it must be a number and not in the key.")
    if table.main_series and len(table.key) != 2:
        raise InputError(f"{table.name} has a main_series, so its key must be the period and one other column.")
    for name, usual in {"period": "text", "date": "date", "status": "text"}.items():
        if name in table.names and table.column(name).type != usual:
            raise InputError(f"A column named {name} must have the type {usual}. Change it in {table.name}.")


def _check_columns_exist(table: Table, names: Iterable[str]) -> None:
    for name in names:
        if name not in table.names:
            raise unknown(f"column of {table.name}", name, table.names)


def _check_name(what: str, name: object, pattern: str, signs: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(pattern, name):
        raise InputError(f'{what} cannot be named "{name}". Use up to 64 small letters, digits and {signs}.')


def check_recordable(settings: Settings, recorded: str) -> None:
    """Raise an error unless the settings come back the same from the JSON that a run records."""
    where = "Its settings, as a run would record them"
    read_back = type(settings).parse(json.loads(recorded), where)
    for name, value in settings:
        if value != getattr(read_back, name):
            raise InputError(f"{where}: {name} = {value!r} would become {getattr(read_back, name)!r}. Write it so.")


def check_inputs(estimator: Estimator, settings: Settings, find_table: Callable[[str], Table]) -> None:
    """Raise an error unless a plugin's inputs under these settings name views and columns that exist."""
    inputs = estimator.inputs(settings)
    if not isinstance(inputs, tuple | list) or not all(isinstance(declared, Input) for declared in inputs):
        raise InputError("Its inputs must be a list, such as [Input(...)].")
    arguments = [declared.argument or declared.name for declared in inputs]
    for declared, argument in zip(inputs, arguments, strict=True):
        table = find_table(declared.name)
        if arguments.count(argument) > 1:
            raise InputError(f"It reads {argument} twice. Name all columns in one Input, or give each an argument.")
        lists = (declared.required, declared.optional, declared.facts, declared.series)
        if any(isinstance(names, str) for names in lists):
            raise InputError(f'The columns and series of its input {declared.name} must be lists, such as ["spread"].')
        if any(made.name == table.name for made in estimator.tables):
            raise InputError(f"It reads {table.name}, which it makes itself. Leave that input out.")
        for name in (*declared.required, *declared.optional):
            if name not in table.names and not table.awaits_columns and not (declared.as_view and name in _OF_ANY_VIEW):
                raise unknown(f"column of {table.name}", name, table.names)


def checked_result(estimator: Estimator, result: object) -> Result:
    """A plugin's result, with nulls in the columns and no rows in the tables that it no longer declares."""
    if not isinstance(result, Result):
        raise FrictionsError(f"It returned a {type(result).__name__}. Return Result.of({{TABLE: frame}}).")
    if undeclared := set(result.tables) - {table.name for table in estimator.tables}:
        raise FrictionsError(f"It returned the table {min(undeclared)}, which is not among its tables. Add it there.")
    frames = {table: _checked_rows(table, result) for table in estimator.tables}
    notes = [_storable(note) for note in result.notes]
    return Result.of(frames, notes, {_storable(reason): int(count) for reason, count in result.dropped.items()})


def _checked_rows(table: Table, result: Result) -> pl.DataFrame:
    import polars as pl

    from models.execution.frames import as_polars

    if len(table.retired) == len(table.columns) or table.segments_of:  # The warehouse fills the segments.
        return pl.DataFrame(schema=table.schema)
    if table.name not in result.tables:
        raise FrictionsError(f"It returned no table {table.name}. Return each of its tables, if need be without rows.")
    rows = table.typed(table.completed(as_polars(result[table.name]), table.retired))
    keys = rows.select(table.key)
    if keys.is_duplicated().any():
        repeated = ", ".join(map(str, keys.filter(keys.is_duplicated()).row(0)))
        raise FrictionsError(f"{table.name} has several rows for {repeated}. Return one, or add a column to its key.")
    if lacking := [column.name for column in keys if column.has_nulls()]:
        raise FrictionsError(f"{table.name} has rows without {lacking[0]}, which is in its key. Drop or complete them.")
    if table.is_series:
        check_periods(table, rows)
    return rows


def check_periods(table: Table, rows: pl.DataFrame) -> None:
    """A forecast takes the frequency from the period and the time from the date, so the two must agree."""
    import polars as pl

    from models.calendars.series import EVERY, period_label

    period = pl.col("period")
    agrees = pl.any_horizontal(period.eq_missing(period_label(pl.col("date"), frequency)) for frequency in EVERY)
    wrong = rows.filter(period.str.contains(r"^\d{4}(Q\d|-\d\d)?$"), ~agrees)
    for label, day in wrong.select("period", "date").head(1).rows():
        raise FrictionsError(f"In {table.name} the period {label} has the date {day}. Give it a day of that period.")


def _storable(text: object) -> str:
    return str(text).encode(errors="replace").decode()
