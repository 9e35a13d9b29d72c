"""One filer's facts, by tag and period, as each of its filings reported them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from statistics import median_low
from typing import Any

from etl.formats.sec.tags import Values

Period = tuple[int | None, int]  # the ordinals of its first and last day; a balance has no first
_REPORTS = re.compile(r"(10-[KQ]T?|[24]0-F)(/A)?")


class Reported:
    """A filer's values by tag, period and filing. A filing is identified by the day on which it was filed."""

    def __init__(self, taxonomy: Mapping[str, Any], tags: Iterable[str], unit: str) -> None:
        self.facts: dict[str, dict[Period, dict[int, float]]] = {}
        self.foreign: set[int] = set()  # the filings on forms 20-F and 40-F
        for tag in tags:
            periods: dict[Period, dict[int, float]] = defaultdict(dict)
            for fact in taxonomy.get(tag, {}).get("units", {}).get(unit, ()):
                if _is_report(form := fact["form"]) and fact["val"] is not None:
                    period = ordinal(fact["start"]) if "start" in fact else None, ordinal(fact["end"])
                    periods[period].setdefault(ordinal(fact["filed"]), float(fact["val"]))
                    if form[0] != "1":
                        self.foreign.add(ordinal(fact["filed"]))
            if periods:
                self.facts[tag] = periods

    def drop_misscaled(self, tag: str) -> int:
        """Forget each filing that gives a value of this tag about a thousand times off from most. Returns how many."""
        wrong = set()
        for filings in self.facts.get(tag, {}).values():
            if len(values := [value for value in filings.values() if value > 0]) > 2:
                usual = median_low(values)
                if 2 * sum(0.5 < value / usual < 2 for value in values) > len(values):
                    wrong |= {
                        day for day, value in filings.items() if value > 0 and abs(math.log10(value / usual)) > 2.9
                    }
        for periods in self.facts.values() if wrong else ():
            for period, filings in list(periods.items()):
                periods[period] = {day: value for day, value in filings.items() if day not in wrong}
                if not periods[period]:
                    del periods[period]
        return len(wrong)

    def known(self, period: Period, day: int) -> Values:
        """Each tag's latest value by that day."""

        def value(tag: str) -> float | None:
            filings = self.facts[tag].get(period) if tag in self.facts else None
            return filings.get(max((filed for filed in filings if filed <= day), default=0)) if filings else None

        return value

    def filed(self, period: Period, day: int) -> Values:
        """Each tag's value in that day's filing."""
        return lambda tag: self.facts.get(tag, {}).get(period, {}).get(day)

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


@lru_cache(1 << 14)
def ordinal(day: str) -> int:
    return date.fromisoformat(day).toordinal()


@lru_cache(256)
def _is_report(form: str | None) -> bool:
    return bool(_REPORTS.fullmatch(form or ""))
