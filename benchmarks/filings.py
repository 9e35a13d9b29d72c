"""`frictions load` of the SEC's bulk files against unzipping and parsing them, both as whole processes."""

import json
import resource
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from benchmarks.measure import FRICTIONS, Usage, command, report, timed
from benchmarks.real import DATA
from etl.delivery import FileReading
from etl.formats.sec.nport_tables import TABLES
from etl.formats.sec.tags import BALANCES, FLOWS
from etl.kinds import find_kind
from models.execution.errors import InputError

FILERS, HOLDINGS = 2000, 5_000_000
_PARSE = """import json, sys, zipfile
with zipfile.ZipFile(sys.argv[1]) as archive:
    for name in archive.namelist():
        json.loads(archive.read(name))"""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(f"  The filers are {'copies of real ones' if DATA else 'simulated'}, and the holdings are simulated.")
        small, _ = _load(folder, "sec-facts", _bulk(folder, FILERS // 4))
        large, cores = _load(folder, "sec-facts", file := _bulk(folder, FILERS))
        bare = command(sys.executable, "-c", _PARSE, file)
        report(f"unzipping and parsing {FILERS:,} filers, seconds", bare.seconds)
        report("frictions load, seconds", large.seconds)
        report("times as long", large.seconds / bare.seconds, at_most=2)
        report("cores in use", cores)
        report("peak GB", large.gigabytes, at_most=2)
        report("four times the filers, times as long", large.seconds / small.seconds, at_most=4.4)
        holdings, _ = _load(folder, "sec-nport", _data_set(folder))
        report(f"an N-PORT data set of {HOLDINGS:,} holdings, seconds", holdings.seconds)
        report("peak GB", holdings.gigabytes)
        for label, kind, path in _hostile(folder):
            report(f"refusing {label}, seconds", timed(lambda: _refuse(kind, path))[0], at_most=1)  # noqa: B023


def _load(folder: Path, kind: str, file: Path) -> tuple[Usage, float]:
    """Its use, and its processor time over its wall time."""
    command(FRICTIONS, "-w", folder / "w", "init")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    usage = command(FRICTIONS, "-w", folder / "w", "load", kind, file, "--simulated")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    shutil.rmtree(folder / "w")
    return usage, (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / usage.seconds


def _bulk(folder: Path, filers: int) -> Path:
    if DATA:
        with zipfile.ZipFile(DATA / "sec/companyfacts.zip") as real:
            texts = [
                json.dumps(json.loads(real.read(name))["facts"], separators=(",", ":")) for name in real.namelist()
            ]
    else:
        texts = [_simulated_facts()]
    with zipfile.ZipFile(path := folder / "companyfacts.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for cik in range(1, filers + 1):
            archive.writestr(f"CIK{cik:010}.json", f'{{"cik":{cik},"facts":{texts[cik % len(texts)]}}}')
    return path


def _simulated_facts() -> str:
    """Sixty quarters of 200 tags, each filed twice, which is as large as a large firm's file."""

    def facts(is_flow: bool) -> Iterator[dict[str, object]]:
        for quarter in range(60):
            end = date(2010, 3, 31) + timedelta(91 * quarter)
            start = {"start": str(end - timedelta(91 * (quarter % 4) + 90))} if is_flow else {}
            for days in (35, 399):
                filing = {"accn": "0000000001-10-000001", "form": "10-Q", "filed": str(end + timedelta(days))}
                yield {**start, "end": str(end), "val": 10**9 * (1 + quarter % 4), **filing}

    tags = {min(rule.tags): rules is FLOWS for rules in (BALANCES, FLOWS) for rule in rules.values()}
    tags |= {f"Other{n}": bool(n % 2) for n in range(180)}
    return json.dumps({"us-gaap": {tag: {"units": {"USD": list(facts(is_flow))}} for tag, is_flow in tags.items()}})


def _data_set(folder: Path) -> Path:
    """A quarter of the holdings are 25,000 corporate bonds, half are 5,000 shares, and the rest are other debt."""
    number = pl.int_range(HOLDINGS)
    sort, code = number % 4, (number // 4).hash(0) % pl.when(number % 4 == 0).then(25_000).otherwise(5000)
    rows = pl.select(
        holding=number,
        accession=number // 500,
        series=number // 500,
        cusip=pl.format("{}{}A10", sort, code.cast(pl.String).str.zfill(5)),
        issuer=pl.format("Simulated Issuer {} Inc", code // 10),
        asset=pl.when(sort.is_in([1, 2])).then(pl.lit("EC")).otherwise(pl.lit("DBT")),
        issuer_type=pl.when(sort == 3).then(pl.lit("MUN")).otherwise(pl.lit("CORP")),
        value=9e5 + number % 1e5,
    )
    fixed = {"filed": "25-MAY-2023", "form": "NPORT-P", "trade_date": "31-MAR-2023", "maturity_date": "15-JUN-2030"}
    fixed |= {"coupon_kind": "Fixed", "rate": "4.5", "balance": "1000000", "units": "PA", "currency": "USD"}
    fixed |= {"payoff": "Long", "level": "2", "ticker": "SIM", "lei": "5" * 20, "is_default": "N"}
    with zipfile.ZipFile(path := folder / "nport.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, columns in TABLES.items():
            table_rows = rows if "HOLDING_ID" in columns else rows.unique("accession")
            cells = {
                head: pl.col(key) if key in rows.columns else pl.lit(fixed.get(key), pl.String)
                for head, key in columns.items()
            }
            archive.writestr(f"{name}.tsv", table_rows.select(**cells).write_csv(separator="\t"))
    return path


def _hostile(folder: Path) -> Iterator[tuple[str, str, Path]]:
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (path := folder / "entities.xml").write_text(f'<!DOCTYPE a [<!ENTITY e0 "a">{entities}]><a>&e9;</a>')
    yield "XML whose entities expand to a gigabyte", "sec-nport", path
    for kind, name in (("sec-facts", "CIK0000000001.json"), ("sec-nport", "filing.xml")):
        with zipfile.ZipFile(path := folder / "large.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(name, b" " * 600_000_000)
        yield f"a member of 600 MB as {kind}", kind, path


def _refuse(kind: str, path: Path) -> None:
    try:
        list(find_kind(kind).read(path, FileReading(path.name)))
    except InputError:
        return
    raise RuntimeError(f"{path.name} was not refused")
