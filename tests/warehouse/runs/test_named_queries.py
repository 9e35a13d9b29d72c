"""[queries.NAME]: a user's SQL as a versioned result."""

import json
import re
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimators.forecasts.simulation import simulate
from models.execution.errors import FrictionsError, InputError
from tests.estimators.support import INDICATOR, as_macro
from warehouse.config import first_config
from warehouse.storage import user_sql
from warehouse.storage.named_queries.shaping import shaped_result

MEAN = "SELECT date, avg(spread) AS spread FROM firm_quarters GROUP BY date"
BY_SPEC = """SELECT spec AS of_spec, max(run_id) AS run, bool_or(simulated) AS made_up, sum(mu) AS mu
    FROM bankruptcy_cost GROUP BY 1"""
# These are the specifications that the fixture has run, with the settings that it ran them under.
LISTED = "".join(re.findall(r"\[specifications.bankruptcy-cost.(?:benchmark|no-rating)]\n(?:\w.*\n)*", first_config()))


def write_queries(warehouse, rest=LISTED, **queries):
    """Each query is its SQL, or all its keys."""
    lines = [rest]
    for name, entry in queries.items():
        values = {"sql": entry} if isinstance(entry, str) else entry
        lines += [f"[queries.{json.dumps(name)}]", *(f"{key} = {json.dumps(value)}" for key, value in values.items())]
    (warehouse.path / "frictions.toml").write_text("\n".join(lines), encoding="utf-8")


def outcomes(refresh):
    return dict(refresh.steps.filter(kind="estimate").select("name", "outcome").rows())


def state(warehouse, name):
    return warehouse.status().filter(name=name).select("state", "detail").row(0)


def assert_as_sql_gives(warehouse, name, query):
    expected = warehouse.sql(query)
    stored = warehouse.sql(f"FROM {name}").select(expected.columns)
    assert expected.height
    assert_frame_equal(stored, expected, check_row_order=False, check_dtypes=False, rel_tol=1e-12, abs_tol=0)


def revise(warehouse, panel):
    warehouse.load("firm_quarters", panel.with_columns(pl.col("spread") * 1.1))


def test_stored_rows_are_those_of_sql_and_follow_every_specification(estimated):
    write_queries(estimated, by_spec=BY_SPEC)
    estimated.estimate("by_spec")
    assert_as_sql_gives(estimated, "by_spec", BY_SPEC)
    assert state(estimated, "by_spec") == ("fresh", None)
    assert set(estimated.lineage(3)["source_run_id"].drop_nulls()) == {1, 2}

    estimated.estimate("bankruptcy-cost", settings={"industry_effects": False}, save_as="plain")
    assert state(estimated, "by_spec") == ("stale", "bankruptcy_cost:plain changed")
    assert outcomes(estimated.refresh())["by_spec"] == "new"
    assert_as_sql_gives(estimated, "by_spec", BY_SPEC)
    assert estimated.sql("FROM by_spec").height == 3
    assert estimated.reproduce(3)["reproduced"].all()


@pytest.mark.slow
def test_a_datasets_view_has_the_columns_and_values_that_sql_shows(empty, panel):
    empty.load("firm_quarters", panel, simulated=True)
    query = "SELECT * RENAME (simulated AS made_up) FROM firm_quarters"
    write_queries(empty, "", whole=query)
    empty.estimate("whole")
    assert_as_sql_gives(empty, "whole", query)
    assert empty.sql("FROM whole")["simulated"].all()
    assert empty.result("whole").origin.simulated


