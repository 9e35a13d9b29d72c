"""Formats that store typed columns."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from etl.delivery import FileReading
from etl.files.source import BATCH_ROWS, MAX_UNPACKED_BYTES, Source, check_unpacked, check_width, numbered


def parquet_source(path: Path, reading: FileReading) -> Source:
    damaged = "it is a damaged or incomplete Parquet file. Export or copy it again."
    try:
        with parquet.ParquetFile(path) as file:
            header, metadata = file.schema_arrow.names, file.metadata
    except (pa.ArrowException, OSError):
        raise reading.refusal(damaged) from None
    check_width(len(header), reading)
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    check_unpacked(unpacked, MAX_UNPACKED_BYTES, reading)
    reading.place = "row"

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

    return Source(header, batches)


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
