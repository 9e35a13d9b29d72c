"""The first screen: each indicator's latest value, change, standing and reliability, in sentences."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from models.declarations.doubts import CAUTION, WARNING, doubts_in
from models.declarations.proxies import is_proxy
from models.declarations.sections import Reading
from reports.page.content import Run, rows_of
from reports.page.words import break_names, capitalised, percent, period_name, reason_for, signed, words
from reports.text import counted, listed

Trust = Literal["Usable", "Use with care", "Doubtful"]
_LEAST_HISTORY = 8  # periods, for saying where a value stands
_TAIL = 0.2  # a value in this share of its history, at either end, is high or low
_WEAK_SHARE = 0.1  # of a history, beyond which its doubtful values are a reason for care
_UNJUDGED_SHARE = 1 / 3  # and beyond which it cannot say what is high or low
_SPARK = (150, 40)


@dataclass(frozen=True)
class Indicator:
    reading: Reading
    run: Run
    meaning: str
    value: str
    date: datetime.date
    period: str
    level: Literal["high", "usual", "low"] | None
    change: str
    standing: str
    trust: Trust
    reasons: str
    spark: str  # an SVG path through its history
    spark_end: tuple[float, float]


def indicator(reading: Reading, runs: Sequence[Run], today: datetime.date) -> Indicator | None:
    """From the first of an estimator's runs that is of the whole sample, is up to date and reaches the latest date.

    Where no run is all of that, the earlier of these conditions count for more.
    """
    series = [(run, rows) for run in runs if (rows := _known(run, reading)).height]
    if not series:
        return None
    run, rows = max(series, key=lambda pair: (not pair[0].restriction, not pair[0].warning, pair[1]["date"][-1]))
    last, meaning = rows.row(-1, named=True), _meaning(reading, run, rows)
    others = [
        _other_value(reading, other, other_rows)
        for other, other_rows in series
        if other is not run and other_rows["period"][-1] == last["period"] and reading.is_estimated
        if _meaning(reading, other, other_rows) == meaning
    ]
    trust, reasons = _trust(reading, run, rows, today)
    if others:
        named = [*others[:3], "more"] if len(others) > 3 else others
        reasons.append(f"Other specifications give {listed(named)}.")
    level, standing = _standing(reading, rows)
    if _doubts(reading, run, WARNING):
        level = None
    value, change = _number(reading, last[reading.column]), _change(reading, rows)
    period, (spark, end) = period_name(last["period"]), _spark(rows, reading.column)
    return Indicator(
        reading,
        run,
        meaning,
        value,
        last["date"],
        period,
        level,
        change,
        standing,
        trust,
        " ".join(reasons),
        spark,
        end,
    )


def headline(indicators: Sequence[Indicator]) -> str:
    """All of them in a sentence or two."""
    if len(indicators) < 2:
        return ""
    first, last = (
        pick(indicators, key=lambda indicator: (indicator.date, "Q" not in indicator.period)) for pick in (min, max)
    )
    dates = f"are for {last.period}" if first.date == last.date else f"date from {first.period} to {last.period}"
    sentences, judged = [f"The latest values {dates}."], [indicator for indicator in indicators if indicator.level]
    for level in ("high", "low"):
        if names := [indicator.reading.label for indicator in judged if indicator.level == level]:
            subject = listed([name if name.startswith("Fed") else name.lower() for name in names])
            pronoun, verb = ("its", "is") if len(names) == 1 else ("their", "are")
            sentences.append(f"By {pronoun} own history, the {subject} {verb} {level}.")
    counts = {
        "in the usual range": sum(indicator.level == "usual" for indicator in judged),
        "hard to judge": len(indicators) - len(judged),
    }
    if parts := [f"{count} {'is' if count == 1 else 'are'} {what}" for what, count in counts.items() if count]:
        sentences.append(f"Of the {len(indicators)} indicators, {listed(parts)}.")
    return " ".join(sentences)


def _doubts(reading: Reading, run: Run, kind: str) -> list[str]:
    return [signed(doubt) for doubt in doubts_in(run.notes, kind)] if reading.is_estimated else []


def _other_value(reading: Reading, run: Run, rows: pl.DataFrame) -> str:
    doubt = ", doubtful" if rows["status"][-1] != "ok" or _doubts(reading, run, WARNING) else ""
    return f"{_number(reading, rows[reading.column][-1])} ({run.label}{doubt})"


def _meaning(reading: Reading, run: Run, rows: pl.DataFrame) -> str:
    last = {name: words(value) for name, value in rows.row(-1, named=True).items() if isinstance(value, str)}
    return reading.meaning.format_map({**run.settings, **last})


def _period(rows: pl.DataFrame, position: int, name: str | None = None) -> str:
    """An earlier period, with its doubt unless the latest has the same."""
    status: str = rows["status"][position]
    doubt = "" if status in ("ok", rows["status"][-1]) else f" (then {words(status)})"
    return (name or period_name(rows["period"][position])) + doubt


def _known(run: Run, reading: Reading) -> pl.DataFrame:
    rows = rows_of(run, reading).drop_nulls(reading.column).sort("date")
    return rows if "status" in rows.columns and reading.is_estimated else rows.with_columns(status=pl.lit("ok"))


def _number(reading: Reading, value: float, unit: str | None = None) -> str:
    return signed(f"{value * reading.scale:z.{reading.digits}f}{reading.unit if unit is None else unit}")


def _periods(rows: pl.DataFrame) -> str:
    return "quarter" if "Q" in rows["period"][0] else "month"


def _change(reading: Reading, rows: pl.DataFrame) -> str:
    if rows.height < 2:
        return "There is no earlier value to compare with."
    values = rows[reading.column]

    def since(position: int, when: str) -> str:
        move = values[-1] - values[position]
        size = _number(reading, abs(move), " points" if reading.unit else "")
        if not round(abs(move) * reading.scale, reading.digits):
            return f"unchanged from {when}"
        return f"{'up' if move > 0 else 'down'} {'1 point' if size == '1 points' else size} from {when}"

    moves = [since(-2, _period(rows, -2))]
    year_before = rows["period"].index_of(f"{int(rows['period'][-1][:4]) - 1}{rows['period'][-1][4:]}")
    if year_before is not None and year_before != rows.height - 2:
        moves.append(since(year_before, _period(rows, year_before, "a year before")))
    return f"It is {', and '.join(moves)}."


def _standing(reading: Reading, rows: pl.DataFrame) -> tuple[Literal["high", "usual", "low"] | None, str]:
    values = rows[reading.column].to_numpy()
    if rows.height < _LEAST_HISTORY:
        return (
            None,
            f"A history of {counted(rows.height, _periods(rows))} is too short to say whether its level is high.",
        )
    earlier, history = values[:-1], f"earlier {_periods(rows)}s since {rows['period'][0][:4]}"
    same = np.isclose(earlier, values[-1], rtol=1e-9, atol=1e-12)
    below, above = ((side & ~same).mean() for side in (earlier < values[-1], earlier > values[-1]))
    if same.all():
        return None, f"It has had this value in all {history}."
    word, share = ("higher", below) if below >= above else ("lower", above)
    # Rounded down, so that 100% means all.
    text = f"Its level is {word} than in {'all' if share == 1 else f'{int(100 * share + 1e-9)}% of'} {history}"
    text += f", and the same as in {same.mean():.0%}." if same.mean() >= 0.05 else "."
    if above:
        peak = int(values.argmax())
        first = ", first" if (values == values[peak]).sum() > 1 else ""
        text += f" The peak was {_number(reading, values[peak])}{first} in {_period(rows, peak)}."
    if rows["status"][-1] != "ok" or (rows["status"] != "ok").sum() > _UNJUDGED_SHARE * rows.height:
        return None, text
    rank = below + same.mean() / 2
    return "high" if rank >= 1 - _TAIL else "low" if rank <= _TAIL else "usual", text


def _trust(reading: Reading, run: Run, rows: pl.DataFrame, today: datetime.date) -> tuple[Trust, list[str]]:
    last = rows.row(-1, named=True)
    cautions = list(_cautions(reading, run, rows, today))
    facts = []
    if reading.band and None not in (ends := [last[end] for end in reading.band]):
        low, high = (_number(reading, end) for end in ends)
        level = f"{percent(run.settings['confidence'])} " if "confidence" in run.settings else ""
        facts.append(f"Its {level}interval is {low} to {high}.")
    doubts = _doubts(reading, run, WARNING)
    if last["status"] != "ok":
        doubts.insert(0, f"{capitalised(reason_for(last['status']))}.")
    if doubts:
        return "Doubtful", [*doubts, *facts, *cautions]
    if not cautions:
        proxies = sum(map(is_proxy, run.notes)) if reading.is_estimated else 0
        is_checked = "status" in run.read(reading.view).columns
        checks = "Its own checks found no fault." if is_checked else "It is a plain average, with nothing to check."
        facts.append(checks if reading.is_estimated else "It is shown as it was loaded.")
        if proxies:
            facts.append("Its notes name data that stand in for missing ones.")
    return "Use with care" if cautions else "Usable", [*facts, *cautions]


def _cautions(reading: Reading, run: Run, rows: pl.DataFrame, today: datetime.date) -> Iterator[str]:
    last = rows.row(-1, named=True)
    if run.warning:
        yield "It is out of date."
    if not run.simulated and (years := (today - last["date"]).days // 365) > 0:
        yield f"It is over {'a year' if years == 1 else f'{years} years'} old."
    elif later := (rows_of(run, reading)["date"] > last["date"]).sum():
        yield f"There is no estimate for the {counted(later, f'later {_periods(rows)}')}."
    for status in set(run.read(reading.fit)["status"]) - {"ok", last["status"]} if reading.fit else ():
        yield f"{capitalised(reason_for(status))}."
    yield from _doubts(reading, run, CAUTION)
    if reading.is_estimated and run.breaks:
        yield f"Its history crosses {counted(len(run.breaks), 'break')} in the data: {break_names(run.breaks)}."
    if reading.caveat and (caveat := reading.caveat(last, run.notes)):
        yield caveat
    if _WEAK_SHARE * rows.height < (weak := (rows["status"] != "ok").sum()) < rows.height:
        yield f"Of its {rows.height} {_periods(rows)}s, {weak} {'is' if weak == 1 else 'are'} doubtful."


def _spark(rows: pl.DataFrame, column: str) -> tuple[str, tuple[float, float]]:
    """The line breaks at a hole in the series."""

    def scaled(values: Any, size: int) -> Any:
        return 3 + (size - 6) * (
            (values - values.min()) / np.ptp(values) if np.ptp(values) else np.full(len(values), 0.5)
        )

    days = rows["date"].to_numpy().astype(float)
    x, y = scaled(days, _SPARK[0]), scaled(-rows[column].to_numpy(), _SPARK[1])
    starts = np.r_[True, np.diff(days) > (100 if _periods(rows) == "quarter" else 35)]
    path = "".join(f"{'M' if start else 'L'}{a:.1f} {b:.1f}" for start, a, b in zip(starts, x, y, strict=True))
    return path, (round(float(x[-1]), 1), round(float(y[-1]), 1))
