"""Invented files in vendors' layouts, each of a kind that is easy to store wrongly, and what each must give."""

import bz2
import shlex
import shutil
import zipfile
from datetime import date

import polars as pl
import pytest

from tests.support import CASES


@pytest.fixture
def run(frictions, empty):
    """Run commands that must succeed, and give what the last one said. `run.refused` takes one that must not."""
    shutil.copytree(CASES, ".", dirs_exist_ok=True)

    def run(*lines):
        for line in lines:
            done = frictions(*shlex.split(line))
            assert done.code == 0, done.err
        return done.err

    def refused(line):
        done = frictions(*shlex.split(line))
        assert done.code == 2
        assert "Nothing was loaded" in done.err
        return done.err

    run.refused = refused
    run.values = lambda query: empty.sql(query, store=True).to_series().to_list()
    return run


def test_a_bid_ask_spread_is_never_the_credit_spread(run):
    assert "--map" not in run("load wrds-bonds bondret.csv")
    assert "bid-ask" in run.refused("load wrds-bonds bondret.csv --map spread=t_spread")
    run("load yield_curve curve.csv", "derive")
    assert run.values("SELECT round(spread, 4) FROM firm_months WHERE date = '2019-10-31'") == [0.0149]


def test_weekly_and_monthly_factors_are_refused(run):
    run("load french french_daily.csv")
    assert "are weekly" in run.refused("load french french_weekly.csv")
    assert "are monthly" in run.refused("load factors wrds_factors_monthly.csv --map date=dateff")
    said = run.refused("load french french_monthly.csv")
    assert ("are monthly" in said, "daily file" in said, "--unit" in said) == (True, True, False)
    assert run.values("SELECT mkt_rf FROM factors WHERE date >= '2019-01-11'") == [-0.001]


def test_monthly_returns_leave_daily_ones_alone(run):
    run("load crsp crsp_daily.csv")
    for name in ("one_quarter", "with_delisting"):
        assert "monthly file" in run(f"load crsp crsp_monthly_{name}.csv")
    run("derive")
    assert run.values("SELECT ret FROM security_days WHERE date IN ('2019-10-31', '2019-09-12') AND ret > 0.008") == [
        0.0085
    ]
    assert run.values("SELECT round(equity_volatility, 3) FROM equity_months WHERE date = '2019-12-31'") == [0.152]

    options = "--map firm_id=permno"
    run(f"load equity_days crsp_daily.csv {options}")
    assert "overwrite 3 daily" in run.refused(f"load equity_days crsp_monthly_one_quarter.csv {options}")
    assert "ret, 3 revised of 3. That is many" in run(
        f"load equity_days crsp_monthly_one_quarter.csv {options} --constant frequency=daily"
    )


def test_annual_accounts_last_and_their_flows_are_no_quarters(run):
    assert "--map" not in run("load compustat funda.csv")
    assert run.values("SELECT [assets, long_term_debt] FROM fundamentals ORDER BY 1") == [
        [500, 150],
        [1000, 300],
        [1100, 330],
    ]
    assert run.values("SELECT currency FROM fundamentals WHERE firm_id = '900002'") == ["CAD"]
    run("load crsp crsp_daily.csv", "load ccm links.csv", "derive")
    months = "FROM firm_months WHERE firm_id = '900001' AND date BETWEEN '2019-07-01' AND '2019-11-30'"
    assert run.values(f"SELECT count(market_leverage) {months}") == [5]
    equity = run.values("SELECT market_equity FROM equity_days WHERE date = '2019-07-31'")[0]
    assert run.values(f"SELECT market_leverage {months} ORDER BY date")[0] == pytest.approx(350 / (350 + equity))
    assert run.values("SELECT count(sales) FROM firm_quarters") == [0]

    run("load compustat fundq.csv", "load compustat funda.csv --map sales=sale --map capex=capx")
    query = "SELECT [sales, capex, annual_sales, annual_capex] FROM fundamentals WHERE assets = 1100"
    assert run.values(query) == [[235, 18, 880, 66]]
    assert "year to date" in run.refused("load compustat fundq.csv --map capex=capxy")


@pytest.mark.parametrize("name", ["bonds_formatted_maturity.dta", "bonds_bare_maturity.dta"])
def test_stata_counts_days_from_1960(read, name):
    assert read(CASES / name, "bond_months")["maturity_date"].to_list() == [date(y, 6, 15) for y in (2025, 2034, 2049)]
    assert read(CASES / "fundq_stata_format.dta", "compustat")["date"].to_list() == [
        date(2019, 3, 31),
        date(2019, 6, 30),
    ]


def test_monthly_ratings_count_from_their_own_month(run):
    run("load compustat fundq_jan_year_end.csv", "load compustat sp_monthly_ratings.csv", "derive")
    assert run.values("SELECT rating FROM firm_quarters ORDER BY date") == ["BBB-", "B+", "B+"]
    assert run.values("SELECT rating FROM firm_months ORDER BY date") == ["BBB-"] * 4 + ["B+"] * 5


