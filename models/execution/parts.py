"""Parts of a dated table, so that a step computes again only what a change reaches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import polars as pl

FIRST, LAST = date(1700, 1, 1), date(2299, 12, 31)  # before and after every date that can be loaded
# Frames that a step keeps beside its result: its rows, with all that their notes and counts are made from.
Intermediates = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Part:
    """The rows that each unit, such as a firm, has from `since` to `until`. Without a unit, all rows between them."""

    spans: pl.DataFrame  # the unit's column, if any, and since and until; a row for each unit

    @classmethod
    def of(cls, rows: pl.DataFrame, unit: str | None) -> "Part":
        """The least part that has these rows."""
        bounds = {"since": pl.col("date").min(), "until": pl.col("date").max()}
        return cls(rows.group_by(unit).agg(**bounds) if unit else rows.select(**bounds).drop_nulls())

    @property
    def unit(self) -> str | None:
        return self.spans.columns[0] if self.spans.width > 2 else None

    @property
    def bounds(self) -> tuple[date, date]:
        """Its first and last day. An empty part ends before it starts."""
        since, until = self.spans.select(pl.col("since").min(), pl.col("until").max()).row(0)
        return since or LAST, until or FIRST

    def __bool__(self) -> bool:
        return bool(self.spans.height)

    def __or__(self, other: "Part") -> "Part":
        return Part.of(pl.concat(own._ends() for own in (self, other)), self.unit)

    def across_units(self) -> "Part":
        return Part.of(self._ends(), None)

    def widened(self, period: str = "1mo", before: str = "0d", after: str = "0d") -> "Part":
        """To whole months or quarters, after a margin at each end."""
        since = pl.col("since").dt.offset_by(f"-{before}").dt.truncate(period)
        until = pl.col("until").dt.offset_by(after).dt.truncate(period).dt.offset_by(period).dt.offset_by("-1d")
        return Part(self.spans.with_columns(since, until))

    def onwards(self) -> "Part":
        return Part(self.spans.with_columns(until=LAST))

    def always(self) -> "Part":
        """All rows of its units."""
        return Part(self.spans.with_columns(since=FIRST, until=LAST))

    def within(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows[self.positions(rows)]

    def replaced(self, rows: pl.DataFrame, fresh: pl.DataFrame) -> pl.DataFrame:
        """`rows`, with those of this part taken from `fresh` instead."""
        if not self:
            return rows
        positions = self.positions(rows)
        kept = pl.repeat(True, rows.height, eager=True).scatter(positions, False)
        first = positions[0] if len(positions) else rows.height  # the rows before it need no copy
        return pl.concat([rows[:first], rows[first:].filter(kept[first:]), self.within(fresh)], how="diagonal_relaxed")

    def positions(self, rows: pl.DataFrame) -> pl.Series:
        near = rows.select(*self.spans.columns[:-2], "date").with_row_index("position")
        near = near.filter(pl.col("date").is_between(*self.bounds))
        if self.unit:
            near = near.join(self.spans, on=self.unit, maintain_order="left")
            near = near.filter(pl.col("date").is_between("since", "until"))
        return near["position"]

    def _ends(self) -> pl.DataFrame:
        return pl.concat(self.spans.select(*self.spans.columns[:-2], date=end) for end in ("since", "until"))


def differing(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The rows that only one of two frames has."""
    return pl.concat([before.unique(), after.unique()], how="vertical_relaxed").unique(keep="none")


class StepInput(Protocol):
    """An input of a step that has run before."""

    @property
    def changes(self) -> Part:
        """Where it may differ from what that run read, by its firm or bond. A table without dates changes whole."""

    def read(self, part: Part | None = None) -> pl.DataFrame: ...

    def stream(self, part: Part | None = None) -> Iterator[pl.DataFrame]:
        """Frames that split no firm, in order of firm and date."""
