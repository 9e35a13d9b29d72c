"""Why a file has several rows for one key: the columns, unread, that tell those rows apart."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from etl.delivery import LINE, FileReading
from etl.fields import Dataset

_MOST_VALUES, _MOST_COLUMNS = 12, 8


@dataclass(frozen=True)
class Differences:
    """What tells apart the rows that share a key, from which a refusal makes its advice."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # their values, the commonest first
    others: Sequence[str] = ()  # further columns of a few words, which vary between keys
    are_finer: bool = False  # the rows have different days within one period
    are_ratings: bool = False

    def __str__(self) -> str:
        return ", ".join(
            f"{name} ({', '.join(values[:4])}{', ...' if len(values) > 4 else ''})"
            for name, values in self.columns.items()
        )

    def remedy(self, dataset: Dataset) -> str:
        parts = []
        if self.are_finer:
            parts.append(
                f"The file's rows are finer than {dataset.field('date').period or 'period'}s. Pass --keep last for "
                "the latest row of each, or --keep first."
            )
        if self.columns:
            name, values = next(iter(self.columns.items()))
            choice = shlex.quote(f"{name}={values[0]}")
            parts.append(f"Rows with one key differ in {self}. Choose among them with, for example, --where {choice}.")
            if self.others:
                parts.append(f"The file also has several values of {', '.join(self.others)}.")
        if self.are_ratings and dataset.name != "ratings":
            parts.append("Load rating events as ratings, which keeps each agency's and carries them forward.")
        return (
            " ".join(parts)
            or "Keep one of them, choose with --keep first or last, or pass --skip-bad to set both aside."
        )


def differences(reading: FileReading, dataset: Dataset, groups: Sequence[Sequence[int]]) -> Differences:
    """Find the unread columns in which rows of one key differ. Each of `groups` has the lines of a repeated key."""
    if not reading.look_up:
        return Differences()
    lines = pl.DataFrame({LINE: groups}, {LINE: pl.List(pl.Int64)}).with_row_index("_key").explode(LINE)
    sample = reading.look_up(lines[LINE].to_list())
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
    columns = {
        name: [reading.redact(value)[:30] for value in rows[name].value_counts(sort=True).to_series()]
        for name in telling[:_MOST_COLUMNS]
        if not are_finer or is_label(name)
    }
    others = [name for name in unread if name not in telling and sample[name].n_unique() > 1 and is_label(name)]
    are_ratings = "rating" in reading.columns and not reading.columns.keys() & {"spread", "price", "yield", "edf"}
    return Differences(columns, others[:_MOST_COLUMNS], are_finer, are_ratings)
