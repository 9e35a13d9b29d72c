"""What a file of Treasury yields holds, by its headings, title and name: par yields, or inflation-indexed ones."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from etl.delivery import FileReading
from etl.files.table import FileTable, plain_name
from etl.par_yields import PAR_MATURITIES, Maturity

_SHORTEST_REAL_YEARS = 5
_FEWEST_MATURITIES = 3
# The Treasury writes "10 Yr" and "3 Mo", and BC_10YEAR in its feed. R puts an X before a heading's first digit.
_TREASURY_HEADING = re.compile(r"(?:x|bc_)?(\d+)_?(mo|month|yr|(?<=\d)year)")
_INDEXED_HEADING = re.compile(r"(tips|bkeven)\w*|dfii\d+|riflgfcy\d+_xii_\w+|tc_\d+year")
_NOMINAL_HEADING = re.compile(r"sven\w+|zero_\d+[ym]")
_INDEXED_TITLE = re.compile(
    r"(^|_)(tips|feds200805|inflation_(indexed|linked|protected)|real_(yield|par|curve)s?)(_|$)"
)


def par_columns(header: Sequence[str]) -> dict[int, Maturity]:
    """The position and maturity of each column that holds a daily nominal par yield."""
    by_code = {plain_name(code): maturity for maturity in PAR_MATURITIES for code in (maturity.fred, maturity.board)}
    coded = {i: by_code[plain_name(heading)] for i, heading in enumerate(header) if plain_name(heading) in by_code}
    if is_treasurys_curve(header):
        return coded | treasury_columns(header)
    return coded


def treasury_columns(header: Sequence[str]) -> dict[int, Maturity]:
    """The position and maturity of each column that is headed as the Treasury heads its nominal or its real curve."""
    by_years, columns = {maturity.years: maturity for maturity in PAR_MATURITIES}, {}
    for position, heading in enumerate(header):
        if match := _TREASURY_HEADING.fullmatch(plain_name(heading)):
            years = int(match[1]) / 12 if match[2].startswith("m") else int(match[1])
            if years in by_years:
                columns[position] = by_years[years]
    return columns


def is_treasurys_curve(header: Sequence[str]) -> bool:
    """Whether the headings are those of the Treasury's nominal curve. Its real curve has no short maturities."""
    years = [maturity.years for maturity in treasury_columns(header).values()]
    return len(years) >= _FEWEST_MATURITIES and min(years) < _SHORTEST_REAL_YEARS


def require_nominal(table: FileTable, reading: FileReading) -> None:
    """Refuse a curve of inflation-indexed yields, over which every spread would be too wide by expected inflation."""
    if sign := _sign_of_indexed_yields(table, reading):
        raise reading.refusal(
            f"{sign}, so these are taken for inflation-indexed (TIPS, or real) yields. Spreads need nominal ones: "
            "load the Federal Reserve's feds200628.csv as gsw, or the Treasury's whole daily par yield curve as "
            "yield_curve. If the yields are nominal after all, remove or rename what marks them."
        )


def _sign_of_indexed_yields(table: FileTable, reading: FileReading) -> str | None:
    """What shows that the yields which would be read are inflation-indexed, as the start of a sentence."""
    headings = [heading.strip() for heading in table.header]
    mapped = [heading for name, heading in reading.options.map.items() if name != "date"]
    for heading in mapped:
        if _INDEXED_HEADING.fullmatch(plain_name(heading)):
            return f'--map names the column "{heading}"'
    # Indexed yields may stand beside nominal ones, and are then not read. Both curves' parameters have the same names.
    names_nominal = bool(par_columns(headings)) or any(_NOMINAL_HEADING.fullmatch(plain_name(h)) for h in headings)
    has_parameters = "beta0" in map(plain_name, headings) or "beta0" in reading.options.map
    indexed = [heading for heading in headings if _INDEXED_HEADING.fullmatch(plain_name(heading))]
    if indexed and (has_parameters or not (names_nominal or mapped)):
        return f'it has the column "{indexed[0]}"'
    if names_nominal:
        return None
    maturities = treasury_columns(headings)
    starts_late = all(maturity.years >= _SHORTEST_REAL_YEARS for maturity in maturities.values())
    in_capitals = all(headings[position].isupper() for position in maturities)
    if maturities and starts_late and (in_capitals or not mapped):
        return "its maturities start at five years or later, as those of the Treasury's real curve do"
    if any(_INDEXED_TITLE.search(plain_name(cell)) for row in table.preamble for cell in row):
        return "the text above its header names TIPS or real yields"
    if _INDEXED_TITLE.search(plain_name(PurePath(reading.name).name)):
        return "its name is that of a file of real yields"
    return None
