"""Dates in the forms that people write. A column with two readings is refused, never guessed."""

import calendar
import re
from collections import Counter
from datetime import date, datetime, timedelta

import polars as pl

from etl.delivery import FileReading
from etl.fields import Field, Period
from etl.meaning.origins import EPOCHS, origin_of
from etl.meaning.spacing import require_daily
from etl.values.cells import PUBLISHERS_MARKS, BadValue, Lookup, Parsed, as_text, is_missing

_MONTHS_IN = {"day": 0, "month": 1, "quarter": 3, "year": 12}
_MONTH_NAMES = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_ADJECTIVES = {"day": "daily", "month": "monthly", "quarter": "quarterly", "year": "annual"}
_TIME = re.compile(r"(?<=\d)[T :]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?$")
_CLOCK = r"(?:^|[T :])(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d))?[.,\d]*\s*(?:(?<half>[AP])M)?"
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,?\s+")
_TWO_WAY = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"(\d{4,5})([.,]\d+)?")
_YEAR, _GAP = r"(?P<year>\d{4})", r"[-/. ]"
_FORMS = tuple(
    re.compile(form)
    for form in (
        rf"{_YEAR}{_GAP}(?P<month>\d\d?){_GAP}(?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)?(\.0)?",
        rf"{_YEAR}([-/]|[-: ]?M)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/.:_ ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4]){_GAP}?{_YEAR}",
        rf"(?P<quarter>[1-4])Q{_GAP}?{_YEAR}",
        rf"(?P<day>\d\d?)(ST|ND|RD|TH)?{_GAP}*(?P<month>[A-Z]{{3,9}})[-/., ]*(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>[A-Z]{{3,9}}){_GAP}+(?P<day>\d\d?)(ST|ND|RD|TH)?[-/, ]+{_YEAR}",
        rf"(?P<month>[A-Z]{{3,9}})[-/., ]*{_YEAR}",
        rf"{_YEAR}{_GAP}?(?P<month>[A-Z]{{3,9}})({_GAP}?(?P<day>\d\d?))?",
    )
)
_NOT_A_DATE = "is not a date. Write it as 2008-12-31 or 2008Q4, or give its pattern with --date-format."


