import bz2
import gzip
import lzma
import zipfile
from datetime import date, datetime
from pathlib import Path

import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

from models.execution.errors import InputError

CLEAN = pl.DataFrame(
    {
        "firm_id": ["001004", "NA", "12345E102"],
        "date": [date(2008, 12, 31), date(2009, 3, 31), date(1959, 6, 30)],
        "leverage": [0.123456789012345, 1.234, None],
        "edf": [1.2345678e-11, 0.02, 0.01],
        "rating": ["BBB-", None, "AA"],
        "industry": ["211", "311", "Café"],
    }
)


def workbook(path="data.xlsx", **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return Path(path)


def archive(**members):
    with zipfile.ZipFile("data.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return Path("data.zip")


def saved(form):
    path = Path("data")  # no ending: the content says what it is
    if form == "parquet":
        CLEAN.write_parquet(path)
    elif form in ("dta14", "dta12"):
        pyreadstat.write_dta(CLEAN, path, version=int(form[3:]))
    elif form == "xport":
        pyreadstat.write_xport(CLEAN, path)
    elif form == "xlsx":
        rows = [["Firm panel"], [], CLEAN.columns, *CLEAN.rows(), [], ["Source: our own files"]]
        workbook(path, Notes=[["Read me"]], Data=rows)
    else:
        CLEAN.write_csv(path)
    return path


@pytest.mark.parametrize("packing", [None, gzip, bz2, lzma, zipfile])
@pytest.mark.parametrize("form", ["csv", "parquet", "dta14", "dta12", "xport", "xlsx"])
def test_each_format_gives_the_clean_rows(read, form, packing):
    content = saved(form).read_bytes()
    if packing is zipfile:
        content = archive(**{"folder/data": content, "__MACOSX/._data": "x", "README.txt": "x"}).read_bytes()
    elif packing:
        content = packing.compress(content)
    assert_frame_equal(read(content, encoding="utf-8" if form == "dta12" else None), CLEAN, rel_tol=1e-15, abs_tol=0)


def test_typed_files_stream_in_batches_and_name_the_bad_row(read, monkeypatch):
    monkeypatch.setattr("etl.files.columnar.BATCH_ROWS", 2)
    frame = pl.DataFrame({"firm_id": range(20), "date": datetime(2008, 12, 31, 16), "leverage": [1.0] * 19 + [-1.0]})
    frame.write_parquet("p")
    pyreadstat.write_dta(frame, "s")
    for name in "ps":
        with pytest.raises(InputError, match='row 20, column "leverage"'):
            read(Path(name))
        assert read(Path(name), skip_bad=True)["firm_id"].to_list() == list(map(str, range(19)))


def test_statas_periods_and_labels_are_read_as_it_shows_them(read):
    frame = pl.DataFrame({"firm_id": [1, 2], "date": [195, -1], "rating": [1, 2], "leverage": [1.0, 2.0]})
    labels = {"rating": {1: "Baa3", 2: "AA"}}
    pyreadstat.write_dta(frame, "s", variable_format={"date": "%tq"}, variable_value_labels=labels)
    assert read(Path("s")).select("date", "rating").rows() == [(date(2008, 12, 31), "BBB-"), (date(1959, 12, 31), "AA")]


def test_single_precision_floats_keep_their_written_value(read):
    CLEAN.with_columns(leverage=pl.lit(0.1, pl.Float32)).write_parquet("p")
    assert read(Path("p"))["leverage"][0] == 0.1


def test_several_tables_in_one_file_need_a_name(read):
    rows = [CLEAN.columns, *CLEAN.rows()]
    book = workbook(Old=rows, New=rows[:2])
    with pytest.raises(InputError, match="Old, New. Name one with --sheet"):
        read(book)
    assert read(book, sheet="New").height == 1
    packed = archive(a=CLEAN.write_csv(), b=CLEAN.head(1).write_csv())
    with pytest.raises(InputError, match="a, b. Name one with --member"):
        read(packed)
    assert read(packed, member="b").height == 1


@pytest.mark.parametrize("form", ["parquet", "dta14", "xlsx", "zip"])
def test_a_cut_file_is_refused(read, form):
    content = (archive(a=CLEAN.write_csv()) if form == "zip" else saved(form)).read_bytes()
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        read(content[: len(content) * 9 // 10])


def test_a_cut_sas_transport_file_is_refused(read):
    with pytest.raises(InputError, match="truncated"):
        read(saved("xport").read_bytes()[:-100])


def test_a_stray_far_cell_is_refused_before_the_sheet_is_built(read):
    with xlsxwriter.Workbook("far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "firm_id")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="limit is 100,000,000 cells"):
        read(Path("far.xlsx"))
