"""The cells of a journal's table, and how its numbers are rounded."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from reports.text import printable

_USUAL_DECIMALS, _MOST_DECIMALS = 3, 6
_LARGE = 1e9


class Number(NamedTuple):
    """A number with its rounding, so that a spreadsheet can keep it whole."""

    value: float
    decimals: int | None  # None for scientific notation
    stars: int = 0
    in_parentheses: bool = False
    is_count: bool = False

    @property
    def digits(self) -> str:
        if self.decimals is None:
            return f"{self.value:.1e}" if abs(self.value) < 1 else f"{self.value:.3e}"
        return f"{self.value:z{',' if self.is_count else ''}.{self.decimals}f}"

    def __str__(self) -> str:
        return f"({self.digits})" if self.in_parentheses else self.digits + "*" * self.stars


Cell = Number | str


class Row(NamedTuple):
    name: str
    cells: list[Cell]


def decimals_for(sizes: Iterable[float]) -> int:
    """Three, or as many as show two digits of each of these numbers, up to six."""
    return min(max([_USUAL_DECIMALS, *map(_for_two_digits, sizes)]), _MOST_DECIMALS)


def rounded(
    value: float, decimals: int, stars: int = 0, in_parentheses: bool = False, *, is_stated: bool = True
) -> Number:
    """A number that these decimals would show as zero gets two digits of its own, unless it is zero.

    Unless the user stated the decimals, so does one of which even the most decimals would show a single digit.
    """
    shown: int | None = decimals
    if not is_stated and decimals == _MOST_DECIMALS and _for_two_digits(value) > decimals:
        shown = None
    elif value and not round(value, decimals):
        shown = _for_two_digits(value) if _for_two_digits(value) <= _MOST_DECIMALS else None
    elif abs(value) >= _LARGE:
        shown = None
    return Number(value, shown, stars, in_parentheses)


def one_line(text: object) -> str:
    """Users' text without line breaks or control characters, which mean something in every format."""
    return printable(" ".join(str(text).split()))


def _for_two_digits(value: float) -> int:
    return 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
