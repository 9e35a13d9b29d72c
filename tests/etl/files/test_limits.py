"""Each input is small, or a limit is lowered. The tests count the work done, and benchmarks/limits.py times it."""

import gzip
import json
import struct
import zipfile
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from etl.delivery import LINE, FileReading
from etl.files import columnar, delimited, open_table, workbook
from etl.files.table import naming
from models.execution.errors import InputError
from tests.invented_filings import Facts, as_data_set, as_xml, filing, holding, zipped

HEADER = "firm_id,date,leverage"
ROW = "A,2020-03-31,0.5\n"


def batches_of(path):
    """All columns of a file, batch by batch."""
    with open_table(Path(path), naming(["firm_id"]), FileReading("data")) as table:
        yield from table.batches(range(len(table.header)))


@pytest.mark.parametrize("more_columns", [0, 5000])
@pytest.mark.parametrize("row", ["x\n", "no data here\n"])
def test_a_file_of_bad_rows_is_refused_after_its_first_batches(read, monkeypatch, more_columns, row):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 11_000)
    header = HEADER + "".join(f",x{n}" for n in range(more_columns))
    with pytest.raises(InputError, match="line 2: the row has 1 cells"):
        read(gzip.compress(f"{header}\n{row * 100_000}".encode(), 1))
    assert read.last.rows == 11_000


def test_short_rows_under_a_wide_header_come_in_batches_of_few_cells(write, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_BY_LINE", 30_000)
    heights = [batch.height for batch in batches_of(write("firm_id" + ",x" * 99 + "\n" + "A\n" * 1000))]
    assert heights == [300, 300, 300, 100]


def test_a_block_of_short_lines_is_cut_without_losing_one(write, monkeypatch):
    monkeypatch.setattr(delimited, "_MOST_LINES", 4)
    monkeypatch.setattr(delimited, "BATCH_ROWS", 3)
    rows = [f'{n},"a\nb"' if n % 5 == 3 else f"{n},c" for n in range(20)]
    batches = list(batches_of(write("firm_id,note\n" + "\n".join(rows))))
    assert max(batch.height for batch in batches) <= 4
    expected = [(str(n), "a\nb" if n % 5 == 3 else "c", 2 + n + (n + 1) // 5) for n in range(20)]
    assert pl.concat(batches).select("0", "1", LINE).rows() == expected


def test_endless_blank_lines_are_refused_before_any_is_parsed(read):
    with pytest.raises(InputError, match="limit of 2,000,000 lines in a row are blank, from line 3. Remove them"):
        read(gzip.compress(f"{HEADER}\n{ROW}".encode() + b"\n" * 3_000_000, 1))
    assert read.last.rows == 0


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.lists(st.sampled_from([b"a,b\n", b"\n", b" ,\n"]), min_size=1, max_size=6), max_size=5))
def test_blank_lines_are_counted_across_blocks(monkeypatch, blocks):
    monkeypatch.setattr(delimited, "MAX_BLANK_LINES", 3)
    pieces = delimited._counted_pieces(map(b"".join, blocks), 0, ",", FileReading("data"))
    pattern = "".join("x" if line == b"a,b\n" else "_" for block in blocks for line in block)
    if "____" in pattern:
        with pytest.raises(InputError, match=f"from line {pattern.index('____') + 1}\\."):
            list(pieces)
    else:
        assert sum(count for _, count in pieces) == len(pattern)


def test_a_row_is_held_to_the_limit_on_columns(read):
    with pytest.raises(InputError, match="10,001 columns, and the limit is 10,000"):
        read(f"{HEADER}\n{ROW}" + "x," * 10_000 + "x\n", skip_bad=True)


def test_a_parquet_file_of_identical_rows_is_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setattr("etl.files.table.SMALL_BYTES", 1 << 20)
    rows = {"firm_id": 1, "date": 20200331, "leverage": 0.5}
    table = pa.table({name: pa.repeat(value, 500_000) for name, value in rows.items()})
    parquet.write_table(table, "p", max_rows_per_page=500_000)
    with pytest.raises(InputError, match="500 times its size.*It has 500,000 rows.*save it as CSV"):
        read(Path("p"))
    assert read.last.rows == 0


def test_a_long_text_in_every_row_of_parquet_is_refused_before_it_is_copied(read, monkeypatch):
    monkeypatch.setattr(columnar, "_decoded", None)
    text = pa.DictionaryArray.from_arrays(pa.repeat(0, 1000), ["x" * 100_000])
    parquet.write_table(pa.table({"firm_id": text, "date": pa.repeat(20200331, 1000)}), "p", store_schema=False)
    with pytest.raises(InputError, match="500 times its size"):
        read(Path("p"))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), "dictionary"])
def test_parquet_texts_are_the_same_whether_coded_or_not(kind):
    texts = ["b", None, "a", "b", "", None, None, None]
    column = pa.array(texts).dictionary_encode() if kind == "dictionary" else pa.array(texts, kind)
    for is_coded in (True, False):
        parquet.write_table(pa.table({"firm_id": column}), "p", use_dictionary=is_coded, row_group_size=3)
        assert pl.concat(batches_of("p"))["0"].to_list() == texts


