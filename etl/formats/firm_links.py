"""Other identifiers of firms: a row for each, with its type, or a column for each type."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from etl.datasets import FIRM_LINKS, ID_TYPES
from etl.delivery import LINE, FileReading
from etl.fields import Field
from etl.meaning.cusips import with_lost_zeros
from etl.reading import read_file

_HEADINGS = {
    "firm_id": ("gvkey", "global_company_key"),
    "link_start": ("start", "start_date", "from", "valid_from", "linkdt", "namedt"),
    "link_end": ("end", "end_date", "to", "valid_to", "linkenddt", "nameenddt", "nameendt"),
    "id_type": ("type", "kind"),
    "identifier": ("id", "value"),
    "ticker": ("tic",),
    "permno": ("lpermno",),
}
_OPEN = {"link_start": ("B",), "link_end": ("E", "99999999", "99991231", "9999-12-31", "12/31/9999", "2958465")}
_TYPES = [name for name in ID_TYPES if name not in ("name", "other")]
_FIELDS = [
    replace(field, aliases=_HEADINGS.get(field.name, ()), missing_words=_OPEN.get(field.name, ()))
    for field in (*FIRM_LINKS.columns, *(Field(name, "text", "An identifier", role="identifier") for name in _TYPES))
]


def read_firm_links(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, _FIELDS, ["firm_id"], reading):
        rows = rows.with_columns(pl.lit(None, pl.Date).alias(name) for name in _OPEN if name not in rows.columns)
        if {"id_type", "identifier"} <= set(rows.columns):
            rows = reading.keep(rows, pl.col("id_type").is_not_null(), "no id_type")
            cusips = rows.filter(id_type="cusip")
            rows = pl.concat(
                [
                    rows.filter(pl.col("id_type") != "cusip"),
                    cusips.with_columns(with_lost_zeros(cusips["identifier"], reading)),
                ]
            )
        elif types := [name for name in _TYPES if name in rows.columns]:
            rows = rows.unpivot(
                types, index=[LINE, "firm_id", *_OPEN], variable_name="id_type", value_name="identifier"
            )
        else:
            raise reading.refusal(
                f"it has neither id_type and identifier, nor one of {', '.join(_TYPES)}. Name a column with, for "
                "example, --map ticker=COLUMN."
            )
        rows = reading.keep(rows, pl.col("identifier").is_not_null(), "no identifier")
        if (backward := rows.filter(pl.col("link_end") < pl.col("link_start"))).height:
            raise reading.refusal(f"the link on {reading.place} {backward[LINE][0]} ends before it starts. Correct it.")
        if "from_sec" not in rows.columns:  # a link that repeats one of the SEC's becomes the user's own
            rows = rows.with_columns(from_sec=pl.lit(None, pl.Boolean))
        yield rows.with_columns(pl.col("link_start").fill_null(date(1900, 1, 1)))
