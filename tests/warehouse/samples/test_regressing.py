"""regression through a warehouse: its variables from other views, its sample, and its lineage."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf

from estimators.bond_premium.simulation import simulate
from models.calendars.series import period_ends
from warehouse import InputError


def regress(warehouse, formula, **settings):
    warehouse.estimate("regression", settings={"formula": formula, **settings}, save_as="mine")
    return warehouse.result("regression", "mine")


def slopes(result):
    return result["regression"].sort("position")["estimate"].to_list()


def test_rows_outside_the_sample_still_supply_lags(estimated, panel):
    result = regress(estimated, "spread ~ lag(leverage)", where="leverage > 0.5", first_period="1997Q3")
    rows = panel.sort("date").with_columns(before=pl.col("leverage").shift().over("firm_id"))
    rows = rows.filter(pl.col("leverage") > 0.5, pl.col("date") >= date(1997, 9, 30))
    assert slopes(result) == pytest.approx(smf.ols("spread ~ before", rows.to_pandas()).fit().params.to_list())
    assert result["regression_fit"]["n_obs"].item() == rows.height == panel.height - sum(result.dropped.values())
    assert estimated.reproduce(result.origin.run_id)["reproduced"].all()


def test_a_formula_reaches_attributes_macro_series_and_estimates(estimated, panel):
    firms = panel.select("firm_id").unique().sort("firm_id").with_columns(pl.Series("my score", np.arange(60.0)))
    rates = pl.DataFrame({"date": period_ends(date(1997, 1, 1), 15, "monthly"), "value": np.arange(15.0) ** 2})
    estimated.load("firm_attributes", firms)
    estimated.load("macro", rates, constant={"series": "RATE", "source": "mine", "frequency": "monthly"})
    result = regress(estimated, "spread ~ `my score` + macro.RATE + bankruptcy_cost.mu@no-rating")

    means = rates.group_by(pl.col("date").dt.truncate("1q").dt.offset_by("2mo").dt.month_end()).agg(
        rate=pl.mean("value")
    )
    mu = estimated.sql("SELECT date, mu FROM bankruptcy_cost WHERE spec = 'no-rating'")
    rows = panel.join(firms.rename({"my score": "score"}), "firm_id").join(means, "date").join(mu, "date")
    assert slopes(result) == pytest.approx(
        smf.ols("spread ~ score + rate + mu", rows.to_pandas()).fit().params.to_list()
    )
    assert any(
        "themselves estimates" in note and note.endswith("bankruptcy_cost.mu@no-rating.") for note in result.notes
    )
    assert {"firm_quarters", "macro", "bankruptcy_cost:no-rating"} <= set(
        estimated.lineage(result.origin.run_id)["input"]
    )


def test_a_query_is_data_and_a_listed_regression_follows_it(estimated, panel, configure):
    configure("""
[queries.means]
sql = '''SELECT date, avg(spread) AS spread, avg(mu) AS cost
    FROM firm_quarters JOIN bankruptcy_cost USING (date) GROUP BY 1'''