def test_a_parquet_column_of_lists_is_refused_unread(read):
    pl.DataFrame({"firm_id": [["A"]], "date": [20200331], "leverage": [0.5]}).write_parquet("p")
    with pytest.raises(InputError, match='column "firm_id" holds .*list.*Save it as text'):
        read(Path("p"))


@pytest.mark.parametrize("form", ["parquet", "dta", "xport"])
def test_a_batch_of_many_typed_columns_has_few_rows(monkeypatch, form):
    monkeypatch.setattr(columnar, "BATCH_CELLS", 10 * 300)
    monkeypatch.setattr(columnar, "_STATISTICAL_BATCH_BYTES", 10 * 300 * (32 + 8))
    frame = pl.DataFrame({f"x{n}": range(700) for n in range(10)}).cast(pl.Float64)
    frame.write_parquet("f") if form == "parquet" else getattr(pyreadstat, f"write_{form}")(frame, "f")
    batches = list(batches_of("f"))
    assert [batch.height for batch in batches] == [300, 300, 100]
    assert pl.concat(batches)["9"].to_list() == list(range(700))


def stata_file_that_repeats(text, n_rows):
    """Stata stores a long text once. This copies the only row of a file, and moves the offsets after it."""
    pyreadstat.write_dta(pl.DataFrame({"firm_id": [text]}), "s", version=14)
    data = Path("s").read_bytes()
    start, end = data.index(b"<data>") + 6, data.index(b"</data>")
    content = bytearray(data[:start] + data[start:end] * n_rows + data[end:])
    struct.pack_into("<Q", content, data.index(b"<N>") + 3, n_rows)
    offsets = struct.unpack_from("<14Q", data, place := data.index(b"<map>") + 5)
    struct.pack_into("<14Q", content, place, *(at + (at > start) * (len(content) - len(data)) for at in offsets))
    return bytes(content)


def test_a_long_text_in_every_row_of_stata_comes_in_small_batches_up_to_the_limit(write, monkeypatch):
    monkeypatch.setattr(columnar, "_STATISTICAL_BATCH_BYTES", 8 << 20)
    monkeypatch.setattr("etl.files.table.SMALL_BYTES", 0)
    batches = list(batches_of(write(stata_file_that_repeats("x" * 20_000, 450))))
    assert sum(batch.height for batch in batches) == 450
    assert max(batch["0"].str.len_bytes().sum() for batch in batches) < 1 << 20
    with pytest.raises(InputError, match="500 times its size"):
        next(batches_of(write(stata_file_that_repeats("x" * 20_000, 2000))))


@pytest.fixture
def no_sheet_is_built(monkeypatch):
    monkeypatch.setattr(workbook, "_workbook", None)


def test_the_cells_of_all_sheets_count_together(read, no_sheet_is_built):
    with xlsxwriter.Workbook("w.xlsx") as book:
        for _ in range(3):
            book.add_worksheet().write(999_999, 3, 1)
    with pytest.raises(InputError, match="span 12,000,000 cells.*limit is 10,000,000 cells where nearly all are empty"):
        read(Path("w.xlsx"))


