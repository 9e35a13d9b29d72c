"""Why a file has several rows for one key: the columns, unread, that tell those rows apart."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from etl.datasets import FIRM_ATTRIBUTES
from etl.delivery import LINE, FileReading
from etl.fields import Dataset

_MOST_VALUES, _MOST_COLUMNS = 12, 8


class Choice(NamedTuple):
    """A value for --where, and the share of the file's keys that have a row with it."""

    column: str
    value: str
    share: float


class RepeatCounts(NamedTuple):
    """The delivery's rows, its distinct keys, and the rows that share a key with a different row."""

    rows: int
    keys: int
    clashing: int


@dataclass(frozen=True)
class Differences:
    """What tells apart the rows that share a key, from which a refusal makes its advice."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # their values, the commonest first
    others: Sequence[str] = ()  # further columns of a few words, which vary between keys
    are_finer: bool = False  # the rows have different days within one period
    are_ratings: bool = False
    choice: Choice | None = None  # None if every --where on those columns would leave out most keys
    lack_dates: bool = False  # they are attributes that were read without dates

    def __str__(self) -> str:
        return ", ".join(
            f"{name} ({', '.join(values[:4])}{', ...' if len(values) > 4 else ''})"
            for name, values in self.columns.items()
        )

    def remedy(self, dataset: Dataset, counts: RepeatCounts) -> str:
        """Advice that says what each option would leave out, and offers none that loses most of the keys."""
        parts, kept = [], f"{counts.keys:,} of the {counts.rows:,} rows"
        if self.are_finer:
            parts.append(
                f"The file's rows are finer than {dataset.field('date').period or 'period'}s. Pass --keep last for "
                f"the latest row of each, or --keep first. Either keeps {kept}."
            )
        if self.columns:
            parts.append(f"Rows with one key differ in {self}.")
        if self.lack_dates:
            parts.append("If the rows are of different dates, name that column with --map date=COLUMN.")
        if self.choice:
            flag = f"--where {shlex.quote(f'{self.choice.column}={self.choice.value}')}"
            loss = f", which about {1 - self.choice.share:.0%} of the keys lack" if self.choice.share < 0.995 else ""
            parts.append(f"Choose among them with, for example, {flag}{loss}.")
            if self.others:
                parts.append(f"The file also has several values of {', '.join(self.others)}.")
        are_few = 2 * counts.clashing <= counts.rows
        if not self.are_finer and (not self.choice or (are_few and self.choice.share < 1)):
            parts.append(f"Correct the file, or pass --keep last or --keep first, which keeps {kept}.")
            if are_few:
                parts.append(f"Or pass --skip-bad to set the {counts.clashing:,} clashing rows aside.")
            else:
                parts.append("Most rows clash, so check first that the right columns make up the key.")
        if self.are_ratings and dataset.name != "ratings":
            parts.append("Load rating events as ratings, which keeps each agency's and carries them forward.")
        return " ".join(parts)


def differences(
    reading: FileReading, dataset: Dataset, groups: Sequence[Sequence[int]], sampled: Sequence[Sequence[int]]
) -> Differences:
    """Find the unread columns in which rows of one key differ.

    Each of `groups` has the lines of a repeated key, and each of `sampled` those of a key drawn from the whole file.
    """
    if not reading.look_up:
        return Differences()
    lines, sampled_lines = _by_key(groups), _by_key(sampled)
    sample = reading.look_up([*lines[LINE], *sampled_lines[LINE]])
    sample = sample.with_columns(sample[name].str.strip_chars().fill_null("") for name in sample.columns[1:])
    rows = lines.join(sample, on=LINE, maintain_order="left")

    def differs(name: str) -> bool:
        return rows.select("_key", value=rows[name]).n_unique() > rows["_key"].n_unique()

    def is_label(name: str) -> bool:
        return sample[name].n_unique() <= _MOST_VALUES and sample[name].str.contains(r"^\p{L}").any()

    read = {heading for name, (heading, _) in reading.columns.items() if name in dataset.names}
    unread = [name for name in sample.columns[1:] if name not in read]
    # A column of decimals is just another measure. It differs between any two rows, and is nothing to choose by.
    telling = [name for name in unread if differs(name) and not rows[name].str.contains(r"^-?\d*[.,]\d*[1-9]").any()]
    telling.sort(key=lambda name: not rows[name].str.contains(r"\p{L}").any())
    dates = reading.columns.get("date", ("", ""))[0]
    are_finer = dates in rows.columns and differs(dates)
    values = {
        name: rows[name].value_counts(sort=True).to_series().to_list()
        for name in telling[:_MOST_COLUMNS]
        if not are_finer or is_label(name)
    }
    columns = {name: [reading.redact(value)[:30] for value in found] for name, found in values.items()}
    others = [name for name in unread if name not in telling and sample[name].n_unique() > 1 and is_label(name)]
    are_ratings = "rating" in reading.columns and not reading.columns.keys() & {"spread", "price", "yield", "edf"}
    choice = _widest_choice(values, sampled_lines.join(sample, on=LINE), reading)
    lack_dates = dataset is FIRM_ATTRIBUTES and not dates
    return Differences(columns, others[:_MOST_COLUMNS], are_finer, are_ratings, choice, lack_dates)


def _by_key(groups: Sequence[Sequence[int]]) -> pl.DataFrame:
    return pl.DataFrame({LINE: groups}, {LINE: pl.List(pl.Int64)}).with_row_index("_key").explode(LINE)


def _widest_choice(values: Mapping[str, Sequence[str]], rows: pl.DataFrame, reading: FileReading) -> Choice | None:
    """Of these columns' values, the one that most keys have, if more than half of them do."""
    keys = rows["_key"].n_unique()
    choices = [
        Choice(column, reading.redact(value), rows["_key"].filter(rows[column] == value).n_unique() / keys)
        for column, found in values.items()
        for value in found[:_MOST_VALUES]
        if value
    ]
    return max((choice for choice in choices if choice.share > 0.5), key=lambda choice: choice.share, default=None)
