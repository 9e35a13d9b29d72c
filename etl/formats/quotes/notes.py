"""Notes that name the tickers which they concern, and that stay few when a load has thousands of files."""

from collections.abc import Sequence

from etl.delivery import FileReading

_CONCERNS = " This concerns "
_MOST_NAMED = 10


def note_cases(reading: FileReading, text: str, cases: Sequence[str]) -> None:
    """Note a text with the tickers or days that it concerns, if there are any."""
    if not cases:
        return
    more = f" and {len(cases) - _MOST_NAMED:,} more" if len(cases) > _MOST_NAMED else ""
    reading.note(f"{text}{_CONCERNS}{', '.join(cases[:_MOST_NAMED])}{more}.")


def merge_notes(readings: Sequence[FileReading]) -> None:
    """Where many files have a note with their own cases, give them all the first file's, so that it is printed once."""
    places: dict[str, list[tuple[FileReading, int]]] = {}
    for reading in readings:
        for position, note in enumerate(reading.notes):
            if _CONCERNS in note:
                places.setdefault(note.partition(_CONCERNS)[0], []).append((reading, position))
    for text, found in places.items():
        if len(found) > _MOST_NAMED:
            first, first_position = found[0]
            cases = first.notes[first_position].partition(_CONCERNS)[2]
            for reading, position in found:
                reading.notes[position] = f"{text} In the first file, this concerns {cases}"