@pytest.mark.slow
def test_the_life_of_a_query_on_a_query(estimated, panel, frictions, tmp_path):
    change = "SELECT period, spread - lag(spread) OVER (ORDER BY date) AS change FROM mean_spread"
    write_queries(estimated, moves=change, mean_spread={"sql": MEAN, "description": "Mean <b>spread</b>"})
    assert outcomes(estimated.refresh(dry_run=True))["moves"] == "would_run"
    assert list(outcomes(estimated.refresh()).items())[-2:] == [("mean_spread", "new"), ("moves", "new")]
    first = estimated.sql("FROM moves")

    estimated.load("firm_quarters", panel.with_columns(pl.col("sales") * 2))  # The query does not read this column.
    assert outcomes(estimated.refresh())["mean_spread"] == "unchanged"
    revise(estimated, panel)
    assert state(estimated, "moves") == ("stale", "mean_spread is stale")
    assert frictions("refresh").code == 0
    assert_as_sql_gives(estimated, "moves", change)
    old, new = estimated.history("moves")["run_id"]
    moved = estimated.diff(old, new)
    assert (moved["after"] / moved["before"]).to_list() == pytest.approx([1.1] * 3)
    assert "firm_quarters" in estimated.lineage(new)["input"]
    assert estimated.reproduce(old)["reproduced"].all()

    past = estimated.estimate("moves", as_of=1)["run_id"].item()
    assert estimated.sql(f"FROM history.moves WHERE run_id = {past}")["change"].equals(first["change"])
    estimated.rollback("moves")
    assert_frame_equal(estimated.sql("FROM moves"), first)
    assert outcomes(estimated.refresh())["moves"] == "held"

    assert "1998Q1" in frictions("estimate", "mean_spread").out
    assert "1998Q1" in estimated.result("mean_spread").summary()
    assert pl.read_csv(estimated.export("mean_spread", tmp_path / "mean.csv")).height == 5
    page = estimated.report().read_text(encoding="utf-8")
    assert "Mean &lt;b&gt;spread" in page
    assert "<b>spread" not in page

    write_queries(estimated)
    assert estimated.refresh().ok
    assert state(estimated, "mean_spread") == ("unavailable", "frictions.toml no longer has this query")
    assert estimated.result("mean_spread")["mean_spread"].height == 5
    assert estimated.reproduce(new)["reproduced"].all()
    assert estimated.check()["ok"].all()


@pytest.mark.slow
def test_no_change_of_columns_loses_a_run(estimated, panel):
    reader = "SELECT max(spread) AS top FROM mean"
    write_queries(estimated, mean=MEAN, top=reader)
    estimated.refresh()
    first = estimated.sql("SELECT period, spread FROM mean")

    write_queries(estimated, mean=MEAN.replace(" FROM", ", count(*) AS n FROM"), top=reader)
    assert state(estimated, "mean") == ("stale", "settings differ (sql)")
    assert estimated.refresh().ok
    assert estimated.sql("SELECT run_id, max(n) FROM history.mean GROUP BY 1 ORDER BY 1").rows() == [(3, None), (5, 60)]

    write_queries(estimated, mean="SELECT no_such AS spread FROM firm_quarters", top=reader)
    assert (outcomes(estimated.refresh())["top"], estimated.sql("FROM mean").height) == ("blocked", 5)

    by_firm = "SELECT firm_id, max(spread) AS spread FROM firm_quarters GROUP BY 1"
    write_queries(estimated, mean=by_firm, top=reader)
    with pytest.raises(InputError, match="does not fit the query's view, since its key went"):
        estimated.estimate("mean", as_of=1)
    assert estimated.refresh().ok
    assert_as_sql_gives(estimated, "mean", by_firm)
    assert estimated.sql("SELECT top FROM top").item() == panel["spread"].max()
    assert_frame_equal(estimated.sql("SELECT period, spread FROM history.mean_v1 WHERE run_id = 3"), first)

    write_queries(estimated, mean=by_firm.replace("max(spread)", "'wide'"))
    assert "kept in history.mean_v2" in estimated.estimate("mean")["notes"].item()
    for run in (3, 4, 5):
        assert estimated.reproduce(run)["reproduced"].all()
    assert "mean_v1" not in estimated.status()["name"]
    assert estimated.report().exists()
    estimated.prune(keep=1)
    assert estimated.check()["ok"].all()


FAULTS = {
    "syntax": ("SELEC 1", "not valid SQL"),
    "misspelt": ("FROM firm_quarter", 'Did you mean "firm_quarters"'),
    "private": ("FROM stored.runs", "only the views of datasets"),
    "records": ("FROM runs", "only the views of datasets"),
    "a_file": ("FROM read_csv('frictions.toml')", "can read only the warehouse's views"),
    "no_sql": ({"sqll": "SELECT 1"}, 'Did you mean "sql"'),
    "hen": ("FROM egg", "hen reads egg, which reads hen"),
    "egg": ("FROM hen", "egg reads hen, which reads egg"),
    "itself": ("FROM itself", "itself reads itself"),
    "no_column": ("SELECT sprad FROM firm_quarters", 'Did you mean "spread"'),
    "firm_quarters": (MEAN, "already a view"),
    "data_audit": (MEAN, "already an estimator"),
    "order": (MEAN, "meaning of its own"),
    "x; DROP TABLE runs; <script>": (MEAN, "small letters"),
}


