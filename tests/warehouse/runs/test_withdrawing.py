import numpy as np
import polars as pl
import pytest

from tests.warehouse.runs.market import simulate_market
from warehouse import InputError

NAME = "bankruptcy-cost"


def outcomes(done):
    return {name: outcome for name, outcome in done.steps.select("name", "outcome").rows() if outcome != "skipped"}


def states(warehouse):
    return set(warehouse.status().filter(name=NAME)["state"])


@pytest.fixture
def derived(empty, configure, panel, write):
    """Leverage is derived from load 2 in run 1, and the estimate is run 2."""
    configure("[specifications.bankruptcy-cost.benchmark]")
    empty.load("firm_quarters", write(panel.drop("leverage")))
    empty.load("fundamentals", write(panel.select("firm_id", "date", long_term_debt="leverage", market_equity=1.0)))
    empty.refresh()
    return empty


@pytest.mark.slow
def test_a_result_without_inputs_leaves_the_views_and_returns_with_them(estimated):
    before = estimated.sql("FROM bankruptcy_cost")
    estimated.unload(1)
    assert states(estimated) == {"stale"}
    assert outcomes(estimated.refresh(dry_run=True)) == {NAME: "would_withdraw"}
    assert outcomes(estimated.refresh()) == {NAME: "withdrawn"}
    assert outcomes(estimated.refresh()) == {}
    assert states(estimated) == {"lacks_input"}
    assert estimated.sql("FROM bankruptcy_cost").is_empty()
    assert estimated.history()["is_current"].to_list() == [False, False]
    assert estimated.sql("FROM history.bankruptcy_cost").equals(before)
    assert estimated.estimate(NAME, as_of=1)["run_id"].to_list() == [1, 2]
    assert estimated.check()["ok"].all()
    estimated.unload(2)
    assert outcomes(estimated.refresh())[NAME] == "reused"
    assert estimated.sql("FROM bankruptcy_cost").equals(before)


@pytest.mark.parametrize("command", [("refresh",), ("estimate", NAME)])
def test_measures_derived_from_unloaded_rows_are_not_read_again(derived, frictions, command):
    derived.unload(2)
    assert frictions(*command).err.count("is withdrawn") == 3  # The audit of values, the measures and μ.
    assert derived.sql("SELECT count(leverage) FROM firm_quarters").item() == 0
    assert derived.sql("FROM bankruptcy_cost").is_empty()
    assert derived.reproduce(derived.history(NAME)["run_id"][0])["reproduced"].all()
    assert frictions("report").code == 0


def test_measures_of_an_unloaded_series_are_withdrawn_though_other_series_stay(empty, write):
    empty.load("fred", write("DATE,GDPC1\n2000-01-01,1\n2000-04-01,2"))
    empty.load("fred", write("DATE,GS10,TB3MS\n2000-01-01,6.6,5.3\n2000-02-01,6.5,5.5"))
    empty.derive()
    assert empty.sql("FROM treasury_months").height
    empty.unload(2)
    assert empty.derive()["outcome"][0] == "withdrawn"
    assert empty.sql("FROM treasury_months").is_empty()


@pytest.mark.slow
def test_a_withdrawal_outlasts_retention_and_a_rollback_undoes_it(estimated, configure):
    estimated.estimate(NAME, "benchmark", force=True)
    estimated.unload(1)
    estimated.refresh()
    configure((estimated.path / "frictions.toml").read_text() + "[retention]\nkeep = 1")
    estimated.refresh()
    assert estimated.history()["run_id"].to_list() == [2, 3]
    assert estimated.sql("FROM bankruptcy_cost").is_empty()
    assert estimated.check()["ok"].all()
    assert estimated.rollback(NAME, "benchmark")["run_id"].to_list() == [3]
    estimated.refresh()
    assert estimated.sql("SELECT DISTINCT run_id FROM bankruptcy_cost").item() == 3


def test_neither_a_trial_nor_a_load_withdraws_a_result(estimated, panel, write):
    estimated.load("firm_quarters", write(panel.with_columns(edf=pl.lit(None))))
    assert outcomes(estimated.refresh()) == {}
    estimated.unload(2)
    estimated.unload(1)
    with pytest.raises(InputError, match="which is empty"):
        estimated.estimate(NAME, settings={"covariance": "HC3"})
    assert estimated.history()["is_current"].all()


@pytest.mark.parametrize("command", [("refresh",), ("estimate", NAME)])
def test_a_result_is_withdrawn_if_too_little_is_left_to_estimate_it(empty, panel, write, frictions, command):
    empty.load("firm_quarters", write(panel.filter(pl.col("date") == pl.col("date").max())))
    empty.load("firm_quarters", write(panel))
    empty.refresh()
    empty.unload(2)
    assert "two consecutive quarters" in "".join(frictions(*command)[1:])
    assert empty.sql("FROM bankruptcy_cost").is_empty()


def test_a_result_that_returns_is_compared_with_the_withdrawn_one(estimated, panel, write):
    estimated.unload(1)
    estimated.refresh()
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.5), "right.csv"))
    moves = estimated.refresh().material.filter(estimator=NAME, spec="benchmark")
    assert moves["before_run"].to_list() == [1] * 4
    assert "load 3 (right.csv" in moves["cause"][0]


@pytest.fixture
def market(empty, configure, tmp_path):
    """Loads the named tables of a simulated market in order, or frames given beside their kind, and refreshes."""
    tables = simulate_market(np.random.default_rng(0))
    configure("[specifications.volatility-index.benchmark]")

    def start(*names, **before):
        for name, rows in (
            *((name, change(tables[name])) for name, change in before.items()),
            *((n, tables[n]) for n in names),
        ):
            rows.write_parquet(tmp_path / "rows.parquet")
            empty.load(name, tmp_path / "rows.parquet")
        assert empty.refresh().ok
        assert empty.sql("FROM default_distances").height
        return empty

    return start


@pytest.mark.slow
def test_derive_goes_on_where_prices_are_gone_and_their_links_stay(market):
    warehouse = market("equity_days", "security_links", "factors", "yield_curve", "fundamentals")
    warehouse.unload(1)
    assert warehouse.derive()["outcome"].to_list().count("withdrawn") == 2
    assert "withdrawn" not in warehouse.derive()["outcome"]
    assert warehouse.sql("SELECT count(distance_to_default) + count(equity_volatility) FROM firm_months").item() == 0


@pytest.mark.slow
@pytest.mark.parametrize("command", ["refresh", "derive"])
def test_what_reads_a_failed_step_is_withdrawn_with_it_and_returns(market, frictions, command):
    def in_dollars(rows):
        return rows.with_columns(pl.col("assets", "long_term_debt", "short_term_debt") * 1e6)

    warehouse = market("fundamentals", "equity_days", "factors", "yield_curve", fundamentals=in_dollars)
    views = ("default_distances", "derived_firm_months", "volatility_index")
    before = [warehouse.sql(f"FROM {view} ORDER BY ALL") for view in views]
    warehouse.unload(2)
    done = frictions(command)
    assert done.code and "rested on unloaded rows" in " ".join((done.out + done.err).split())
    assert [warehouse.sql(f"FROM {view}").height for view in views] == [0, 0, 0]
    assert warehouse.sql("FROM equity_months").height
    warehouse.unload(6)
    assert warehouse.refresh().ok
    assert all(
        warehouse.sql(f"FROM {view} ORDER BY ALL").equals(rows) for view, rows in zip(views, before, strict=True)
    )
