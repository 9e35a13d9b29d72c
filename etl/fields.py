"""How a dataset and its columns are declared."""

from dataclasses import dataclass
from typing import Literal

from models.declarations import Column, Table

Period = Literal["day", "month", "quarter", "year"]
UNIT_EXPONENTS = {"decimal": 0, "percent": -2, "bp": -4}


@dataclass(frozen=True, kw_only=True)
class Field(Column):
    """A column, with what it takes to read it from a file."""

    aliases: tuple[str, ...] = ()
    # Text: an identifier is kept as written, a rating goes on one scale, and choices limit the values.
    role: Literal["identifier", "rating", "label"] = "label"
    choices: tuple[str, ...] = ()
    # Dates: the frequency of the data. A date moves to the last day of its month, quarter or year.
    period: Period | None = None
    # Numbers: the unit assumed without --unit. None means that the column is not a rate and takes no unit.
    unit: str | None = None
    # A value outside these bounds is bad.
    low: float | None = None
    high: float | None = None
    # A column whose median size is outside these bounds is taken to be in another unit, and refused.
    typical: tuple[float, float] | None = None
    # A publisher's own marks for a missing value.
    missing_codes: tuple[float, ...] = ()
    missing_words: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Dataset(Table):
    columns: tuple[Field, ...]
    # Daily tables are too large to copy at each publication, and stay in the store alone.
    published: bool = True

    def field(self, name: str) -> Field:
        return self.columns[self.names.index(name)]
