"""A fact about a firm at a date, by name: a column of its panels or accounts, a class made from those, or an attribute.

`where`, `by`, `controls` and `explain` all look names up here, so a name means the same in each.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS, FUNDAMENTALS
from etl.measures.tables import DERIVED_FIRM_MONTHS, DERIVED_FIRM_QUARTERS, EQUITY_MONTHS, LINKED_ATTRIBUTES
from models.declarations import Table
from models.execution.errors import InputError, MissingInput, suggestion
from models.ratings import INVESTMENT_GRADES, SCALE

KEY = ("firm_id", "date")
NOT_RATED, UNKNOWN = "not rated", "unknown"
MOST_SEGMENTS = 200
_MONTHLY, _QUARTERLY = (FIRM_MONTHS, DERIVED_FIRM_MONTHS), (FIRM_QUARTERS, DERIVED_FIRM_QUARTERS)
FACT_TABLES: tuple[Table, ...] = (*_MONTHLY, *_QUARTERLY, EQUITY_MONTHS, FUNDAMENTALS)
# No attribute can have one of these names. An attribute takes the place of any other column or class.
_PANEL_NAMES = {*FIRM_MONTHS.names, *FIRM_QUARTERS.names}
_LETTERS = {rating: rating.rstrip("+-") for rating in SCALE}
_GRADES = {
    rating: "investment grade" if letter in INVESTMENT_GRADES else "speculative grade"
    for rating, letter in _LETTERS.items()
}
_RATING_CLASSES = {"grade": _GRADES, "letter_grade": _LETTERS}
_SIZES = ("small", "medium", "large")
_SIZE_MEASURES = ("assets", "sales")
_NEARLY_ALL = 0.9  # Assets measure size, unless fewer firms have them than this share of those with sales.
# The columns that each class is made from.
_CLASSES = {"grade": ("rating",), "letter_grade": ("rating",), "size": ("spread", *_SIZE_MEASURES)}
# A condition may name any of these, even if no firm has it.
_VOCABULARIES = {
    "rating": SCALE,
    "size": _SIZES,
    **{name: (*classes.values(), NOT_RATED) for name, classes in _RATING_CLASSES.items()},
}


def columns_behind(names: Iterable[str], is_quarterly: bool) -> dict[str, list[str]]:
    """The columns to read for these names, by view. `FirmFacts` takes a frame of each, with the view's key."""
    wanted: dict[str, list[str]] = {}
    for name in (name.lower() for name in names):
        if name not in _PANEL_NAMES:
            wanted[LINKED_ATTRIBUTES.name] = ["number", "label"]
        for column in _CLASSES.get(name, (name,)):
            if column not in KEY and (table := _table_with(column, is_quarterly)):
                wanted.setdefault(table.name, []).append(column)
    if FUNDAMENTALS.name in wanted:
        wanted.setdefault(DERIVED_FIRM_MONTHS.name, []).append("fiscal_date")
    return {view: list(dict.fromkeys(columns)) for view, columns in wanted.items()}


def _table_with(column: str, is_quarterly: bool) -> Table | None:
    """The first table that has the column. Those of the sample's own frequency come first."""
    tables = (*_QUARTERLY, *FACT_TABLES) if is_quarterly else FACT_TABLES
    return next((table for table in tables if column in table.names), None)


