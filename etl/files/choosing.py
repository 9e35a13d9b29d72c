"""--where: keep the rows that have given values in given columns of the file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from etl.delivery import FileReading
from etl.files.table import FAULT, FileTable, plain_name
from models.execution.errors import suggestion


def position_of(column: str, header: Sequence[str], reading: FileReading) -> int | None:
    """The position of the column with this heading, or else of the one that --map gives this name."""
    plain = [plain_name(heading) for heading in header]
    names = (plain_name(name) for name in (column, reading.options.map.get(column)) if name)
    return next((plain.index(name) for name in names if name in plain), None)


def chosen_rows(table: FileTable, where: Mapping[str, Sequence[str]], reading: FileReading) -> FileTable:
    """A row must match in every column, by any of its values. Case and padding do not count, and 5.0 is 5."""
    if not where:
        return table
    positions: dict[str, int] = {}
    for column in where:
        if (position := position_of(column, table.header, reading)) is None:
            raise reading.refusal(f'it has no column "{column}" for --where. {suggestion(column, table.header)}')
        positions[column] = position

    def batches(wanted: Sequence[int]) -> Iterator[pl.DataFrame]:
        seen, matched = {column: set[str]() for column in where}, set[str]()
        for batch in table.batches(sorted({*wanted, *positions.values()})):
            rows = batch
            for column, values in where.items():
                cells = _plain(rows[str(positions[column])])
                fits = cells.is_in(_plain(pl.Series(list(values), dtype=pl.String)).implode())
                if fits.any():
                    matched.add(column)
                elif len(seen[column]) < 30:
                    seen[column].update(cells.unique(maintain_order=True).head(30))
                # A malformed row's cells are out of place, so it stays, and is reported.
                rows = reading.keep(rows, fits | rows[FAULT].is_not_null(), f"{column} is not {' or '.join(values)}")
            yield rows.select(name for name in batch.columns if not name.isdigit() or int(name) in wanted)
        if reading.sheet:  # Another sheet of the workbook may have the chosen rows.
            return
        for column in (column for column in where if column not in matched):
            values = reading.redact(", ".join(sorted(seen[column] - {""})))[:300]
            raise reading.refusal(
                f"no row has {column} {' or '.join(where[column])}, for --where. The rows left have: {values}."
            )

    return replace(table, batches=batches)


def _plain(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String).fill_null("").str.strip_chars().str.to_uppercase()
    return text.str.replace(r"^(-?\d+)[.,]0$", "$1").str.replace(r"^0+(\d+)$", "$1")