@pytest.mark.slow
def test_faulty_queries_fail_alone(estimated, frictions):
    write_queries(estimated, **{name: entry for name, (entry, _) in FAULTS.items()}, good=MEAN)
    steps = estimated.refresh().steps.filter(kind="estimate")
    assert set(steps.filter(pl.col("outcome") != "failed")["name"]) == {"bankruptcy-cost", "good"}
    for name, (_, message) in FAULTS.items():
        assert (
            message in steps.filter(pl.col("name").is_in([name, f"queries.{name}", f'queries."{name}"']))["reason"][0]
        )
    assert "<script>" not in estimated.report().read_text(encoding="utf-8")
    assert "meaning of its own" in frictions("estimate", "order").err
    assert estimated.check()["ok"].all()


@pytest.mark.slow
def test_a_query_predicts_as_the_series_that_it_copies(empty):
    macro = pl.concat([simulate(INDICATOR, effect=-2), as_macro(INDICATOR, "X")], how="diagonal")
    empty.load("macro", macro, simulated=True)
    forecast = (
        '[specifications.forecast.mine]\noutcome = "industrial_production"\nfrequency = "monthly"\nlags = 1\n'
        'errors = "newey-west"\npredictors = ["X", "copied.x"]\n'
    )
    copy = "SELECT date, value AS x FROM macro WHERE series = 'X'"
    write_queries(empty, forecast, copied=copy)
    assert outcomes(empty.refresh()) == {"copied": "new", "forecast": "new"}
    slopes = empty.sql("SELECT estimate FROM forecast_coefficients WHERE term IN ('X', 'copied.x')")["estimate"]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-9)

    doubted = empty.result("forecast")
    write_queries(empty, forecast, copied={"sql": copy, "real_time": True})
    assert outcomes(empty.refresh()) == {"copied": "new", "forecast": "new"}
    assert any("copied.x" in note for note in set(doubted.notes) - set(empty.result("forecast").notes))

    write_queries(empty, forecast, copied="SELECT date, 1.0 AS x FROM forecast")
    assert "copied reads forecast, which reads copied" in state(empty, "copied")[1]

    write_queries(empty, forecast, copied="SELECT date, series, value AS x FROM macro", other="SELECT 1 AS one")
    assert outcomes(empty.refresh()) == {"copied": "new", "forecast": "failed", "other": "new"}
    assert "copied is not a series" in state(empty, "forecast")[1]
    assert empty.report().exists()
    assert empty.reproduce(empty.history("copied_v1")["run_id"][0])["reproduced"].all()


def test_a_warehouse_without_queries_opens_no_closed_database(estimated, monkeypatch):
    monkeypatch.setattr(user_sql, "_closed_database", None)
    assert estimated.refresh().ok


def test_a_plugin_reads_a_view_as_sql_shows_it(estimated, write, monkeypatch):
    plugin = """
from frictions import Column, Estimator, Input, Result, Table
COLUMNS = (Column("of_spec", "text", ""), Column("total", "real", ""))
TABLE = Table(name="totals", comment="", key=("of_spec",), columns=COLUMNS, estimates={"total": None})
def estimate(bankruptcy_cost, settings):
    return Result.of({TABLE: bankruptcy_cost.select(of_spec="spec", total="mu").group_by("of_spec").sum()})
def inputs(settings):
    return [Input("bankruptcy_cost", ("mu",), as_view=True)]
E = Estimator(name="totals", summary="", method_version=1, inputs=inputs, tables=(TABLE,), estimate=estimate)
"""
    monkeypatch.setenv("FRICTIONS_PLUGINS", str(write(plugin, "totals.py")))
    estimated.estimate("totals")
    assert_as_sql_gives(estimated, "totals", "SELECT spec AS of_spec, sum(mu) AS total FROM bankruptcy_cost GROUP BY 1")


