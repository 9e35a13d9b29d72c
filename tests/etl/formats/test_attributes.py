from datetime import date

import polars as pl
import pytest

from etl.datasets import UNDATED
from models.execution.errors import InputError


@pytest.fixture
def values(read):
    """Read a file of attributes, and give each one's values in the file's order."""

    def values(content, **options):
        rows = read(content, "firm_attributes", **options)
        found = {}
        for name, number, label in rows.select("attribute", "number", "label").rows():
            found.setdefault(name, []).append(label if number is None else number)
        return found

    return values


def column(*cells):
    return "\n".join(["firm_id;x", *(f"F{n};{cell}" for n, cell in enumerate(cells))])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "", "-2e3", "NA"], [1.5, None, -2000, None]),
        (["1,5", "1.234,5"], [1.5, 1234.5]),
        (["12%", "0.5 %"], [0.12, 0.005]),
        (["North", " South ", ""], ["North", "South", None]),
        (["01", "10", "0200"], ["01", "10", "0200"]),
        (["12345678901234567", "12345678901234568"], ["12345678901234567", "12345678901234568"]),
        (["0", "10", "0.5"], [0, 10, 0.5]),
        (["TRUE", "false", "", "yes", "N"], [1, 0, None, 1, 0]),
        (["A", "B", "3"], ["A", "B", "3"]),
        (["NO", "SE"], ["NO", "SE"]),
        (["", ""], [None, None]),
    ],
)
def test_a_column_holds_numbers_or_labels(values, cells, expected):
    assert values(column(*cells)) == {"x": expected}


def test_one_bad_cell_does_not_turn_numbers_into_labels(values, read):
    content = column("1.5", "2.5", "3,5x", "4")
    with pytest.raises(InputError, match=r'"x" holds numbers, but line 4 has "3,5x".*--skip-bad.*--unit x=labels'):
        values(content)
    assert values(content, skip_bad=True) == {"x": [1.5, 2.5, 4]}
    assert read.last.n_rejected == 1
    assert values(content, unit={"X": "labels"}) == {"x": ["1.5", "2.5", "3,5x", "4"]}


def test_a_unit_settles_what_the_cells_leave_open(values, read):
    assert values(column("NA", "EU")) == {"x": [None, "EU"]}
    assert "--unit x=labels keeps them" in " ".join(read.last.notes)
    assert values(column("NA", "EU"), unit={"x": "labels"}) == {"x": ["NA", "EU"]}
    assert values(column("01", "10"), unit={"x": "numbers"}) == {"x": [1, 10]}
    assert values(column("227", "15"), unit={"x": "bp"}) == {"x": [0.0227, 0.0015]}
    with pytest.raises(InputError, match='no attribute "y"'):
        values(column("1"), unit={"y": "labels"})


@pytest.mark.parametrize(
    ("heading", "written", "day"),
    [
        ("year", "2019", date(2019, 12, 31)),
        ("quarter", "2019Q3", date(2019, 9, 30)),
        ("date", "2019-02", date(2019, 2, 28)),
        ("date", "2019-02-11", date(2019, 2, 11)),
    ],
)
def test_a_period_counts_from_its_end_and_a_day_from_itself(read, heading, written, day):
    assert read(f"firm_id,{heading},x\nA,{written},1", "firm_attributes")["date"].to_list() == [day]


def test_no_dated_value_passes_for_one_that_holds_always(read):
    with pytest.raises(InputError, match="gives no date"):
        read("firm_id,date,x\nA,2019-01-31,1\nB,,2", "firm_attributes")
    for undecided in ("firm_id,fyear,x\nA,2019,1", "firm_id,filed,x\nA,20190131,1"):
        with pytest.raises(InputError, match="holds dates"):
            read(undecided, "firm_attributes")
    content = "firm_id,Known since,x\nA,2019-01-31,1"
    with pytest.raises(InputError, match="holds dates.*--map 'date=Known since'.*--unit 'known since=labels'"):
        read(content, "firm_attributes")
    assert set(read(content, "firm_attributes", map={"date": "Known since"})["date"]) == {date(2019, 1, 31)}
    assert set(read(content, "firm_attributes", unit={"known since": "labels"})["date"]) == {UNDATED}
    assert set(read("firm_id,year\nA,1990", "firm_attributes", map={"founded": "year"})["date"]) == {UNDATED}


def test_a_name_of_the_panels_is_refused_and_each_remedy_works(values):
    content = "firm_id,Industry,rating,exporter\nA,Oil,BB,1"
    with pytest.raises(
        InputError, match="--map own_industry=industry --map own_rating=rating.*--map exporter=exporter"
    ):
        values(content)
    assert values(content, map={"own_industry": "industry"}) == {"own_industry": ["Oil"], "exporter": [1]}
    assert values(content, map={"exporter": "exporter"}) == {"exporter": [1]}
    with pytest.raises(InputError, match="already has spread"):
        values(content, map={"Spread": "exporter"})


def test_two_headings_that_differ_in_case_are_refused(values):
    with pytest.raises(InputError, match='both be the attribute "size"'):
        values("firm_id,Size,SIZE\nA,1,2")


def test_a_list_of_firms_becomes_an_attribute_by_a_constant(values):
    with pytest.raises(InputError, match="--constant listed=1"):
        values("firm_id,ticker\nA,AA\nB,BB")
    assert values("firm_id,ticker\nA,AA\nB,BB", constant={"listed": "1"}) == {"listed": [1, 1]}


@pytest.mark.parametrize(
    ("heading", "cell", "firm"),
    [("ticker", "NA", "NA"), ("cik", "1004", "0000001004"), ("cusip", "037833", "cusip 037833")],
)
def test_an_identifier_serves_as_the_id_and_never_passes_for_a_gvkey(read, heading, cell, firm):
    rows = read(f"{heading},x\n{cell},1", "firm_attributes")
    assert rows.select("firm_id", heading, "attribute").rows() == [(firm, cell, "x")]


def test_titles_row_numbers_and_totals_are_no_attributes(values):
    content = "My firms\n\n,firm_id,staff\n0,A,10\n1,B,20\n,Total,30\n"
    assert values(content) == {"staff": [10, 20]}


def test_the_datasets_own_columns_load_as_they_are(read):
    rows = read("firm_id,Region,code\nA,North,01\nB,,02", "firm_attributes")
    assert read(rows, "firm_attributes").select(rows.columns).equals(rows)


def test_a_panel_points_to_attributes_for_the_columns_that_it_does_not_read(read):
    read("firm_id,date,leverage,exporter\nA,2019Q1,0.5,1")
    assert "load the file as firm_attributes" in read.last.notes[-1]
    read(pl.DataFrame({"firm_id": ["A"], "date": ["2019Q1"], "leverage": [0.5]}))
    assert not read.last.notes
