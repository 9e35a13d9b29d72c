"""Formats that store typed columns: Parquet, Stata and SAS."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from etl.delivery import FileReading
from etl.files.table import BATCH_ROWS, MAX_UNPACKED_BYTES, FileTable, check_unpacked, check_width, numbered

# Stata counts these periods from 1960: how many a year holds, and how one is written.
_STATA_PERIODS = {"%tq": (4, "{}Q{}"), "%tm": (12, "{}M{}"), "%q": (4, "{}Q{}"), "%m": (12, "{}M{}")}
# It counts these this many times a day. pyreadstat converts only the plainest of the formats with these prefixes.
_STATA_TICKS = {"%td": 1, "%d": 1, "%tc": 86_400_000, "%tC": 86_400_000}
_DAYS_BEFORE_1970 = 3653


def parquet_table(path: Path, reading: FileReading) -> FileTable:
    damaged = "it is a damaged or incomplete Parquet file. Export or copy it again."
    try:
        with parquet.ParquetFile(path) as file:
            header, metadata = file.schema_arrow.names, file.metadata
    except (pa.ArrowException, OSError):
        raise reading.refusal(damaged) from None
    check_width(len(header), reading)
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    check_unpacked(unpacked, MAX_UNPACKED_BYTES, reading)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        done, names = 0, [header[position] for position in positions]
        try:
            with parquet.ParquetFile(path) as file:
                for batch in file.iter_batches(BATCH_ROWS, columns=names):
                    yield typed_batch(pl.DataFrame(batch).select(names), positions, done + 1, reading)
                    done += batch.num_rows
                    reading.on_progress(done / metadata.num_rows)
        except (pa.ArrowException, OSError):
            raise reading.refusal(damaged) from None

    return FileTable(header, batches)


def statistical_table(path: Path, kind: str, reading: FileReading) -> FileTable:
    """The table of a Stata or SAS file. `kind` is dta, sas7bdat or xport."""
    import pyreadstat

    def read(**options: Any) -> tuple[pl.DataFrame, Any]:
        try:
            frame, metadata = getattr(pyreadstat, f"read_{kind}")(
                path, output_format="polars", encoding=reading.options.encoding, **options
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise reading.refusal(
                f"it cannot be read as a {'Stata' if kind == 'dta' else 'SAS'} file ({error}). Copy it again, or "
                "name its text's encoding with --encoding."
            ) from None
        return frame, metadata

    # A transport file states no length, but it is made of whole 80-byte records.
    if kind == "xport" and path.stat().st_size % 80:
        raise reading.refusal("it is a truncated SAS transport file. Copy it again.")
    _, metadata = read(metadataonly=True)
    header = list(metadata.column_names)
    check_width(len(header), reading)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        # Each call skips over the rows before it, so these batches are larger than others.
        done, size, names = 0, 4 * BATCH_ROWS, [header[position] for position in positions]
        while (frame := read(usecols=names, row_offset=done, row_limit=size)[0]).height:
            columns = [_as_displayed(frame[name], metadata) for name in names]
            yield typed_batch(pl.DataFrame(columns), positions, done + 1, reading)
            done += frame.height
            reading.on_progress(done / (metadata.number_rows or done + 1))
            if frame.height < size:
                return

    return FileTable(header, batches, epoch="sas")


def _as_displayed(column: pl.Series, metadata: Any) -> pl.Series:
    """A column as its program shows it: labels for codes, and periods for their numbers."""
    form = (metadata.original_variable_types.get(column.name) or "").replace("%-", "%")
    form = form[: 3 if form.startswith("%t") else 2]
    if form in _STATA_TICKS and column.dtype.is_numeric():
        return (
            (column.cast(pl.Float64) // _STATA_TICKS[form] - _DAYS_BEFORE_1970)
            .cast(pl.Int32, strict=False)
            .cast(pl.Date)
        )
    if form in ("%tw", "%th"):  # Weeks and half-years become text, so that they are not taken for days.
        return (form + " " + column.cast(pl.String)).alias(column.name)
    if form in _STATA_PERIODS:
        count, pattern = _STATA_PERIODS[form]
        number = pl.lit(column).cast(pl.Int64)
        return pl.select(pl.format(pattern, 1960 + number // count, number % count + 1).alias(column.name)).to_series()
    if metadata.readstat_variable_types.get(column.name) == "float":
        column = column.cast(pl.Float32)
    if labels := metadata.variable_value_labels.get(column.name):
        codes = {str(code).removesuffix(".0"): label for code, label in labels.items()}
        return column.cast(pl.String).str.strip_suffix(".0").replace(codes)
    return column


def typed_batch(frame: pl.DataFrame, positions: Sequence[int], first: int, reading: FileReading) -> pl.DataFrame:
    cells = (_cells(column, reading).alias(str(i)) for column, i in zip(frame, positions, strict=True))
    return numbered(pl.DataFrame(list(cells)), first)


def _cells(column: pl.Series, reading: FileReading) -> pl.Series:
    if column.dtype == pl.Float64:
        return column.fill_nan(None)
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    try:
        # Single-precision floats go by their shortest text, so that 0.1 stays 0.1.
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise reading.refusal(
            f'column "{column.name}" holds {column.dtype}. Save it as text, numbers or dates.'
        ) from None
