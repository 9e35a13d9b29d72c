"""Whether a column of a user's own holds numbers, labels, or true and false."""

import shlex

import polars as pl

from etl.delivery import FileReading
from etl.fields import MONEY_UNITS, RATE_UNITS, Field
from etl.files.table import plain_name
from etl.values.cells import MISSING, MISSING_STARTS, PUBLISHERS_MARKS, as_text

_NUMBER = r"^[-+−–($€£¥\s]*[.,]?\d[\d.,'’\s]*(E[-+]?\d+)?\s*(%|BPS?|[$€£¥])?\)?$"
_RATE = r"(%|BPS?)\)?$"
# A number would lose these zeros, or the last of so many digits.
_CODE = r"^(0\d+|\d{16,})$"
_FRACTION = r"^-?\d*[.,]\d+$"
_DATE = r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4}))([T ].*)?$|^(19|20)\d\d(-\d\d|[-:]?[QM]\d\d?)$"
_PACKED_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])$"
# A fiscal year may end after the calendar year of its name, so these are dates only if the user says so.
_FISCAL_YEARS = ("fyear", "fyearq", "fiscal_year", "fy")
# T and F are left out, since a column of one letter is more often a class.
_FLAG_WORDS = ("TRUE", "FALSE", "YES", "NO", "Y", "N")
_FLAG_NUMBERS = ("0", "1", "0.0", "1.0")
_UNITS = ("labels", "numbers", *RATE_UNITS, *MONEY_UNITS)


def attribute_field(
    name: str, heading: str, cells: pl.Series, lines: pl.Series, unit: str | None, reading: FileReading
) -> Field:
    """How to read an attribute's column. `unit` is what --unit states for it.

    The field's name has a word before the attribute's, so that polars never takes it for a pattern such as `*`.
    """
    field_name, as_labels = f"attribute {name}", f"--unit {shlex.quote(f'{name}=labels')}"
    if unit is not None and unit not in _UNITS:
        raise reading.refusal(f"an attribute cannot be in {unit}. Choose from: {', '.join(_UNITS)}.")
    if unit == "labels":
        return Field(field_name, "text", heading, role="identifier")
    text = _in_capitals(cells)
    given = text.filter(~_is_gap(text))
    is_flag = given.is_in(_FLAG_WORDS)
    if is_flag.any() and (is_flag | given.is_in(_FLAG_NUMBERS)).all():
        return Field(field_name, "boolean", heading)
    if unit is None or unit in ("numbers", "decimal"):
        stored_unit = "decimal" if given.str.contains(_RATE).any() else None
    else:
        stored_unit = unit
    numbers = Field(field_name, "real", heading, unit=stored_unit)
    if unit is not None or cells.dtype == pl.Float64:
        return numbers

    is_number = given.str.contains(_NUMBER) & ~given.str.contains(_DATE)
    has_codes = given.str.contains(_CODE).any() and not given.str.contains(_FRACTION).any()
    n_numbers = int(is_number.sum())
    if not has_codes and 2 * n_numbers >= len(given):
        if n_numbers < len(given) and not reading.options.skip_bad:
            row = text.index_of(given.filter(~is_number)[0])
            assert row is not None
            raise reading.refusal(
                f'column "{heading}" holds numbers, but {reading.place} {lines[row]} has "{cells[row][:60]}". Correct '
                f"such cells, or pass --skip-bad to leave their rows out, or {as_labels} if all are labels."
            )
        return numbers
    if n_numbers:
        reason = "it has codes that a number would change" if has_codes else "most of its cells are not numbers"
        reading.note(f'"{heading}" is read as labels, since {reason}.')
    if len(marks := text.filter(text.is_in(list(MISSING)) & text.str.contains("[A-Z]"))):
        reading.note(
            f'"{heading}" has {marks[0]} or the like in {len(marks):,} of its cells, which count as empty. '
            f"{as_labels} keeps them as labels."
        )
    return Field(field_name, "text", heading)


def holds_dates(heading: str, cells: pl.Series) -> bool:
    """Whether a column is one of fiscal years, or most of its cells are dates, months or quarters."""
    if plain_name(heading) in _FISCAL_YEARS:
        return True
    text = _in_capitals(cells)
    given = text.filter(~_is_gap(text))
    return 2 * int(given.str.contains(f"{_DATE}|{_PACKED_DATE}").sum()) > len(given)


def _in_capitals(cells: pl.Series) -> pl.Series:
    return as_text(cells).fill_null("").str.strip_chars().str.to_uppercase()


def _is_gap(text: pl.Series) -> pl.Series:
    """Whether each cell is empty, or is a mark that means so among numbers."""
    is_gap = text.is_in([*MISSING, *PUBLISHERS_MARKS])
    for start in MISSING_STARTS:
        is_gap |= text.str.starts_with(start)
    return is_gap
