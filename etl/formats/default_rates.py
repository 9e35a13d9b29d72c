"""Default rates, with a row for each year and rating or, as Moody's prints them, a column for each rating."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from etl.datasets import DEFAULT_RATES
from etl.delivery import FileReading
from etl.files import open_table
from etl.files.table import plain_name
from etl.formats.wide import lengthen
from etl.reading import header_of, read_fields
from models.ratings import standard_rating

_GROUPS = {
    **dict.fromkeys(("all", "all_rated", "all_ratings"), "all"),
    **dict.fromkeys(("ig", "inv_grade", "investment_grade"), "investment grade"),
    **dict.fromkeys(("sg", "spec_grade", "speculative_grade"), "speculative grade"),
    **dict.fromkeys(("caa_c", "ccc_c"), "CCC"),
}


def read_default_rates(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    fields, options = DEFAULT_RATES.columns, reading.options
    with open_table(path, header_of(fields, options), reading) as table:
        plain, year = [plain_name(name) for name in table.header], plain_name(options.map.get("year", "year"))
        ratings = _rating_columns(table.header)
        if ratings and year in plain and not {*options.map, *plain} & {"default_rate", "recovery_rate", "loss_rate"}:
            if unread := [
                h.strip() for i, h in enumerate(table.header) if i not in ratings and plain[i] not in ("", year)
            ]:
                reading.note(f"Not read: {', '.join(unread)}.")
            table = lengthen(table, plain.index(year), ratings, (year, "rating", "default_rate"), reading)
            wide = True
        else:
            wide = False
        for rows in read_fields(table, fields, ["year"], reading):
            if wide:
                rows = reading.keep(rows, pl.col("default_rate").is_not_null(), "no value")
            if "rating" not in rows.columns:
                rows = rows.with_columns(rating=pl.lit("all"))
            for given, other in (("loss_rate", "recovery_rate"), ("recovery_rate", "loss_rate")):
                if given in rows.columns and other not in rows.columns:
                    rows = rows.with_columns((1 - pl.col(given)).round(15).alias(other))
            yield reading.keep(rows, pl.col("rating").is_not_null(), "not rated")


def _rating_columns(header: Sequence[str]) -> dict[int, str]:
    found = {i: _GROUPS.get(plain_name(heading)) or standard_rating(heading) for i, heading in enumerate(header)}
    return {i: rating for i, rating in found.items() if rating}
