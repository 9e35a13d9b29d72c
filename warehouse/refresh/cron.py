"""A cron expression, as an APScheduler trigger, a systemd timer or a crontab line."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from models.execution.errors import InputError

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIELDS = (
    ("minute", 0, 59, ()),
    ("hour", 0, 23, ()),
    ("day", 1, 31, ()),
    ("month", 1, 12, _MONTHS),
    ("weekday", 0, 7, _WEEKDAYS),
)
_SHORTHANDS = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}


@dataclass(frozen=True)
class Cron:
    """It has cron's meaning. APScheduler's own parser counts weekdays from Monday, and needs day and weekday both."""

    expression: str
    zone: ZoneInfo
    # Minutes, hours, days, months and weekdays, as text lists or "*". A time matches if any alternative does.
    alternatives: tuple[tuple[str, ...], ...]

    @classmethod
    def parse(cls, expression: str, timezone: str) -> "Cron":
        parts = _SHORTHANDS.get(expression.strip(), expression).lower().split()
        if len(parts) != len(_FIELDS):
            raise InputError(f'"{expression}" is not a cron expression. Give five fields, such as "30 5 * * 1-5".')
        try:
            zone = ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'Unknown time zone "{timezone}". Give one such as UTC or Europe/Berlin.') from None
        minute, hour, day, month, weekday = (_expand(part, *field) for part, field in zip(parts, _FIELDS, strict=True))
        either = not parts[2].startswith("*") and not parts[4].startswith("*")
        days = [(day, "*"), ("*", weekday)] if either else [(day, weekday)]
        return cls(" ".join(parts), zone, tuple((minute, hour, dates, month, names) for dates, names in days))

    def trigger(self) -> Any:
        from apscheduler.triggers.combining import OrTrigger
        from apscheduler.triggers.cron import CronTrigger

        from warehouse.refresh.clock_changes import OncePerClockTime

        # As in cron, a minute or hour that starts with * follows the clock through a change.
        has_set_times = not any(part.startswith("*") for part in self.expression.split()[:2])
        names, zone = ("minute", "hour", "day", "month", "day_of_week"), UTC if has_set_times else self.zone
        times = OrTrigger(
            [CronTrigger(**dict(zip(names, fields, strict=True)), timezone=zone) for fields in self.alternatives]
        )
        return OncePerClockTime(times, self.zone) if has_set_times else times

    def crontab(self, command: Sequence[str]) -> str:
        # cron turns a bare % into a line break. Outside the quotes the shell drops the backslash that guards it.
        words = ["\\%".join(shlex.quote(part) for part in word.split("%")) for word in _one_line(command)]
        return (
            "# Some crons ignore CRON_TZ and use the machine's zone.\n"
            f"CRON_TZ={self.zone.key}\n{self.expression} {' '.join(words)}\n"
        )

    def systemd(self, command: Sequence[str]) -> str:
        escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$"})
        start = " ".join(f'"{word.translate(escapes)}"' for word in _one_line(command))
        times = "".join(
            f"OnCalendar={'' if weekday == '*' else weekday.title() + ' '}"
            f"*-{month}-{day} {hour}:{minute}:00 {self.zone.key}\n"
            for minute, hour, day, month, weekday in self.alternatives
        )
        return (
            "# ~/.config/systemd/user/frictions-refresh.service\n"
            f"[Unit]\nDescription=Refresh a Frictions warehouse\n\n[Service]\nType=oneshot\nExecStart={start}\n"
            "# For credentials: EnvironmentFile=%h/.config/frictions.env\n\n"
            "# ~/.config/systemd/user/frictions-refresh.timer\n"
            f"[Unit]\nDescription=Refresh a Frictions warehouse on a timetable\n\n[Timer]\n{times}Persistent=true\n\n"
            "[Install]\nWantedBy=timers.target\n"
        )


def _expand(text: str, name: str, low: int, high: int, names: Sequence[str]) -> str:
    if text == "*":
        return text
    values: set[int] = set()
    for item in text.split(","):
        numbered = re.sub("[a-z]{3}", lambda word: str(names.index(word[0]) + low) if word[0] in names else "?", item)
        match = re.fullmatch(r"(?:\*|(\d+)(?:-(\d+))?)(?:/([1-9]\d*))?", numbered)
        first, last = (
            (-1, -1)
            if not match
            else (int(match[1] or low), int(match[2] or (high if match[3] or not match[1] else match[1])))
        )
        if not match or not low <= first <= last <= high:
            raise InputError(
                f'"{item}" is not a cron {name}. Use {low} to {high}, a range, a list or a step such as */2.'
            )
        values |= set(range(first, last + 1, int(match[3] or 1)))
    if name == "weekday":
        return ",".join(dict.fromkeys(_WEEKDAYS[value % 7] for value in sorted(values)))
    return ",".join(f"{value:02}" for value in sorted(values))


def _one_line(command: Sequence[str]) -> Sequence[str]:
    if not all(word.isprintable() and "\\%" not in word for word in command):
        raise InputError("The command has a character that a timetable cannot hold. Use a plainer folder name.")
    return command