def test_a_full_sheet_is_not_held_to_the_limit_for_empty_ones(read, monkeypatch):
    monkeypatch.setattr("etl.files.workbook_size.MAX_SPARSE_CELLS", 10)
    with xlsxwriter.Workbook("w.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER.split(","), *([f"F{n}", "2020Q1", 0.5] for n in range(50))]):
            sheet.write_row(number, 0, row)
    assert read(Path("w.xlsx")).height == 50


def test_a_format_in_the_last_row_of_a_sheet_is_no_stray_cell(read):
    with xlsxwriter.Workbook("w.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADER.strip().split(","), *"abcdefghijkl"])
        sheet.write_row(1, 0, ["F", "2020Q1", 0.5])
        sheet.write_blank(1_048_574, 3, None, book.add_format({"bold": True}))
        sheet.set_row(1_048_575, 12.8)
    assert read(Path("w.xlsx"))["leverage"].to_list() == [0.5]


def test_a_long_text_in_every_cell_is_refused(read, no_sheet_is_built):
    with xlsxwriter.Workbook("w.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["firm_id", *["x" * 32_000] * 2200])
    with pytest.raises(InputError, match="500 times its size.*Save it as CSV"):
        read(Path("w.xlsx"))


def open_document(*rows):
    """Each row is its cells and how often it repeats, and each cell its text and how often that repeats."""

    def cell(text, count):
        value = f' office:value-type="string"><text:p>{text}</text:p></table:table-cell>' if text else "/>"
        return f'<table:table-cell table:number-columns-repeated="{count}"{value}'

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{count}">{"".join(cell(*c) for c in cells)}</table:table-row>'
        for cells, count in rows
    )
    with zipfile.ZipFile("w.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="S">{body}</table:table></office:body>')
    return Path("w.ods")


def test_an_open_document_counts_repeated_cells_only_if_they_have_values(read):
    table = [([(text, 1) for text in line.strip().split(",")] + [("", 1000)], 1) for line in (HEADER, ROW)]
    assert read(open_document(*table, ([("", 1024)], 1_000_000)))["leverage"].to_list() == [0.5]
    with pytest.raises(InputError, match="1,000,002 rows and 50 columns"):
        read(open_document(*table, ([("x", 50)], 1_000_000)))


def test_a_workbook_is_not_opened_again_for_each_sheet(empty, monkeypatch):
    opened, plain_workbook = [], workbook._workbook
    monkeypatch.setattr(workbook, "_workbook", lambda path: opened.append(path) or plain_workbook(path))
    with xlsxwriter.Workbook("w.xlsx") as book:
        for name in "ABCDEFGH":
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["date", "leverage"])
            sheet.write_row(1, 0, ["2020Q1", 0.5])
    assert empty.load("firm_quarters", "w.xlsx", sheet="*")["added"].item() == 8
    assert len(opened) == 3  # for the names, for the choice of sheets, and for the rows


def test_a_zip_of_identical_prices_is_refused_at_the_limit_for_one_key(read, monkeypatch):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", 4000)
    monkeypatch.setattr("etl.files.crowding.MAX_ROWS_OF_A_KEY", 300)
    with pytest.raises(InputError, match="limit of 300 rows have the same ticker and date.*remove the repeats"):
        read(zipped({"a.csv": "Ticker,Date,Close\n" + "A,2020-01-02,1\n" * 50_000}), "prices")
    assert read.last.rows < 600


@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        ("prices", "Ticker,Date,Close", "T{},2020-01-02,1"),
        ("fundamentals", "firm_id,date,assets", "F{},2020-03-31,1"),
        ("compustat", "gvkey,datadate,atq", "{},2020-03-31,1"),
        ("ratings", "firm_id,date,rating", "F{},2020-03-31,AA"),
        ("macro", "series,date,value", "s{},2020-03-31,1"),
    ],
)
def test_a_file_that_is_held_whole_is_refused_at_the_limit(read, monkeypatch, kind, header, row):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", 4000)
    monkeypatch.setattr("etl.files.crowding.MAX_HELD_VALUES", 1000)
    with pytest.raises(InputError, match="held whole.*limit of 1,000 values. Split it"):
        read("\n".join([header, *map(row.format, range(5000))]), kind)
    assert read.last.rows < 1000


@pytest.mark.parametrize("is_zipped", [True, False])
def test_a_filers_json_with_too_many_values_is_refused_unparsed(read, monkeypatch, is_zipped):
    monkeypatch.setattr("models.execution.parsing.MAX_JSON_VALUES", 1000)
    assert read(Facts(1).add("2021-03-31", Assets=9).text, "sec-facts").height == 1
    monkeypatch.setattr(json, "loads", None)
    text = '{"facts":[' + "[{}]," * 400 + "1]}"
    with pytest.raises(InputError, match="more than the limit of 1,000 values.*Download it again"):
        read(zipped({"CIK0000000001.json": text}) if is_zipped else text, "sec-facts")


def test_a_filers_json_that_nests_without_end_is_refused(read):
    with pytest.raises(InputError, match="nested deeper than the limit"):
        read("[" * 200_000, "sec-facts")


@pytest.mark.parametrize(
    ("inside", "limit"),
    [
        ('<a b="' + "x" * 50_000, "1,000 bytes in one tag"),
        ("<!--" + "x" * 50_000, "1,000 bytes in one tag"),
        ("".join(f"<a{n}/>" for n in range(5000)), "1,000 names"),
        ("<invstOrSec/>" * 5000, "1,000 holdings"),
        ("<a>" * 5000, "50 levels of nesting"),
    ],
    ids=range(5),
)
def test_a_filing_is_refused_at_each_limit_before_its_end(read, monkeypatch, inside, limit):
    for name in ("_BLOCK", "MAX_TAG_BYTES", "MAX_NAMES", "MAX_HOLDINGS"):
        monkeypatch.setattr(f"etl.formats.sec.nport_xml.{name}", 1000)
    assert read(as_xml(filing("S1", "2023-03-31", [holding("90000AAA1")] * 9)), "sec-nport").height == 2
    with pytest.raises(InputError, match=f"more than the limit of {limit}"):
        read("<edgarSubmission>" + inside, "sec-nport")


def test_a_data_sets_table_of_blank_lines_is_refused(read, write):
    with zipfile.ZipFile(write(as_data_set(filing("S1", "2023-03-31", [holding("90000AAA1")])))) as archive:
        tables = {name: archive.read(name) + b"\n" * 300_000 for name in archive.namelist()}
    with pytest.raises(InputError, match="is no table"):
        read(zipped(tables), "sec-nport")
