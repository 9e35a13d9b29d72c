"""What a heading says of its column: a unit, or that it is another quantity than the one wanted."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher

from etl.datasets import BALANCES
from etl.delivery import FileReading
from etl.fields import MONEY_UNITS, RATE_UNITS, Field
from etl.files.table import plain_name
from etl.meaning.tenors import TENOR_HEADING, years_named

_UNITS = {
    "percent": r"(?<!\d )%|\b(pct|perc|percent|percentage|per cent)\b",
    "bp": r"\b(bps?|basis points?)\b",
    "thousands": r"(?<!\d )\b(000( s)?|thousands?)\b|[$€£] k\b",
    "millions": r"\b(mm|mn|mil|mio|millions?)\b|[$€£] m\b",
    "billions": r"\b(bn|billions?)\b|[$€£] b\b",
}
# Words that leave a quantity what it is. Any other, such as margin or growth, may make it something else.
_IDLE_WORDS = {"total", "in", "of", "the", "usd", "eur", "gbp", "$", "€", "£"}
_SYNONYMS = {"income": "earnings", "profit": "earnings", "vol": "volatility", "lt": "long term", "st": "short term"}
_FLOW_ITEMS = "sale|revt|cogs|xrd|dp|oiadp|oibdp|ib|ni|oancf|capx|aqc"
_QUARTER_FLOWS = "sales|cost_of_goods|research|depreciation|operating_earnings|earnings|cash_flow|capex|acquisitions"
# The fields that a heading does not hold, a pattern of its plain name, and what it holds instead.
_OTHER_MEANINGS = (
    ("spread", r"t_spread", "a bid-ask spread in WRDS's bond files"),
    ("spread", r"(.+_)?(bid_?ask|bid_?offer)(_.+)?", "a bid-ask spread"),
    ("edf|term_edf", r"(.+_)?(cedf|cum|cumulative)(?![a-z]).*", "a cumulative probability, which is cumulative_edf"),
    ("term_edf", r"(edf|pd)(_?1_?(y|yr|year)?)?", "a probability over one year, which is edf"),
    ("edf", r"(edf|pd)_?([2-9]|10)_?(y|yr|years?)?(_.+)?", "a probability over several years, which is term_edf"),
    (r"zero_\d+[ym]", r"\d+_(mo|yr)|d?gs\d+(mo?)?|riflgfc\w+", "a par yield, which needs no --map"),
    ("|".join(BALANCES), r"(.+_)?(changes?|chg|increase|decrease)(_.+)?", "a change in the cash-flow statement"),
    (_QUARTER_FLOWS, rf"{_FLOW_ITEMS}", "a whole year's flow in Compustat"),
    (_QUARTER_FLOWS, rf"({_FLOW_ITEMS})y|(.+_)?ytd(_.+)?", "a sum for the year to date"),
    (_QUARTER_FLOWS, r"(.+_)?(ttm|ltm|annual)(_.+)?", "a whole year's flow"),
    (_QUARTER_FLOWS, r"(.+_)?(margin|ratio|growth|per_share)(_.+)?", "a ratio"),
)


def unit_in(heading: str, field: Field) -> str | None:
    """The unit that a heading names, if it is one that the field can have."""
    words, possible = " ".join(_words(heading)), RATE_UNITS if field.unit in RATE_UNITS else MONEY_UNITS
    return next(
        (unit for unit, form in _UNITS.items() if field.unit and unit in possible and re.search(form, words)), None
    )


def other_meaning(name: str, heading: str) -> str | None:
    """What the heading is known to mean, if that is not the field of this name."""
    for names, form, meaning in _OTHER_MEANINGS:
        if re.fullmatch(names, name) and re.fullmatch(form, plain_name(heading)):
            return meaning
    return None


def near_heading(name: str, headings: Iterable[str]) -> str | None:
    """A heading that differs from a field's name only by spelling, a unit or an idle word."""
    wanted = core_words(name)
    for heading in (heading for heading in headings if not other_meaning(name, heading)):
        words = core_words(heading)
        alike = len(words) == len(wanted) and all(map(_is_spelt_alike, words, wanted))
        if alike or "".join(words) == "".join(wanted):
            return heading
    return None


def check_headings(headings: Mapping[str, str], fields: Sequence[Field], reading: FileReading) -> None:
    """`headings` gives that of each field that is read. A rate's unit is checked with its values."""
    for field in (field for field in fields if field.name in headings.keys() & reading.options.map.keys()):
        if meaning := other_meaning(field.name, heading := headings[field.name]):
            if field.vendor_headings:
                raise reading.refusal(f'column "{heading}" is {meaning}, and not {field.name}. Leave that --map out.')
            reading.note(f'Check that "{heading}" is {field.name}: such a heading is usually {meaning}.')
    _note_tenor(headings, fields, reading)
    check_money_units(headings, fields, reading)


def _note_tenor(headings: Mapping[str, str], fields: Sequence[Field], reading: FileReading) -> None:
    """A heading's "10y" may as well mean the Treasury that a spread is over, so the user is asked to state it."""
    heading, by_name = headings.get("spread", ""), {field.name: field for field in fields}
    if "spread_years" not in by_name or {"spread_years", "tenor", "contract"} & {*headings, *reading.options.constant}:
        return
    is_read_from_heading = by_name["spread"].vendor_headings and re.fullmatch(TENOR_HEADING, plain_name(heading))
    if (years := years_named(heading)) not in (None, 5) and not is_read_from_heading:
        reading.note(
            f'If "{heading}" is a spread of {years:g} years, pass --constant spread_years={years:g}. Otherwise '
            "term_edf assumes five."
        )


def check_money_units(headings: Mapping[str, str], fields: Sequence[Field], reading: FileReading) -> None:
    """Money may be in any one unit. So a heading's is an error only where it disagrees with another."""
    options = reading.options
    fields = [field for field in fields if field.unit in MONEY_UNITS and field.name in headings]
    named = {
        field: unit
        for field in fields
        if field.name not in options.unit and (unit := unit_in(headings[field.name], field))
    }
    for field, unit in named.items():
        stated, heading = options.unit_of(field, fields), headings[field.name]
        if (stated or unit) != unit or len(set(named.values())) > 1:
            flags = " ".join(f"--unit {money.name}={its_unit}" for money, its_unit in named.items())
            raise reading.refusal(f'column "{heading}" is in {unit}, unlike other money in the file. Pass {flags}.')
        if not stated and unit != field.unit:
            reading.note(f'"{heading}" names {unit}. Pass --unit {field.name}={unit} to store its money in millions.')


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).casefold()
    return re.findall(r"[%$€£]|\d+|[^\W\d_]+", spaced)


def core_words(heading: str) -> list[str]:
    """The words that say which quantity a heading names, without its unit and idle words."""
    words = re.sub("|".join(_UNITS.values()), " ", " ".join(_words(heading))).split()
    return " ".join(_SYNONYMS.get(word, word) for word in words if word not in _IDLE_WORDS).split()


def _is_spelt_alike(word: str, other: str) -> bool:
    return word == other or (
        word[0] == other[0] and len(other) > 4 and SequenceMatcher(None, word, other).ratio() > 0.82
    )
