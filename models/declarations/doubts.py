"""Notes in which an estimator doubts its whole result. `estimate` ends with them, and the report opens with them."""

from collections.abc import Iterable

# A result with a warning should not be used as it stands, so `export` and `refresh` repeat that too.
WARNING = "Warning:"
# A result with a caution can be used with care.
CAUTION = "Caution:"


def is_doubt(note: str) -> bool:
    return note.startswith((WARNING, CAUTION))


def doubts_in(notes: Iterable[str], kind: str) -> list[str]:
    """The notes that start with `kind`, which is WARNING or CAUTION, without that word."""
    return [note.removeprefix(kind).strip() for note in notes if note.startswith(kind)]
