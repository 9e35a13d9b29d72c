"""The values of a formula's variables and functions, for each row of its data."""

import operator
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from estimators.econometrics.effects import category_codes
from estimators.formulas.calendar import MONTHS, Calendar, Frequency, month_numbers
from estimators.formulas.parsing import Node, Term
from estimators.formulas.sources import MACRO, PERIOD, YEAR, Source
from models.calendars.series import find_series
from models.declarations import MACRO_SOURCES
from models.declarations.samples import IN_SAMPLE
from models.execution.errors import InputError, MissingInput, unknown
from models.numerics.arrays import Integers

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OF_NUMBERS = {"log": np.log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs, "-": np.negative}
# A variable with more than a few values is noted if this share of its rows repeat the one before.
_OFTEN, _FEW_VALUES = 0.05, 100
# Days, months, quarters and years. Texts of one such form are in the order of time.
_TIMES = (r"\d{4}-\d\d-\d\d", r"\d{4}-\d\d", r"\d{4}Q[1-4]", r"\d{4}")


class Variables:
    """It gives a series for each part of a formula: floats, labels or dates. What has no finite value is null.

    `others` has the frames of the other views that `variable_inputs` lists. Rows outside the chosen sample still supply
    lags and leads.
    """

    def __init__(
        self,
        data: pl.DataFrame,
        others: Mapping[str, pl.DataFrame],
        unit: str | None = None,
        frequency: Frequency | None = None,
    ) -> None:
        self.data, self._others, self._frequency = data, others, frequency
        self.unit = unit or next((name for name in ("bond_id", "firm_id") if name in data.columns), None)
        if unit and unit not in data.columns:
            raise unknown("column to serve as the unit", unit, (name for name in data.columns if name != IN_SAMPLE))
        self.in_sample = data.get_column(IN_SAMPLE, default=pl.repeat(True, data.height, eager=True))
        self.notes: list[str] = []
        self._known: dict[Node, pl.Series] = {}
        self._looked_at: set[Node] = set()

    @property
    def is_dated(self) -> bool:
        return "date" in self.data.columns or "year" in self.data.columns

    @cached_property
    def calendar(self) -> Calendar:
        if not self.is_dated:
            raise InputError("The data have no column date or year, which lags, periods and joins by time need.")
        dates = (
            self.data["date"] if "date" in self.data.columns else self.data.select(pl.date("year", 12, 31)).to_series()
        )
        if not dates.dtype.is_temporal():
            raise InputError(f"The data's column date holds {dates.dtype}. Convert it to dates.")
        return Calendar(dates.cast(pl.Date), self._column(self.unit) if self.unit else None, self._frequency)

    def of(self, node: Node) -> pl.Series:
        if node not in self._known:
            values = self._computed(node)
            if values.dtype.is_float():
                values = pl.select(pl.when(pl.lit(values).is_finite()).then(values.cast(pl.Float64))).to_series()
            self._known[node] = values
        return self._known[node]

    def numbers(self, node: Node) -> pl.Series:
        values = self.of(node)
        if values.dtype == pl.String or values.dtype.is_temporal():
            raise InputError(
                f"{node} holds labels or dates, where numbers are needed. Compare it, as in I(x == 'Oil')."
            )
        return values.cast(pl.Float64)

    def codes(self, grouping: Term, rows: Integers) -> Integers:
        """For these rows, the number of each one's group."""
        codes = category_codes(self.of(grouping[0]).gather(rows))
        for factor in grouping[1:]:
            further = category_codes(self.of(factor).gather(rows))
            codes = np.unique(codes * (further.max() + 1) + further, return_inverse=True)[1]
        return codes

    def _computed(self, node: Node) -> pl.Series:
        if node.kind == "name":
            return self._named(node.value)
        if node.kind in ("number", "text"):
            return pl.repeat(float(node.value) if node.kind == "number" else node.value, self.data.height, eager=True)
        first, name = node.arguments[0], node.value
        if node.kind == "operator" and len(node.arguments) == 2:
            return self._compared(node) if name in _COMPARISONS else self._combined(_ARITHMETIC[name], *node.arguments)
        if name in _OF_NUMBERS:
            return self._combined(_OF_NUMBERS[name], first)
        if name in ("lag", "lead", "diff"):
            self._note_if_carried_forward(first)
        if name in ("lag", "lead"):
            return self._shifted(self.of(first), int(node.parameter) * (1 if name == "lag" else -1))
        if name == "diff":
            return self.numbers(first) - self._shifted(self.numbers(first), int(node.parameter))
        if name == "winsorise":
            values = self.numbers(first)
            chosen = values.filter(self.in_sample)
            return values.clip(*(chosen.quantile(share, "linear") for share in (node.parameter, 1 - node.parameter)))
        return self.of(first)  # I only shields arithmetic, and C only says that numbers are classes.

    def _combined(self, function: Callable[..., Any], *arguments: Node) -> pl.Series:
        arrays = [self.numbers(argument).to_numpy() for argument in arguments]
        with np.errstate(all="ignore"):  # The log of zero, for example, becomes null, and its row is counted.
            return pl.Series(np.where(np.isnan(arrays).any(axis=0), np.nan, function(*arrays)))

    def _compared(self, node: Node) -> pl.Series:
        compare, (left, right) = _COMPARISONS[node.value], node.arguments
        if "text" not in (left.kind, right.kind):
            return pl.Series(compare(self.numbers(left), self.numbers(right))).cast(pl.Float64)
        text, other = (left, right) if left.kind == "text" else (right, left)
        labels = self.of(other).cast(pl.String)
        if self.of(other).dtype.is_numeric():
            raise InputError(f"{other} holds numbers. Compare it with a number, without quotes.")
        if node.value not in ("==", "!="):
            _check_orderable(other, labels, text.value)
        elif text.value not in labels:
            raise unknown(f"value of {other}", text.value, labels.drop_nulls().unique().sort())
        return pl.Series(compare(self.of(left).cast(pl.String), self.of(right).cast(pl.String))).cast(pl.Float64)

    def _shifted(self, values: pl.Series, periods: int) -> pl.Series:
        within = f" within each {self.unit}" if self.unit else ""
        self._note(f"Lags, leads and differences are {self.calendar.frequency}{within}.")
        return self.calendar.shifted(values, periods)

    def _note_if_carried_forward(self, node: Node) -> None:
        """A value that stands in for a missing one has a row, so a lag cannot see the gap that it fills."""
        values = self.of(node)
        if node in self._looked_at or not values.dtype.is_float() or not values.count():
            return
        self._looked_at.add(node)
        # Zeros repeat by themselves, and so do values at a floor or a cap.
        is_telling = self.in_sample & (values != 0) & values.is_between(values.min(), values.max(), closed="none")
        repeats = (values == self.calendar.shifted(values, 1)).filter(is_telling).drop_nulls()
        if repeats.sum() > _OFTEN * len(repeats) and values.n_unique() > _FEW_VALUES:
            self._note(
                f"{node} repeats its previous value in {repeats.sum():,} of {len(repeats):,} rows. If it was "
                "carried forward, as accounts are in every view but fundamentals, its lags and differences hide gaps."
            )

    def _named(self, name: str) -> pl.Series:
        if name in self.data.columns or not (source := Source.named(name)).view:
            return self._column(name)
        if (rows := self._others.get(source.argument)) is None:
            raise InputError(f"{name} is in another view, which a warehouse joins. Add it to the data as a column.")
        return self._macro(rows, source.column) if source.view == MACRO else self._result(rows, source, name)

    def _column(self, name: str) -> pl.Series:
        if name in self.data.columns:
            values = self.data.get_column(name)
            return values.cast(pl.String) if isinstance(values.dtype, pl.Categorical | pl.Enum) else values
        if name == PERIOD:
            return self.calendar.labels
        if name == YEAR:
            return self.calendar.dates.dt.year()
        raise unknown("column of the data", name, (column for column in self.data.columns if column != IN_SAMPLE))

    def _macro(self, macro: pl.DataFrame, name: str) -> pl.Series:
        """The series in the last calendar period that has ended by each row's month."""
        calendar = self.calendar
        calendar.check_dated_at_ends(f"{MACRO}.{name}")
        if not (series := find_series(macro, [name], calendar.frequency, MACRO_SOURCES)):
            raise MissingInput(
                f"The macro series {name} is not loaded as {calendar.frequency} or finer values. Load it."
            )
        self._note(f"macro.{name} is {series.origin}.")
        if calendar.frequency == "daily":
            return calendar.dates.replace_strict(series.values["date"], series.values["value"], default=None)
        ended = pl.Series((calendar.months + 1) // calendar.step - 1)
        periods = pl.Series(month_numbers(series.values["date"]) // calendar.step)
        return ended.replace_strict(periods, series.values["value"], default=None, return_dtype=pl.Float64)

    def _result(self, rows: pl.DataFrame, source: Source, name: str) -> pl.Series:
        """Another view's values for each row's firm, averaged over the months of the row's own period."""
        table, keys = source.table, ["firm_id"] if "firm_id" in rows.columns else []
        if keys and "firm_id" not in self.data.columns:
            raise InputError(f"{name} differs by firm, and the data have no firm_id. Choose data by firm.")
        if table.main_series:
            rows = rows.filter(pl.col(table.key[1]) == table.main_series)
        wanted, months = self.data.select(keys), [0]
        if "date" in rows.columns:
            if self.calendar.frequency not in MONTHS:
                raise InputError(f"{name} cannot be joined to daily rows. Join it in a query.")
            self.calendar.check_dated_at_ends(name)
            wanted = pl.DataFrame([*wanted, pl.Series("month", self.calendar.months)])
            rows, keys = rows.with_columns(month=month_numbers(rows["date"])), [*keys, "month"]
            months = list(range(self.calendar.step))
        if rows.is_empty() or rows.select(keys).is_duplicated().any():
            raise InputError(f"{source.view} has no rows, or several for a {' and '.join(keys)}. Choose in a query.")
        has_status = "status" in rows.columns and source.column not in table.unestimated
        if has_status and (doubtful := (rows.drop_nulls(source.column)["status"] != "ok").sum()):
            self._note(f"{doubtful:,} values of {name} have another status than ok, and are used.")
        values = rows.select(*keys, value=source.column).drop_nulls()
        if len(months) > 1:
            shifts = pl.DataFrame({"shift": months})
            values = values.join(shifts, how="cross").with_columns(pl.col("month") + pl.col("shift")).sort("shift")
            summary = pl.mean("value") if values["value"].dtype.is_numeric() else pl.first("value")
            values = values.group_by(keys, maintain_order=True).agg(summary)
        return wanted.join(values, on=keys, how="left", maintain_order="left")["value"]

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _check_orderable(node: Node, labels: pl.Series, text: str) -> None:
    """Texts are ordered by the alphabet, in which BBB is below CCC, and 2008-12-31 is below 2008Q3."""
    if (values := labels.drop_nulls().unique().sort()).is_empty():
        return
    form = next((form for form in _TIMES if values.str.contains(f"^{form}$").all()), None)
    if not form:
        raise InputError(
            f"{node} would be ordered by the alphabet. Compare it with ==, as in I(grade == 'speculative grade'), or "
            "make the variable in a query."
        )
    if not re.fullmatch(form, text):
        raise InputError(f"'{text}' is not written as {node} is. Write it in the form '{values[0]}'.")
