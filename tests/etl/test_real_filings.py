"""The SEC's real files against other sources. These tests skip without FRICTIONS_REAL_DATA."""

from datetime import date

import polars as pl
import pytest

from tests.support import real
from warehouse import Warehouse

pytestmark = pytest.mark.slow
TICKER = {"firm_id": "ticker"}
IN_SIMFIN = {"0000072333": "JWN", "0001396033": "LL", "0001652044": "GOOG"}  # where the SEC lists none, or another


@pytest.fixture(scope="module")
def filings(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("filings"))
    warehouse.init("public")
    warehouse.load("sec-facts", real("sec/companyfacts.zip"))
    warehouse.load("sec-filers", real("sec/company_tickers.json"), real("sec/submissions.zip"))
    warehouse.load("sec-nport", real("sec/nport_bond_fund.xml"))
    warehouse.load("prices", real("prices/sec_firms.parquet"))
    warehouse.load("yield_curve", real("liu_wu/zero_yields.csv"))
    warehouse.derive()
    return warehouse


def etf_issuers(folder, kind, accounts, **options):
    warehouse, terms = Warehouse(folder), TICKER | {"coupon": "coupon_pct", "yield": "yield_pct"}
    warehouse.load(kind, real(accounts), **options)
    warehouse.load("equity_days", real("etf_bonds/equity_days.parquet"), map=TICKER)
    warehouse.load(
        "bond_months", real("etf_bonds/bonds.csv"), map=terms, unit={"coupon": "percent", "yield": "percent"}
    )
    warehouse.load("yield_curve", real("liu_wu/zero_yields.csv"))
    warehouse.estimate("bankruptcy-cost")
    return warehouse


@pytest.fixture(scope="module")
def simfin(tmp_path_factory):
    return etf_issuers(tmp_path_factory.mktemp("simfin"), "simfin", "simfin/*.zip")


def test_the_secs_accounts_agree_with_simfins(filings, simfin):
    ours = filings.sql("FROM fundamentals").with_columns(
        firm_id=pl.col("firm_id").replace_strict(IN_SIMFIN, default=pl.col("ticker"))
    )
    both = ours.join(simfin.sql("FROM fundamentals"), on=["firm_id", "date"])
    least = {"assets": 0.95, "sales": 0.95, "cash_flow": 0.95, "long_term_debt": 0.9, "short_term_debt": 0.8}
    least |= {"liabilities": 0.95}
    for name, share in least.items():
        theirs = both.filter(pl.col(f"{name}_right") != 0)
        agreeing = ((theirs[name] / theirs[f"{name}_right"] - 1).abs() <= 0.02).sum()
        assert agreeing >= share * theirs.height > 100


def test_the_secs_accounts_add_up(filings):
    rows = filings.sql("FROM fundamentals ORDER BY firm_id, date")
    debt = pl.sum_horizontal("short_term_debt", "long_term_debt")
    claims = pl.col("liabilities") + pl.col("book_equity")
    assert rows.filter((debt > pl.col("liabilities")) | (claims > 1.02 * pl.col("assets"))).is_empty()
    is_one_year = pl.col("date").diff(3).over("firm_id").dt.total_days() < 290
    gaps = rows.select(pl.when(is_one_year).then(pl.col("depreciation").rolling_sum(4) / pl.col("annual_depreciation")))
    assert gaps.drop_nulls().height > 150
    assert (gaps.to_series() - 1).abs().max() < 0.02


def equity(warehouse, cik):
    return warehouse.sql(f"FROM equity_days WHERE firm_id = '{cik:010}' ORDER BY date", store=True)


@pytest.mark.parametrize(("cik", "billions"), [(320193, 2994), (1045810, 1223), (1652044, 1756)])
def test_market_equity_moves_with_returns_and_ends_2023_at_its_published_value(filings, cik, billions):
    days = equity(filings, cik).drop_nulls("market_equity")
    assert days.height > 2000
    assert (days["market_equity"].pct_change() - days["ret"]).abs().max() < 0.1  # Nvidia once issued 8%
    assert days.filter(date=date(2023, 12, 29))["market_equity"].item() == pytest.approx(1000 * billions, rel=0.02)


def test_visa_has_returns_and_a_reason_for_its_missing_equity(filings):
    assert equity(filings, 1403161).select(pl.count("market_equity"), pl.count("ret") > 3000).row(0) == (0, True)
    assert filings.sql("SELECT DISTINCT status FROM share_counts WHERE ticker = 'V'").item() == "no_shares"


def test_yahoos_and_stooqs_files_give_apple_the_same_equity(filings, tmp_path):
    warehouse, known = Warehouse(tmp_path / "apple"), equity(filings, 320193).select("date", known="market_equity")
    warehouse.load("sec-facts", real("sec/companyfacts.zip"))
    warehouse.load("sec-filers", real("sec/submissions.zip"))
    for name in ("AAPL.csv", "aapl.us.txt"):
        warehouse.load("prices", real(f"prices/{name}"), replace=True)
        warehouse.derive()
        gaps = equity(warehouse, 320193).join(known, on="date").select(pl.col("market_equity") / pl.col("known") - 1)
        assert gaps.drop_nulls().height > 2000
        assert gaps.to_series().abs().max() < 0.02


def test_the_funds_spreads_rank_issuers_like_the_etfs_a_year_later(filings, simfin):
    tickers = filings.sql("SELECT firm_id, ticker FROM filers")
    ours = filings.sql("SELECT firm_id, spread FROM firm_months WHERE date = '2023-03-31'").join(tickers, on="firm_id")
    theirs = simfin.sql("SELECT firm_id AS ticker, spread AS later FROM firm_months WHERE date = '2024-04-30'")
    both = ours.join(theirs, on="ticker").drop_nulls()
    correlation = both.select(pl.corr("spread", "later", method="spearman")).item()
    assert both.height > 80
    assert correlation > 0.7


def test_simfins_files_give_the_estimate_of_the_prepared_accounts(simfin, tmp_path):
    prepared = etf_issuers(tmp_path / "prepared", "fundamentals", "etf_bonds/accounts.csv", map=TICKER)
    query = "SELECT spec, mu, std_error, n_obs, status FROM bankruptcy_cost WHERE period = '2024Q2' ORDER BY spec"
    ours, theirs = simfin.sql(query), prepared.sql(query)
    assert ours["spec"].to_list() == theirs["spec"].to_list() != []
    # A missing estimate must fail, and `all` would pass over a null.
    assert ((ours["mu"] - theirs["mu"]).abs() < theirs["std_error"]).to_list() == [True] * ours.height
