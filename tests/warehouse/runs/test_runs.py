from datetime import date

import duckdb
import polars as pl
import pytest

from estimators.bankruptcy_cost import ESTIMATOR
from warehouse import FrictionsError, InputError
from warehouse.storage.fingerprints import content_digest
from warehouse.storage.sql import CONNECTION_SETTINGS

NAME = "bankruptcy-cost"


def outcomes(runs):
    return runs.select("run_id", "outcome").rows()


def current(warehouse):
    return dict(warehouse.sql("SELECT DISTINCT spec, run_id FROM bankruptcy_cost").rows())


def states(warehouse):
    return warehouse.status().filter(name=NAME)["state"].to_list()


@pytest.fixture
def revision(panel, write):
    return write(panel.filter(date=date(1997, 9, 30)).with_columns(pl.col("spread") * 1.2), "revised.csv")


def test_repeating_a_load_and_an_estimate_makes_no_new_run(estimated, panel, write):
    assert estimated.load("firm_quarters", write(panel.reverse(), "renamed.csv"))["load_id"][0] is None
    assert outcomes(estimated.estimate(NAME)) == [(1, "unchanged"), (2, "unchanged")]
    assert outcomes(estimated.estimate(NAME, "benchmark", force=True)) == [(3, "new")]
    assert estimated.diff(1, 3).is_empty()


def test_a_revision_makes_a_new_run_and_diff_names_what_moved(estimated, revision):
    before = estimated.sql("FROM bankruptcy_cost")
    estimated.load("firm_quarters", revision)
    assert states(estimated) == ["stale", "stale"]
    assert outcomes(estimated.estimate(NAME)) == [(3, "new"), (4, "new")]
    assert states(estimated) == ["fresh", "fresh"]
    assert estimated.sql("FROM history.bankruptcy_cost WHERE run_id < 3").equals(before)

    old, new = estimated.sql("FROM history.bankruptcy_cost WHERE period = '1997Q3' AND spec = 'benchmark'").to_dicts()
    moved = ("1997Q3", "moved", pytest.approx((new["mu"] - old["mu"]) / old["std_error"]))
    assert estimated.diff(1, 3).select("period", "change", "in_std_errors").rows() == [moved]
    assert set(estimated.diff(1, 3, "bankruptcy_cost_firms")["period"]) == {"1997Q3"}
    assert estimated.lineage(1)["load_id"].to_list() == [1]
    assert estimated.lineage(3)["source"][-1] == str(revision)
    assert estimated.history()["loads_read"].to_list() == [[1], [1], [1, 2], [1, 2]]


def test_restored_content_brings_back_its_run(estimated, revision, panel, write):
    estimated.load("firm_quarters", write(panel.filter(pl.col("date").dt.year() == 1997)), replace=True)
    estimated.estimate(NAME, "benchmark")
    assert estimated.diff(1, 3).select("period", "change").rows() == [("1998Q1", "removed")]
    estimated.load("firm_quarters", write(panel))
    assert outcomes(estimated.estimate(NAME)) == [(1, "reused"), (2, "unchanged")]
    assert states(estimated) == ["fresh", "fresh"]


def test_rollback(estimated, revision):
    with pytest.raises(InputError, match="no successful run before"):
        estimated.rollback()
    estimated.load("firm_quarters", revision)
    estimated.estimate(NAME)
    estimated.rollback(NAME, "no-rating")
    assert current(estimated) == {"benchmark": 3, "no-rating": 2}
    assert states(estimated) == ["fresh", "stale"]
    estimated.rollback(4)
    estimated.rollback()
    assert current(estimated) == {"benchmark": 1, "no-rating": 2}
    assert outcomes(estimated.estimate(NAME)) == [(3, "reused"), (4, "reused")]


def test_a_failed_run_is_recorded_and_never_current(estimated, swap_estimator, frictions):
    def fail_one(firm_quarters, settings, **_):
        return 1 / 0 if settings.rating_effects else ESTIMATOR.estimate(firm_quarters, settings)

    swap_estimator(NAME, method_version=ESTIMATOR.method_version + 1, estimate=fail_one)
    assert states(estimated) == ["stale", "stale"]
    done = frictions("estimate", NAME)
    assert done.code == 1
    assert "Run 3 of bankruptcy-cost (benchmark) failed. ZeroDivisionError" in done.err
    assert current(estimated) == {"benchmark": 1, "no-rating": 4}
    assert states(estimated) == ["failed", "fresh"]
    with pytest.raises(FrictionsError, match="Run 3 failed"):
        estimated.rollback(3)
    assert estimated.check()["ok"].all()


