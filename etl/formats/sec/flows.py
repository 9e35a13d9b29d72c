"""A quarter's flow: as it was reported, or else the year so far less the year up to the quarter before."""

from collections import defaultdict
from collections.abc import Iterator

from etl.formats.sec.reported import Period, Reported
from etl.formats.sec.tags import Found, Rule

QUARTER = range(70, 126)  # days; some retailers have quarters of 12 and of 16 or 17 weeks
_YEAR = range(350, 381)
_SLACK = 7  # days by which two filings may differ on when a year began
_RECAST = 0.05


class Flow:
    """One filer's values of one flow, such as sales. Days are ordinals, and `day` is that of a filing."""

    def __init__(self, reported: Reported, rule: Rule) -> None:
        self.reported, self.rule = reported, rule
        self.first_filed = reported.first_filings(rule.tags)
        self.starts: dict[int, list[int]] = defaultdict(list)
        for start, end in sorted(period for period in self.first_filed if period[0] is not None):
            self.starts[end].append(start or 0)

    def year(self, end: int, day: int) -> Found | None:
        return self._stated(end, day, _YEAR)

    def quarter(self, end: int, day: int) -> tuple[Found | None, tuple[Period, Period] | None]:
        """The quarter's flow as known on `day`; and the two periods of which it is the difference, if it is one."""
        stated = self._stated(end, day, QUARTER)
        # Some annual reports put the year's figure under the dates of its last quarter.
        if stated and not (stated.value and stated == self.year(end, day)):
            return stated, None
        for whole, before in self._pairs(end):
            if total := self.rule(self.reported.known(whole, day)):
                if not (earlier := self._alike(total, before, day)):
                    continue
                other = "" if earlier.formula == total.formula else f" (earlier: {earlier.formula})"
                return Found(total.value - earlier.value, total.formula + other), (whole, before)
        return stated, None

    def is_recast(self, periods: tuple[Period, Period]) -> bool:
        """Whether the two are on different bases: their filings changed last year's figures by different shares."""
        whole, before = map(self._restatement, periods)
        return whole is not None and before is not None and abs(whole - before) > _RECAST

    def _stated(self, end: int, day: int, days: range) -> Found | None:
        starts = (start for start in self.starts.get(end, ()) if end - start in days)
        return next(filter(None, (self.rule(self.reported.known((start, end), day)) for start in starts)), None)

    def _pairs(self, end: int) -> Iterator[tuple[Period, Period]]:
        if starts := [start for start in self.starts.get(end, ()) if QUARTER.stop <= end - start < _YEAR.stop]:
            for earlier in (end - days for days in QUARTER if end - days in self.starts):
                for start in starts:
                    near = (other for other in self.starts[earlier] if abs(other - start) <= _SLACK)
                    yield from (((start, end), (earlier_start, earlier)) for earlier_start in near)

    def _alike(self, total: Found, period: Period, day: int) -> Found | None:
        """The item for an earlier period, under the same tags as `total` if the filer used them then."""
        values, tags = self.reported.known(period, day), total.formula.split()
        return self.rule(lambda tag: values(tag) if tag in tags else None) or self.rule(values)

    def _restatement(self, period: Period) -> float | None:
        """The same period of the year before in this one's filing, over what was first filed for it."""
        start, end = period
        for last_end in (end - days for days in _YEAR):
            for last_start in self.starts.get(last_end, ()):
                if abs((last_end - last_start) - (end - (start or 0))) <= 2 * _SLACK:
                    last = last_start, last_end
                    now = self.rule(self.reported.filed(last, self.first_filed[period]))
                    then = self.rule(self.reported.filed(last, self.first_filed[last]))
                    if now and then and then.value > 0:
                        return now.value / then.value
        return None
