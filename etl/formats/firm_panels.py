"""Firms' months and quarters in their own columns. A vendor's EDF over several years may be a cumulative one."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.delivery import FileReading
from etl.fields import Field, rate
from etl.formats.ratings import note_if_events
from etl.locating import NOT_READ
from etl.reading import read_file

# These two are read, and stored as term_edf.
_CUMULATIVE = (
    rate("cumulative_edf", "Probability of default within edf_years", low=0, high=1, typical=(1e-5, 0.6)),
    Field("edf_years", "real", "The years that cumulative_edf covers", low=0, high=100),
)


def read_firm_quarters(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, [*FIRM_QUARTERS.columns, *_CUMULATIVE], FIRM_QUARTERS.key, reading):
        yield _with_yearly_rate(rows, reading)
    _point_to_attributes(reading)


def read_firm_months(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, [*FIRM_MONTHS.columns, *_CUMULATIVE], FIRM_MONTHS.key, reading):
        note_if_events(rows, "firm_id", reading)
        yield _with_yearly_rate(rows, reading)
    _point_to_attributes(reading)


def _point_to_attributes(reading: FileReading) -> None:
    if any(note.startswith(NOT_READ) for note in reading.notes):
        reading.note("To choose or divide a sample by such a column, load the file as firm_attributes too.")


def _with_yearly_rate(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Turn a cumulative probability P over T years into term_edf, which is 1 − (1 − P)^(1/T).

    T is never taken from spread_years, since a vendor's horizon is fixed whatever the maturity of a firm's bonds.
    """
    if "cumulative_edf" not in rows.columns:
        if "edf_years" in {*reading.options.map, *reading.options.constant}:
            raise reading.refusal(
                "edf_years goes with cumulative_edf, and term_edf is already a rate per year. Name a cumulative "
                "column with --map cumulative_edf=COLUMN, or leave edf_years out."
            )
        return rows
    heading = reading.columns["cumulative_edf"][0]
    if "term_edf" in rows.columns:
        if "cumulative_edf" in reading.options.map:
            raise reading.refusal(f'it gives both term_edf and, in "{heading}", cumulative_edf. Load one of them.')
        reading.note(f'"{heading}" is not used, since the file has term_edf.')
        return rows
    cumulative = pl.col("cumulative_edf")
    years = pl.col("edf_years").fill_null(0) if "edf_years" in rows.columns else pl.lit(0.0)
    if rows.select((cumulative.is_not_null() & (years == 0)).any()).item():
        raise reading.refusal(
            f'"{heading}" is a cumulative probability, and some rows do not say over how many years. Pass, for '
            "example, --constant edf_years=5, or name a column with --map edf_years=COLUMN."
        )
    reading.note(f'"{heading}" is cumulative, and is stored as a rate per year in term_edf.')
    return rows.with_columns(term_edf=1 - (1 - cumulative) ** (1 / years))
