"""Formats that store typed columns: Parquet, Stata and SAS."""

import mmap
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import compute, parquet

from etl.delivery import FileReading
from etl.files.table import BATCH_CELLS, BATCH_ROWS, FileTable, check_unpacked, check_width, numbered, rows_within

# Stata counts these periods from 1960: how many a year holds, and how one is written.
_STATA_PERIODS = {"%tq": (4, "{}Q{}"), "%tm": (12, "{}M{}"), "%q": (4, "{}Q{}"), "%m": (12, "{}M{}")}
# It counts these this many times a day. pyreadstat converts only the plainest of the formats with these prefixes.
_STATA_TICKS = {"%td": 1, "%d": 1, "%tc": 86_400_000, "%tC": 86_400_000}
_DAYS_BEFORE_1970 = 3653
_ROW_BYTES = 8  # A row takes at least this much memory, however well it packs.
_AS_CSV = "If you trust it, save it as CSV and load that."
# pyreadstat makes a Python object of each cell, which takes this many bytes beside any text.
_OBJECT_BYTES, _STATISTICAL_BATCH_BYTES = 32, 1 << 30


def parquet_table(path: Path, reading: FileReading) -> FileTable:
    damaged = "it is a damaged or incomplete Parquet file. Export or copy it again."
    try:
        with parquet.ParquetFile(path) as file:
            schema, metadata = file.schema_arrow, file.metadata
    except (pa.ArrowException, OSError):
        raise reading.refusal(damaged) from None
    header = schema.names
    check_width(len(header), reading)
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    packed = path.stat().st_size
    unpacked = sum(max(group.total_byte_size, _ROW_BYTES * group.num_rows) for group in groups)
    check_unpacked(unpacked, packed, reading, remedy=f"It has {metadata.num_rows:,} rows. {_AS_CSV}")

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        done, text_bytes, names = 0, 0, [header[position] for position in positions]
        if nested := next((schema[i] for i in positions if pa.types.is_nested(schema[i].type)), None):
            raise reading.refusal(f'column "{nested.name}" holds {nested.type}. Save it as text, numbers or dates.')
        size = min(BATCH_ROWS, rows_within(BATCH_CELLS, len(names)))
        try:
            with parquet.ParquetFile(path, read_dictionary=_coded_columns(groups, names)) as file:
                for batch in file.iter_batches(size, columns=names):
                    text_bytes += sum(map(_bytes_when_decoded, batch.columns))
                    check_unpacked(text_bytes, packed, reading, remedy=_AS_CSV)
                    frame = pl.DataFrame({name: _decoded(batch[name]) for name in names}, height=batch.num_rows)
                    yield typed_batch(frame, positions, done + 1, reading)
                    done += batch.num_rows
                    reading.on_progress(done / metadata.num_rows)
        except (pa.ArrowException, OSError):
            raise reading.refusal(damaged) from None

    return FileTable(header, batches)


def _coded_columns(groups: Sequence[Any], names: Sequence[str]) -> list[str]:
    """Those of the named columns that store each text once, and a code for it in each row.

    They are read as codes, so that their size is known before a long text is copied into every row.
    """
    # The first and last groups stand for all, since looking at each chunk of a large file takes long.
    chunks = (group.column(i) for group in (*groups[:1], *groups[-1:]) for i in range(group.num_columns))
    coded = {c.path_in_schema for c in chunks if c.has_dictionary_page and c.physical_type == "BYTE_ARRAY"}
    return [name for name in names if name in coded]


def _is_coded_text(column: Any) -> bool:
    kind = column.type
    return pa.types.is_dictionary(kind) and not pa.types.is_primitive(kind.value_type)


def _bytes_when_decoded(column: Any) -> int:
    if not _is_coded_text(column):
        return 0
    lengths = compute.binary_length(column.dictionary.cast(pa.large_binary()))
    return int(compute.sum(lengths.take(column.indices)).as_py() or 0)


def _decoded(column: Any) -> pl.Series:
    if not _is_coded_text(column):
        return pl.Series(column)
    return pl.Series(column.dictionary).gather(pl.Series(column.indices))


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
        done, unpacked, names = 0, 0, [header[position] for position in positions]
        # Stata gives no width for a text that it stores apart from the rows. Reading makes several copies of those.
        widths = [metadata.variable_storage_width[name] for name in names]
        long_width = 16 * _longest_text(path) if kind == "dta" and not all(widths) else 0
        row_bytes = sum(_OBJECT_BYTES + (width or long_width) for width in widths)
        # Each call skips over the rows before it, so these batches are larger than others.
        size = max(min(4 * BATCH_ROWS, _STATISTICAL_BATCH_BYTES // max(row_bytes, 1)), 1)
        while (frame := read(usecols=names, row_offset=done, row_limit=size)[0]).height:
            unpacked += int(frame.estimated_size())
            # The rows so far stand for all, so that a file far beyond the limit is refused at its first batch.
            expected = unpacked * max((metadata.number_rows or 0) // (done + frame.height), 1)
            check_unpacked(expected, path.stat().st_size, reading, remedy=_AS_CSV)
            columns = [_as_displayed(frame[name], metadata) for name in names]
            yield typed_batch(pl.DataFrame(columns), positions, done + 1, reading)
            done += frame.height
            reading.on_progress(done / (metadata.number_rows or done + 1))
            if frame.height < size:
                return

    return FileTable(header, batches, epoch="sas")


def _longest_text(path: Path) -> int:
    """A bound on the length of a Stata file's long texts, each of which any number of rows may have."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        texts = re.compile(rb"(?<![^\0])[^\0]{256,}").finditer(content, max(content.find(b"</data><strls>"), 0))
        return max((text.end() - text.start() for text in texts), default=256)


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
    # Each column is named by its position first, since polars takes a heading such as ^x$ for a pattern.
    cells = (_cells(column.alias(str(i)), column.name, reading) for column, i in zip(frame, positions, strict=True))
    return numbered(pl.DataFrame(list(cells)), first)


def _cells(column: pl.Series, heading: str, reading: FileReading) -> pl.Series:
    if column.dtype == pl.Float64:
        return column.fill_nan(None)
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    try:
        # Single-precision floats go by their shortest text, so that 0.1 stays 0.1.
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise reading.refusal(f'column "{heading}" holds {column.dtype}. Save it as text, numbers or dates.') from None
