"""N-PORT filings in XML, one or a zip of them, as rows of holdings in the filer's own words."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from xml.parsers import expat

import polars as pl

from etl.delivery import LINE, MOMENT, FileReading
from etl.files.packing import member_sizes, open_content
from etl.formats.sec.nport_tables import FIRST_REPORT, last_possible_day, possible_maturity
from models.execution.errors import InputError

MAX_FILING_BYTES = 500_000_000
MAX_HOLDINGS, MAX_TAG_BYTES, MAX_NAMES = 1_000_000, 1 << 20, 10_000
_BLOCK, _MAX_TEXT, _MAX_DEPTH, _BATCH = 1 << 20, 10_000, 50, 50_000
_HOLDING = "invstOrSec"
# By the path below a holding. Derivatives and convertibles have elements of the same names deeper down.
_PATHS = {
    "name": "issuer",
    "lei": "lei",
    "cusip": "cusip",
    "identifiers/isin@value": "isin",
    "identifiers/ticker@value": "ticker",
    "balance": "balance",
    "units": "units",
    "curCd": "currency",
    "currencyConditional@curCd": "currency",
    "valUSD": "value",
    "payoffProfile": "payoff",
    "assetCat": "asset",
    "issuerCat": "issuer_type",
    "fairValLevel": "level",
    "debtSec/maturityDt": "maturity_date",
    "debtSec/couponKind": "coupon_kind",
    "debtSec/annualizedRt": "rate",
    "debtSec/isDefault": "is_default",
    "debtSec/isPaidKind": "in_kind",
    "debtSec/isMandatoryConvrtbl": "convertible",  # only convertibles answer it
}
_SCHEMA = dict.fromkeys(_PATHS.values(), pl.String)
_HEAD = ("submissionType", "regCik", "seriesId", "repPdDate", "dateSigned")


def read_filings(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    sizes = {} if reading.options.member else member_sizes(path)
    inside = {name: size for name, size in sizes.items() if name.lower().endswith(".xml")}
    if sizes and not inside:
        raise reading.refusal("the archive has neither SUBMISSION.tsv nor filings in XML. Check that it is N-PORT's.")
    if not reading.options.skip_bad:
        for name, size in inside.items():
            _check_size(name, size, reading)
    for number, member in enumerate(sorted(inside) or [None]):
        member_reading = replace(reading, name=f"{reading.name}/{member}", member=member) if member else reading
        filing = _Filing(member_reading)
        try:
            _check_size("it", inside.get(str(member), 0), member_reading)
            filing.parse(path)
            rows = filing.rows().with_row_index(LINE, reading.rows + 1).cast({LINE: pl.Int64})
        except InputError as error:
            if len(inside) < 2:
                raise
            reading.reject_member(error, len(inside))
            continue
        reading.rows += rows.height
        if rows.is_empty():
            reading.dropped["filings without holdings, which replace nothing"] += 1
        else:
            yield rows.with_columns(pl.lit(number, pl.Int64).alias(MOMENT))


def _check_size(name: str, size: int, reading: FileReading) -> None:
    if size > MAX_FILING_BYTES:
        raise reading.refusal(
            f"{name} unpacks to more than {MAX_FILING_BYTES // 10**6} MB, which is too large for a filing. Load the "
            "quarter's data set instead."
        )


class _Filing:
    def __init__(self, reading: FileReading) -> None:
        self.reading = reading
        self.head: dict[str, str] = {}
        self.holdings: list[dict[str, str]] = []
        self.batches: list[pl.DataFrame] = []
        self.paths: list[str | None] = []  # of the open elements, below their holding; None outside one
        self.text = ""

    def parse(self, path: Path) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add
        size = 0
        try:
            with open_content(path, self.reading) as content:
                while block := content.read(_BLOCK):
                    parser.Parse(block if size else block.lstrip())
                    _check_size("it", size := size + len(block), self.reading)
                    self._check_limits(size - parser.CurrentByteIndex, len(parser.intern))
                parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # The last two are for an odd encoding.
            raise self.reading.refusal(
                f"it is not XML, or is cut off ({error}). Load a filing's primary_doc.xml, or a quarter's zip."
            ) from None

    def rows(self) -> pl.DataFrame:
        head, fund = self.head, self.head.get("seriesId") or self.head.get("regCik", "").lstrip("0")
        try:
            day = date.fromisoformat(head["repPdDate"])
            filed = date.fromisoformat(head["dateSigned"]) if head.get("dateSigned") else day
        except (KeyError, ValueError):
            fund = ""
        if not fund:
            raise self.reading.refusal("it lacks the fund's number or the report's dates. Check that it is N-PORT.")
        if not FIRST_REPORT <= min(day, filed) <= max(day, filed) <= last_possible_day():
            raise self.reading.refusal(f"it reports on {day} and was signed on {filed}, which cannot be. Check it.")
        return pl.concat([*self.batches, pl.DataFrame(self.holdings, _SCHEMA)]).with_columns(
            possible_maturity(pl.col("maturity_date").str.to_date("%Y-%m-%d", strict=False)),
            pl.col("convertible").is_in(["Y", "N"]).fill_null(False),
            fund_id=pl.lit(fund),
            trade_date=day,
            filed=filed,
            amended=head.get("submissionType", "").endswith("/A"),
        )

    def _check_limits(self, unparsed_bytes: int, n_names: int) -> None:
        """The parser keeps an unfinished tag and every name that it has met, and the holdings are kept here."""
        counts = (
            (unparsed_bytes, MAX_TAG_BYTES, "bytes in one tag"),
            (n_names, MAX_NAMES, "names of elements and attributes"),
            (len(self.holdings) + sum(map(len, self.batches)), MAX_HOLDINGS, "holdings"),
        )
        for count, limit, what in counts:
            if count > limit:
                raise self._beyond(limit, what)

    def _beyond(self, limit: int, what: str) -> InputError:
        return self.reading.refusal(
            f"it has more than the limit of {limit:,} {what}, so it is not an N-PORT filing. Load the filing's "
            "primary_doc.xml, or the quarter's data set."
        )

    def _refuse_entities(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise self.reading.refusal("it is a web page. Load the filing's primary_doc.xml, not the view of it.")
        raise self.reading.refusal("it declares a document type or entities, as no filing does. Download it again.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name, self.text = name.rpartition(" ")[2], ""
        if len(self.paths) >= _MAX_DEPTH:
            raise self._beyond(_MAX_DEPTH, "levels of nesting")
        if not self.paths and name != "edgarSubmission":
            raise self.reading.refusal("it is not an N-PORT filing. Load the filing's primary_doc.xml.")
        if (above := self.paths[-1] if self.paths else None) is None:
            self.paths.append("" if name == _HOLDING else None)
            if name == _HOLDING:
                self.holdings.append({})
            return
        self.paths.append(path := f"{above}/{name}" if above else name)
        for attribute, value in attributes.items():
            if column := _PATHS.get(f"{path}@{attribute}"):
                self.holdings[-1][column] = value.strip()

    def _add(self, text: str) -> None:
        self.text = (self.text + text)[:_MAX_TEXT]

    def _end(self, name: str) -> None:
        if (path := self.paths.pop()) in _PATHS:
            self.holdings[-1][_PATHS[path or ""]] = self.text.strip()
        elif path is None and (name := name.rpartition(" ")[2]) in _HEAD and self.text.strip() not in ("", "N/A"):
            self.head.setdefault(name, self.text.strip())
        elif path == "" and len(self.holdings) >= _BATCH:
            self.batches.append(pl.DataFrame(self.holdings, _SCHEMA))
            self.holdings = []
