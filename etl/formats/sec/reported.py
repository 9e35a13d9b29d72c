"""One filer's facts, by tag and period, as each of its filings reported them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from etl.formats.sec.rules import Values

Period = tuple[int | None, int]  # the ordinals of its first and last day; a balance has no first
History = dict[Period, dict[int, float]]  # one tag's values, by period and by day of filing
_REPORTS = re.compile(r"(10-[KQ]T?|[24]0-F)(/A)?")
_LARGEST = 1e18  # in any currency
_FIRST_DAY, _FIRST_FILING = date(1800, 1, 1).toordinal(), date(1990, 1, 1).toordinal()
_MOST_YEARS_APART = 50  # between a filing and the end of a period in it


class Reported:
    """A filer's values by tag, period and filing. A filing is identified by the day on which it was filed."""

    def __init__(self, taxonomy: Mapping[str, Any], tags: Iterable[str], unit: str) -> None:
        self.facts: dict[str, History] = {}
        self.foreign: set[int] = set()  # the filings on forms 20-F and 40-F
        self.absurd: list[str] = []  # the tag of each fact that was passed over for its size or its dates
        tomorrow = date.today().toordinal() + 1
        for tag in tags:
            periods: History = defaultdict(dict)
            for fact in taxonomy.get(tag, {}).get("units", {}).get(unit, ()):
                if _is_report(form := fact["form"]) and fact["val"] is not None:
                    period = ordinal(fact["start"]) if "start" in fact else None, ordinal(fact["end"])
                    filed, value = ordinal(fact["filed"]), float(fact["val"])
                    if not (abs(value) < _LARGEST and _FIRST_FILING <= filed <= tomorrow and _fits(period, filed)):
                        self.absurd.append(tag)
                        continue
                    periods[period].setdefault(filed, value)
                    if form[0] != "1":
                        self.foreign.add(filed)
            if periods:
                self.facts[tag] = periods

    def forget(self, days: set[int]) -> None:
        """Remove all that these filings reported."""
        for periods in self.facts.values():
            for period, filings in list(periods.items()):
                periods[period] = {day: value for day, value in filings.items() if day not in days}
                if not periods[period]:
                    del periods[period]

    def known(self, tags: Iterable[str], period: Period, day: int) -> dict[str, float]:
        """Each tag's latest value by that day. What was filed before the period ended is a plan, and is passed over."""
        values = {}
        for tag in tags:
            filings = self.facts[tag].get(period)
            if filings and (earlier := [filed for filed in filings if period[1] <= filed <= day]):
                values[tag] = filings[max(earlier)]
        return values

    def tags_of_plans(self) -> list[str]:
        """The tag of each fact that was filed before its period ended."""
        return [
            tag
            for tag, periods in self.facts.items()
            for (_, end), filings in periods.items()
            for day in filings
            if day < end
        ]

    def filed(self, tags: Iterable[str], period: Period, day: int) -> Values:
        """Each tag's value in that day's filing."""
        return {tag: self.facts[tag][period][day] for tag in tags if day in self.facts[tag].get(period, ())}

    def used(self, tags: Iterable[str]) -> list[str]:
        """Those of the tags that the filer has ever used. `known` and `filed` take only such tags."""
        return [tag for tag in tags if tag in self.facts]

    def first_filings(self, tags: Iterable[str]) -> dict[Period, int]:
        first: dict[Period, int] = {}
        for tag in tags:
            for period, filings in self.facts.get(tag, {}).items():
                first[period] = min(*filings, first.get(period, date.max.toordinal()))
        return first

    def by_filing(self, tags: Iterable[str]) -> dict[int, dict[tuple[str, Period], float]]:
        """The values above zero that each filing has."""
        found: dict[int, dict[tuple[str, Period], float]] = defaultdict(dict)
        for tag in tags:
            for period, filings in self.facts.get(tag, {}).items():
                for day, value in filings.items():
                    if value > 0:
                        found[day][tag, period] = value
        return found


def _fits(period: Period, filed: int) -> bool:
    """Whether a filing of that day can speak of this period."""
    start, end = period
    return abs(filed - end) < 366 * _MOST_YEARS_APART and (start is None or _FIRST_DAY <= start <= end)


@lru_cache(1 << 14)
def ordinal(day: str) -> int:
    return date.fromisoformat(day).toordinal()


@lru_cache(256)
def _is_report(form: str | None) -> bool:
    return bool(_REPORTS.fullmatch(form or ""))
