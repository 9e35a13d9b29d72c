"""Tables with a column for each series, rating or date, presented as tables with one value a row."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from etl.delivery import LINE, FileReading
from etl.files.table import FAULT, HEADING, FileTable


def lengthen(
    table: FileTable, index: int, columns: Mapping[int, str], names: tuple[str, str, str], reading: FileReading
) -> FileTable:
    """A table of three columns, named by `names`: the cell at `index`, a label from `columns`, and its cell.

    Empty cells give no row. A line without any value gives one, so that it is still checked and counted.
    """
    labels = list(columns.values())
    if len(set(labels)) < len(labels):
        raise reading.refusal(f'two columns are both headed "{max(labels, key=labels.count)}". Rename one of them.')
    if not labels:
        raise reading.refusal(f"it has no column of values beside {table.header[index]}. Check that it is complete.")
    cells = [str(position) for position in columns]
    headings = [table.header[position].strip() for position in columns]

    def batches(_: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in table.batches([index, *columns]):
            malformed = pl.col(FAULT).is_not_null()
            bare = malformed | pl.all_horizontal(pl.col(cells).is_null())
            wide = batch.with_columns(pl.col(cells).cast(pl.String), bare=bare)
            yield (
                wide.unpivot(cells, index=[str(index), LINE, FAULT, "bare"])
                .filter(pl.when("bare").then(pl.col("variable") == cells[0]).otherwise(pl.col("value").is_not_null()))
                .select(
                    pl.col(str(index)).alias("0"),
                    pl.when(~pl.col("bare")).then(pl.col("variable").replace_strict(cells, labels)).alias("1"),
                    pl.col("value").alias("2"),
                    pl.col("variable").replace_strict(cells, headings).alias(HEADING),
                    LINE,
                    FAULT,
                )
                .sort(LINE, maintain_order=True)
            )

    return replace(table, header=names, batches=batches)


def without_rows(table: FileTable, position: int, pattern: str, reason: str, reading: FileReading) -> FileTable:
    """The table less the rows whose cell at `position` matches a pattern. They are counted under `reason`."""

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        cell = pl.col(str(position)).cast(pl.String).fill_null("").str.strip_chars()
        for batch in table.batches(positions):
            yield reading.keep(batch, ~cell.str.contains(pattern), reason)

    return replace(table, batches=batches)
