"""A zip of price files against the same files in a folder, and the cost of refusing each input beyond a limit.

All data are simulated. `python -m benchmarks.limits N` uses N price files, and with 0 measures only the refusals.
"""

import gzip
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import xlsxwriter
from pyarrow import parquet

from benchmarks.earlier import PYTHON, TODAY
from benchmarks.measure import Usage, command, report
from warehouse import Warehouse

FILES, DAYS, MILLION = 10_000, 5, 1_000_000
_STOOQ = "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>\n"
_PANEL = b"firm_id,date,leverage"


def main(n_files: int = FILES) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _frictions(folder / "empty", "init")
        for label, arguments, cause in _beyond_limits(folder):
            _report_refusal(label, _frictions(folder / "empty", "load", *arguments, refusal=cause))
        (shutil.copytree(folder / "empty", folder / "deep") / "frictions.toml").write_text("a." * 40_000 + "a = 1\n")
        _report_refusal("a key of 80 KB in frictions.toml", _frictions(folder / "deep", "refresh", refusal="nested"))
        if n_files:
            few, many = (_zip_against_folder(folder, count) for count in (n_files // 10, n_files))
            report("ten times the files in the zip, times as long", many / few, at_most=11)


def _frictions(warehouse: Path, *arguments: object, refusal: str | None = None) -> Usage:
    return command(*PYTHON, "-m", "warehouse", "-w", warehouse, *arguments, env=TODAY, refusal=refusal)


def _report_refusal(label: str, usage: Usage) -> None:
    report(f"refusing {label}, seconds", usage.seconds, at_most=5)
    report("  peak GB", usage.gigabytes, at_most=1)


def _zip_against_folder(folder: Path, count: int) -> float:
    """Load the same files both ways, and return the seconds that the zip takes."""
    (files := folder / f"prices{count}").mkdir()
    for number in range(count):
        ticker = "".join(chr(ord("A") + number // 26**place % 26) for place in range(4))
        rows = (f"{ticker}.US,D,202401{8 + day:02},000000,9,11,9,{10 + day / 100},100,0\n" for day in range(DAYS))
        (files / f"{ticker.lower()}.us.txt").write_text(_STOOQ + "".join(rows))
    usages = []
    for source in (files, shutil.make_archive(str(files), "zip", files)):
        warehouse = shutil.copytree(folder / "empty", folder / "w")
        usages.append(_frictions(warehouse, "load", "prices", source, "--simulated"))
        if Warehouse(warehouse).sql("SELECT sum(added) FROM loads").item() != count * DAYS:
            raise RuntimeError(f"{source} did not give every row")
        shutil.rmtree(warehouse)
    unpacked, packed = usages
    report(f"a folder of {count:,} price files, seconds", unpacked.seconds)
    report("a zip of them, seconds", packed.seconds)
    report("  times as long", packed.seconds / unpacked.seconds, at_most=2)
    report("  peak GB", packed.gigabytes)
    return packed.seconds


def _beyond_limits(folder: Path) -> Iterator[tuple[str, tuple[object, ...], str]]:
    """A label, the arguments of `load`, and words that the refusal must have."""
    path = folder / "input"
    panel = ("firm_quarters", path)
    _write_gzip(path, _PANEL + b"\n", b"no data here\n", 20)
    yield "20 million bad rows", panel, "line 2: the row has 1 cells"
    _write_gzip(path, _PANEL + b"".join(b",x%d" % n for n in range(5000)) + b"\n", b"no data here\n", 20)
    yield "the same under 5,003 columns", panel, "line 2: the row has 1 cells"
    _write_gzip(path, _PANEL + b"\n", b"\n", 300)
    yield "300 million blank lines", panel, "lines in a row are blank"
    _write_gzip(path, _PANEL + b"\n", b"A,2020-03-31,0.5\n", 20)
    yield "20 million rows of one key", panel, "rows have the same firm_id and date"

    rows = pa.table({"firm_id": pa.repeat(1, MILLION), "date": pa.repeat(20200331, MILLION)})
    rows = rows.append_column("leverage", pa.repeat(0.5, MILLION))
    with parquet.ParquetWriter(path, rows.schema, write_statistics=False) as writer:
        for _ in range(200):
            writer.write_table(rows)
    yield "200 million identical rows of Parquet", panel, "500 times its size"
    text = pa.DictionaryArray.from_arrays(pa.repeat(0, MILLION), ["x" * 100_000])
    parquet.write_table(rows.append_column("industry", text), path, store_schema=False, write_statistics=False)
    yield "a text of 100 KB in a million rows of Parquet", panel, "500 times its size"

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, _PANEL.decode().split(","))
        sheet.write(999_999, 98, 1)
    yield "a stray cell that makes a sheet of 99 million", panel, "nearly all are empty"

    _write_zip(path, "AAA.csv", b"Date,Close\n", b"2020-01-02,10.5\n", 18)
    yield "a zip of 18 million identical prices", ("prices", path), "rows have the same date"
    _write_zip(path, "CIK0000000001.json", b'{"facts":[', b"[{}],", 19)
    yield "a filer's facts of 95 MB of empty objects", ("sec-facts", path), "5,000,000 values"
    _write_zip(path, "filing.xml", b'<edgarSubmission a="', b"x" * 100, 1)
    yield "a filing with a tag of 100 MB", ("sec-nport", path), "bytes in one tag"


def _write_gzip(path: Path, start: bytes, row: bytes, millions: int) -> None:
    """Gzip files can be joined, so a million rows are packed only once."""
    path.write_bytes(gzip.compress(start) + gzip.compress(row * MILLION, 1) * millions)


def _write_zip(path: Path, name: str, start: bytes, row: bytes, millions: int) -> None:
    """It is packed lightly, so that it is within the limit on packing, and must be refused for what it holds."""
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as member,
    ):
        member.write(start)
        for _ in range(millions):
            member.write(row * MILLION)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
