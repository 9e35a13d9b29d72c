"""What a journal's table holds, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from reports.journal.cells import Row


@dataclass(frozen=True)
class Content:
    """Every text in it is plain, and on one line. Each format escapes it in its own way."""

    outcomes: Sequence[str]
    numbers: Sequence[str]  # (1), (2) and so on
    titles: Sequence[str]
    terms: Sequence[tuple[Row, Row]]  # each term's estimates, and their errors
    statistics: Sequence[Row]
    notes: Sequence[str]
    caption: str | None
    label: str | None
    estimates: pl.DataFrame  # the shown estimates as they are stored, with a row for each column and term

    @property
    def headings(self) -> list[Row]:
        """The rows under the outcomes."""
        return [Row("", list(texts)) for texts in (self.numbers, self.titles) if any(texts)]

    @property
    def body(self) -> list[Row]:
        return [row for pair in self.terms for row in pair if row.name or any(row.cells)]

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each outcome, with the number of neighbouring columns that have it. It is empty if none is known."""
        return [(outcome, len(list(same))) for outcome, same in groupby(self.outcomes)] if any(self.outcomes) else []
