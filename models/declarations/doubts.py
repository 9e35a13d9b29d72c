"""Notes in which an estimator doubts its whole result. `estimate` ends with them, and the report opens with them."""

import datetime
from collections.abc import Iterable
from typing import NamedTuple

# A result with a warning should not be used as it stands, so `export` and `refresh` repeat that too.
WARNING = "Warning:"
# A result with a caution can be used with care.
CAUTION = "Caution:"
# A result that reads a run of part of the sample says so, and a table repeats that.
RESTRICTED = "It rests on a restricted run:"


class Break(NamedTuple):
    """A break in the panel that a series crosses. `label` says in a few words what `detail` says in a sentence."""

    date: datetime.date
    label: str
    detail: str

    def __str__(self) -> str:
        return f"Break in {self.date:%Y-%m}: {self.detail}"


def is_doubt(note: str) -> bool:
    return note.startswith((WARNING, CAUTION))


def doubts_in(notes: Iterable[str], kind: str) -> list[str]:
    """The notes that start with `kind`, which is WARNING or CAUTION, without that word."""
    return [note.removeprefix(kind).strip() for note in notes if note.startswith(kind)]
