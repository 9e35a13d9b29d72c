"""The SEC's details of filers: one filer's, all in the bulk zip, or the list of tickers."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from etl.datasets import FILERS, FIRM_LINKS
from etl.delivery import LINE, FileReading
from etl.formats.sec.documents import firm_id_of, parsed, read_documents, storable
from etl.formats.sec.facts import is_json

_ALWAYS = date(1900, 1, 1)
_FILINGS = re.compile(rb',\s*"filings"\s*:')


class _Filer(NamedTuple):
    details: dict[str, Any]
    links: list[tuple[str, str, date, date | None]]


def read_filers(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The bulk zip also has people and funds, and pages of older filings, none of which is a firm."""
    for batch in read_documents(
        path, reading, _filers_in, lambda n: is_json(n) and "-submissions-" not in n, spread=False
    ):
        if others := sum(not filers for _, filers in batch):
            reading.dropped["filers with neither an industry nor a ticker"] += others
        if not (filers := [(number, filer) for number, found in batch for filer in found]):
            continue
        links = [(filer.details["firm_id"], *link, True, number) for number, filer in filers for link in filer.links]
        reading.beside.append(pl.DataFrame(links, {**FIRM_LINKS.schema, LINE: pl.Int64}, orient="row"))
        schema = {name: FILERS.schema[name] for name in filers[0][1].details} | {LINE: pl.Int64()}
        yield pl.DataFrame([filer.details | {LINE: number} for number, filer in filers], schema)


def _filers_in(data: bytes, file_name: str) -> list[_Filer]:
    # The list of filings comes last, and is nearly all of the file.
    head = _FILINGS.search(data, 0, 1 << 16)
    document = parsed(data[: head.start()] + b"}" if head and b'"formerNames"' in data[: head.start()] else data)
    if "facts" in document:
        raise LookupError("a filer's facts load as sec-facts")
    if document.keys() & {"cik", "sic", "tickers"}:
        if not _sic(document) and not any(document.get("tickers") or ()):
            return []
        return [_detailed(document | {"cik": firm_id_of(document.get("cik"), file_name)})]
    if "fields" in document:
        listed = [dict(zip(document["fields"], row, strict=True)) for row in document["data"]]
    else:
        listed = [{"cik": row["cik_str"], "name": row["title"], "ticker": row["ticker"]} for row in document.values()]
    filers: dict[int, dict[str, Any]] = {}
    for listing in listed:
        filers.setdefault(int(listing["cik"]), listing | {"tickers": []})["tickers"].append(listing["ticker"])
    return list(map(_listed, filers.values()))


def _listed(document: Mapping[str, Any]) -> _Filer:
    """A filer's first ticker is that of its main class of shares."""
    if not isinstance(written := document.get("tickers") or [], list):
        raise TypeError("its tickers are not a list")
    tickers = [ticker for ticker in dict.fromkeys(_text(ticker).upper() for ticker in written) if ticker]
    name = _text(document.get("name")) or None
    details = {"firm_id": firm_id_of(document["cik"]), "name": name, "ticker": next(iter(tickers), None)}
    identifiers = [("ticker", ticker) for ticker in tickers]
    if name:
        identifiers.append(("name", name))
    return _Filer(details, [(kind, text, _ALWAYS, None) for kind, text in identifiers])


def _detailed(document: Mapping[str, Any]) -> _Filer:
    details, links = _listed(document)
    if lei := _text(document.get("lei")).upper() or None:
        links.append(("lei", lei, _ALWAYS, None))
    former = {
        (_text(spell["name"]), date.fromisoformat(spell["from"][:10])): date.fromisoformat(spell["to"][:10])
        for spell in document.get("formerNames") or ()
        if spell.get("name") and spell.get("from") and spell.get("to")
    }
    links += [("name", name, start, end) for (name, start), end in former.items() if start <= end]
    return _Filer(details | {"sic": _sic(document), "lei": lei}, links)


def _sic(document: Mapping[str, Any]) -> int | None:
    if not 0 <= (sic := int(document.get("sic") or 0)) <= 9999:
        raise ValueError("its sic is not a code of four digits")
    return sic or None


def _text(value: Any) -> str:
    return storable((value or "").strip())
