"""How a table and an estimator are declared.

Storage, views, column comments, help texts and the data dictionary all follow from these.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from models.framework.errors import InputError, suggestion

if TYPE_CHECKING:
    import polars as pl

    from models.framework.parts import Part

ColumnType = Literal["text", "real", "integer", "date", "boolean", "timestamp"]
Tax = Annotated[float, Field(ge=0, lt=1)]
MOST = 10**9  # for a count that only screens or stops, and so costs nothing however large
DEFAULT_SPEC = "benchmark"
MACRO_SOURCES = ("fred", "fed-ebp", "nipa", "fred-qd", "fred-md")
# A note that starts with this passes on to every run that reads the results.
PROXY = "Proxy:"
# This one passes on only to runs that read the named column.
PROXY_FOR = "Proxy for {}:"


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
        from models.framework.ordering import in_order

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


class Settings(BaseModel):
    """Frozen, checked settings. `parse` turns a mistake into an error that names the nearest key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    # Keys whose values a message must not repeat.
    unprintable: ClassVar[tuple[str, ...]] = ()
    # For a key that a release added, the value that describes earlier runs, if that is not its default.
    former: ClassVar[Mapping[str, Any]] = {}

    @field_validator("*", mode="before")
    @classmethod
    def _as_written(cls, value: object, info: ValidationInfo) -> object:
        """Take what a command line gives: one value or "a,b" for a list, 211 for "211", and "none" for no value."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
        if value == "none" and type(None) in kinds:
            return None
        if get_origin(kinds[0]) is not tuple or value is None:
            return value
        if isinstance(value, str) and info.field_name != "files":
            value = [item.strip() for item in value.split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return [str(item) if isinstance(item, int) and get_args(kinds[0])[0] is str else item for item in items]

    def as_rows(self) -> pl.DataFrame:
        """Each setting with its value as JSON, for another estimator to take over with `from_rows`."""
        import polars as pl

        # A default is written as it is declared, so that 50 and a recorded 50.0 give the same row.
        usual = type(self).model_construct().model_dump()
        values = {name: usual[name] if usual.get(name) == value else value for name, value in self.model_dump().items()}
        return pl.DataFrame({"setting": list(values), "value": list(map(json.dumps, values.values()))})

    @classmethod
    def from_rows(cls, rows: pl.DataFrame, where: str) -> Self:
        return cls.recorded({name: json.loads(value) for name, value in rows.select("setting", "value").rows()}, where)

    @classmethod
    def recorded(cls, values: Mapping[str, Any], where: str) -> Self:
        """The settings that a stored run had. It recorded every key of its time, so no later default reaches it."""
        former = {key: value for base in reversed(cls.__mro__) for key, value in vars(base).get("former", {}).items()}
        return cls.parse(former | dict(values), where)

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
        shown = key if key in cls.unprintable else f"{key} = {values.get(key)!r}"
        subject = f"{shown} cannot be used. " if key in values else ""
        raise InputError(f"{where}: {subject}{reason}{'' if reason.endswith(('.', '?')) else '.'}")


def limit_product(settings: Settings, names: Sequence[str], most: int) -> None:
    """For a validator: refuse sizes that are each allowed, but together would exhaust memory or take days."""
    if (product := math.prod(getattr(settings, name) for name in names)) > most:
        raise ValueError(f"{' × '.join(names)} is {product:,}, and the most allowed is {most:,}. Lower one of them")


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
    # Its rows serve only the spreads of these datasets, if the first has any. A change after the last moves nothing.
    serves: tuple[str, ...] = ()
    # If given, that holds for these columns alone, which serve the next period's spreads.
    lagged: tuple[str, ...] = ()
    # It serves only to check the estimates, so a figure names its files after the others.
    is_evidence: bool = False
    # For a required column, what to tell a user whose data lack it, in place of the general advice.
    remedies: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Result:
    """An estimator's tables by view name, what a reader should know, and the rows dropped by reason."""

    tables: Mapping[str, pl.DataFrame]
    notes: tuple[str, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    # For a step that can be patched: what the next patch starts from, and the part of its tables that this one redid.
    workings: Mapping[str, pl.DataFrame] = field(default_factory=dict, repr=False)
    redone: Part | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, frames: Mapping[Table, pl.DataFrame], notes: Iterable[str] = (), dropped: Mapping[str, int] | None = None
    ) -> Self:
        tables = {table.name: table.conform(frame) for table, frame in frames.items()}
        return cls(tables, tuple(dict.fromkeys(notes)), {why: count for why, count in (dropped or {}).items() if count})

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
    # Takes an earlier run's result and arguments, and then today's arguments, all under the same settings. Gives what
    # `estimate` would, by recomputing only what the differences touch.
    update: Callable[..., Result] | None = None
    # As `update`, for a step whose inputs are too large to read each night. It takes an earlier result's workings, and
    # each input as a `Source`.
    patch: Callable[..., Result] | None = None
    # Run by default, and listed in a new frictions.toml.
    specifications: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {DEFAULT_SPEC: {}})
    # Built in too, but run only when named.
    variations: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # A new frictions.toml lists these built-in specifications too, and writes these settings under them. The built-in
    # settings hold for a warehouse whose file says nothing.
    recommended: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    # Defaults that an earlier version of the method had. Its runs' settings count as built in with them.
    former_defaults: Mapping[str, Any] = field(default_factory=dict)

    # For `estimate`'s table: the headline's columns, if not all, and how many of each run's last rows.
    shown_columns: tuple[str, ...] = ()
    shown_rows: int = 30
    # Plain sentences on how far a run's headline rows can be trusted.
    verdict: Callable[[pl.DataFrame], list[str]] | None = None

    # A slow estimator is left out of a new frictions.toml, so that a refresh runs it only if the user lists it.
    is_quick: bool = True
    # Its results describe simulated economies, and are labelled so whatever it reads.
    simulates: bool = False

    @property
    def built_in(self) -> dict[str, Mapping[str, Any]]:
        return {**self.specifications, **self.variations}


PERIOD = Column("period", "text", "Calendar period, such as 2008Q4 or 2008-10")
DATE = Column("date", "date", "Last day of the period")
