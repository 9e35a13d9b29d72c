import gzip
from datetime import date

import pytest

from models.execution.errors import InputError

HEADER = "firm_id,date,leverage,spread,industry\n"
BODY = "001004,2008-12-31,0.5,0.0227,Café\nNA,2009-03-31,1.25,,Oil\n"
CLEAN = HEADER + BODY
ROWS = [("001004", date(2008, 12, 31), 0.5, 0.0227, "Café"), ("NA", date(2009, 3, 31), 1.25, None, "Oil")]
FORMS = {
    "clean": CLEAN,
    "no final line feed": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": 'Firm panel, by date\n"Source: somewhere"\n\n' + CLEAN,
    "footer": CLEAN + "\nSource: our files, as of today\nTotal,,1.75,,\n2 rows selected\n",
    "empty rows": HEADER + "\n,,,,\n" + BODY.replace("\n", "\n  \n"),
    "headers padded and in any case": " Firm ID , DATE,Leverage ,SPREAD,Industry\n" + BODY,
    "padded cells": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "row numbers": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.splitlines())),
    "a cell of two lines": HEADER.replace("\n", ",note\n") + BODY.replace("\n", ',"a\nb"\n'),
}


@pytest.mark.parametrize("block", [16 << 20, 12])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_rows(read, monkeypatch, form, block):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", block)
    assert read(FORMS[form]).rows() == ROWS


def long_file(rows=400):
    return HEADER + "".join(f"F{i},2008-12-31,0.5,0.02,Oil\n" for i in range(rows))


@pytest.mark.parametrize("block", [16 << 20, 1000, 37])
def test_lines_are_counted_across_titles_blanks_quotes_and_blocks(read, monkeypatch, block):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", block)
    content = "Title\n" + long_file() + '\nG,2008-12-31,0.5,0.02,"two\nlines"\nH,2008-12-31,oops,0.02,Oil\n'
    with pytest.raises(InputError, match='data.csv, line 406, column "leverage": "oops" is not a number'):
        read(content.replace("\n", "\r\n"))
    assert read(content, skip_bad=True).height == 401
    assert read.last.dropped == {"above the header": 1, "empty row": 1}


def test_prose_is_a_footer_only_at_the_end(read, monkeypatch):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", 30)
    with pytest.raises(InputError, match="line 402: the row has 1 cells"):
        read(long_file() + "Second part follows\n" + BODY)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("<!DOCTYPE html><html><body>503</body></html>", "HTML page"),
        (gzip.compress(long_file().encode())[:-20], "truncated or damaged gzip"),
        (b"\x00\x01\x02\x00\x00" * 50, "binary data"),
        (b"PAR1 and no more", "damaged or incomplete Parquet"),
        (CLEAN + "C,2009-03-31,1.2", "line 4: the row has 3 cells and the header has 5"),
        (CLEAN + "C", "line 4: the row has 1 cells"),
        (CLEAN + "Big Co,someday,1.2,0.02,Oil", 'line 4, column "date"'),
        (CLEAN + "TOTAL,2009-03-31,x,0.02,Oil", 'line 4, column "leverage"'),
        (CLEAN + "C,2009-03-31,1,2,0.02,Oil", "the row has 6 cells"),
        (CLEAN + 'C,2009-03-31,1,0.02,"Oil\n' + BODY, "line 4 opens a quote that never closes"),
        (
            CLEAN + 'C,2009-03-31,1,0.02,"Oil\nD,2009-03-31,1,0.02,Oil"\n',
            "line 4 opens a quote that runs over",
        ),
        (CLEAN.encode() + BODY.encode("cp1252"), "line 4 fits neither UTF-8 nor cp1252"),
        (CLEAN.replace("spread", "Leverage"), 'columns 3 and 4 are both headed "leverage"'),
        (CLEAN.replace("firm_id", "ticker"), "--map firm_id=COLUMN. Its columns are: ticker, date"),
        (CLEAN + "x" * (1 << 21), "line 4 is longer than the limit of 1 MiB"),
        (HEADER.strip() + ",x" * 10_000 + "\n", "limit is 10,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_that_unpacks_without_end_is_refused(read):
    member = gzip.compress((b"A,2008-12-31,0.5,0.02," + b"x" * 100_000 + b"\n") * 100)
    with pytest.raises(InputError, match="500 times its size"):
        read(gzip.compress(HEADER.encode()) + member * 20)


def test_map_and_constant(read):
    content = "Ticker,spread,OAS (bp),levrage\nA,9,227,1\n"
    options = {"map": {"firm_id": "ticker", "spread": "OAS (bp)"}, "constant": {"date": "2008Q4"}}
    assert read(content, unit={"spread": "bp"}, **options).rows() == [("A", 0.0227, date(2008, 12, 31))]
    assert "--map leverage=levrage" in read.last.notes[-2]
    assert "firm_attributes" in read.last.notes[-1]
    with pytest.raises(InputError, match='no column "tickr" for --map. Did you mean "Ticker"'):
        read(content, map={"firm_id": "tickr"})
    with pytest.raises(InputError, match='Unknown column "sprad". Did you mean "spread"'):
        read(content, map={"sprad": "spread"})
    with pytest.raises(InputError, match='--constant date: "soon" is not a date'):
        read(content, map={"firm_id": "ticker"}, constant={"date": "soon"})


def test_another_code_page_is_read_by_name(read):
    assert read(CLEAN.replace("Café", "Łódź").encode("cp1250"), encoding="cp1250")["industry"][0] == "Łódź"
