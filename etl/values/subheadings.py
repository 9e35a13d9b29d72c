"""A second row of headings, such as Refinitiv's "Close" or a row of units, is not a row of data."""

from collections.abc import Collection, Mapping

import polars as pl

from etl.delivery import FileReading
from etl.files.table import FAULT
from etl.meaning.headings import check_money_units
from etl.values.cells import DASHES, PUBLISHERS_MARKS, is_missing
from etl.values.numbers import NumberReader

_MOST_ROWS = 4
_DATE_WORDS = {"date", "dates", "timestamp", "yyyy-mm-dd", "yyyymmdd", "dd/mm/yyyy", "mm/dd/yyyy", "dd.mm.yyyy"}


def below_subheadings(
    batch: pl.DataFrame,
    positions: Mapping[str, int],
    required: Collection[str],
    numbers: Mapping[str, NumberReader],
    reading: FileReading,
) -> pl.DataFrame:
    """A file's first batch without any further rows of headings. A unit that they name counts as one in the header."""
    cells = {name: batch[str(position)] for name, position in positions.items()}
    for row in range(min(batch.height, _MOST_ROWS)):
        if batch[FAULT][row] or not (texts := _subheadings_in(cells, row, required, numbers)):
            return batch[row:]
        reading.dropped["another row of headings"] += 1
        for name in numbers.keys() & texts.keys():
            numbers[name].add_heading(texts[name])
        fields = [reader.field for reader in numbers.values()]
        check_money_units({name: reader.heading for name, reader in numbers.items()}, fields, reading)
    return batch[_MOST_ROWS:]


def _subheadings_in(
    cells: Mapping[str, pl.Series], row: int, required: Collection[str], numbers: Collection[str]
) -> dict[str, str] | None:
    """The text of each field in this row, if it is a row of headings: it has no key, and words over the numbers."""
    texts = {name: str(column[row]).strip() for name, column in cells.items() if column[row] is not None}
    texts = {name: text for name, text in texts.items() if text}
    key = [name for name in required if name in cells]
    if not key or (texts.keys() & key and texts.get("date", "").lower() not in _DATE_WORDS):
        return None
    over_numbers = [texts[name] for name in numbers if name in texts]
    # In a row of units, a dash says that the column has none.
    gaps = [text for text in over_numbers if is_missing(text) or text.upper() in PUBLISHERS_MARKS]
    words = [text for text in over_numbers if text in DASHES or text not in gaps]
    return texts if words and not any(map(_is_number, words)) else None


def _is_number(text: str) -> bool:
    """Whether its first letter or digit is a digit, as in "(12)" and "135bp". "000s" names a unit."""
    characters = "".join(filter(str.isalnum, text))
    return characters[:1].isdigit() and not characters.startswith("000")
