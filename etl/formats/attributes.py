"""A user's own variables: a firm's id, perhaps a date, and a column for each attribute. Each cell becomes a row."""

import shlex
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import FIRM_ATTRIBUTES, FIRM_MONTHS, FIRM_QUARTERS, UNDATED
from etl.delivery import LINE, MOMENT, FileReading
from etl.fields import Field
from etl.files import open_table, scratch_reading
from etl.files.crowding import held_whole
from etl.files.table import FAULT, FileTable, plain_name
from etl.locating import locate
from etl.reading import header_of, read_fields
from etl.values.attributes import attribute_field, holds_dates
from models.execution.errors import suggestion

_DATE_HEADINGS = (
    "datadate",
    "as_of",
    "as_of_date",
    "valid_from",
    "effective_date",
    "period",
    "month",
    "quarter",
    "year",
)
_FIRM = FIRM_ATTRIBUTES.field("firm_id")
_DATE = replace(FIRM_ATTRIBUTES.field("date"), aliases=_DATE_HEADINGS)
_IDENTIFIERS = tuple(FIRM_ATTRIBUTES.field(name) for name in ("isin", "cusip", "cik", "ticker"))
# These say whose a row is, and from when. Every other column is an attribute.
_ROW_FIELDS = (_FIRM, _DATE, *_IDENTIFIERS)
_ROW_NAMES = [field.name for field in _ROW_FIELDS]
# A condition means the panels' own columns by these names.
_PANEL_NAMES = {*FIRM_MONTHS.names, *FIRM_QUARTERS.names}
_MOST_CHARACTERS = 200