def period_end(day: date, period: Period) -> date:
    if period == "day":
        return day
    month = -(-day.month // _MONTHS_IN[period]) * _MONTHS_IN[period]
    return date(day.year, month, calendar.monthrange(day.year, month)[1])


class DateReader:
    def __init__(self, field: Field, heading: str, reading: FileReading, implied_epoch: str | None = None) -> None:
        self.field, self.heading, self.reading, self.implied_epoch = field, heading, reading, implied_epoch
        given = reading.options.date_format or ""
        self.pattern = given if "%" in given else None
        self.order = given if given in ("dmy", "mdy") else None
        self.epoch = given if given in EPOCHS else None
        self.lookup, self.days = Lookup(self._read, pl.Date()), Lookup(self._day, pl.Date())
        self.coarser: Counter[Period] = Counter()  # dates that name a longer period than the data's

    @property
    def how(self) -> str:
        order = {"dmy": "day first", "mdy": "month first", None: None}[self.order]
        serial = self.epoch and f"{'Excel' if self.epoch == 'excel' else 'SAS'} day numbers"
        moved = f"moved to the end of the {self.field.period}" if self.field.period not in (None, "day") else None
        if self.field.nearest_month_end:
            moved = "moved to the nearest month end"
        return ", ".join(filter(None, ("dates", self.pattern, order, serial, moved)))

    def __call__(self, cells: pl.Series) -> Parsed:
        text = as_text(cells)
        distinct = text.unique().drop_nulls().sort().to_list()
        if not self.pattern:
            self._settle([_bare(cell) for cell in distinct if cell not in self.lookup.values])
        is_first, parsed = not self.lookup.values, self.lookup(text, distinct)
        for named, count in self.coarser.most_common(1):
            if count > 1 and not any(self.lookup.values.values()):
                raise self.reading.refusal(
                    f'its dates in "{self.heading}" are {_ADJECTIVES[named]}, and these data are by '
                    f"{self.field.period}. Load the {_ADJECTIVES[str(self.field.period)]} file."
                )
        if is_first and self.field.every_day:
            require_daily(parsed.values, self.reading)
        return parsed

    def moments(self, cells: pl.Series, clock: pl.Series | None) -> pl.Series:
        """Numbers that rise with each date as written. Its time of day is in `clock`, or else in the cell."""
        text = as_text(cells)
        time = (text if clock is None else as_text(clock)).str.to_uppercase().str.extract_groups(_CLOCK).struct.unnest()
        hour, minute, second = (time[name].cast(pl.Int64).fill_null(0) for name in ("hour", "minute", "second"))
        hour = hour.zip_with(time["half"].is_null(), hour % 12 + 12 * (time["half"] == "P").cast(pl.Int64))
        seconds = 3600 * hour + 60 * minute + second
        if clock is not None:  # 153000, seconds since midnight and a fraction of the day all rise with the time
            number = as_text(clock).str.strip_chars().cast(pl.Float64, strict=False).fill_nan(None).clip(0, 999_999)
            seconds = number.zip_with(number >= 1, number * 86_400).cast(pl.Int64).fill_null(seconds)
        return 1_000_000 * self.days(text).values.cast(pl.Int64) + seconds

    def _settle(self, cells: list[str]) -> None:
        """Decide, once for the column, what 1/2/2008 and 39813 mean."""
        two_way = [match for cell in cells if (match := _TWO_WAY.fullmatch(cell))]
        if two_way and not self.order:
            self.order = self._order(two_way)
        serials = [int(match[1]) for cell in cells if (match := _SERIAL.fullmatch(cell))]
        serials = [serial for serial in serials if serial > 9999 and not self._is_missing(str(serial))]
        if serials and not self.epoch:
            self.epoch = origin_of(serials, self.field, self.implied_epoch)
            if not self.epoch:
                raise self.reading.refusal(
                    f'{max(serials)} in column "{self.heading}" could count days as Excel does, or as SAS and '
                    "Stata do. Pass --date-format excel or --date-format sas."
                )

    def _order(self, matches: list[re.Match[str]]) -> str | None:
        pairs = [(int(match[1]), int(match[3])) for match in matches]
        day_first = sum(first > 12 >= second for first, second in pairs)
        month_first = sum(second > 12 >= first for first, second in pairs)
        if day_first != month_first:
            return "dmy" if day_first > month_first else "mdy"
        differing = [match[0] for match in matches if int(match[1]) != int(match[3])]
        if not differing:
            return None
        # With one part always 1, the dates are either firsts of months or early days of January.
        firsts = [order for order, part in (("dmy", 0), ("mdy", 1)) if all(pair[part] == 1 for pair in pairs)]
        years = {match[4] for match in matches}
        if firsts and len(set(pairs)) > 1:
            period = self.field.period
            # At an unknown frequency: no daily series holds Januaries alone, or opens on New Year's Day.
            by_month = len(years) > 1 or (firsts == ["mdy"] and (1, 1) in pairs)
            if self.field.name != "date":  # a maturity or the like has no frequency, and may be any day
                by_month = len(years) > 1 and len(set(pairs)) > 2
            if period in ("month", "quarter", "year") or (period is None and by_month):
                return firsts[0]
            if period == "day" and len(years) == 1 and self._fit_january(min(years), [max(pair) for pair in pairs]):
                self.reading.note(f'The dates in "{self.heading}" were read as days of January, not firsts of months.')
                return "dmy" if firsts == ["mdy"] else "mdy"
        raise self.reading.refusal(
            f'"{differing[0]}" in column "{self.heading}" could be day first or month first, and the other '
            "dates do not settle it. Pass --date-format dmy or --date-format mdy."
        )

    def _fit_january(self, digits: str, numbers: list[int]) -> bool:
        """Whether they are weekdays as days of January, and not as the firsts of those months."""
        if not all(1 <= number <= 12 for number in numbers):
            return False
        year = self._year(digits) or 1
        in_january = all(date(year, 1, number).weekday() < 5 for number in numbers)
        as_firsts = not self.field.every_day and all(date(year, number, 1).weekday() < 5 for number in numbers)
        return in_january and not as_firsts

    def _is_missing(self, text: str) -> bool:
        return is_missing(text) or text.upper() in (*PUBLISHERS_MARKS, *self.field.missing_words)

    def _day(self, text: str) -> date | None:
        return None if self._is_missing(text) else period_end(*self._written(text))

    def _written(self, text: str) -> tuple[date, Period]:
        try:
            day, precision = self._by_pattern(text) or self._by_form(_bare(text))
        except (ValueError, OverflowError):
            raise BadValue("is not a date in the calendar. Correct it.") from None
        if not 1800 <= day.year <= 2200:
            raise BadValue("is not a date between 1800 and 2200. Correct it, or pass --date-format.")
        return day, precision

    def _read(self, text: str) -> date | None:
        if self._is_missing(text):
            return None
        (day, precision), period = self._written(text), self.field.period
        if period and _MONTHS_IN[precision] > _MONTHS_IN[period]:
            self.coarser[precision] += 1
            raise BadValue(f"names a {precision}, but these data are by {period}. Give the {period}.")
        if self.field.starts_period and precision != "day":
            return date(day.year, period_end(day, precision).month + 1 - _MONTHS_IN[precision], 1)
        if self.field.nearest_month_end:
            day = period_end(day, precision)
            return period_end(day, "month") if day.day > 15 else day.replace(day=1) - timedelta(1)
        return period_end(day, period if period and not self.field.keeps_day else precision)

    def _by_pattern(self, text: str) -> tuple[date, Period] | None:
        if not self.pattern:
            return None
        try:
            day = datetime.strptime(text, self.pattern).date()
        except (ValueError, re.error):
            if re.fullmatch(r"\d{4}-\d\d-\d\d", text) and not self.pattern.startswith("%Y-"):
                return None
            raise BadValue(f"does not fit --date-format {self.pattern}. Correct one of them.") from None
        if re.search("%[dj]", self.pattern):
            return day, "day"
        return day, "month" if re.search("%[mbB]", self.pattern) else "year"

    def _by_form(self, text: str) -> tuple[date, Period]:
        if match := _TWO_WAY.fullmatch(text):
            day, month = (match[1], match[3]) if self.order == "dmy" else (match[3], match[1])
            if int(month) > 12 >= int(day) and self.order:
                first = "day" if self.order == "dmy" else "month"
                raise BadValue(f"is not {first} first, as the column's other dates are. Use one order.")
            return date(self._year(match[4]), int(month), int(day)), "day"
        if match := _SERIAL.fullmatch(text):
            if self.epoch:
                return EPOCHS[self.epoch] + timedelta(int(match[1])), "day"
            if match[2] in (None, ".0"):
                return date(int(match[1]), 12, 31), "year"
        for form in _FORMS:
            if match := form.fullmatch(text):
                parts = match.groupdict()
                year = self._year(parts["year"])
                if "quarter" in parts:
                    return date(year, 3 * int(parts["quarter"]), 1), "quarter"
                precision: Period = "day" if parts.get("day") else "month"
                return date(year, _month(parts["month"]), int(parts.get("day") or 1)), precision
        raise BadValue(_NOT_A_DATE)

    def _year(self, digits: str) -> int:
        if len(digits) == 4:
            return int(digits)
        if self.field.name.endswith("maturity_date"):
            raise BadValue("has a two-digit year, which could be past or future. Write all four digits.")
        latest = date.today().year + 1
        self.reading.note(f'Two-digit years in "{self.heading}" were read as {latest - 99} to {latest}.')
        return latest - (latest - int(digits)) % 100


def _bare(text: str) -> str:
    """The date without its weekday, time of day or zone."""
    return _WEEKDAY.sub("", _TIME.sub("", text.strip().upper())).strip(" ,")


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTH_NAMES, 1):
        if name.startswith(text):
            return number
    raise BadValue(_NOT_A_DATE)
