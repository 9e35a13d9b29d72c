"""French publishes factors for other regions in the layout of the US ones, and the dataset holds one set."""

import re
from datetime import date
from pathlib import Path, PurePath

import numpy as np
import polars as pl

from etl.delivery import FileReading
from etl.fields import Field
from etl.files.packing import members
from etl.files.table import FileTable, plain_name
from models.calendars.trading_days import trading_clock

# With --constant region=NAME, a user says that the firms are of the factors' region.
REGION = Field("region", "text", "The region whose shares the factors are of; it is not stored")
_REGIONS = re.compile(
    r"(?:^|_)(europe|japan|asia_?pacific(?:_ex_japan)?|north_?america|(?:developed|global)(?:_ex_us)?|emerging)(?:_|$)"
)
_FIRST_DAY_ABROAD = date(1990, 7, 1)
_OVERRULE = "Load F-F_Research_Data_Factors_daily and F-F_Momentum_Factor_daily for US firms."


def require_us_factors(path: Path, table: FileTable, reading: FileReading, *, is_frenchs: bool) -> None:
    """Refuse factors that the file shows to be another region's, unless the user states the region."""
    if not (sign := _sign_of_another_region(path, table, reading, is_frenchs)):
        return
    if region := reading.options.constant.get(REGION.name):
        reading.note(f"These factors were taken as those of {region}. They replace any others stored for their days.")
        return
    raise reading.refusal(
        f"{sign}, so these are not the US factors. {_OVERRULE} If your firms are of this file's region, state it, as "
        "in --constant region=Europe."
    )


def note_us_holidays(rows: pl.DataFrame, reading: FileReading) -> None:
    """The files of other regions have a row for every weekday, which shows even in a copy without title or name."""
    if REGION.name in reading.options.constant:
        return
    days = rows["date"].filter(rows["date"] >= _FIRST_DAY_ABROAD).to_numpy()
    if len(holidays := days[np.is_busday(days) & ~trading_clock(days)[1]]):
        reading.note(
            f"It has rows for {len(holidays):,} US market holidays, such as {holidays[0]}, as French's factors of "
            f"other regions do. {_OVERRULE}"
        )


def _sign_of_another_region(path: Path, table: FileTable, reading: FileReading, is_frenchs: bool) -> str | None:
    title = plain_name(" ".join(cell for row in table.preamble for cell in row))
    if "crsp_database" in title:
        return None
    inside = [reading.options.member] if reading.options.member else members(path)
    for text in (*(PurePath(name).name for name in (reading.name, *inside)), title):
        if match := _REGIONS.search(plain_name(text)):
            where = "its opening text" if text == title else "its name"
            return f'{where} says "{match[1].replace("_", " ").title()}"'
    if re.search(r"bloomberg(_\w+)?_database", title):
        return "its opening text names the Bloomberg database, where the US file names CRSP"
    if is_frenchs and "wml" in map(plain_name, table.header):
        return 'it heads momentum "WML", where the US file has "Mom"'
    return None
