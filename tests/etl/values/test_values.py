from datetime import date

import pytest

from models.execution.errors import InputError

Q4 = date(2008, 12, 31)


def column(name, *values, separator=","):
    """A file with one firm for each value."""
    header = ["firm_id", "date", "leverage" if name == "date" else name]
    cells = [(f'"{v}"', "1") if name == "date" else ("2008-12-31", f'"{v}"') for v in values]
    return "\n".join(separator.join(row) for row in [header, *((f"F{i}", *c) for i, c in enumerate(cells))])


WRITTEN_DATES = """2008Q4|2008q4|2008-Q4|2008:Q4|Q4 2008|4Q2008|200812|2008-12|2008m12|12/2008|20081231|31DEC2008
31-Dec-08|Dec 31, 2008|December 31st, 2008|31 December 2008|DEC2008|39813|39813.5|2008/10/1|2008-12-31 00:00:00
2008-12-31T23:00:00-05:00|31DEC2008:00:00:00|12/31/2008|31.12.2008|12/31/08|12/31/2008 12:00:00 AM
Wednesday, December 31, 2008| 2008-11-15 """


@pytest.mark.parametrize("text", WRITTEN_DATES.replace("\n", "|").split("|"))
def test_dates_as_people_write_them(read, text):
    assert read(column("date", text))["date"].to_list() == [Q4]


def test_the_order_of_day_and_month_comes_from_the_column_or_its_frequency(read):
    quarters = [date(2008, 3, 31), date(2008, 6, 30), date(2008, 9, 30)]
    assert read(column("date", "1/1/2008", "4/1/2008", "7/1/2008"))["date"].to_list() == quarters
    assert read(column("date", "1.1.2008", "1.4.2008", "1.7.2008"))["date"].to_list() == quarters
    assert read(column("date", "31/3/2008", "2/4/2008", "3/7/2008"))["date"].to_list() == quarters
    assert read(column("date", "2/4/2008"), date_format="dmy")["date"].to_list() == quarters[1:2]
    assert read(column("date", "080402"), date_format="%y%m%d")["date"].to_list() == quarters[1:2]
    assert read(column("date", "17897"), date_format="sas")["date"].to_list() == [Q4]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2/4/2008", "3/7/2008"], "--date-format dmy or --date-format mdy"),
        (["31/3/2008", "30/6/2008", "9/30/2008"], "line 4.*not day first"),
        (["17897"], "--date-format excel or --date-format sas"),
        (["2008-02-30"], "not a date in the calendar"),
        (["2008"], "names a year, but these data are by quarter"),
        (["Dec-08"], "not a date"),
        (["2008Q5"], "not a date"),
        ([""], "gives no date"),
    ],
)
def test_doubtful_dates_are_refused(read, dates, message):
    with pytest.raises(InputError, match=message):
        read(column("date", *dates))


def test_numbers_as_people_write_them(read):
    written = ["1,234.5", "1 234.5", "$1,234.50", "+1234.5", "1.2345E3", " 1234.5 ", "(1,234.5)", "−1234.5"]
    assert read(column("sales", *written))["sales"].to_list() == [1234.5] * 6 + [-1234.5] * 2
    assert read(column("sales", "1.234,5", "0,5", "1.234", separator=";"))["sales"].to_list() == [
        1234.5,
        0.5,
        1234,
    ]
    assert read(column("sales", "", "NA", ".", "None", "#N/A", "nan", ".B", "1"))["sales"].count() == 1


@pytest.mark.parametrize("text", ["abc", "inf", "1e999", "1,2.3", "0,5", "5%", "-", "1.2.3", "#DIV/0!", "0x10", "1_0"])
def test_what_is_not_a_number_is_refused(read, text):
    with pytest.raises(InputError, match=r'line 4, column "sales".*not a number'):
        read(column("sales", "1.5", "2.5", text))


@pytest.mark.parametrize(("text", "separator", "mark"), [("1,234", ",", "comma"), ("1.234", ";", "point")])
def test_a_separator_with_two_readings_needs_the_flag(read, text, separator, mark):
    content = column("sales", text, "12", separator=separator)
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read(content)
    assert read(content, decimal=mark)["sales"][0] == 1.234


@pytest.mark.parametrize(
    ("text", "unit"),
    [("227.3", "bp"), ("2.273", "percent"), ("2.273%", None), ("2.273e2", "bp"), ("227.3 bps", None)],
)
def test_each_unit_gives_the_very_same_float(read, text, unit):
    assert read(column("spread", text), unit={"spread": unit} if unit else {})["spread"][0] == 0.02273


@pytest.mark.parametrize(
    ("name", "text", "unit", "message"),
    [
        ("spread", "227", None, r"median of 227, too large(.|\n)*--unit spread=bp"),
        ("spread", "2.27", None, "--unit spread=percent"),
        ("spread", "0.0227", "bp", r"too small(.|\n)*--unit spread=decimal"),
        ("spread", "227", "percent", "--unit spread=bp"),
        ("edf", "0.55", None, "--unit edf=percent"),
        ("edf", "1.5", "decimal", "above 1"),
        ("leverage", "50", None, "--unit leverage=percent"),
        ("leverage", "-0.5", None, "below 0"),
        ("sales", "5", "bp", "sales cannot be in bp"),
        ("spread", "5", "bps", 'Did you mean "bp"'),
    ],
)
def test_a_wrong_unit_is_refused(read, name, text, unit, message):
    with pytest.raises(InputError, match=message):
        read(column(name, text), unit={name: unit} if unit else {})


def test_missing_values_zero_leverage_and_slightly_negative_spreads_are_good(read):
    rows = read("firm_id,date,leverage,spread\nA,2008Q4,0,-0.001\nB,2008Q4,,")
    assert rows.rows() == [("A", Q4, 0, -0.001), ("B", Q4, None, None)]


def test_identifiers_stay_text(read):
    ids = ["001004", "12345E102", "NA", "NULL", "1004", "x'); DROP TABLE runs; --"]
    content = "id,date,leverage\n" + "\n".join(f"{name},2008Q4,1" for name in ids)
    assert read(content, map={"firm_id": "id"})["firm_id"].to_list() == ids
    assert read("GVKEY,date,leverage\n1004,2008Q4,1", map={"firm_id": "gvkey"})["firm_id"][0] == "001004"
    with pytest.raises(InputError, match="spreadsheet turned into a number"):
        read("firm_id,date,leverage\n1.23E+106,2008Q4,1")


def test_ratings_go_on_one_scale(read):
    ratings = {
        "Baa2": "BBB",
        "BBB": "BBB",
        "bbb-": "BBB-",
        "BBB3": "BBB-",
        "NR": None,
        "Ba1": "BB+",
        "B1": "B+",
    }
    ratings |= {"Aaa": "AAA", "Caa3": "CCC-", "Ca": "CC", "C2": "C", "SD": "D"}
    assert read(column("rating", *ratings))["rating"].to_list() == list(ratings.values())
    with pytest.raises(InputError, match="not a rating"):
        read(column("rating", "AAA+"))
