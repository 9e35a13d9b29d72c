"""Breaks in panels of unusual shapes."""

from datetime import date

import polars as pl

from tests.etl.measures.deriving import derive

MONTHS = pl.date_range(date(2015, 1, 1), date(2020, 12, 1), "1mo", eager=True).dt.month_end().alias("date")
DAY, NUMBER = pl.col("date"), pl.col("number")


def grid(firms, dates=MONTHS):
    numbers = pl.DataFrame({"number": range(firms)}).with_columns(firm_id=pl.format("F{}", NUMBER))
    return numbers.join(dates.to_frame(), how="cross")


def breaks(settings=None, **data):
    rows = derive(settings, **data)["data_warnings"].filter(pl.col("firm_id").is_null())
    return rows.sort("date", "kind").select("kind", "date", "n_firms").rows()


def test_annual_accounts_with_staggered_years_have_no_break():
    year_end = pl.when(NUMBER < 60).then(12).when(NUMBER < 85).then(6).otherwise(3)
    sheets = grid(100).filter(DAY.dt.month() == year_end)
    assert (
        breaks(fundamentals=sheets.with_columns(assets=9.0, long_term_debt=3.0, market_equity=5.0, annual=True)) == []
    )


def test_a_month_without_any_quote_is_no_wave_but_one_with_half_of_them_is():
    spreads, month = grid(40).with_columns(spread=0.01), date(2017, 2, 28)
    assert breaks(firm_months=spreads.remove(date=month)) == []
    found = breaks(firm_months=spreads.remove(NUMBER < 20, date=month))
    assert found == [("exit_wave", month, 20), ("entry_wave", date(2017, 3, 31), 20)]


def test_a_long_hole_in_a_column_ends_it_and_starts_it_again():
    months = grid(10).with_columns(spread=0.01, rating=pl.when(DAY.dt.year() != 2017).then(pl.lit("A")))
    assert breaks(firm_months=months) == [
        ("column_ends", date(2017, 1, 31), 10),
        ("column_starts", date(2018, 1, 31), 10),
    ]


def test_liabilities_that_start_change_the_meaning_of_the_kmv_default_point():
    start = date(2017, 6, 30)
    sheets = grid(6, MONTHS[2::3]).with_columns(
        assets=9.0, current_liabilities=1.0, long_term_debt=2.0, liabilities=pl.when(start <= DAY).then(6.0)
    )
    days = grid(6, pl.date_range(date(2016, 1, 1), date(2018, 6, 30), "1w", eager=True).alias("date"))
    equity = days.with_columns(market_equity=5.0 + DAY.dt.week() % 2 / 10)
    settings = {"default_point": "kmv", "risk_free_rate": 0.02, "min_equity_days": 10}
    assert ("definition_change", start, 6) in breaks(settings, fundamentals=sheets, equity_days=equity)