def read_attributes(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The file is held whole, since only all of a column shows whether it has numbers or labels."""
    with open_table(path, header_of(_ROW_FIELDS, reading.options), reading) as table:
        headings = {plain_name(heading) for heading in table.header}
        if "attribute" in headings and headings & {"number", "label"}:
            yield from _read_long(table, reading)
        else:
            yield from _read_wide(table, reading)


def attribute_name(heading: str) -> str:
    """A heading in small letters, with single spaces and without control characters. All else stays as it is."""
    printable = "".join(letter if letter.isprintable() else " " for letter in unicodedata.normalize("NFC", heading))
    return " ".join(printable.split()).lower()


def _read_wide(table: FileTable, reading: FileReading) -> Iterator[pl.DataFrame]:
    positions = _row_positions(table.header, reading)
    attributes = _attribute_positions(table.header, positions, reading)
    batches = held_whole(table.batches(sorted({0, *positions.values(), *attributes.values()})), reading)
    if not batches:
        return
    header, cells = list(table.header), pl.concat(batches, how="vertical_relaxed")
    for name, text in reading.constants.items():
        if name not in _ROW_NAMES:
            attributes[attribute_name(name)] = len(header)
            cells = cells.with_columns(pl.lit(text).alias(str(len(header))))
            header.append(name)
    _check_names(list(attributes), reading)
    units = {attribute_name(name): unit for name, unit in reading.options.unit.items()}
    if stray := sorted(units.keys() - attributes.keys()):
        raise reading.refusal(f'it has no attribute "{stray[0]}" for --unit. {suggestion(stray[0], attributes)}')

    is_dated = "date" in positions or "date" in reading.constants
    well_formed, fields = cells.filter(pl.col(FAULT).is_null()), {}
    for name, position in attributes.items():
        column, heading = well_formed[str(position)], header[position].strip()
        if not is_dated and name not in units and holds_dates(heading, column):
            raise reading.refusal(
                f'column "{heading}" holds dates. If each row counts from that date, pass --map '
                f"{shlex.quote(f'date={heading}')}. If it is an attribute, pass --unit {shlex.quote(f'{name}=labels')}."
            )
        fields[name] = attribute_field(name, heading, column, well_formed[LINE], units.get(name), reading)
        positions[fields[name].name] = position
    if not is_dated:
        reading.note("It has no dates, so its values hold always. --map date=COLUMN names a column of dates.")

    held = replace(table, header=header, batches=lambda _: iter([cells]))
    required = ["firm_id", "date"] if is_dated else ["firm_id"]
    for rows in read_fields(held, [*_ROW_FIELDS, *fields.values()], required, reading, positions):
        rows = _with_ids_told_apart(rows, positions)
        if not is_dated:
            rows = rows.with_columns(date=UNDATED)
        for name, field in fields.items():
            yield _values_of(rows, name, field, reading)


def _values_of(rows: pl.DataFrame, name: str, field: Field, reading: FileReading) -> pl.DataFrame:
    """One attribute's rows. Those with an empty cell stay, since each ends the firm's earlier value."""
    values = rows[field.name]
    reading.examples[field.name] = values.drop_nulls().head(1000).unique(maintain_order=True).head(3).to_list()
    empty = values.clear(len(values))
    number, label = (empty, values) if field.type == "text" else (values, empty)
    return rows.select(column for column in (*_ROW_NAMES, LINE, MOMENT) if column in rows.columns).with_columns(
        attribute=pl.lit(name), number=number.cast(pl.Float64), label=label.cast(pl.String)
    )


def _row_positions(header: Sequence[str], reading: FileReading) -> dict[str, int]:
    """Where the id, the date and the identifiers are. In a file without an id, an identifier serves as one."""
    options, survey = reading.options, scratch_reading(reading)
    survey.options = replace(
        options,
        map={name: heading for name, heading in options.map.items() if name in _ROW_NAMES},
        constant={name: text for name, text in options.constant.items() if name in _ROW_NAMES},
        unit={},
    )
    # A column that --map makes an attribute, such as a year of founding, is nothing else.
    renamed = {
        _position_of(heading, header, reading) for name, heading in options.map.items() if name not in _ROW_NAMES
    }
    others = ["" if position in renamed else heading for position, heading in enumerate(header)]
    positions = locate(others, _ROW_FIELDS, [], survey)
    if "firm_id" in positions or "firm_id" in reading.constants:
        return positions
    for field in _IDENTIFIERS:
        if field.name in positions:
            reading.note(f"It has no firm_id, so its firms are known by {field.name}.")
            return {"firm_id": positions[field.name], **positions}
    raise reading.refusal(
        "it has no column for firm_id. Name one with --map firm_id=COLUMN, or with ticker, cusip, isin or cik in "
        f"place of firm_id. Its columns are: {', '.join(header[:30])[:600]}."
    )


def _with_ids_told_apart(rows: pl.DataFrame, positions: Mapping[str, int]) -> pl.DataFrame:
    """Where a CIK or a CUSIP of six digits serves as the id, write it so that it cannot pass for a gvkey."""
    firm = pl.col("firm_id")
    if "cik" in positions and positions["cik"] == positions.get("firm_id"):
        return rows.with_columns(firm.str.zfill(10))
    if "cusip" in positions and positions["cusip"] == positions.get("firm_id"):
        return rows.with_columns(firm_id=pl.coalesce("cusip", firm).str.replace(r"^(\d{6})$", "cusip $1"))
    return rows


def _attribute_positions(header: Sequence[str], taken: Mapping[str, int], reading: FileReading) -> dict[str, int]:
    """The position of each attribute, by its name. That is its heading, unless --map gives another."""
    renamed = [
        (attribute_name(name), _position_of(heading, header, reading))
        for name, heading in reading.options.map.items()
        if name not in _ROW_NAMES
    ]
    used = {*taken.values(), *(position for _, position in renamed)}
    others = [(attribute_name(heading), position) for position, heading in enumerate(header) if position not in used]
    # pandas gives the second kind of heading to the row numbers of a file that it wrote.
    nameless = [position for name, position in others if name in ("", "unnamed: 0")]
    if nameless:
        reading.note(f"Columns without a heading are not read: {', '.join(str(i + 1) for i in nameless[:12])}.")
    others = [(name, position) for name, position in others if position not in nameless]
    if renamed and (of_panels := [name for name, _ in others if name in _PANEL_NAMES]):
        reading.note(f"Not read, since the panels have columns of these names: {', '.join(of_panels)}.")
        others = [(name, position) for name, position in others if name not in _PANEL_NAMES]
    positions: dict[str, int] = {}
    for name, position in (*renamed, *others):
        if name in positions or name in map(attribute_name, reading.constants.keys() - _ROW_NAMES):
            raise reading.refusal(f'two columns would both be the attribute "{name}". Rename one of them.')
        positions[name] = position
    return positions


def _position_of(wanted: str, header: Sequence[str], reading: FileReading) -> int:
    """The column that --map names. Its heading is matched as written, or else without case and punctuation."""
    for form in (str.strip, attribute_name, plain_name):
        found = [position for position, heading in enumerate(header) if form(heading) == form(wanted) != ""]
        if len(found) > 1:
            raise reading.refusal(f'two columns are both headed "{wanted}". Rename one of them.')
        if found:
            return found[0]
    raise reading.refusal(f'it has no column "{wanted}" for --map. {suggestion(wanted, header)}')


def _check_names(names: Sequence[str], reading: FileReading) -> None:
    if not names:
        raise reading.refusal(
            "it has no column of values beside the firms' ids and dates. To mark the firms that it lists, pass, for "
            "example, --constant listed=1."
        )
    if taken := [name for name in names if name in _PANEL_NAMES]:
        flags = " ".join(f"--map own_{name}={name}" for name in taken)
        remedy = f"Rename what you want to keep, with {flags}."
        if other := next((name for name in names if name not in taken), None):
            remedy += (
                f" Or name another attribute, as in --map {shlex.quote(f'{other}={other}')}, to leave those unread."
            )
        raise reading.refusal(
            f"firm_months or firm_quarters already has {', '.join(taken)}, so no attribute can be called that. {remedy}"
        )
    for name in names:
        if not 0 < len(name) <= _MOST_CHARACTERS:
            raise reading.refusal(
                f'an attribute\'s name needs 1 to {_MOST_CHARACTERS} characters. Rename "{name[:40]}".'
            )


def _read_long(table: FileTable, reading: FileReading) -> Iterator[pl.DataFrame]:
    """A file in the dataset's own columns, such as an export of its view."""
    fields = [replace(field, role="identifier") if field.type == "text" else field for field in FIRM_ATTRIBUTES.columns]
    is_dated = "date" in (*map(plain_name, table.header), *reading.options.map, *reading.constants)
    required = FIRM_ATTRIBUTES.key if is_dated else ("firm_id", "attribute")
    for rows in read_fields(table, fields, required, reading):
        names = {name: attribute_name(name) for name in rows["attribute"].unique()}
        if taken := sorted(_PANEL_NAMES.intersection(names.values())):
            raise reading.refusal(f"firm_months or firm_quarters already has {taken[0]}. Rename that attribute.")
        _check_names(list(names.values()), reading)
        rows = FIRM_ATTRIBUTES.completed(rows, ("number", "label")).with_columns(pl.col("attribute").replace(names))
        yield rows if is_dated else rows.with_columns(date=UNDATED)
