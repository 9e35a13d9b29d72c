"""What an estimator returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

from models.declarations.tables import Table

if TYPE_CHECKING:
    import polars as pl

    from models.execution.parts import Part


@dataclass(frozen=True)
class Result:
    """An estimator's tables by view name, what a reader should know, and the rows dropped by reason."""

    tables: Mapping[str, pl.DataFrame]
    notes: tuple[str, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    # For a step that can be patched: what the next patch starts from, and the part of its tables that this one redid.
    intermediates: Mapping[str, pl.DataFrame] = field(default_factory=dict, repr=False)
    redone: Part | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, frames: Mapping[Table, pl.DataFrame], notes: Iterable[str] = (), dropped: Mapping[str, int] | None = None
    ) -> Self:
        tables = {table.name: table.conform(frame) for table, frame in frames.items()}
        return cls(tables, tuple(dict.fromkeys(notes)), {why: count for why, count in (dropped or {}).items() if count})

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]
