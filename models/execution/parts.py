"""Parts of a dated table, so that a step of the measures computes again only what a change reaches.

A step's `patch` finds the part of its result that its inputs' changes reach, computes that part, and puts it into the
rows that its last run left. With no last run the part is `EVERYTHING`, and that is the step's whole computation.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import polars as pl

FIRST, LAST = date(1700, 1, 1), date(2299, 12, 31)  # before and after every date that can be loaded
# The frames that a step keeps for its next patch: its rows, with all that its notes and counts are made from.
Intermediates = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Part:
    """A selection of a table's rows: for each unit, such as a firm, those from `since` to `until`, both included.

    A part without a unit has one span, and selects the rows of all units in it. An empty part is false.
    """

    spans: pl.DataFrame  # a row for each unit, with the unit's column, if any, and then since and until

    @classmethod
    def of(cls, rows: pl.DataFrame, unit: str | None) -> "Part":
        """The smallest part that holds these rows."""
        bounds = {"since": pl.col("date").min(), "until": pl.col("date").max()}
        return cls(rows.group_by(unit).agg(**bounds) if unit else rows.select(**bounds).drop_nulls())

    @classmethod
    def between(cls, since: date, until: date) -> "Part":
        """The rows of all units from one day to another."""
        return cls(pl.DataFrame({"since": [since], "until": [until]}))

    @property
    def unit(self) -> str | None:
        """The name of the unit's column, such as firm_id."""
        return next(iter(self._unit_columns), None)

    @property
    def _unit_columns(self) -> list[str]:
        return [name for name in self.spans.columns if name not in ("since", "until")]

    @property
    def bounds(self) -> tuple[date, date]:
        """The first and last day of any unit. An empty part ends before it starts."""
        since, until = self.spans.select(pl.col("since").min(), pl.col("until").max()).row(0)
        return since or LAST, until or FIRST

    @property
    def is_everything(self) -> bool:
        """Whether it selects all rows of any table, so that selecting needs no work and no copy."""
        return self.unit is None and any(since <= FIRST and until >= LAST for since, until in self.spans.rows())

    def __bool__(self) -> bool:
        return bool(self.spans.height)

    def __or__(self, other: "Part") -> "Part":
        """The smallest part that holds both, which must have the same unit. Days between a unit's two spans count."""
        return Part.of(pl.concat([self._ends(), other._ends()]), self.unit)

    def across_units(self) -> "Part":
        """The rows of all units, from this part's first day to its last."""
        return Part.of(self._ends(), None)

    def widened(self, period: str = "1mo", before: str = "0d", after: str = "0d") -> "Part":
        """Add margins to each span, and round it outwards to a whole `period`, which by default is a month.

        All three are polars durations, such as "1q".
        """
        since = pl.col("since").dt.offset_by(f"-{before}").dt.truncate(period)
        until = pl.col("until").dt.offset_by(after).dt.truncate(period).dt.offset_by(period).dt.offset_by("-1d")
        return Part(self.spans.with_columns(since, until))

    def clipped(self, since: date, until: date) -> "Part":
        """Cut each span down to the days from `since` to `until`."""
        spans = self.spans.filter(pl.col("until") >= since, pl.col("since") <= until)
        return Part(spans.with_columns(pl.col("since", "until").clip(since, until)))

    def onwards(self) -> "Part":
        """Extend each span to all later days."""
        return Part(self.spans.with_columns(until=LAST))

    def always(self) -> "Part":
        """Extend each span to all days, earlier and later."""
        return Part(self.spans.with_columns(since=FIRST, until=LAST))

    def within(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of `rows` that lie in this part, in their order."""
        return rows if self.is_everything else rows[self.positions(rows)]

    def positions(self, rows: pl.DataFrame) -> pl.Series:
        """The row numbers of those of `rows` that lie in this part."""
        near = rows.select(*self._unit_columns, "date").with_row_index("position")
        near = near.filter(pl.col("date").is_between(*self.bounds))
        if self.unit:
            near = near.join(self.spans, on=self.unit, maintain_order="left")
            near = near.filter(pl.col("date").is_between("since", "until"))
        return near["position"]

    def patched(self, earlier: Intermediates, fresh: Intermediates) -> dict[str, pl.DataFrame]:
        """For each fresh frame, the earlier one of that name with this part's rows replaced by the fresh ones.

        The fresh rows go at the end, and those outside the part are dropped. If the part is everything, no earlier
        frames are needed.
        """
        if self.is_everything:
            return dict(fresh)
        return {name: self._replaced(earlier[name], rows) for name, rows in fresh.items()}

    def _replaced(self, rows: pl.DataFrame, fresh: pl.DataFrame) -> pl.DataFrame:
        if not self:
            return rows
        positions = self.positions(rows)
        kept = pl.repeat(True, rows.height, eager=True).scatter(positions, False)
        first = positions[0] if len(positions) else rows.height  # the rows before it need no copy
        return pl.concat([rows[:first], rows[first:].filter(kept[first:]), self.within(fresh)], how="diagonal_relaxed")

    def _ends(self) -> pl.DataFrame:
        """Two dated rows for each unit: its first day and its last."""
        return pl.concat(self.spans.select(*self._unit_columns, date=end) for end in ("since", "until"))


EVERYTHING = Part.between(FIRST, LAST)


def differing(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The rows that only one of two frames has."""
    return pl.concat([before.unique(), after.unique()], how="vertical_relaxed").unique(keep="none")


class StepInput(Protocol):
    """An input of a step, which knows where it changed and can be read in part."""

    @property
    def changes(self) -> Part:
        """Where it may differ from what the last run read, by firm or bond. A table without dates changes whole."""

    def read(self, part: Part | None = None) -> pl.DataFrame:
        """The rows of a part, or all rows."""

    def stream(self, part: Part | None = None) -> Iterator[pl.DataFrame]:
        """As `read`, but in frames that split no firm, in order of firm and date."""


@dataclass(frozen=True)
class NewInput:
    """A `StepInput` that no run has read, so that all of it has changed. It is a frame, or a stream of frames."""

    rows: pl.DataFrame | Iterable[pl.DataFrame]

    @property
    def changes(self) -> Part:
        return EVERYTHING

    def read(self, part: Part | None = None) -> pl.DataFrame:
        rows = self.rows if isinstance(self.rows, pl.DataFrame) else pl.concat(self.rows)
        return rows if part is None else part.within(rows)

    def stream(self, part: Part | None = None) -> Iterator[pl.DataFrame]:
        frames = [self.rows] if isinstance(self.rows, pl.DataFrame) else self.rows
        return iter(frames) if part is None else map(part.within, frames)
