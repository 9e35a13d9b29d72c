"""Find the splits that a file of prices shows, and adjust its closes for those that they do not yet reflect.

A split's ratio is the number of new shares for each old one, so a close that is not adjusted falls by that ratio.
A fall alone proves nothing, since it may be a crash. Nor does a fall that the adjusted close lacks, since it may be a
payout or a spin-off. So a split needs a column of splits, and only a reverse split can be inferred without one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import exp, log

import numpy as np
import polars as pl

from etl.datasets import PRICE_DAYS
from etl.delivery import FileReading
from etl.files.table import plain_name
from etl.formats.quotes.notes import note_cases

# All of these are logs of ratios.
_LEAST_STEP = log(1.08)  # between the close and the adjusted close; a smaller one is an ordinary dividend
_CLEAR = log(1.2)  # a smaller split cannot be told from a day's ordinary move
_SAME_RATIO = 0.015  # rounding, or a dividend on the same day, blurs a ratio by this much
_FRACTIONS = (5 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2)  # the usual ratios that are not whole numbers
# The adjusted close as Yahoo and its clients head it. The close beside it is already adjusted for splits.
_YAHOOS_ADJUSTED = ("adj_close", "adjclose", "adjusted")


@dataclass(frozen=True)
class _Day:
    """A day on which there may have been a split."""

    ticker: str
    date: date
    stated: float | None  # the ratio in the file's column of splits
    move: float  # the log change of the close since the row before
    step: float | None  # the log change of the adjusted close, less that of the close
    dividend: float  # the day's dividend, over the close before

    @property
    def name(self) -> str:
        return f"{self.ticker} on {self.date}"


@dataclass(frozen=True)
class _Split:
    day: _Day
    ratio: float
    jumps_in: tuple[str, ...] = ()  # the columns that are not adjusted for it


def with_splits_applied(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Put each ticker's closes on the basis of its last day, if they are not.

    The rows are in order of ticker and date, and may have the columns adj_close, split and dividend. The result has a
    column `split` only if closes were changed, with the ratio of each split for which they were.
    """
    if "split" in rows.columns:
        rows = rows.with_columns(split=_ratios(rows, reading))
    if not _may_have_split(rows):
        return rows.drop("split", strict=False)
    is_yahoos = plain_name(reading.columns.get("adj_close", ("",))[0]) in _YAHOOS_ADJUSTED
    may_hide_splits = "split" not in rows.columns and not is_yahoos
    splits, payouts = list[_Split](), list[str]()
    for day in _candidates(rows):
        if day.stated:
            splits.append(_stated_split(day, day.stated, has_yahoos_splits(reading)))
        elif "split" in reading.options.constant or not (jump := _unexplained_jump(day)):
            continue
        elif jump < 1 and (_usual_ratio(jump) or log(jump) < -_CLEAR):  # No payout raises a close.
            splits.append(_Split(day, _usual_ratio(jump) or jump, ("close",)))
        elif may_hide_splits and (ratio := _usual_ratio(jump)):
            raise reading.refusal(
                f"the close of {day.name} falls against the adjusted close as in a split of {_in_words(ratio)}, but a "
                "payout or a spin-off would look the same. Give the ratio of each split on its day in a column Split, "
                "or pass --constant split=1 if there was none."
            )
        else:
            payouts.append(day.name)
    splits = _not_yet_applied(splits)
    note_cases(
        reading,
        "Where the close jumps against the adjusted close and no split is stated, that was taken as a payout or a "
        "spin-off. If it was a split, earlier market equity is wrong: give its ratio on that day in a column Split.",
        payouts,
    )
    note_cases(
        reading,
        "Closes that were not adjusted for a split were put on the basis after it. If there was none, pass "
        "--constant split=1.",
        [f"{split.day.name} ({_in_words(split.ratio)})" for split in splits],
    )
    rows = rows.drop("split", strict=False)
    return _adjusted(rows, splits) if splits else rows


def has_yahoos_splits(reading: FileReading) -> bool:
    """Whether the column of splits is yfinance's, beside which the close is already adjusted."""
    return plain_name(reading.columns.get("split", ("",))[0]) == "stock_splits"


def _ratios(rows: pl.DataFrame, reading: FileReading) -> pl.Series:
    """Read ratios that are written as 2, 2:1, 2/1 or 2-for-1. Vendors write 0 or 1 on a day without a split."""
    number = r"(\d*[.,]?\d+(?:e-?\d+)?)"
    parts = rows["split"].str.to_lowercase().str.extract_groups(rf"^{number}(?:\s*(?:[:/]|-?\s*for\s*-?)\s*{number})?$")
    new, old = (part.str.replace(",", ".", literal=True).cast(pl.Float64) for part in parts.struct.unnest())
    ratios = new / old.fill_null(1)
    unreadable = rows.filter(rows["split"].is_not_null() & ~ratios.is_finite().fill_null(False))
    for ticker, day, text in unreadable.select("ticker", "date", "split").head(1).rows():
        raise reading.refusal(
            f'"{text}" in column "{reading.columns["split"][0]}", for {ticker} on {day}, is not the ratio of a split. '
            "Write it as 2 or 2:1, or leave it empty."
        )
    return ratios.replace([0.0, 1.0], None)