def test_settings_from_the_file_and_the_command_line(estimated, frictions):
    with (estimated.path / "frictions.toml").open("a") as config:
        config.write("[specifications.bankruptcy-cost.untrimmed]\ntrim_spread = false\n")
        config.write("exclude_financials = true\nexclude_defaulted = true\n")  # as under its benchmark
    assert states(estimated) == ["fresh", "fresh", "not_run"]
    assert outcomes(estimated.estimate(NAME))[-1] == (3, "new")
    options = ("--set", "trim_spread=false", "--set", "counterfactual_mu=0.12,0", "--set", "covariance=HC0")
    saved = frictions("estimate", NAME, "--save-as", "mine", *options)
    assert saved.code == 0 and "frictions.toml lacks" not in saved.err
    assert current(estimated) == {"benchmark": 1, "no-rating": 2, "untrimmed": 3, "mine": 4}
    assert estimated.history()["fingerprint"][2] == estimated.history()["fingerprint"][3]
    assert "frictions.toml lacks" in frictions("estimate", NAME, "--spec", "benchmark", *options).err
    assert estimated.status().filter(name=NAME)["detail"][0] == "settings differ (trim_spread)"
    assert "results of no-rating now use settings" in frictions("estimate", NAME, "--save-as", "no-rating").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wiat = 3", 'unknown key "wiat". Did you mean "wait"'),
        ("[specifications.bankrupcy-cost.a]", 'Did you mean "bankruptcy-cost"'),
        ("[specifications.bankruptcy-cost.a]\ntrim_sprad = false", r'cost.a\]: unknown key.*"trim_spread"'),
        ("[specifications.bankruptcy-cost.a]\nrisk_free_rate = 3", "risk_free_rate = 3 cannot be used"),
        ("[specifications.bankruptcy-cost]\ntrim_spread = false", "belongs to no specification"),
        ("wait = ", "cannot be read"),
    ],
)
def test_a_mistake_in_the_configuration_is_named_and_does_not_stop_queries(empty, text, message):
    (empty.path / "frictions.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        empty.estimate(NAME)
    assert empty.sql("FROM runs").is_empty()


def test_an_estimator_names_what_it_lacks(empty, panel, write):
    with pytest.raises(InputError, match="frictions load firm_quarters"):
        empty.estimate(NAME)
    empty.load("firm_quarters", write(panel.drop("edf")))
    with pytest.raises(InputError, match="needs edf in firm_quarters"):
        empty.estimate(NAME)
    assert empty.history().is_empty()


def test_stored_digests_do_not_depend_on_library_versions():
    frame = pl.DataFrame({"id": ["a", "a", None], "x": [1.5, None, -0.0], "day": [date(2008, 12, 31)] * 3})
    assert content_digest(frame) == "324530a0f98c9d73802806162be5d1247808bb6178f16c083a663de2a9f65893"
    assert content_digest(frame.with_columns(later=None)) == content_digest(frame)
    assert content_digest(frame.with_columns(x=pl.Series([1.5, 0.0, None]))) != content_digest(frame)


def test_a_table_has_one_digest_in_any_order_and_any_number_of_pieces():
    days = pl.date_range(date(1900, 1, 1), date(1999, 12, 31), eager=True).to_frame("date")
    rows = pl.DataFrame({"firm_id": ["a", "b"]}).join(days, how="cross", maintain_order="left_right").with_row_index()
    mixed = pl.concat([rows[40_000:], rows[:40_000].reverse()], rechunk=False)
    assert content_digest(mixed, ("firm_id", "date")) == content_digest(rows) != content_digest(mixed)
    assert content_digest(rows.with_columns(pl.col("index").clip(0, rows.height - 2))) != content_digest(rows)


def test_a_rollback_holds_when_a_release_adds_a_setting(estimated, panel, write):
    """The stored runs lose a key whose default describes them, as if an earlier release had made them."""
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1), "revised.csv"))
    estimated.estimate("bankruptcy-cost", "benchmark")
    with duckdb.connect(estimated.path / "store.duckdb", config=CONNECTION_SETTINGS) as store:
        store.execute("""UPDATE stored.runs SET settings = replace(settings, '"smoothing": false, ', '')""")
        assert not store.sql("FROM stored.runs WHERE settings LIKE '%\"smoothing\"%'").fetchall()
    estimated.rollback()
    steps = estimated.refresh().steps.filter(name="bankruptcy-cost", spec="benchmark")
    assert steps["outcome"].to_list() == ["held"]