[specifications.bankruptcy-cost.benchmark]
[specifications.regression.mine]
data = "means"
formula = "spread ~ cost"
where = "cost > 0"
""")
    assert estimated.refresh().steps.filter(outcome="failed")["reason"].to_list() == []
    before = estimated.result("regression", "mine")
    assert slopes(before) == pytest.approx(
        smf.ols("spread ~ cost", estimated.sql("FROM means").to_pandas()).fit().params.to_list()
    )
    assert any("themselves estimates" in note for note in before.notes)
    estimated.load("firm_quarters", panel.with_columns(pl.col("spread") * 1.1))
    assert estimated.refresh().ok
    assert slopes(estimated.result("regression", "mine")) != slopes(before)


def test_a_results_specifications_are_not_stacked(estimated):
    for data in ("bankruptcy_cost_firms", "bankruptcy_cost_firms@no-rating"):
        rows = estimated.sql("FROM bankruptcy_cost_firms WHERE spec = ?", [data.partition("@")[2] or "benchmark"])
        result = regress(estimated, "finance_premium ~ leverage", data=data)
        assert slopes(result) == pytest.approx(
            smf.ols("finance_premium ~ leverage", rows.to_pandas()).fit().params.to_list()
        )


def test_a_misspelt_column_or_view_gets_the_nearest(estimated):
    with pytest.raises(InputError, match='Did you mean "leverage"'):
        regress(estimated, "spread ~ levrage")
    with pytest.raises(InputError, match='Did you mean "firm_quarters"'):
        regress(estimated, "spread ~ leverage", data="firm_quarter")
    with pytest.raises(InputError, match='Did you mean "mu"'):
        regress(estimated, "spread ~ bankruptcy_cost.muu")


def test_the_built_in_specification_takes_last_quarters_mean_premium(empty):
    simulated, rng = simulate(firms=40, months=120, callable_share=0), np.random.default_rng(0)
    empty.load("firm_months", simulated.firm_months)
    empty.load("bond_months", simulated.bond_months)
    empty.estimate("excess-bond-premium", "benchmark")
    rows = empty.sql("""SELECT firm_id, last_day(date_trunc('quarter', date) + INTERVAL 5 MONTH) AS date,
        avg(predicted) AS predicted, avg(ebp) AS ebp FROM excess_bond_premium_firms GROUP BY ALL ORDER BY ALL""")
    rate = 0.1 - 0.2 * pl.col("predicted") - 0.6 * pl.col("ebp") + rng.normal(0, 0.001, rows.height)
    accounts = rows.select(
        "firm_id", "date", assets=1000.0, capex=1000 * rate, sales=rng.uniform(200, 300, rows.height)
    )
    empty.load("fundamentals", accounts)
    empty.estimate("regression", "investment")
    result = empty.result("regression", "investment")
    by_hand = rows.hstack(accounts.select("sales", rate=pl.col("capex") / 1000))
    cut = pl.col("rate", "sales")
    by_hand = by_hand.with_columns(rate=pl.when(pl.col("date") > pl.min("date")).then("rate"))
    by_hand = by_hand.with_columns(cut.clip(cut.quantile(0.01, "linear"), cut.quantile(0.99, "linear")))
    by_hand = by_hand.with_columns(sales=pl.col("sales").shift().over("firm_id") / 1000).drop_nulls().to_pandas()
    peer = smf.ols("rate ~ predicted + ebp + sales + firm_id + C(date)", by_hand).fit()
    assert slopes(result) == pytest.approx(peer.params[["predicted", "ebp", "sales"]].to_list())
    assert slopes(result)[1] < slopes(result)[0] < 0
    assert set(result["regression"]["status"]) == {"ok"}


def test_accounts_take_their_firms_rating_from_the_panel(empty):
    months = simulate(firms=40, months=24, callable_share=0).firm_months
    ends = months.filter(pl.col("date").dt.month() % 3 == 0).with_columns(
        sales=100 + 10 * pl.col("distance_to_default")
    )
    empty.load("firm_months", months)
    empty.load("fundamentals", ends.select("firm_id", "date", "sales", assets=1000.0))
    result = regress(empty, "sales ~ industry", data="fundamentals", where="grade = 'speculative grade'")
    assert result["regression_fit"]["n_obs"].item() == ends["rating"].str.contains("^(BB|B|CCC)[+-]?$").sum() > 0


def test_rows_dated_at_their_periods_start_are_not_joined_to_the_period_before(estimated, configure):
    query = '[queries.{}]\nsql = "SELECT firm_id, {}::DATE AS date, spread FROM firm_quarters"\n'
    start = "date_trunc('quarter', date)"
    configure(query.format("starts", start) + query.format("ends", f"last_day({start} + INTERVAL 2 MONTH)"))
    estimated.estimate("starts")
    estimated.estimate("ends")
    formula = "spread ~ bankruptcy_cost.mu@no-rating"
    with pytest.raises(InputError, match=r"last_day\(date \+ INTERVAL 2 MONTH\)"):
        regress(estimated, formula, data="starts")
    assert slopes(regress(estimated, formula, data="ends")) == pytest.approx(slopes(regress(estimated, formula)))


@pytest.mark.parametrize("fact", ["leverage", "grade"])
def test_a_cross_section_cannot_take_a_fact_that_changes(estimated, configure, fact):
    configure('[queries.firm_means]\nsql = "SELECT firm_id, avg(spread) AS spread FROM firm_quarters GROUP BY 1"')
    estimated.estimate("firm_means")
    with pytest.raises(InputError, match="changes over time, and firm_means has no date"):
        regress(estimated, f"spread ~ {fact}", data="firm_means")
