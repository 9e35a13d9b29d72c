from datetime import date

import pytest

from models.execution.errors import InputError
from tests.etl.files.test_typed_files import workbook

MONTHS = [date(1973, 1, 31), date(1973, 2, 28), date(1973, 3, 31)]


def series(frame):
    return frame.select("source", "series", "frequency", "date", "value").sort("series", "date").rows()


@pytest.mark.parametrize(
    ("kind", "header", "options"),
    [
        ("fed-ebp", "date,ebp", {}),
        ("fred", "DATE,GS10", {}),
        ("fred-md", "sasdate,GS10", {}),
        ("macro", "date,value", {"constant": {"series": "mine"}}),
        ("firm_months", "date,distance_to_default", {"constant": {"firm_id": "A"}}),
    ],
)
def test_monthly_dates_are_months_not_days_of_january(read, kind, header, options):
    assert read(f"{header}\n1/1/1973,1\n2/1/1973,2\n3/1/1973,3", kind, **options)["date"].to_list() == MONTHS


def test_daily_dates_are_days_of_january_if_those_are_weekdays(read):
    rows = read("date,smb\n1/2/2024,0\n1/3/2024,0\n1/4/2024,0", "factors")
    assert rows["date"].to_list() == [date(2024, 1, day) for day in (2, 3, 4)]
    with pytest.raises(InputError, match="--date-format"):
        read("date,smb\n5/1/2024,0\n6/1/2024,0\n7/1/2024,0", "factors")


def test_fred_series_keep_their_units_and_each_gets_its_frequency(read):
    content = "observation_date,GDP,UNRATE\n2020-01-01,100,3.5\n2020-02-01,.,3.6\n2020-03-01,,4.4\n2020-04-01,90,.\n"
    assert series(read(content, "fred"))[1:3] == [
        ("fred", "GDP", "quarterly", date(2020, 6, 30), 90),
        ("fred", "UNRATE", "monthly", date(2020, 1, 31), 3.5),
    ]
    assert read.last.dropped == {"no value": 2}


@pytest.mark.parametrize(
    ("dates", "frequency"),
    [("2020-01-30 2020-01-31 2020-02-03", "daily"), ("2020-01-03 2020-01-10", "weekly"), ("2019 2020", "annual")],
)
def test_frequency_comes_from_the_dates(read, dates, frequency):
    assert read("DATE,X\n" + "\n".join(f"{day},1" for day in dates.split()), "fred")["frequency"][0] == frequency


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,value\n2020-01-01,1\n2020-02-01,2", "--constant series=NAME"),
        ("DATE,X\n2020-01-01,1", "--constant frequency="),
        ("DATE,X\n2020-01-31,1\n2020-02-03,1", "--constant frequency="),
        ("DATE,X,Y\n2020-01-01,1,2\n2020-02-01,1,oops", 'line 3, column "Y": "oops"'),
        ("DATE,X,X\n2020-01-01,1,2", 'both headed "X"'),
        ("when,X\n2020-01-01,1", "--map date=COLUMN"),
    ],
)
def test_an_unclear_fred_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "fred")


def test_fred_md_and_qd_are_different_sources_and_either_order_gives_the_same(empty, write):
    monthly = write("sasdate,GS10\nTransform:,2\n2/1/1959,3.9\n3/1/1959,4.0\n,\n", "md.csv")
    quarterly = write("sasdate,GS10\nfactors,1\ntransform,2\n3/1/1959,3.99\n6/1/1959,4.25\n", "qd.csv")
    for path in (monthly, quarterly, monthly):
        empty.load("fred-md", path)
    assert sorted(series(empty.sql("FROM macro WHERE date = '1959-03-31'"))) == [
        ("fred-md", "GS10", "monthly", date(1959, 3, 31), 4.0),
        ("fred-qd", "GS10", "quarterly", date(1959, 3, 31), 3.99),
    ]
    assert empty.sql("SELECT count(*) FROM loads").item() == 2


def test_vintages_do_not_mix_and_replace_spares_other_series(empty, write):
    long, short = (f"date,ebp\nJAN1973,{v}\nFEB1973,{v}\n{more}" for v, more in ((1, "MAR1973,1"), (2, "")))
    for kind in ("fed-ebp", "fred"):
        empty.load(kind, write(long))
        note = empty.load(kind, write(short))["notes"][0]
    assert "another vintage" in note
    assert empty.sql("SELECT source, sum(value) FROM macro GROUP BY 1 ORDER BY 1").rows() == [
        ("fed-ebp", 4),
        ("fred", 5),
    ]
    assert empty.load("fred", write(short), replace=True)["retired"][0] == 1


