"""A quarter's flow: as it was reported, or else the year so far less the year up to the quarter before.

Both sums must be under the same tags, or under tags that the filer has shown to be equal.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from etl.formats.sec.remarks import NEGATIVE, Remarks
from etl.formats.sec.reported import Period, Reported
from etl.formats.sec.rules import NEAR, PLAINLY_A_PART, Found, Values, terms_of
from etl.formats.sec.tags import FLOWS, NET, SIGNED, SIGNED_TAGS

QUARTER = range(70, 126)  # days; some retailers have quarters of 12 and of 16 or 17 weeks
_YEAR = range(350, 381)
_SO_FAR = range(QUARTER.stop, _YEAR.stop)
_SLACK = 7  # days by which two filings may differ on when a year began
_RECAST = 0.05
_ROUNDING = 0.001


class Amounts(NamedTuple):
    """A flow in the quarter and in the year that end on one day."""

    quarter: Found | None
    year: Found | None
    difference_of: tuple[Period, Period] | None  # the year so far and up to the quarter before, if those gave it


class _Span(NamedTuple):
    """The values by tag that bear on one quarter, as known on the day of its filing."""

    day: int
    whole: tuple[int, int]  # the year so far
    before: Period | None  # the same year up to the quarter before
    stated: Values  # for the quarter itself
    so_far: Values
    totals: list[Found]  # the readings of the year so far
    earlier: Values


class Flow:
    """One filer's values of one flow, such as sales. Days are ordinals, and `day` is that of a filing."""

    def __init__(self, item: str, reported: Reported, remarks: Remarks) -> None:
        self.item, self.reported, self.remarks = item, reported, remarks
        self.rule = FLOWS[item]
        self.tags = reported.used(self.rule.tags)
        self.first_filed = reported.first_filings(self.tags)
        self.starts: dict[int, list[int]] = defaultdict(list)
        for start, end in sorted(period for period in self.first_filed if period[0] is not None):
            self.starts[end].append(start or 0)

    def read(self, end: int, day: int) -> Amounts:
        """The flows as known on `day`. The year takes its last quarter's tags, unless they give less than others."""
        if not (starts := self.starts.get(end)):
            return Amounts(None, None, None)
        stated = self._values([start for start in starts if end - start in QUARTER], end, day)
        quarter, difference_of = None, None
        if span := self._span(end, day, stated):
            quarter, difference_of = self._quarter(span)
        else:
            quarter = self._possible(self.rule(stated), stated, self.item)
        if not (in_year := self._values([start for start in starts if end - start in _YEAR], end, day)):
            return Amounts(quarter, None, difference_of)
        years = self.rule.readings(in_year)
        year = years[0] if years else None
        if year and quarter and len(years) > 1:
            alike = (found for found in years if terms_of(found) == terms_of(quarter))
            year = next((found for found in alike if not _is_smaller(found.value, years[0].value)), year)
        return Amounts(quarter, self._possible(year, in_year, f"annual_{self.item}"), difference_of)

    def is_recast(self, periods: tuple[Period, Period]) -> bool:
        """Whether the two are on different bases: their filings changed last year's figures by different shares."""
        whole, before = map(self._restatement, periods)
        return whole is not None and before is not None and abs(whole - before) > _RECAST

    def _span(self, end: int, day: int, stated: Values) -> _Span | None:
        """None if no sum of several quarters ends on the day. Some filers also give the last twelve months."""
        starts = [start for start in self.starts[end] if end - start in _SO_FAR]
        unpaired = None
        for start in starts:
            so_far = self._values(_near(start, starts), end, day)
            if not (totals := self.rule.readings(so_far)):
                continue
            for earlier_end in (end - days for days in QUARTER if end - days in self.starts):
                earlier_starts = _near(start, self.starts[earlier_end])
                if earlier := self._values(earlier_starts, earlier_end, day):
                    return _Span(day, (start, end), (earlier_starts[0], earlier_end), stated, so_far, totals, earlier)
            unpaired = _Span(day, (start, end), None, stated, so_far, totals, {})
        return unpaired

    def _quarter(self, span: _Span) -> tuple[Found | None, tuple[Period, Period] | None]:
        """The quarter under the first tags that hold all of the year so far, and the periods that it is taken from."""
        totals = span.totals
        wholes = [total for total in totals if not self._is_part(total.value, totals[0].value)]
        quarter, is_difference = None, False
        for total in wholes:
            quarter, is_difference = self._quarter_of(total, wholes, span)
            if quarter:
                break
        alone = self._stated_alone(quarter or totals[0], span)
        if alone and (not quarter or self.item in NET or self._is_part(quarter.value, alone.value)):
            return alone, None
        if quarter:
            return quarter, (span.whole, span.before) if is_difference and span.before else None
        if self.item in NET and (stated := self.rule(span.stated)):
            return stated, None
        if any(_has_wrong_sign(values, values) for values in (span.stated, span.so_far, span.earlier)):
            self.remarks.left_out("quarters' flows that rest on a negative amount which cannot be", self.item)
        elif span.stated or span.earlier:
            reason = "quarters' flows that are filed only in part, or under other tags than the quarter before"
            self.remarks.left_out(reason, self.item)
        return None, None

    def _quarter_of(self, total: Found, totals: Sequence[Found], span: _Span) -> tuple[Found | None, bool]:
        """The last quarter of this reading of the year so far, and whether it is a difference."""
        # The quarter may be stated under other tags that have the same sum for the year so far.
        equals = [total, *(other for other in totals if other != total and other.value == total.value)]
        stated = next(filter(None, (_under(terms_of(found), span.stated) for found in equals)), None)
        difference = self._difference(total, span)
        if stated and not (difference and self._is_refuted(stated.value, difference.value, total.value, span)):
            return stated, False
        if stated:
            self.remarks.corrected("quarters' flows as filed, which the sums for the year refute", self.item)
        return difference, True

    def _difference(self, total: Found, span: _Span) -> Found | None:
        tags, best = terms_of(total), self.rule(span.earlier)
        if not best or _has_wrong_sign(tags, span.so_far):
            return None
        if earlier := _under(tags, span.earlier):
            return (
                None if self._is_part(earlier.value, best.value) else Found(total.value - earlier.value, total.formula)
            )
        for earlier in self.rule.readings(span.earlier):
            is_usable = not _has_wrong_sign(terms_of(earlier), span.earlier) and not self._is_part(
                earlier.value, best.value
            )
            if is_usable and self._are_equal(total, earlier, span):
                self.remarks.corrected("changes of tag within a year, between tags that are equal elsewhere", self.item)
                return Found(total.value - earlier.value, f"{total.formula} (earlier: {earlier.formula})")
        return None

    def _is_refuted(self, stated: float, difference: float, total: float, span: _Span) -> bool:
        """Whether the difference is to be believed rather than the stated quarter, which usually wins."""
        if math.isclose(stated, difference, rel_tol=_ROUNDING):
            return False
        # Some reports put the year's figure under the dates of its last quarter.
        if stated and stated == total:
            return True
        if self.item in SIGNED or difference < 0 or PLAINLY_A_PART * difference <= stated <= total:
            return False
        # Either the quarter or the earlier sum is wrong. The one that is nearer to the year's pace is believed.
        pace = total * 91 / (span.whole[1] - span.whole[0])
        return abs(difference - pace) < abs(stated - pace)

    def _stated_alone(self, rival: Found, span: _Span) -> Found | None:
        """The quarter under tags that have no sum for the year so far, if they are as good as the rival's tags."""
        if span.stated.keys() <= span.so_far.keys():
            return None
        stated = self.rule(span.stated)
        if not stated or _under(terms_of(stated), span.so_far) or _has_wrong_sign(terms_of(stated), span.stated):
            return None
        # The rule is asked which tags it would prefer if both gave the same amount.
        level = {tag: 1 / len(terms_of(found)) for found in (rival, stated) for tag in terms_of(found)}
        preferred = self.rule(level)
        is_preferred = preferred is not None and preferred.formula == stated.formula
        return stated if is_preferred or self._are_equal(rival, stated, span) else None

    def _are_equal(self, first: Found, second: Found, span: _Span) -> bool:
        """Whether the tags of both gave the same amount for the latest period that has both, this year or last."""
        year_began, last = span.whole
        for end in sorted((end for end in self.starts if year_began - _YEAR.stop <= end <= last), reverse=True):
            agreements = []
            for start in self.starts[end]:
                values = self._values(_near(start, self.starts[end]), end, span.day)
                one, other = _under(terms_of(first), values), _under(terms_of(second), values)
                if one and other and (one.value or other.value):
                    agreements.append(math.isclose(one.value, other.value, rel_tol=_ROUNDING))
            if agreements:
                return all(agreements)
        return False

    def _is_part(self, amount: float, whole: float) -> bool:
        """Of two tags for one flow, the one that gives less leaves something out."""
        return self.item not in NET and _is_smaller(amount, whole)

    def _possible(self, found: Found | None, values: Values, column: str) -> Found | None:
        if found and _has_wrong_sign(terms_of(found), values):
            self.remarks.left_out(NEGATIVE, column)
            return None
        return found

    def _values(self, starts: Sequence[int], end: int, day: int) -> Values:
        """The values of one period, to which tags may give slightly different first days. The first of those wins."""
        values: dict[str, float] = {}
        for start in reversed(starts):
            values |= self.reported.known(self.tags, (start, end), day)
        return values

    def _restatement(self, period: Period) -> float | None:
        """The same period of the year before in this one's filing, over what was first filed for it."""
        start, end = period
        for last_end in (end - days for days in _YEAR):
            for last_start in self.starts.get(last_end, ()):
                if abs((last_end - last_start) - (end - (start or 0))) <= 2 * _SLACK:
                    last = last_start, last_end
                    now = self.rule(self.reported.filed(self.tags, last, self.first_filed[period]))
                    then = self.rule(self.reported.filed(self.tags, last, self.first_filed[last]))
                    if now and then and then.value > 0:
                        return now.value / then.value
        return None


def _is_smaller(amount: float, other: float) -> bool:
    return abs(amount) < (1 - NEAR) * abs(other)


def _near(start: int, starts: Iterable[int]) -> list[int]:
    return [other for other in starts if abs(other - start) <= _SLACK]


def _under(tags: Sequence[str], values: Values) -> Found | None:
    """The sum of exactly these tags, if each has a possible value."""
    if all(tag in values for tag in tags) and not _has_wrong_sign(tags, values):
        return Found(sum(values[tag] for tag in tags), " + ".join(tags))
    return None


def _has_wrong_sign(tags: Iterable[str], values: Values) -> bool:
    return any(values[tag] < 0 and tag not in SIGNED_TAGS for tag in tags)