def test_rating_events_are_carried_forward_and_quotes_find_their_firm(run):
    said = run("load firm_months rating_events.csv --map date=ratingdate --map rating=ratingsymbol --dry-run")
    assert "load them as ratings" in said
    quotes = "load spread_days markit_5y_by_ticker.csv --map firm_id=ticker --map spread=parspread"
    run("load compustat fundq.csv", "load ratings rating_events.csv", quotes, "derive")
    assert run.values("SELECT rating FROM firm_quarters ORDER BY date") == ["BBB", "BBB", "BB+", "BB+"]
    assert run.values("SELECT spread FROM firm_quarters ORDER BY date") == [None] * 3 + [pytest.approx(0.0111)]
    assert run.values("SELECT [id, firm_id, link] FROM linked") == [["ZZA", "900001", "ticker"]]


def test_a_unit_in_the_heading_must_be_settled(run):
    assert "--unit edf=percent" in run.refused("load firm_months edf_percent_heading.csv")
    run("load firm_months edf_percent_heading.csv --unit edf=percent")
    assert run.values("SELECT min(edf) FROM firm_months") == [0.0004]


def test_an_overlapping_update_keeps_quarterly_flows(run):
    run("load compustat fundq.csv", "load compustat fundq_update.csv")
    assert run.values("SELECT capex FROM fundamentals ORDER BY date") == [15, 16, 17, 18, 17]


def test_a_vintage_names_the_series_that_it_lacks(run):
    assert "lacks VIXCLSx" in run("load fred-md fredmd_new.csv", "load fred-md fredmd_old.csv")


def test_capex_with_a_cash_flow_sign(run):
    assert "mostly negative" in run.refused("load fundamentals accounts_cash_flow_signs.csv")
    said = run("load fundamentals accounts_cash_flow_signs.csv --map 'capex=-Capital Expenditures'")
    assert ("operating_earnings=operating_income" in said, "operating_margin" in said) == (True, False)
    assert "states no currency" in run(
        "load fundamentals accounts_cash_flow_signs.csv --map assets=total_assets --map capex=-capital_expenditures"
    )
    assert run.values("SELECT capex FROM fundamentals ORDER BY date") == [60, 66]


def test_markit_contracts_are_told_apart(run):
    line = "load spread_days markit_long.csv --map firm_id=ticker --map spread=parspread"
    for said in (run.refused(line), run.refused(f"{line} --skip-bad")):
        assert all(word in said for word in ("tenor", "tier", "currency", "--where"))
    for chosen in (f"{line} --where tenor=5Y --where currency=USD", "load markit markit_long.csv"):
        run(f"{chosen} --replace")
        assert run.values("SELECT spread FROM spread_days ORDER BY date") == [0.011, 0.0112]


def test_holdings_with_a_quoted_footer_and_dashes(read):
    options = {"map": {"bond_id": "CUSIP", "maturity_date": "Maturity"}, "constant": {"date": "2019-12-31"}}
    assert read(CASES / "ishares_footer.csv", "bond_months", **options)["price"].to_list() == [104.03, 108.1]
    assert read.last.dropped["footer"] == 1
    assert read(CASES / "ishares_dash.csv", "bond_months", **options)["maturity_date"].to_list() == [
        date(2025, 6, 15),
        None,
    ]


def test_fisd_terms_and_ratings_reach_every_month(run, configure):
    assert "as bonds or fisd" in run.refused("load bond_months fisd_issue.csv --map bond_id=COMPLETE_CUSIP")
    said = run.refused("load bond_months fisd_ratings.csv --map bond_id=COMPLETE_CUSIP --map date=RATING_DATE")
    assert ("RATING_TYPE" in said, "as ratings" in said) == (True, True)
    pl.DataFrame({"bond_id": "90000AAA", "date": ["2019-07", "2019-08"], "price": 104}).write_csv("prices.csv")
    run(
        "load fisd fisd_issue.csv fisd_ratings.csv",
        "load bond_months prices.csv",
        "load yield_curve curve.csv",
        "derive",
    )
    terms = "SELECT concat_ws(' ', callable, coupon, par, maturity_date, rating) FROM bond_months ORDER BY date"
    assert run.values(terms) == ["true 0.04 500.0 2025-06-15 BBB+", "true 0.04 500.0 2025-06-15 BB+"]
    configure('[measures]\nrating_agencies = ["Moody\'s"]')
    run("derive")
    assert run.values("SELECT rating FROM bond_months") == ["BBB", "BBB"]


def test_trades_are_finer_than_months(run):
    line = "load bond_months trace.csv --map bond_id=cusip_id --map date=trd_exctn_dt --map price=rptd_pr"
    assert "finer than months" in run.refused(line)
    run(f"{line} --keep last")
    assert run.values("SELECT price FROM bond_months ORDER BY bond_id") == [104.0, 76.7]