def test_nipa_sheets_give_series_by_code(read):
    book = workbook(
        Contents=[["", "Code", "Title"]],
        Quarters=[["Table 1.14"], ["Line", "", "", "1947Q1", "1947Q2"], ["1", "Profits", "W322RC", 10.5, "....."]],
        Years=[["Line", "", "", 1930], ["", "Addenda:"], ["1", "Profits", "W322RC", 7], ["1. A footnote"]],
    )
    assert series(read(book, "nipa")) == [
        ("nipa", "W322RC", "annual", date(1930, 12, 31), 7),
        ("nipa", "W322RC", "quarterly", date(1947, 3, 31), 10.5),
    ]


def test_gsw_is_in_percent_and_has_no_second_hump_before_1980(read):
    content = '"Note: unofficial"\n\nParameters,N/A,BETA0 to TAU2\n\nDate,BETA0,SVENF01,SVENY01,TAU1,TAU2\n'
    rows = read(content + "1961-06-14,3.9,3.5,2.98,0.3,-999.99\n1961-07-04,NA,NA,NA,NA,NA\n", "gsw")
    assert rows.to_dicts() == [
        {"date": date(1961, 6, 14), "beta0": 0.039, "tau1": 0.3, "tau2": None, "zero_1y": 0.0298}
    ]


def test_one_unit_holds_for_a_whole_curve(read):
    content = "date,beta0,beta1\n2020-01-02,2.5,-0.1"
    with pytest.raises(InputError, match="--unit beta0=percent"):
        read(content, "yield_curve")
    assert read(content, "yield_curve", unit={"beta0": "percent"}).row(0)[1:] == (0.025, -0.001)


def test_frenchs_files_load_together(empty, write):
    prose = "Made from the CRSP database, with care.\nMissing data are -99.99 or -999.\n\n"
    write(prose + ",Mkt-RF,SMB,HML,RF\n19260701, 0.10,-99.99, -999, 0.009\n\nCopyright 2024 A. Publisher\n", "f3.csv")
    write(prose + ",Mom   \n19260701,  0.56\n", "f4.csv")
    write(" 1 Food   Food\n          0100-0199 Crops\n\n 2 Mines  Mining\n          1000-1009 Metal\n", "f5.txt")
    assert empty.load("french", "f?.*")["dataset"].to_list() == ["factors", "industry_ranges"]
    assert empty.sql("SELECT mkt_rf, smb, hml, mom, rf FROM factors").row(0) == (0.001, None, None, 0.0056, 0.00009)
    assert empty.sql("FROM industry_ranges ORDER BY sic_from").row(1)[:4] == (2, 1000, 1009, "Mines")


def test_frenchs_monthly_factors_are_not_taken_for_daily_ones(read):
    with pytest.raises(InputError, match="names a month, but these data are by day"):
        read(",Mkt-RF\n192607,2.96\n", "french")


def test_default_rates_wide_and_long(read):
    wide = "Year; Aaa ; Baa ; B ;All rated\n1920;0;0,942;4,382;1,2\n1921;0;;2,683;1,1"
    with pytest.raises(InputError, match="--unit default_rate=percent"):
        read(wide, "default_rates")
    rows = read(wide, "default_rates", unit={"default_rate": "percent"})
    assert rows.rows()[:4] == [(1920, "AAA", 0), (1920, "BBB", 0.00942), (1920, "B", 0.04382), (1920, "all", 0.012)]
    assert rows.height == 7
    assert read("year,loss_rate\n1982,0.6049", "default_rates").row(0) == (1982, 0.6049, "all", 0.3951)


def test_a_dry_run_shows_the_reading_and_stores_nothing(frictions, write, tmp_path):
    path = write("Ticker;date;oas\nA;31.12.2008;227,5\n")
    options = ("--map", "firm_id=ticker", "--map", "spread=oas", "--unit", "spread=bp")
    done = frictions("load", "firm_quarters", path, *options, "--dry-run")
    assert "day first, moved to the end of the quarter" in done.out
    assert done.out.splitlines()[-1].split() == ["spread", "oas", "basis", "points,", "decimal", "comma", "0.02275"]
    assert "1 added" in done.err
    assert not (tmp_path / "frictions-db").exists()
