"""Kenneth French's daily factors, which are in percent, and his industry definitions."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import FACTORS
from etl.delivery import LINE, FileReading
from etl.files import open_table
from etl.files.decoding import line_blocks
from etl.files.packing import open_content
from etl.meaning.regions import REGION, note_us_holidays, require_us_factors
from etl.meaning.spacing import DAILY
from etl.reading import header_of, read_fields

_IN_PERCENT = [replace(f, unit="percent", missing_codes=(-99.99, -999)) if f.unit else f for f in FACTORS.columns]
# His files of other regions head momentum WML, for winners minus losers.
_FIELDS = [*(replace(f, aliases=(*f.aliases, "wml")) if f.name == "mom" else f for f in _IN_PERCENT), DAILY, REGION]
_INDUSTRY = re.compile(r"\s*\d{1,2} +([A-Za-z]\w*)(\s.*)?")
_RANGE = re.compile(r"\s*(\d{4})-(\d{4})(\s.*)?")


def read_factors(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    with open_table(path, header_of(_FIELDS, reading.options), reading) as table:
        require_us_factors(path, table, reading, is_frenchs=True)
        if table.header and not table.header[0].strip():  # his dates have no heading
            table = replace(table, header=["date", *table.header[1:]])
        for rows in read_fields(table, _FIELDS, ["date"], reading):
            note_us_holidays(rows, reading)
            yield rows


def defines_industries(path: Path, reading: FileReading) -> bool:
    with open_content(path, reading) as content:
        return bool(re.search(rb"\n\s+\d{4}-\d{4}", content.start.replace(b"\0", b"")))


def read_industries(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    industries: list[str] = []
    ranges = []
    with open_content(path, reading) as content:
        lines = (line for block in line_blocks(content.read, reading) for line in block.decode().splitlines())
        for number, line in enumerate(lines, 1):
            if (match := _RANGE.fullmatch(line)) and industries:
                ranges.append((number, int(match[1]), int(match[2]), industries[-1]))
            elif match := _INDUSTRY.fullmatch(line):
                industries.append(match[1])
            elif line.strip():
                raise reading.refusal(f"line {number} is neither an industry nor a range of SIC codes. Correct it.")
    reading.rows = len(ranges)
    frame = pl.DataFrame(ranges, schema=[LINE, "sic_from", "sic_to", "industry"], orient="row")
    yield frame.with_columns(scheme=len(industries))
