"""How a dataset and its columns are declared."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from models.declarations import Column, Table

Period = Literal["day", "month", "quarter", "year"]
# The power of ten that turns each unit into the stored one.
RATE_UNITS = {"decimal": 0, "percent": -2, "bp": -4}
MONEY_UNITS = {"millions": 0, "ones": -6, "thousands": -3, "billions": 3}
# A bond's price is for so much of par.
PRICE_UNITS = {"per-1": 2, "per-10": 1, "per-100": 0, "per-1000": -1, "per-10000": -2, "per-100000": -3}
UNIT_EXPONENTS = RATE_UNITS | MONEY_UNITS | PRICE_UNITS
# What --unit may state for an attribute whose cells leave it open.
ATTRIBUTE_KINDS = ("labels", "numbers")
# For ratings that are written as numbers: that of AAA, and the step from one notch to the next lower.
RATING_SCALES = {"1-22": (1, 1), "0-21": (0, 1), "22-1": (22, -1), "21-1": (21, -1)}


@dataclass(frozen=True, kw_only=True)
class Field(Column):
    """A column, with what it takes to read it from a file."""

    # Other headings for it, tried in order after its name or, with `prefer_aliases`, before it.
    aliases: tuple[str, ...] = ()
    prefer_aliases: bool = False
    # The file is a vendor's, so --map may not name a heading that this vendor uses for something else.
    vendor_headings: bool = False
    # For text. An identifier is kept as written, a rating is put on one scale, and `choices` limits the values.
    role: Literal["identifier", "rating", "label"] = "label"
    choices: tuple[str, ...] = ()
    # For dates. `period` is the frequency of the data, and a date moves to the last day of its month, quarter or year.
    period: Period | None = None
    nearest_month_end: bool = False  # it moves to the nearest month end instead, as for quarters of 13 weeks
    keeps_day: bool = False  # a date that names a day does not move
    every_day: bool = False  # each row holds one day's flow, so a weekly or monthly file is refused
    starts_period: bool = False  # a year or a month stands for its first day, and not its last
    may_be_future: bool = False
    # For numbers. `unit` is assumed without --unit, and None means that the column takes no unit.
    unit: str | None = None
    # A unit stated for one column of a group holds for the others, unless they have their own stated.
    unit_group: str | None = None
    # A value outside these bounds is bad.
    low: float | None = None
    high: float | None = None
    # A column whose median size is outside these bounds is taken to be in another unit, and refused.
    typical: tuple[float, float] | None = None
    # A publisher's own marks for a missing value.
    missing_codes: tuple[float, ...] = ()
    missing_words: tuple[str, ...] = ()
    # It only serves a screen or a refinement. Unless --map names it, an unreadable cell is missing, and is counted.
    lenient: bool = False

    @property
    def units(self) -> Collection[str]:
        """The units that --unit may state for it."""
        if self.role == "rating":
            return RATING_SCALES
        return next((units for units in (RATE_UNITS, MONEY_UNITS, PRICE_UNITS) if self.unit in units), ())


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset(Table):
    """A table that can be loaded. Any rules that need the store are in the module of its name in warehouse.datasets."""

    columns: tuple[Field, ...]
    # What the report calls it.
    title: str
    # Daily tables are too large to copy at each publication, and stay in the store alone.
    published: bool = True
    # --replace retires only rows that share these columns with a delivered row.
    replaced_within: tuple[str, ...] = ()
    # The function in etl.formats that reads a file of it, as "module:function", if the general reader is not enough.
    reader: str | None = None
    # The column that --wide fills if the user names a column of the key instead.
    wide_column: str | None = None
    # The source format that a user who lacks this dataset is told to load, if not the dataset itself.
    usual_format: str | None = None
    # Another dataset that each load of this one also changes, by the follow-up among its rules.
    feeds: "Dataset | None" = None
    # For each column that the steps can derive, the datasets that they need for it.
    derived_from: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def field(self, name: str) -> Field:
        return self.columns[self.names.index(name)]


def rate(name: str, comment: str, **rules: Any) -> Field:
    return Field(name, "real", comment, unit="decimal", **rules)


def money(name: str, comment: str, **rules: Any) -> Field:
    """An amount of money. Without --unit it is stored as it is, since only ratios of amounts matter."""
    return Field(name, "real", f"{comment}; money", unit="millions", unit_group="money", **rules)