def test_vendors_spellings(read, run):
    rows = read(CASES / "bloomberg_cells.csv", "spread_days", unit={"spread": "bp"})
    assert rows["rating"].to_list() == ["BBB+", "BB", "BBB+", None, "A", "A"]
    assert rows["spread"].to_list() == [0.011, 0.0265, 0.009, None, None, None]
    line = "load bond_months osbap.csv --map bond_id=cusip --map spread=cs --map yield=bond_yield"
    assert "--unit rating=1-22" in run.refused(line)
    run(f"{line} --unit rating=1-22")
    assert run.values("SELECT rating FROM bond_months ORDER BY date") == ["BBB", "BBB-"]


@pytest.mark.parametrize(
    ("line", "firms"),
    [
        ("datastream_wide.xlsx", ["ZZA5$AX", "ZZB5$AX"]),
        ("bloomberg_pairs.xlsx --map spread=PX_LAST", ["ZZA CDS USD SR 5Y Corp", "ZZB CDS USD SR 5Y Corp"]),
    ],
)
def test_a_column_for_each_firm(run, line, firms):
    assert "--wide" in run.refused(f"load spread_days {line} --unit spread=bp")
    run(f"load spread_days {line} --unit spread=bp --wide spread")
    assert run.values("SELECT firm_id FROM spread_days ORDER BY 1") == [firms[0]] * 3 + [firms[1]] * 2
    assert run.values("SELECT spread FROM spread_days ORDER BY firm_id, date") == [
        0.011,
        0.0111,
        0.0112,
        0.0265,
        0.0267,
    ]


@pytest.mark.parametrize(
    ("name", "options", "values"),
    [
        ("fredr.csv", {}, [100, 100.6, 101.1]),
        ("alfred_long.csv", {"constant": {"series": "GDPC1"}}, [99.9, 100.5, 101.1]),
        ("alfred_long.csv", {"constant": {"series": "GDPC1"}, "vintage": "2019-08-01"}, [99.9, 100.6]),
        ("alfred_wide.csv", {}, [99.4, 99.9, 100.5, 101.1]),
        ("alfred_wide.csv", {"vintage": "2019-08-01"}, [99.4, 100, 100.6]),
        ("gdp_fr.csv", {}, [2182.681, 2176.892, 2172.432]),
    ],
)
def test_fred_clients_and_vintages(read, name, options, values):
    rows = read(CASES / name, "fred", **options).sort("date")
    assert rows["value"].to_list() == values
    assert rows.select("series", "frequency").unique().rows() == [("GDPC1", "quarterly")]


def test_compustat_global_and_numbers_grouped_by_spaces(read):
    assert read(CASES / "compustat_global.csv", "compustat").select("assets", "currency").rows() == [
        (700, "EUR"),
        (720, "EUR"),
    ]
    for space in " \u00a0'":
        text = (CASES / "assets_fr.csv").read_text().replace(" ", space)
        assert read(text, "fundamentals")["assets"].to_list() == [35765.125, 36184.5]


def test_a_zip_of_several_frequencies_is_one_load(run):
    with zipfile.ZipFile("fredgraph.zip", "w") as archive:
        archive.writestr("README.txt", "About these series")
        archive.writestr("monthly.csv", "observation_date,GS10\n2019-01-01,2.7\n2019-02-01,2.6\n")
        archive.write("alfred_wide.csv", "quarterly.csv")
    run("load fred fredgraph.zip")
    assert run.values("SELECT DISTINCT series || ' ' || frequency FROM macro ORDER BY 1") == [
        "GDPC1 quarterly",
        "GS10 monthly",
    ]
    assert run.values("SELECT file FROM load_files ORDER BY 1") == [
        "fredgraph.zip/monthly.csv",
        "fredgraph.zip/quarterly.csv",
    ]


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_at_any_level(read, level):
    assert read(bz2.compress((CASES / "fundq.csv").read_bytes(), level), "compustat").height == 4


def test_a_delisting_return_after_the_links_end_stays_with_the_firm(run, write):
    header = "PERMNO,DlyCalDt,PERMCO,DlyRet,DlyPrc,ShrOut,DlyDelFlg\n"
    write(
        header + "1,2019-09-13,8,0.01,10,900,N\n1,2019-09-16,8,-0.6,4,900,Y\n"
        "2,2019-09-13,9,0,5,100,N\n2,2019-09-16,9,0.2,6,100,N"
    )
    write("gvkey,lpermno,linkdt,linkenddt\n1,1,19900102,20190913\n2,2,19900102,20190913", "ended.csv")
    run("load crsp data.csv", "load ccm ended.csv")
    query = "SELECT firm_id FROM equity_days WHERE date = '2019-09-16' ORDER BY ret"
    assert run.values(query) == ["000001", "permco:9"]


def test_of_two_classes_without_a_value_the_first_by_number_gives_the_return(empty, write):
    days = ["2020-01-02", "2020-01-02", "2020-01-03", "2020-01-03"]
    rows = {"permno": ["2", "1", "1", "2"], "permco": "9", "date": days, "ret": [0.02, 0.01, 0.01, 0.02]}
    empty.load("security_days", write(pl.DataFrame(rows)))
    assert empty.sql("SELECT ret FROM equity_days", store=True)["ret"].to_list() == [0.01, 0.01]
