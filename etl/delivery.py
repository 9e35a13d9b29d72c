"""What the user says about a delivery of files, and the record of how it was read."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from etl.fields import RATING_SCALES, UNIT_EXPONENTS, Field
from models.execution.errors import InputError, unknown
from models.execution.progress import report_progress

# Columns that a batch has beside those of its dataset.
LINE = "_line"  # the row's line in its file
MOMENT = "_moment"  # for --keep, a number that orders rows by the day and time that the file gave them
RANK = "_rank"  # among rows that share a key, those with the least rank are kept
_SHOWN = 5


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    map: Mapping[str, str] = field(default_factory=dict)
    unit: Mapping[str, str] = field(default_factory=dict)
    constant: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    skip_bad: bool = False
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    keep: str | None = None
    wide: str | None = None
    vintage: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """Take the options of a command, a call or a source. None means not given, and values need not be text."""
        given = {name: value for name, value in given.items() if value is not None}
        for name in {"map", "unit", "constant"} & given.keys():
            given[name] = {column: str(value) for column, value in given[name].items()}
        if "vintage" in given:
            given["vintage"] = str(given["vintage"])
        given["where"] = {
            column: tuple(map(str, values if isinstance(values, list | tuple | set) else [values]))
            for column, values in given.get("where", {}).items()
        }
        return cls(**given)

    def unit_of(self, field: Field, fields: Sequence[Field]) -> str | None:
        """The unit stated for a field, or for another of its group."""
        group = [other.name for other in fields if field.unit_group and other.unit_group == field.unit_group]
        return next((self.unit[name] for name in (field.name, *group) if name in self.unit), None)

    def __post_init__(self) -> None:
        for unit in self.unit.values():
            if unit not in UNIT_EXPONENTS | RATING_SCALES:
                raise unknown("unit", unit, UNIT_EXPONENTS | RATING_SCALES)
        if self.keep not in (None, "first", "last"):
            raise unknown("choice for --keep", str(self.keep), ("first", "last"))
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", str(self.decimal), ("point", "comma"))
        if both := set(self.map) & set(self.constant):
            raise InputError(f"{min(both)} has both --map and --constant. Pass one of them.")
        given = self.date_format
        if given and "%" not in given and given not in ("dmy", "mdy", "excel", "sas"):
            raise InputError(f'Unknown date format "{given}". Pass dmy, mdy, excel, sas or a pattern such as %d.%m.%Y.')


@dataclass
class FileReading:
    """One file's part of a delivery. Readers report to it what they assume, drop and reject."""

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    redact: Callable[[str], str] = str
    member: str | None = None  # of an archive whose files are read one by one
    sheet: str | None = None  # of a workbook whose sheets are read one by one
    sheet_firm: tuple[str, str] | None = None  # the column that the sheet's name fills, and that name
    place: str = "line"
    rows: int = 0
    # For each column: the file's heading for it, and how its values were read.
    columns: dict[str, tuple[str, str]] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    rejected: list[pl.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # For each macro series, the last period that the file names, with or without a value.
    last_dates: dict[str, datetime.date] = field(default_factory=dict)
    # The period that its dates suggest, where that is longer than the dataset's: weekly, monthly and so on.
    spacing: str | None = None
    # Rows that it also gives for a second dataset, which its kind names.
    beside: list[pl.DataFrame] = field(default_factory=list)
    # Reads the file again, and gives all cells of these lines by heading, and some of its other rows.
    look_up: Callable[[Collection[int]], pl.DataFrame] | None = None

    @property
    def constants(self) -> dict[str, str]:
        """The text of each column that is the same in all rows, from --constant or from the sheet's name."""
        constants = dict(self.options.constant)
        if self.sheet_firm and not self.options.wide:  # A wide table is given a column of firms when it is made long.
            column, firm = self.sheet_firm
            constants[column] = firm
        return constants

    def note(self, text: str) -> None:
        if (text := self.redact(text)) not in self.notes:
            self.notes.append(text)

    def on_progress(self, fraction: float) -> None:
        report_progress(f"Reading {self.name}", fraction)

    def refusal(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def keep(self, frame: pl.DataFrame, condition: pl.Expr | pl.Series, otherwise: str) -> pl.DataFrame:
        """Filter rows, and count the others under a reason."""
        kept = frame.filter(condition)
        if kept.height < frame.height:
            self.dropped[otherwise] += frame.height - kept.height
        return kept

    def keep_all(self, frame: pl.DataFrame, conditions: Mapping[str, pl.Expr]) -> pl.DataFrame:
        """As `keep` for each reason in turn, so that a row counts under the first that it fails."""
        for otherwise, condition in conditions.items():
            frame = self.keep(frame, condition, otherwise)
        return frame

    def reject(self, problems: pl.DataFrame) -> None:
        """Refuse the file or, with --skip-bad, set rows aside. Takes line, column_name, value, reason, cells."""
        if problems.is_empty():
            return
        if self.options.skip_bad:
            texts = (pl.Series(c, [v and self.redact(v) for v in problems[c]], pl.String) for c in ("value", "cells"))
            self.rejected.append(problems.with_columns(texts))
            return
        lines = [self.describe(problem) for problem in problems.head(_SHOWN).iter_rows(named=True)]
        if problems.height > _SHOWN:
            lines.append(f"At least {problems.height - _SHOWN:,} more rows are bad.")
        remedy, bad = "Correct the file, or pass --skip-bad to load the other rows.", problems["line"].n_unique()
        if 2 * bad > self.rows > 1:
            remedy = (
                f"Correct the file or the options. --skip-bad would leave out {bad:,} of the {self.rows:,} rows read."
            )
        raise InputError("\n".join([*lines, remedy]))

    def describe(self, problem: Mapping[str, object]) -> str:
        where = f"{self.name}, {self.place} {problem['line']}"
        if problem["column_name"] is None:
            return f"{where}: {problem['reason']}"
        value = self.redact(str(problem["value"] or ""))
        shown = value if len(value) <= 60 else value[:60] + "..."
        return f'{where}, column "{problem["column_name"]}": "{shown}" {problem["reason"]}'
