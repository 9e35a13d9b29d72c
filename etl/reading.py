"""The one reader: from a source's cells to checked rows of declared fields."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from etl.delivery import LINE, MOMENT, FileReading, ReadOptions
from etl.fields import Field
from etl.files import open_table
from etl.files.firm_columns import open_firm_columns
from etl.files.table import FAULT, HEADING, FileTable, HeaderScore, naming, plain_name
from etl.locating import locate
from etl.meaning.cusips import with_lost_zeros
from etl.values.cells import Parsed, marks_in
from etl.values.dates import DateReader
from etl.values.labels import LabelReader
from etl.values.numbers import DecimalMark, NumberReader
from etl.values.subheadings import below_subheadings
from models.execution.errors import InputError

_FOOTER_START = r"(?i)^(#|\*|©|(grand )?(total|sum|mean|average|count|source|note|copyright)s?\b)"
_MOST_FOOTER_ROWS = 10_000
# In a table without dates, these would pass as identifiers. SUM or MEAN in capitals may be a ticker, and a word
# after Total may make it a name, as in Total SA. So only a count or a word for the rows may follow.
_AFTER_TOTAL = r"\s*[:(].*|\s+(of|for|all|par|amount|portfolio)\b.*|(\s+[\d,]+)?(\s+(row|bond|firm)s?:?)?"
_TOTAL = rf"(?i:(grand |sub[- ]?)?totals?({_AFTER_TOTAL}))"
_TOTAL_LABEL = rf"^\s*({_TOTAL}|([Ss]um|[Mm]ean|[Aa]verage|[Cc]ount):?)\s*$"
_CODES = ("sic",)  # These are numbers that nobody adds up.
_REMARK = r"(?i)\p{L}\W*\s+\p{L}+\W*\s+\p{L}|^\s*([#*]+\s|©|(source|note|copyright)s?\s*:)"
_CLOCK_HEADINGS = ("time", "trade_time", "trd_exctn_tm")


def read_file(
    path: Path, fields: Sequence[Field], required: Collection[str], reading: FileReading
) -> Iterator[pl.DataFrame]:
    if value := reading.options.wide:
        with open_firm_columns(path, fields[0].name, value, reading) as table:
            for rows in read_fields(table, fields, required, reading):
                yield reading.keep(rows, pl.col(value).is_not_null(), "no value")
        return
    with open_table(path, header_of(fields, reading.options), reading) as table:
        yield from read_fields(table, fields, required, reading)


def header_of(fields: Sequence[Field], options: ReadOptions) -> HeaderScore:
    return naming([*options.map.values(), *(name for f in fields for name in (f.name, *f.aliases))])


def read_fields(
    table: FileTable,
    fields: Sequence[Field],
    required: Collection[str],
    reading: FileReading,
    positions: Mapping[str, int] | None = None,
) -> Iterator[pl.DataFrame]:
    """Batches with LINE and each field that the file or a constant gives. `required` fields are never null.

    The fields are found by their headings, unless the caller gives their `positions`.
    """
    if positions is None:
        positions = locate(table.header, fields, required, reading)
    headings = {name: table.header[position].strip() for name, position in positions.items()}
    constants = _constants(fields, required, reading)
    decimal = DecimalMark(table.delimiter, reading)
    readers = {
        f.name: _reader(f, headings[f.name], fields, decimal, table.epoch) for f in fields if f.name in positions
    }
    numbers = [
        name for name, reader in readers.items() if isinstance(reader, NumberReader) and not reader.field.lenient
    ]
    if above := sum(any(cell.strip() for cell in row) for row in table.preamble):
        reading.dropped["above the header"] += above

    # Text files and sheets bring their first column too, since that is where a footer is written.
    clocks = [i for i, name in enumerate(table.header) if plain_name(name) in _CLOCK_HEADINGS and reading.options.keep]
    wanted = sorted({*positions.values(), *clocks, *([0] if table.delimiter or table.sheet else [])})
    footer, marks, is_first = pl.DataFrame(), Counter[tuple[str, str]](), True
    may_have_footer = True  # until more prose has come in a row than any footer has
    for batch in table.batches(wanted):
        lines = batch[LINE].n_unique() if HEADING in batch.columns else batch.height
        reading.rows, reading.further_records = reading.rows + lines, reading.further_records + batch.height - lines
        if is_first and batch.height and HEADING not in batch.columns:
            of_numbers = {name: reader for name, reader in readers.items() if isinstance(reader, NumberReader)}
            batch, is_first = below_subheadings(batch, positions, required, of_numbers, reading), False
        if batch.is_empty():
            continue
        cells = {name: batch[str(position)] for name, position in positions.items()}
        if batch[FAULT].count():  # a malformed row's cells are out of place, and must not settle units or formats
            cells = {name: column.set(batch[FAULT].is_not_null(), None) for name, column in cells.items()}
        decimal.settle({headings[name]: cells[name] for name in numbers})
        parsed = {name: _parsed(reader, cells[name], headings[name], reading) for name, reader in readers.items()}
        for name in (name for name, reader in readers.items() if not isinstance(reader, LabelReader)):
            counts = marks_in(cells[name], parsed[name].values, readers[name].field.missing_words)
            marks.update({(headings[name], mark): count for mark, count in counts.items()})
        rows = pl.DataFrame({LINE: batch[LINE], **{name: found.values for name, found in parsed.items()}})
        if "cusip" in parsed:
            rows = rows.with_columns(with_lost_zeros(rows["cusip"], reading))
        if reading.options.keep and isinstance(dates := readers.get("date"), DateReader):
            clock = batch[str(clocks[0])] if clocks else None
            rows = rows.with_columns(dates.moments(cells["date"], clock).alias(MOMENT))
        problems = _problems(batch, cells, parsed, headings, required, table.header, reading.keeps_bad_rows)
        if problems is not None:
            rows = rows.filter(~pl.row_index().is_in(problems["row"].implode()))
            if reading.options.feed:
                problems = problems.with_columns(*_possible_keys(parsed, problems["row"]))
            problems = reading.keep(problems.drop("row"), ~pl.col("empty"), "empty row")
            footer = pl.concat([footer, problems]) if footer.height else problems
        if footer.height:
            # Prose is a footer only if no data follow it, which a later batch may yet show.
            last_data = pl.concat([rows[LINE], footer.filter(~pl.col("prose"))["line"], pl.Series([0])]).max()
            is_footer = footer["line"] > last_data
            if is_footer.sum() > _MOST_FOOTER_ROWS or not may_have_footer:
                is_footer, may_have_footer = is_footer & False, False
            reading.reject(footer.filter(~is_footer).drop("empty", "prose"))
            footer = footer.filter(is_footer)
        reading.columns.update({name: (headings[name], reader.how) for name, reader in readers.items()})
        if rows.height:
            yield rows.with_columns(constants)
    if marks:
        found = "; ".join(f'"{mark}" in {heading} ({count:,})' for (heading, mark), count in marks.items())
        reading.note(f"Marks that were read as missing: {found}.")
    if footer.height:
        reading.dropped["footer"] += footer.height
        reading.note(f"The text from {reading.place} {footer['line'][0]} on was taken as a footer.")


def _reader(
    field: Field, heading: str, fields: Sequence[Field], decimal: DecimalMark, epoch: str | None = None
) -> NumberReader | DateReader | LabelReader:
    if field.type in ("real", "integer"):
        return NumberReader(field, heading, decimal.reading.options.unit_of(field, fields), decimal)
    if field.type == "date":
        return DateReader(field, heading, decimal.reading, epoch)
    return LabelReader(field, heading, decimal.reading.options.unit.get(field.name))


def _parsed(
    reader: NumberReader | DateReader | LabelReader, cells: pl.Series, heading: str, reading: FileReading
) -> Parsed:
    name = reader.field.name
    if not reader.field.lenient or name in reading.options.map:
        return reader(cells)
    remedy = f"--map {name}={heading} shows why."
    try:
        values, reasons = reader(cells)
    except InputError:
        reading.note(f'Column "{heading}" could not be read as {name}, and is missing. {remedy}')
        return reader(cells.clear(len(cells)))
    if reasons is None:
        return Parsed(values, None)
    reading.note(f'{reasons.count():,} cells of "{heading}" could not be read as {name}, and are missing. {remedy}')
    return Parsed(values.set(reasons.is_not_null(), None), None)


def _constants(fields: Sequence[Field], required: Collection[str], reading: FileReading) -> list[pl.Expr]:
    columns = []
    for field in fields:
        if (text := reading.constants.get(field.name)) is None:
            continue
        typed = FileReading(f"--constant {field.name}", ReadOptions(unit=reading.options.unit, decimal="point"))
        value, reasons = _reader(field, field.name, fields, DecimalMark(None, typed))(pl.Series([text]))
        if reasons is not None or (value[0] is None and field.name in required):
            raise typed.refusal(f'"{text}" {"is empty. Give a value." if reasons is None else reasons[0]}')
        reading.columns[field.name] = (
            "--constant" if field.name in reading.options.constant else "the sheet's name",
            text,
        )
        columns.append(pl.lit(value[0], value.dtype).alias(field.name))
    return columns


def _possible_keys(parsed: Mapping[str, Parsed], rows: pl.Series) -> Iterator[pl.Series]:
    """Of these rows, each column that may be in a key. A bad cell is null."""
    for name, (values, reasons) in parsed.items():
        if values.dtype != pl.Float64:
            sound = values if reasons is None else values.set(reasons.is_not_null(), None)
            yield sound.gather(rows).alias(name)


def _is_no_data(name: str, cells: Mapping[str, pl.Series], parsed: Mapping[str, Parsed]) -> pl.Expr:
    """Whether this column of the key holds a remark that stands alone, or the label of a row of sums and counts."""
    label = pl.lit(cells[name]).cast(pl.String)
    others = {
        other: pl.lit(column).cast(pl.String).str.strip_chars() for other, column in cells.items() if other != name
    }
    is_alone = pl.all_horizontal(text.fill_null("") == "" for text in others.values())
    texts = [text for other, text in others.items() if not parsed[other].values.dtype.is_numeric()]
    has_only_numbers = pl.all_horizontal(True, *(text.fill_null("").str.contains(r"^(\d{0,3}|-+)$") for text in texts))
    for code in others.keys() & _CODES:
        has_only_numbers &= others[code].fill_null("") == ""
    return (label.str.contains(_REMARK) & is_alone) | (label.str.contains(_TOTAL_LABEL) & has_only_numbers)


def _problems(
    batch: pl.DataFrame,
    cells: Mapping[str, pl.Series],
    parsed: Mapping[str, Parsed],
    headings: Mapping[str, str],
    required: Collection[str],
    header: Sequence[str],
    with_cells: bool,
) -> pl.DataFrame | None:
    """Each bad row's first problem, and whether the row is empty or reads like prose."""

    def problem(heading: str | None, value: pl.Expr, reason: pl.Expr) -> pl.Expr:
        named = pl.col(HEADING) if HEADING in batch.columns and heading == header[-1] else pl.lit(heading, pl.String)
        parts = pl.struct(column_name=named, value=value.cast(pl.String), reason=reason)
        return pl.when(reason.is_not_null()).then(parts)

    found = [problem(None, pl.lit(None), pl.col(FAULT))] if batch[FAULT].count() else []
    for name, (values, reasons) in parsed.items():
        if reasons is not None:
            found.append(problem(headings[name], pl.lit(cells[name]), pl.lit(reasons)))
        if name in required and values.has_nulls():
            lacking = pl.when(pl.lit(values).is_null()).then(pl.lit(f"gives no {name}. Every row needs one."))
            found.append(problem(headings[name], pl.lit(cells[name]), lacking))
    is_no_data = pl.lit(False)
    if "date" not in cells and len(cells) > 1:  # without a date to lack, a footer would pass as an identifier
        for name in (name for name in required if name in cells):
            is_no_data |= (is_label := _is_no_data(name, cells, parsed))
            reason = pl.when(is_label).then(pl.lit("is not a row of data. Remove it."))
            found.append(problem(headings[name], pl.lit(cells[name]), reason))
    if not found or not batch.select(pl.coalesce(found).is_not_null().any()).item():
        return None
    read = [column for column in batch.columns if column not in (LINE, FAULT, HEADING)]
    texts = [pl.col(column).cast(pl.String).str.strip_chars().replace("", None) for column in read]
    first, filled = pl.coalesce(texts), pl.sum_horizontal(text.is_not_null() for text in texts)
    times = [p.values.is_not_null() for name, p in parsed.items() if p.values.dtype == pl.Date or name == "year"]
    numeric = pl.any_horizontal(text.str.contains(r"^[-+.,/\d%]+$").fill_null(False) for text in texts)
    wordy = first.str.contains(r"\p{L}.*[\s:]|\s\p{L}|^[-=_]{3}") & ~numeric
    headed = [pl.col(column).alias(f"{int(column) + 1}:{header[int(column)].strip()}") for column in read]
    return (
        batch.with_columns(
            problem=pl.coalesce(found), dated=pl.any_horizontal(False, *times), no_data=is_no_data, row=pl.row_index()
        )
        .filter(pl.col("problem").is_not_null())
        .select(
            "row",
            pl.col(LINE).alias("line"),
            pl.col("problem").struct.unnest(),
            cells=pl.struct(headed).struct.json_encode() if with_cells else pl.lit(None, pl.String),
            empty=(filled == 0) & pl.col(FAULT).is_null(),
            prose=(~pl.col("dated") & (wordy | pl.col("no_data") | first.str.contains(_FOOTER_START))).fill_null(False),
        )
    )