@pytest.mark.slow
def test_derived_values_are_read_with_their_marks(empty, panel):
    empty.load("firm_quarters", panel.drop("edf"))
    empty.load("firm_months", panel.select("firm_id", "date", "edf"))
    query = "SELECT firm_id, date, edf, derived FROM firm_quarters"
    write_queries(empty, "", quarters=query)
    empty.estimate("quarters")
    assert_as_sql_gives(empty, "quarters", query)
    assert empty.sql("FROM quarters")["derived"].count()


def shape(key=(), **columns):
    result = shaped_result("q", pl.DataFrame(columns), key, None)
    return result.declared[0], result["q"]


@pytest.mark.parametrize(
    ("days", "periods"),
    [
        (["2008-01-31", "2008-02-29", "2008-06-30"], ["2008-01", "2008-02", "2008-06"]),
        (["2008-01-01", "2008-04-01", "2008-10-01"], ["2008Q1", "2008Q2", "2008Q4"]),
        (["2008-12-31", "2009-12-31"], ["2008", "2009"]),
        (["2008-12-31"], None),
        (["2008-06-30", "2008-12-31"], None),
        (["2008-01-31", "2008-04-30", "2008-08-31"], None),
        (["2008-01-30", "2008-01-31", "2008-02-01"], None),
    ],
)
def test_dates_give_periods_only_where_the_frequency_is_plain(days, periods):
    table, rows = shape(date=[date.fromisoformat(day) for day in days], x=[1.0] * len(days))
    assert (rows["period"].to_list() if table.is_series else None) == periods


@pytest.mark.parametrize(("period", "day"), [("2008Q1", "2008-03-31"), ("2008-02", "2008-02-29"), (2008, "2008-12-31")])
def test_a_period_gives_its_last_day(period, day):
    table, rows = shape(period=[period], x=[1.0])
    assert (table.is_series, str(rows["date"].item())) == (True, day)


def test_keys_are_found_and_rows_without_one_are_all_kept():
    assert shape(spec=["a", "b"], period=["2008Q1"] * 2, x=[1.0, 2.0])[0].key == ("source_spec", "period")
    table, rows = shape(Rating=["B", "A", "B"], x=[2.0, 1.0, 2.0])
    assert (table.key, rows["rating"].to_list()) == (("row_number",), ["B", "A", "B"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"avg(mu)": [1.0]}, "Name it with AS"),
        ({'x" FROM runs; --': [1.0]}, "Name it with AS"),
        ({"=cmd|<b>\\input": [1.0]}, "Name it with AS"),
        ({"x": [1.0], "X": [1.0]}, "twice"),
        ({"date": ["2008"], "x": [1.0]}, "must have the type date"),
        ({"period": ["2008Q1"], "date": [date(2009, 1, 1)], "x": [1.0]}, "Give it a day of that period"),
        ({"key": ["period"], "period": ["2008Q1"] * 2, "x": [1.0, 2.0]}, "several rows for 2008Q1"),
        ({"key": ["firm"], "firm_id": ["A"], "x": [1.0]}, 'Did you mean "firm_id"'),
    ],
)
def test_rows_that_cannot_be_stored_get_a_remedy(arguments, message):
    with pytest.raises(FrictionsError, match=message):
        shape(**arguments)


def test_a_query_that_mixes_specifications_warns(estimated):
    mixed = "SELECT date, avg(mu) AS mu FROM bankruptcy_cost {} GROUP BY date"
    write_queries(estimated, mixed=mixed.format(""), one=mixed.format("WHERE spec = 'benchmark'"), by_spec=BY_SPEC)
    notes = {name: estimated.estimate(name)["notes"].item() or "" for name in ("mixed", "one", "by_spec")}
    assert "Warning: It mixes the 2 specifications in bankruptcy_cost" in notes.pop("mixed")
    assert not any("mixes" in text for text in notes.values())


def test_what_rests_on_a_sub_sample_says_so(estimated):
    write_queries(estimated, one="SELECT date, mu FROM bankruptcy_cost WHERE spec = 'benchmark'", two="FROM one")
    estimated.estimate("bankruptcy-cost", "benchmark", settings={"where": "leverage > 0.2"})
    for name in ("one", "two"):
        notes = estimated.estimate(name)["notes"].item()
        assert "It rests on a restricted run: bankruptcy-cost (benchmark), only where leverage > 0.2." in notes
