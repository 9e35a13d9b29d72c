"""How a table is declared. Storage, views, column comments and the data dictionary all follow from this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from models.execution.errors import FrictionsError

if TYPE_CHECKING:
    import polars as pl


ColumnType = Literal["text", "real", "integer", "date", "boolean", "timestamp"]
_WRONG_TYPE = "is declared as {}, and holds {}. Convert it, or change its type."


@dataclass(frozen=True)
class Column:
    """A column of a table.

    Args:
        name: In small letters, digits and underscores.
        type: One of text, real, integer, date, boolean and timestamp.
        comment: What it holds, with its unit. It becomes the column's comment in SQL and in exports.

    Example:
        >>> from frictions import Column
        >>> spread = Column("spread", "real", "Credit spread, decimal per year")
    """

    name: str
    type: ColumnType
    comment: str


@dataclass(frozen=True, kw_only=True)
class FirmMean:
    """Says that a series is a weighted mean over firms. `explain` can then divide its changes among them.

    Args:
        column: The series, as a column of the table that lists this among its `means`.
        title: What a sentence calls the series, such as "the mean spread".
        firms: The name of the estimator's table that has period, date and firm_id, with a row for each firm and period.
        value: That table's column of which the series is the mean.
        weight: Its column of weights, on any scale. By default firms count equally.
        where: If the series' table has several rows for a period, the values that choose one.
        name: What the option --column calls the series, if not `column`.
        is_rate: If true, it is a decimal per year, and sentences give its changes in basis points.
        remainder: For a series that equals the mean only to first order, what the rest of a change comes from.

    Example:
        >>> from frictions import FirmMean
        >>> FirmMean(column="gap", title="the gap", firms="gap_firms", value="gap", weight="n_bonds").name
        'gap'
    """

    column: str
    title: str
    firms: str
    value: str
    weight: str | None = None
    where: Mapping[str, str] = field(default_factory=dict, hash=False)
    name: str = ""
    is_rate: bool = False
    remainder: str | None = None

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", self.column)


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """A table of results. It becomes a view of the current runs, and one of every run in the schema history.

    A table whose key is `PERIOD`, and that also has `DATE`, is a series, and forecasts can use its columns. A text
    column named status should say "ok", or else why the row is doubtful.

    Args:
        name: The view's name, in small letters, digits and underscores.
        comment: What a row is.
        key: The names of the columns that identify a row.
        columns: Each `Column`, those of the key included. The view adds run_id, spec and simulated.
        estimates: The columns that `diff` and `refresh` follow, each with that of its standard error or with None.
        later: Columns that were added after the table's first release. `reproduce` skips them for older runs.
        may_tie: Columns that name a winner, which rounding chooses where two are equal. `reproduce` skips them.
        real_time: Series whose value for a period uses no later data. A forecast says so of any other.
        smoothed: Those among them that do use later data in a run whose column `smoothed_by` has values.
        smoothed_by: That column.
        recursive: For a series that uses later data, the column that has it from the data up to each period.
        unestimated: Series that are plain data, of which the row's status says nothing.
        main_series: If the key's second column divides it into several series, the one that is meant by default.
        means: A `FirmMean` for each series that is a mean over firms. `explain` takes the first by default.

    Example:
        >>> from frictions import DATE, PERIOD, Column, Table
        >>> columns = (PERIOD, DATE, Column("gap", "real", "Spread over the safest firms', decimal per year"))
        >>> Table(name="gaps", comment="By quarter", key=("period",), columns=columns, estimates={"gap": None}).names
        ['period', 'date', 'gap']
    """

    name: str
    comment: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    estimates: Mapping[str, str | None] = field(default_factory=dict)
    later: tuple[str, ...] = ()
    may_tie: tuple[str, ...] = ()
    real_time: tuple[str, ...] = ()
    smoothed: tuple[str, ...] = ()
    smoothed_by: str | None = None
    recursive: Mapping[str, str] = field(default_factory=dict)
    unestimated: tuple[str, ...] = ()
    main_series: str | None = None
    means: tuple[FirmMean, ...] = ()
    # The warehouse sets this for a plugin: columns that earlier runs have, and that it no longer declares.
    retired: tuple[str, ...] = ()
    # For a table that `segment_table` made, the name of the table whose rows it has for each segment.
    segments_of: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.means, tuple | list) or not all(isinstance(mean, FirmMean) for mean in self.means):
            raise FrictionsError(f"The means of {self.name} must be a tuple, as in means=(FirmMean(...),).")

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    @property
    def is_series(self) -> bool:
        """Whether it has a row for each period, or one for each period and class. Forecasts can then use it."""
        return {"period", "date"} <= set(self.names) and (self.key == ("period",) or bool(self.main_series))

    @property
    def awaits_columns(self) -> bool:
        """Whether it stands in for the table of a query that has not run yet."""
        return self.columns == (PERIOD, DATE)

    @property
    def schema(self) -> pl.Schema:
        import polars as pl

        types = {
            "text": pl.String(),
            "real": pl.Float64(),
            "integer": pl.Int64(),
            "date": pl.Date(),
            "boolean": pl.Boolean(),
            "timestamp": pl.Datetime("us"),
        }
        return pl.Schema({column.name: types[column.type] for column in self.columns})

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Give a frame exactly this table's columns and types, in key order, with NaN as null."""
        from models.execution.ordering import in_order

        return in_order(self.typed(frame), self.key)

    def completed(self, frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
        """Add those of these columns that a frame lacks, as nulls. A program for an earlier release gives fewer."""
        import polars as pl

        lacking = [name for name in names if name not in frame.columns]
        return frame.with_columns(pl.lit(None, self.schema[name]).alias(name) for name in lacking)

    def typed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """As `conform`, but the rows keep their order."""
        import polars as pl

        from models.execution.frames import without_nan

        if lacking := [name for name in self.names if name not in frame.columns]:
            raise FrictionsError(
                f"The frame for {self.name} lacks the declared columns {', '.join(lacking)}. Add them."
            )
        # Column by column, a large frame is not copied whole.
        columns = [self._cast(frame[name], self.column(name), dtype) for name, dtype in self.schema.items()]
        return without_nan(pl.DataFrame(columns))

    def _cast(self, values: pl.Series, column: Column, dtype: pl.DataType) -> pl.Series:
        import polars as pl

        if remedy := _misfit(column, values):
            raise FrictionsError(f"{self.name}.{column.name} {remedy}")
        if isinstance(values.dtype, pl.Datetime) and values.dtype.time_zone:
            values = values.dt.replace_time_zone(None)  # A cast would move it to UTC, and so perhaps to another day.
        try:
            return values.cast(dtype)
        except pl.exceptions.PolarsError:
            raise FrictionsError(f"{self.name}.{column.name} {_WRONG_TYPE.format(column.type, values.dtype)}") from None


def _misfit(column: Column, values: pl.Series) -> str | None:
    """What is wrong with values that a cast to the column's type would silently turn into something else."""
    kind = values.dtype
    if not values.count():
        return None
    is_fractional = kind.is_float() or kind.is_decimal()
    numbers = values.cast(float).drop_nans() if is_fractional and column.type != "real" else values
    if column.type == "integer" and is_fractional and (numbers % 1 != 0).any():
        return 'is not a whole number. Declare its type as "real".'
    if column.type == "text" and is_fractional and numbers.count():
        return "holds real numbers, so that 1001 would be stored as 1001.0. Convert it to text or to whole numbers."
    if column.name == "period" and kind.is_temporal():
        return "holds dates. Give labels such as 2008Q4, from frictions.period_label or from astype(str) in pandas."
    if (
        (column.type in ("date", "timestamp") and kind.is_numeric())
        or (column.type in ("real", "integer") and kind.is_temporal())
        or (column.type == "boolean" and kind.is_numeric() and ((numbers != 0) & (numbers != 1)).any())
    ):
        return _WRONG_TYPE.format(column.type, kind)
    return None


PERIOD = Column("period", "text", "Calendar period, such as 2008Q4 or 2008-10")
DATE = Column("date", "date", "Last day of the period")
