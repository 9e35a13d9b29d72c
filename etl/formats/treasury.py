"""Treasury curves: zero yields, par yields, and those of Gürkaynak, Sack and Wright (2007) and Liu and Wu (2021)."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import MATURITIES, YIELD_CURVE
from etl.delivery import FileReading
from etl.fields import Field
from etl.files import open_table
from etl.files.table import FileTable, naming, plain_name
from etl.meaning.curves import par_columns, require_nominal
from etl.par_yields import LONG_YEARS, LOWEST_LONG_PERCENT, PAR_MATURITIES, Maturity
from etl.reading import header_of, read_fields
from models.yield_curve import zero_yields_from_par

_HEADINGS = {f"zero_{n}y": (f"SVENY{n:02}",) for n in MATURITIES}
_GSW_FIELDS = [
    replace(field, unit=field.unit and "percent", aliases=_HEADINGS.get(field.name, ()))
    for field in YIELD_CURVE.columns
]
_BY_MONTHS = [
    replace(YIELD_CURVE.field("date"), period=None),
    *(
        replace(YIELD_CURVE.field(f"zero_{n}y"), unit="percent", aliases=(f"{12 * n} m", f"{12 * n}m"))
        for n in MATURITIES
    ),
]
_PAR_DATE = replace(YIELD_CURVE.field("date"), aliases=("observation_date", "Time Period", "NEW_DATE"))
_ZERO_COLUMNS = [name for name in YIELD_CURVE.names if name.startswith("zero_")]
_MEANS_HEADING = re.compile(r"w?gs\d+(m|mo|yr)?|riflgfc[ym]\d+_n_(m|wf|a)")
_FEWEST_MATURITIES = 2
_LOAD_AS_SERIES = "Load it with `frictions load fred`, and `derive` builds the curve from all such series."


def read_yield_curve(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return _read_curve(path, YIELD_CURVE.columns, reading)


def read_gsw(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return _with_values(_read_curve(path, _GSW_FIELDS, reading), reading)


def read_liu_wu(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Its columns are maturities in months, of which the whole years are read. A month stands for its last day."""
    with open_table(path, header_of(_BY_MONTHS, reading.options), reading) as table:
        if "date" not in map(plain_name, table.header) and "date" not in reading.options.map:
            table = replace(table, header=["date", *table.header[1:]])  # its dates have no heading
        yield from _with_values(read_fields(table, _BY_MONTHS, ["date"], reading), reading)


def _read_curve(path: Path, fields: Sequence[Field], reading: FileReading) -> Iterator[pl.DataFrame]:
    """Read these fields. A file that has none of them but the date may give par yields instead."""
    names_fields, names_date = header_of(fields, reading.options), naming(_PAR_DATE.aliases)
    values = [field for field in fields if field.name != "date"]
    names_values = naming(name for field in values for name in (field.name, *field.aliases))

    def score(cells: Sequence[str]) -> float:
        return names_fields(cells) + names_date(cells) / 2 + len(par_columns(cells))

    with open_table(path, score, reading) as table:
        require_nominal(table, reading)
        if not names_values(table.header) and not reading.options.map.keys() - {"date"}:
            if columns := par_columns(table.header):
                yield from _with_values(_from_par_yields(table, columns, reading), reading)
                return
            if any(_MEANS_HEADING.fullmatch(plain_name(heading)) for heading in table.header):
                raise reading.refusal(f"it holds par yields averaged over weeks or months. {_LOAD_AS_SERIES}")
        yield from read_fields(table, fields, ["date"], reading)


def _from_par_yields(table: FileTable, columns: Mapping[int, Maturity], reading: FileReading) -> Iterator[pl.DataFrame]:
    """Each day's zero yields at the maturities that it quotes. The others are empty, so that two curves never mix."""
    maturities = [maturity for maturity in PAR_MATURITIES if maturity in columns.values()]
    if len(maturities) < _FEWEST_MATURITIES:
        raise reading.refusal(f"it holds the par yield of one maturity, which is no curve. {_LOAD_AS_SERIES}")
    fields = [_PAR_DATE, *(_par_field(maturity, table.header, columns) for maturity in maturities)]
    names, years = [maturity.column for maturity in maturities], [maturity.years for maturity in maturities]
    reading.note("These are par yields, compounded twice a year. The zero yields that they imply are stored.")
    for rows in read_fields(table, fields, ["date"], reading):
        zero = pl.DataFrame(zero_yields_from_par(years, rows.select(names).to_numpy()), names, orient="row")
        zero = zero.fill_nan(None)
        is_solved = pl.all_horizontal(zero[name].is_null() == rows[name].is_null() for name in names)
        unquoted = [pl.lit(None, pl.Float64).alias(name) for name in _ZERO_COLUMNS if name not in names]
        curves = rows.with_columns(*zero, *unquoted)
        yield reading.keep(curves, pl.select(is_solved).to_series(), "no zero curve fits the par yields")
    for name in reading.columns.keys() & set(names):
        heading, how = reading.columns[name]
        reading.columns[name] = (heading, f"par yields in {how}, turned into zero yields")


def _par_field(maturity: Maturity, header: Sequence[str], columns: Mapping[int, Maturity]) -> Field:
    """The field of one maturity's par yield. Only a long yield can be so small as to show a wrong unit."""
    return replace(
        YIELD_CURVE.field("zero_1y"),
        name=maturity.column,
        aliases=tuple(header[position] for position in columns if columns[position] == maturity),
        unit="percent",
        typical=(LOWEST_LONG_PERCENT / 100 if maturity.years >= LONG_YEARS else 0, 0.2),
    )


def _with_values(batches: Iterable[pl.DataFrame], reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in batches:
        values = [pl.col(name).is_not_null() for name in YIELD_CURVE.names[1:] if name in rows.columns]
        yield reading.keep(rows, pl.any_horizontal(values), "no value") if values else rows
