"""How a table is declared. Storage, views, column comments and the data dictionary all follow from this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import polars as pl


ColumnType = Literal["text", "real", "integer", "date", "boolean", "timestamp"]


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    comment: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    name: str
    comment: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    # The columns that `diff` follows, each with the column of its standard error, if it has one.
    estimates: Mapping[str, str | None] = field(default_factory=dict)

    # Columns that were added after the table's first release, and are null in older runs.
    later: tuple[str, ...] = ()

    # Series whose value for a period uses no later data.
    real_time: tuple[str, ...] = ()
    # Those among them that do use later data in a run whose column `smoothed_by` has values.
    smoothed: tuple[str, ...] = ()
    smoothed_by: str | None = None
    # For a series that uses later data, the column that has it as estimated from the data up to each period.
    recursive: Mapping[str, str] = field(default_factory=dict)
    # Series that are plain data, of which the row's status says nothing.
    unestimated: tuple[str, ...] = ()
    # In a table with a series for each value of its key's second column, the one that is meant by default.
    main_series: str | None = None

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

        cast = frame.select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
        return cast.with_columns(pl.col(pl.Float64).fill_nan(None))


PERIOD = Column("period", "text", "Calendar period, such as 2008Q4 or 2008-10")
DATE = Column("date", "date", "Last day of the period")
