"""One rating scale for S&P, Fitch, Moody's and Merrill Lynch spellings."""

import re

SCALE = (
    "AAA",
    *(grade + notch for grade in ("AA", "A", "BBB", "BB", "B", "CCC") for notch in ("+", "", "-")),
    "CC",
    "C",
    "D",
)
INVESTMENT_GRADES = ("AAA", "AA", "A", "BBB")
NOT_RATED = frozenset({"NR", "WR", "WD", "NM", "N.M.", "NOT RATED", "UNRATED", "SUSP"})

_OTHER_GRADES = {
    "BAA": "BBB",
    "BA": "BB",
    "CAA": "CCC",
    "CA": "CC",
    "SD": "D",
    "RD": "D",
    "DD": "D",
    "DDD": "D",
}
_NOTCHES = {"1": "+", "2": "", "3": "-"}


def standard_rating(text: str) -> str | None:
    """The rating on the S&P scale (Baa3, BBB3 and bbb- are all BBB-), or None if it is not a rating."""
    match = re.fullmatch(r"([A-Z]+) ?([123+-]?)", re.sub("[−–]", "-", text.strip().upper()))
    if not match:
        return None
    grade = _OTHER_GRADES.get(match[1], match[1])
    notch = "" if grade in ("CC", "C") else _NOTCHES.get(match[2], match[2])
    return grade + notch if grade + notch in SCALE else None


def letter_grade(text: str) -> str | None:
    """The rating without its notch: Baa3 gives BBB."""
    rating = standard_rating(text)
    return rating and rating.rstrip("+-")
