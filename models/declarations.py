"""How a table and an estimator are declared.

Storage, views, column comments, help texts and the data dictionary all follow from these.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from models.errors import InputError, suggestion

if TYPE_CHECKING:
    import polars as pl

ColumnType = Literal["text", "real", "integer", "date", "boolean", "timestamp"]
DEFAULT_SPEC = "benchmark"
MACRO_SOURCES = ("fred", "fed-ebp", "nipa", "fred-qd", "fred-md")
# A note that starts with this passes on to every run that reads the results.
PROXY = "Proxy:"


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    comment: str


@dataclass(frozen=True, kw_only=True)
class Table:
    name: str
    comment: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    # The columns that `diff` follows, each with the column of its standard error, if it has one.
    estimates: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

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
        import polars as pl

        typed = frame.select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
        return typed.with_columns(pl.col(pl.Float64).fill_nan(None)).sort(self.key)


class Settings(BaseModel):
    """Frozen, checked settings. `parse` turns a mistake into an error that names the nearest key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = error.errors()
            # A misspelt key also shows as a missing one; the misspelling is the cause.
            problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        key = str(problem["loc"][0]) if problem["loc"] else ""
        reason = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            raise InputError(f'{where}: unknown key "{key}". {suggestion(key, cls.model_fields)}')
        if problem["type"] == "missing":
            raise InputError(f'{where}: the key "{key}" is missing. Add it.')
        subject = f"{key} = {values[key]!r} cannot be used. " if key in values else ""
        raise InputError(f"{where}: {subject}{reason}.")


@dataclass(frozen=True)
class Input:
    """A dataset or result view that an estimator reads. It arrives as a frame of the key and these columns."""

    name: str
    required: tuple[str, ...] = ()  # columns that must have some value
    optional: tuple[str, ...] = ()
    _: KW_ONLY
    needed: bool = True  # if not, the frame may be empty
    argument: str | None = None  # the estimator's parameter, if it is not `name`
    spec: str = DEFAULT_SPEC  # of a result view
    series: tuple[str, ...] | None = None  # of macro: only these
    loaded_only: bool = False  # without derived values
    streamed: bool = False  # arrives as an iterator over frames of whole firms


@dataclass(frozen=True)
class Result:
    """An estimator's tables by view name, what a reader should know, and the rows dropped by reason."""

    tables: Mapping[str, pl.DataFrame]
    notes: tuple[str, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]


@dataclass(frozen=True, kw_only=True)
class Estimator:
    name: str
    summary: str
    # Part of every run's fingerprint: raise it with any change that moves a result.
    method_version: int
    settings: type[Settings]
    inputs: Callable[[Any], tuple[Input, ...]]
    # Inputs that are not needed each, but of which at least one is.
    needs_any: tuple[str, ...] = ()
    # The first table is the headline, which commands print and `diff` compares by default.
    tables: tuple[Table, ...]
    estimate: Callable[..., Result]
    specifications: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {DEFAULT_SPEC: {}})


PERIOD = Column("period", "text", "Calendar period, such as 2008Q4 or 2008-10")
DATE = Column("date", "date", "Last day of the period")
