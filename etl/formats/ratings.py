"""Rating histories: events, which hold until the next, or a row for each month, which holds for that month."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import RATINGS
from etl.delivery import FileReading
from etl.fields import Field
from etl.files.crowding import held_whole
from etl.files.table import plain_name
from etl.meaning.spacing import spacing_of
from etl.reading import read_file
from models.ratings import AGENCIES, UNNAMED_AGENCY, standard_agency

_SP_HEADINGS = ("splticrm", "s_p_domestic_long_term_issuer_credit_rating")
_HEADINGS = {
    "firm_id": ("gvkey", "global_company_key"),
    "bond_id": ("complete_cusip",),
    "agency": ("rating_agency",),
    "date": ("rating_date", "ratingdate", "datadate", "data_date"),
    "rating": ("ratingsymbol", *_SP_HEADINGS),
    "ticker": ("tic", "ticker_symbol"),
}
FIELDS = [replace(f, aliases=_HEADINGS.get(f.name, ())) for f in RATINGS.columns if f.name not in ("rated_id", "level")]
# FISD names the agency in this column, and Capital IQ the scale.
FIELDS.append(
    Field("rating_type", "text", "Agency or scale", aliases=("ratingtype", "ratingtypecode", "ratingtypename"))
)
_FISD_AGENCIES = ("SPR", "MR", "FR", "DPR")


def read_ratings(path: Path, reading: FileReading, fields: Sequence[Field] = FIELDS) -> Iterator[pl.DataFrame]:
    """The file is held whole, since only all of a firm's rows show whether they are monthly."""
    if not (batches := held_whole(read_file(path, fields, ["date"], reading), reading)):
        return
    rows = pl.concat(batches)
    if "rating" not in rows.columns:
        raise reading.refusal("it has no column for rating. Name one with --map rating=COLUMN.")
    if not (units := [name for name in ("bond_id", "firm_id") if name in rows.columns]):
        raise reading.refusal(
            "it names no firm or bond. Name a column with --map firm_id=COLUMN or --map bond_id=COLUMN."
        )
    agency = pl.lit("sp" if plain_name(reading.columns["rating"][0]) in _SP_HEADINGS else UNNAMED_AGENCY)
    if "rating_type" in rows.columns:
        is_short = pl.col("rating_type").str.contains(r"(?i)short|\bST\b").fill_null(False)
        rows = reading.keep(rows, ~is_short, "a short-term rating")
        kinds = rows["rating_type"].drop_nulls().unique()
        if "agency" not in rows.columns and any(
            kind.upper() in _FISD_AGENCIES or standard_agency(kind) in AGENCIES for kind in kinds
        ):
            rows = rows.with_columns(agency="rating_type")
    if "agency" in rows.columns:
        names = {name: standard_agency(name) for name in rows["agency"].drop_nulls().unique()}
        agency = pl.col("agency").replace(names).fill_null(agency)
    rows = reading.keep(rows, pl.coalesce(units).is_not_null(), "no firm or bond").with_columns(
        rated_id=pl.coalesce(units),
        level=pl.coalesce(pl.when(pl.col(name).is_not_null()).then(pl.lit(name.removesuffix("_id"))) for name in units),
        agency=agency,
    )
    if "end_date" not in rows.columns:
        is_monthly = _are_monthly(rows) or plain_name(reading.columns["rating"][0]) in _SP_HEADINGS
        rows = rows.with_columns(end_date=pl.when(is_monthly).then(pl.col("date").dt.month_end()))
        if is_monthly:
            reading.note("It has a row for each month, so no rating is carried beyond its month.")
    yield rows


def note_if_events(rows: pl.DataFrame, unit: str, reading: FileReading) -> None:
    """Add a note for a monthly panel that was given ratings alone, in months far apart."""
    measures = reading.columns.keys() - {unit, "date", "firm_id", "maturity_date"}
    if measures == {"rating"} and rows[unit].is_duplicated().any() and not spacing_of(rows, unit):
        reading.note("Each rating counts in its own month only. To carry rating events forward, load them as ratings.")


def _are_monthly(rows: pl.DataFrame) -> bool:
    """Whether the rows are monthly lists. Events too may be a month apart, but then each is a change."""
    ordered = rows.select("date", "rating", unit=pl.concat_str("rated_id", "agency")).sort("unit", "date")
    repeats = ordered.select(pl.all_horizontal(pl.col(c).eq_missing(pl.col(c).shift()) for c in ("unit", "rating")))
    spacing = spacing_of(ordered, "unit")
    return bool(
        spacing
        and spacing.name == "monthly"
        and 2 * repeats.to_series().sum() > rows.height - ordered["unit"].n_unique()
    )
