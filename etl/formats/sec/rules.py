"""The ways in which an item of the accounts is put together from a filer's tags."""

import math
import re
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

Values = Mapping[str, float]  # one period's, by tag
NEAR = 0.02  # Two tags that are this close measure the same thing, perhaps one of them before a discount.
PLAINLY_A_PART = 0.7  # An amount below this share of another is a part of it, and no other measure of the same thing.
_BROAD = re.compile(r"(Other)?ShortTermBorrowings|(Senior|LongTerm|SeniorLongTerm)?Notes\w*|UnsecuredLongTermDebt")


class Found(NamedTuple):
    value: float
    formula: str  # a tag, or a sum or difference of tags

    def plus(self, term: "Found | None") -> "Found":
        return Found(self.value + term.value, f"{self.formula} + {term.formula}") if term else self

    def less(self, term: "Found | None") -> "Found":
        if not term:
            return self
        formula = f"({term.formula})" if " " in term.formula else term.formula
        return Found(self.value - term.value, f"{self.formula} - {formula}")


class Rule:
    """Reads an item from one period's values. Its parts are tags or other rules."""

    def __init__(self, *parts: "Rule | str") -> None:
        self.parts: list[Rule] = [_Tag(part) if isinstance(part, str) else part for part in parts]
        self.tags: frozenset[str] = frozenset(tag for part in self.parts for tag in part.tags)

    def __call__(self, values: Values) -> Found | None:
        """The preferred reading."""
        readings = self.readings(values)
        return readings[0] if readings else None

    def readings(self, values: Values) -> list[Found]:
        """Each reading that the values allow, from the most preferred."""
        raise NotImplementedError

    def _given(self, values: Values) -> list[list[Found]]:
        """The readings of each part that has any."""
        return [found for part in self.parts if not part.tags.isdisjoint(values) and (found := part.readings(values))]


class _Tag(Rule):
    def __init__(self, tag: str) -> None:
        self.tag, self.tags = tag, frozenset([tag])

    def readings(self, values: Values) -> list[Found]:
        return [Found(values[self.tag], self.tag)] if self.tag in values else []


class First(Rule):
    def readings(self, values: Values) -> list[Found]:
        return [found for part in self.parts if not part.tags.isdisjoint(values) for found in part.readings(values)]


class FirstWhole(Rule):
    """The first that is not plainly a part of another. Filers also use a total's tag for one line of a note."""

    least_share = PLAINLY_A_PART

    def readings(self, values: Values) -> list[Found]:
        parts = self._given(values)
        if len(parts) < 2:
            return parts[0] if parts else []
        least = self.least_share * max(abs(part[0].value) for part in parts)
        parts.sort(key=lambda part: abs(part[0].value) < least)
        return [found for part in parts for found in part]


class Largest(FirstWhole):
    """The first of the largest. It is for tags of which any may hold the total, while another holds most of it."""

    least_share = 1 - NEAR


class TotalOrParts(Rule):
    """A total and then its parts. The parts come first if one of them alone exceeds the total."""

    def readings(self, values: Values) -> list[Found]:
        totals, sums = self.parts[0].readings(values), self.parts[1].readings(values)
        if totals and sums and totals[0].value < (1 - NEAR) * max(values[tag] for tag in terms_of(sums[0])):
            return sums + totals
        return totals + sums


class Sum(Rule):
    """The sum of the terms that are given."""

    def readings(self, values: Values) -> list[Found]:
        terms: list[Found] = []
        for term, *_ in self._given(values):
            if not any(_repeats(term, other) for other in terms):
                terms.append(term)
        return [reduce(Found.plus, terms)] if terms else []


class SumOfAll(Sum):
    """As `Sum`, but only if every term is given."""

    def readings(self, values: Values) -> list[Found]:
        return super().readings(values) if len(self._given(values)) == len(self.parts) else []


class Less(Rule):
    """The first, less the second if that is given."""

    def readings(self, values: Values) -> list[Found]:
        whole, part = self.parts
        readings = []
        for found in whole.readings(values):
            rest = found.less(part(values))
            # A debt that is all due may be filed once before its discount and once after.
            readings.append(Found(0.0, rest.formula) if -NEAR * found.value < rest.value < 0 else rest)
        return readings


def terms_of(found: Found) -> list[str]:
    """The tags of a reading that is one tag or a sum, without any remark in brackets after them."""
    return found.formula.partition(" (")[0].split(" + ")


def _repeats(first: Found, second: Found) -> bool:
    """Filers also give a debt under a broader tag, perhaps before its discount."""
    is_broad = (_BROAD.fullmatch(term.formula) for term in (first, second))
    is_paper = "CommercialPaper" in first.formula + second.formula
    return any(is_broad) and not is_paper and math.isclose(first.value, second.value, rel_tol=0.015)
