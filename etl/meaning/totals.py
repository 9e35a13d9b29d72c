"""A bare heading, such as "Liabilities", may hold a part of the total or the cash-flow statement's change in it."""

import re
import shlex
from collections.abc import Mapping, Sequence

import polars as pl

from etl.datasets import BALANCES
from etl.delivery import FileReading
from etl.fields import MONEY_UNITS, Field
from etl.files.table import plain_name
from etl.meaning.headings import core_words

# Words that mark a column as the whole amount, or as the balance at the period's end.
_WHOLE = re.compile(
    r"(?i)total|(?<![a-z])(tot|ending|closing|(at[\W_]*)?end[\W_]*of[\W_]*(period|year|quarter))(?![a-z])"
    r"|(?<![a-z])(ttl(?![a-z])|(tot|ttl)(?=ass?t|asset|cur|lia|rev|sales|cash))|net[\W_]*minority[\W_]*interest"
)
# Short forms of a quantity, as patterns of its words run together, and what each stands for.
_SHORT_FORMS = {
    r"^bs": "",  # Bloomberg's prefix for the balance sheet
    r"^curr?(?=lia)": "current",
    r"lia(b|bs|bil|bility)?2?$": "liabilities",
    r"^ass?ts?$": "assets",
    r"^revs?$": "revenue",
}
# How pandas, R, polars and spreadsheets mark the second of two columns with one heading, when they join statements.
_COPY = re.compile(r"(?i)(\.+\d+|\s*\(\d\)|_right)$")
# These may mark a copy too, but more often a lag or another variant.
_VARIANT = re.compile(r"(?i)(_[1-9]|[._][xy])$")
# The total of these may hold what the column must leave out: debt due within a year, minorities, or other securities.
_TOTAL_MAY_BE_WIDER = ("long_term_debt", "book_equity", "market_equity", "par")
# A column of balances is suspect if at least this many of its values are negative, and this share of them.
_NEGATIVES, _NEGATIVE_SHARE = 2, 0.25


def with_totals(
    positions: Mapping[str, int], header: Sequence[str], fields: Sequence[Field], reading: FileReading
) -> dict[str, int]:
    """Move each field from a bare heading to its total. Refuse the file where it is unclear which column is meant."""
    chosen = dict(positions)
    unused = {i: heading.strip() for i, heading in enumerate(header) if i not in positions.values()}
    for field in fields:
        name = field.name
        is_amount = field.unit in MONEY_UNITS or name in ("ret", "equity_return", "shares")
        if not is_amount or name not in positions or name in reading.options.map:
            continue
        bare = header[positions[name]].strip()
        if (field.vendor_headings or field.prefer_aliases) and plain_name(bare) != name:
            continue  # A vendor's own headings leave no doubt.
        # Only amounts of money stand under one heading in two statements.
        others = unused if field.unit in MONEY_UNITS else {}
        rivals = {i: heading for i, heading in others.items() if _is_copy(heading, bare)}
        if not _WHOLE.search(bare):
            quantities = {_quantity(known) for known in (name, *field.aliases)}
            rivals |= {i: h for i, h in unused.items() if _WHOLE.search(h) and _quantity(h) in quantities}
        if not rivals:
            if variant := next((heading for heading in others.values() if _is_copy(heading, bare, _VARIANT)), None):
                reading.note(f'{name} was read from "{bare}". {_flag(name, variant)} reads the column beside it.')
            continue
        totals = [i for i, heading in rivals.items() if _WHOLE.search(heading) and not _is_copy(heading, bare)]
        if len(totals) != 1 or _quantity(rivals[totals[0]]) != _quantity(bare) or name in _TOTAL_MAY_BE_WIDER:
            headings = [bare, *rivals.values()]
            named = " and ".join(f'"{heading}"' for heading in headings)
            flags = " or ".join(_flag(name, heading) for heading in headings)
            raise reading.refusal(f"columns {named} could each be {name}. Choose with {flags}.")
        chosen[name] = totals[0]
        reading.note(
            f'{name} was read from "{rivals[totals[0]]}". "{bare}" may be a part of it or its change, and is read '
            f"only with {_flag(name, bare)}."
        )
    return chosen


def check_balances(rows: pl.DataFrame, reading: FileReading) -> None:
    """Refuse a balance that is often negative, as its change is. One that --map names gets a note."""
    for name in (name for name in BALANCES if name in rows.columns and name in reading.columns):
        negative, nonzero = int((rows[name] < 0).sum()), int((rows[name] != 0).sum())
        if negative < max(_NEGATIVES, _NEGATIVE_SHARE * nonzero):
            continue
        heading = reading.columns[name][0]
        fault = f'"{heading}" is negative in {negative:,} of {nonzero:,} rows, as a change in {name} would be'
        if name not in reading.options.map:
            raise reading.refusal(
                f"column {fault}. Name the balance sheet's column with --map {name}=COLUMN, or pass "
                f"{_flag(name, heading)} if it is right as it is."
            )
        reading.note(f"{fault}. Check that it is the balance sheet's column.")


def _quantity(heading: str) -> str:
    """What a heading names, without the words for a total, its unit, spaces or a plural ending, and spelt out."""
    quantity = "".join(core_words(_WHOLE.sub(" ", heading)))
    for short, full in _SHORT_FORMS.items():
        quantity = re.sub(short, full, quantity)
    return quantity.removesuffix("s")


def _is_copy(heading: str, original: str, ending: re.Pattern[str] = _COPY) -> bool:
    return plain_name(ending.sub("", heading)) == plain_name(original)


def _flag(name: str, heading: str) -> str:
    return f"--map {shlex.quote(f'{name}={heading}')}"
