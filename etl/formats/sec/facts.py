"""The SEC's company facts, of one filer or of all in the bulk zip."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import polars as pl

from etl.datasets import ANNUAL, FUNDAMENTALS
from etl.delivery import LINE, FileReading
from etl.formats.sec.accounts import IFRS, accounts_in
from etl.formats.sec.documents import read_documents
from etl.formats.sec.remarks import Remarks
from etl.formats.sec.tags import BALANCES, FLOWS

_COLUMNS = ("firm_id", "date", "report_date", "currency", "annual", *BALANCES, *FLOWS, *ANNUAL.values())
_SHARES = ("shares", "split", "public_float", "float_date")
_SCHEMA = {name: FUNDAMENTALS.schema[name] for name in (*_COLUMNS, *_SHARES, "tags")} | {LINE: pl.Int64()}
_NAMED = 5


def read_facts(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    remarks = Remarks()
    lacking: dict[str, list[str]] = defaultdict(list)
    for batch in read_documents(path, reading, accounts_in, is_json, spread=True):
        for _, filer in batch:
            remarks.include(filer.remarks)
            if filer.lacking:
                lacking[filer.lacking].append(filer.name)
        if rows := [row | {LINE: number} for number, filer in batch for row in filer.rows]:
            yield pl.DataFrame(rows, _SCHEMA)
    reading.dropped.update({reason: len(names) for reason, names in lacking.items()})
    if names := lacking.get(IFRS):
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        reading.note(f"Accounts under IFRS are not supported, so it leaves out {'; '.join(names[:_NAMED])}{more}.")
    for note in remarks.notes():
        reading.note(note)


def is_json(name: str) -> bool:
    return name.lower().endswith(".json") and not PurePosixPath(name).name.startswith(".")