def _may_have_split(rows: pl.DataFrame) -> bool:
    """A quick test, which most files fail."""
    if "split" in rows.columns and rows["split"].count():
        return True
    if "adj_close" not in rows.columns:
        return False
    ratios = rows["adj_close"].to_numpy() / rows["close"].to_numpy()
    return bool((np.abs(np.diff(np.log(ratios[ratios > 0]))) > _LEAST_STEP).any())


def _candidates(rows: pl.DataFrame) -> list[_Day]:
    absent = [name for name in ("adj_close", "split", "dividend") if name not in rows.columns]
    days = rows.unique(PRICE_DAYS.key, keep="last", maintain_order=True)
    days = days.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    close = pl.col("close")
    gap = pl.when(pl.col("adj_close") > 0).then((pl.col("adj_close") / close).log())
    days = days.select(
        *PRICE_DAYS.key,
        stated="split",
        move=close.log().diff().over("ticker").fill_null(0),
        step=(gap - gap.forward_fill().shift()).over("ticker"),
        dividend=(pl.col("dividend") / close.shift()).over("ticker").fill_null(0),
    )
    days = days.filter(pl.col("stated").is_not_null() | (pl.col("step").abs() > _LEAST_STEP))
    return [_Day(**day) for day in days.iter_rows(named=True)]


def _stated_split(day: _Day, ratio: float, is_yahoos: bool) -> _Split:
    """A split that the file states, with the columns that still jump by it."""
    # Some vendors state the factor of the price, which is the inverse of the ratio.
    if day.step is not None and abs(day.step) > abs(log(ratio)) / 2:
        nearest = min((ratio, 1 / ratio), key=lambda each: abs(log(each) - (day.step or 0)))
        if abs(log(nearest) - day.step) < abs(log(ratio)) / 2 and (abs(log(ratio)) > _CLEAR or not is_yahoos):
            return _Split(day, nearest, ("close",))
    columns = ("close", "adj_close")
    if abs(log(ratio)) < _CLEAR:
        # The day's move says nothing, so the vendor's habit decides: only Yahoo's close is adjusted.
        return _Split(day, ratio, () if is_yahoos or day.step is not None else columns)
    # Yahoo's close is all but always adjusted, so it must move by nearly the whole ratio to count as a jump.
    if _falls_by(day, ratio, within=0.25 if is_yahoos else 0.5):
        return _Split(day, ratio, columns)
    if not is_yahoos and _falls_by(day, 1 / ratio, within=0.25):
        return _Split(day, 1 / ratio, columns)
    return _Split(day, ratio)


def _falls_by(day: _Day, ratio: float, within: float) -> bool:
    """Whether the close moves as a split would move it, to within this share of the split's size."""
    return abs(day.move + log(ratio)) < within * abs(log(ratio))


def _not_yet_applied(splits: Sequence[_Split]) -> list[_Split]:
    """The splits by which the close jumps. One that is adjusted for all its clear splits is so for small ones too."""
    clear = [split for split in splits if abs(log(split.ratio)) >= _CLEAR and split.day.move]
    adjusted = {split.day.ticker for split in clear} - {split.day.ticker for split in clear if split.jumps_in}
    return [split for split in splits if split.jumps_in and split.day.ticker not in adjusted]


def _adjusted_is_calmer(day: _Day) -> bool:
    """Whether the jump is in the close. One in the adjusted close alone comes from rounding or an error."""
    return day.step is not None and abs(day.move + day.step) < abs(day.move)


def _unexplained_jump(day: _Day) -> float | None:
    """The ratio by which the close falls against the adjusted close, unless the day's dividend explains that."""
    if day.step is None or not _adjusted_is_calmer(day) or day.dividend > (1 - exp(-abs(day.step))) / 2:
        return None
    return exp(day.step) / (1 + max(day.dividend, 0) / exp(day.move))


def _usual_ratio(jump: float) -> float | None:
    """The ratio of the split or reverse split that this jump looks like, if any."""
    size = max(jump, 1 / jump)
    nearest = min((max(round(size), 2), *_FRACTIONS), key=lambda ratio: abs(ratio - size))
    if abs(log(nearest / size)) >= _SAME_RATIO:
        return None
    return nearest if jump > 1 else 1 / nearest


def _in_words(ratio: float) -> str:
    return f"{ratio:.4g} for 1" if ratio > 1 else f"1 for {1 / ratio:.4g}"


def _adjusted(rows: pl.DataFrame, splits: Sequence[_Split]) -> pl.DataFrame:
    """Divide each close by the ratios of the later splits by which it jumps."""
    columns = [name for name in ("close", "adj_close") if name in rows.columns]
    found = pl.DataFrame(
        {
            "ticker": [split.day.ticker for split in splits],
            "date": [split.day.date for split in splits],
            "split": [float(split.ratio) for split in splits],
        }
    )
    for name in columns:
        jumps = found.filter(pl.Series([name in split.jumps_in for split in splits]))
        later = jumps.select(*PRICE_DAYS.key, later=pl.col("split").cum_prod(reverse=True).over("ticker"))
        rows = rows.join_asof(
            later, on="date", by="ticker", strategy="forward", allow_exact_matches=False, check_sortedness=False
        )
        rows = rows.with_columns(pl.col(name) / pl.col("later").fill_null(1)).drop("later")
    return rows.join(found, PRICE_DAYS.key, "left", maintain_order="left")
