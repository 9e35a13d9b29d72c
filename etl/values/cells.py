"""What the readers of cells share."""

from collections import Counter
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import polars as pl

DASHES = ("-", "--", "---", "–", "—")
# In upper case. A dot and a letter is one of SAS's and Stata's missing values.
MISSING = frozenset(
    {"", ".", "NA", "N/A", "N.A.", "#N/A", "#N/A N/A", "#NA", "<NA>", "NAN", "NAT", "NONE", "NULL", "\\N"}
    | {f".{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"}
    | {"@NA", "#ERROR", *DASHES}
)
# How Bloomberg's and Datastream's messages start, in a cell for which they have no value.
MISSING_STARTS = ("#N/A", "$$ER")

# Publishers' marks for a missing number or date, in upper case. Among identifiers and labels they are ordinary text.
PUBLISHERS_MARKS = (
    *("ND", "N.D.", "N.D", "N/D", "NC", "N.C.", "N/C"),  # no data and not calculable, at the Federal Reserve Board
    *("N.S.", "N.S", "NS", "N/S", "N.A", "N. A.", "N.AV.", "N.AP."),  # not significant and not available, in Orbis
    *("NM", "N.M.", "N/M", "NMF"),  # not meaningful, in Capital IQ and Value Line
    *("(NA)", "(N/A)", "(NM)", "(D)", "(S)", "(X)"),  # unavailable or withheld, at the BEA and the Census Bureau
    *(":", ": C", ":C", ": Z", ":Z", ": U", ":U"),  # Eurostat, with its flags
    *("..", "...", "....", ".....", "…"),  # the World Bank, the OECD and the IMF
    *("K.A.", "N.V.", "NOT AVAILABLE", "NOT APPLICABLE", "NO DATA", "MISSING"),
)


class Parsed(NamedTuple):
    values: pl.Series
    # For each bad cell, the end of a sentence that starts with its value. None if all cells are good.
    reasons: pl.Series | None = None


class BadValue(Exception):
    """Raised with the reason why one cell cannot be read."""


def is_missing(text: str) -> bool:
    return text.upper() in MISSING or text.upper().startswith(MISSING_STARTS)


def marks_in(cells: pl.Series, values: pl.Series, expected: Collection[str]) -> Counter[str]:
    """Count the publishers' marks among cells that were read as these values, apart from the `expected` ones."""
    if cells.dtype != pl.String or values.null_count() == cells.null_count():
        return Counter()
    unread = cells.filter(values.is_null()).str.strip_chars()
    marks = [mark for mark in PUBLISHERS_MARKS if mark not in expected]
    return Counter(unread.filter(unread.str.to_uppercase().is_in(marks)))


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as text, with whole floats written as integers."""
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype == pl.Float64 else text


class Lookup:
    """Read a column whose values repeat, by reading each distinct value once."""

    def __init__(self, read: Callable[[str], Any], dtype: pl.DataType) -> None:
        self.read, self.dtype = read, dtype
        self.values: dict[str, Any] = {}
        self.reasons: dict[str, str] = {}

    def __call__(self, text: pl.Series, distinct: list[str] | None = None) -> Parsed:
        if distinct is None:
            distinct = text.unique().drop_nulls().to_list()
        for cell in distinct:
            if cell not in self.values:
                try:
                    self.values[cell] = self.read(cell.strip())
                except BadValue as error:
                    self.values[cell], self.reasons[cell] = None, str(error)
        read = [self.values[cell] for cell in distinct]
        if read == distinct:
            return Parsed(text.cast(self.dtype))
        values = text.replace_strict(distinct, pl.Series(read, dtype=self.dtype), default=None)
        bad = {cell: self.reasons[cell] for cell in distinct if cell in self.reasons}
        return Parsed(values, text.replace_strict(bad, default=None, return_dtype=pl.String) if bad else None)