class FirmFacts:
    """Looks facts up in the frames that `columns_behind` lists, for rows that have firm_id and date.

    A row gets the values of its month, or of the last quarter that has ended by then; the accounts that its month's
    measures rest on; and the attributes that hold on its day.
    """

    def __init__(self, frames: Mapping[str, pl.DataFrame], is_quarterly: bool) -> None:
        self._frames, self._is_quarterly = frames, is_quarterly
        self.notes: list[str] = []

    def of(self, rows: pl.DataFrame, name: str) -> pl.Series:
        """The fact for each row, in their order."""
        keys, name = rows.select(KEY), self.checked_name(name)
        if name in self._attributes:
            return self._attribute(keys, name)
        if name in KEY:
            return keys[name]
        if name in _RATING_CLASSES:
            return rating_class(self.of(keys, "rating"), name)
        if name == "size":
            return _joined(keys, self._dates(keys, _QUARTERLY[0] if self._is_quarterly else _MONTHLY[0]), self._sizes)
        table = _table_with(name, self._is_quarterly)
        assert table
        return _joined(keys, self._dates(keys, table), self._frames[table.name].select(*KEY, name))

    def is_attribute(self, name: str) -> bool:
        return name.lower() in self._attributes

    def is_of_accounts(self, name: str) -> bool:
        return not self.is_attribute(name) and _table_with(name.lower(), self._is_quarterly) is FUNDAMENTALS

    def has(self, name: str) -> bool:
        return self.is_attribute(name) or name.lower() in _CLASSES or bool(_table_with(name.lower(), False))

    def checked_name(self, name: str, others: Iterable[str] = ()) -> str:
        """The name in small letters. An unknown one is an error, which may also suggest one of the `others`."""
        if self.has(name):
            return name.lower()
        attributes = [rows["attribute"][0] for rows in self._attributes.values()]
        if name.lower() in ("period", "year"):
            raise InputError(
                f"Firms have no column {name}. Set first_period and last_period, or write year(date) > 2008."
            )
        known = [*others, *attributes, *_CLASSES, *(column for table in FACT_TABLES for column in table.names)]
        raise InputError(
            f'"{name}" is no column or attribute of firms. {suggestion(name, known)} A variable of your own goes in '
            "with `frictions load firm_attributes FILE`, and a text in a condition takes single quotes."
        )

    def possible_values(self, name: str) -> tuple[str, ...]:
        """The values of a fixed scale, such as ratings. It is empty for other facts."""
        return () if self.is_attribute(name) else _VOCABULARIES.get(name.lower(), ())

    @cached_property
    def _attributes(self) -> dict[str, pl.DataFrame]:
        if (rows := self._frames.get(LINKED_ATTRIBUTES.name)) is None:
            return {}
        return {str(name).lower(): part for (name,), part in rows.partition_by("attribute", as_dict=True).items()}

    def _attribute(self, keys: pl.DataFrame, name: str) -> pl.Series:
        rows = self._attributes[name]
        if name in _CLASSES or _table_with(name, False):
            self._note(f"{name} is your attribute, and not the built-in column of that name.")
        values = rows.select(*KEY, value="label" if rows["label"].count() else "number").sort("date")
        in_time = keys.with_row_index("position").sort("date")
        found = in_time.join_asof(values, on="date", by="firm_id", check_sortedness=False)
        return found.sort("position")["value"]

    def _dates(self, keys: pl.DataFrame, table: Table) -> pl.Series:
        """For each row, the date of the table's row that describes it."""
        month = keys["date"].dt.month_end()
        if table in _QUARTERLY:
            return month.dt.offset_by("1d").dt.truncate("1q").dt.offset_by("-1d")
        if table is FUNDAMENTALS:
            return _joined(keys, month, self._frames[DERIVED_FIRM_MONTHS.name].select(*KEY, "fiscal_date"))
        return month

    @cached_property
    def _sizes(self) -> pl.DataFrame:
        """Thirds of each period's firms. The limits come from those that have a spread, unless none has."""
        panel = self._frames[(_QUARTERLY if self._is_quarterly else _MONTHLY)[0].name].select(*KEY, "spread")
        has_spread = pl.col("spread").is_not_null()
        is_peer = panel.select(has_spread | ~has_spread.any().over("date")).to_series()
        measures = {name: self.of(panel, name) for name in _SIZE_MEASURES}
        counts = {name: values.filter(is_peer).count() for name, values in measures.items()}
        chosen = "assets" if counts["assets"] >= _NEARLY_ALL * counts["sales"] else "sales"
        if not measures[chosen].count():
            raise MissingInput("Size classes need firms' assets or sales. Load accounts, or an attribute named size.")
        self._note(f"Size classes are thirds of each period's firms, by their {chosen}.")
        amount = pl.col("amount")
        low, high = (amount.filter("is_peer").quantile(share, "linear").over("date") for share in (1 / 3, 2 / 3))
        third = (amount > low).cast(pl.Int8) + (amount > high).cast(pl.Int8)
        panel = panel.with_columns(amount=measures[chosen], is_peer=is_peer)
        return panel.select(*KEY, size=third.replace_strict(range(3), _SIZES, default=None, return_dtype=pl.String))

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def is_rating_class(name: str) -> bool:
    return name.lower() in _RATING_CLASSES


def rating_class(ratings: pl.Series, name: str) -> pl.Series:
    """The grade, or the letter_grade, of each rating."""
    return ratings.replace_strict(_RATING_CLASSES[name.lower()], default=NOT_RATED, return_dtype=pl.String)


def segment_names(values: pl.Series, name: str) -> pl.Series:
    """A fact's values as the names of segments. Rows without a value form a segment of their own."""
    if (count := values.n_unique()) > MOST_SEGMENTS:
        raise InputError(
            f"{name} has {count:,} values, and at most {MOST_SEGMENTS} can be segments. Use grade or size, or load "
            "classes of your own into firm_attributes."
        )
    names = values.cast(pl.String)
    return (names.str.strip_suffix(".0") if values.dtype.is_float() else names).fill_null(UNKNOWN)


def _joined(keys: pl.DataFrame, dates: pl.Series, values: pl.DataFrame) -> pl.Series:
    """The last column of `values`, for each firm of `keys` at these dates."""
    wanted = keys.with_columns(date=dates)
    if wanted.equals(values.select(KEY)):  # The rows are that table's own, which is the usual case.
        return values.to_series(-1)
    return wanted.join(values, on=KEY, how="left", maintain_order="left").to_series(-1)
