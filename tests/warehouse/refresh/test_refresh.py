import json
import shutil
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimators import bankruptcy_cost
from estimators.bankruptcy_cost.simulation import simulate
from warehouse import InputError, Warehouse
from warehouse.storage.folder import now

NAME = "bankruptcy-cost"
SOURCE = '[sources.panel]\nkind = "firm_quarters"\nfiles = "../panel-*.csv"\nmax_age_days = 30\n'
LISTED = "[specifications.bankruptcy-cost.benchmark]\n[specifications.recession.benchmark]\n"
Q3 = date(1997, 9, 30)


def outcomes(done):
    return dict(done.steps.filter(pl.col("kind") != "measure").select("name", "outcome").iter_rows())


@pytest.fixture
def pulled(empty, configure, panel, write):
    configure(SOURCE + LISTED)
    write(panel, "panel-1.csv")
    assert outcomes(empty.refresh()) == {"panel": "loaded", NAME: "new", "recession": "skipped"}
    return empty


@pytest.fixture
def revise(panel, write):
    return lambda factor=1.2: write(panel.filter(date=Q3).with_columns(pl.col("spread") * factor), "panel-2.csv")


def test_a_refresh_with_nothing_to_do_reads_no_data_and_publishes_nothing(pulled, monkeypatch):
    published = (pulled.path / "results.duckdb").stat().st_ino
    monkeypatch.setattr("warehouse.runs.computing.read_inputs", None)
    monkeypatch.setattr("warehouse.loading.delivery.load_files", None)
    done = pulled.refresh()
    assert done.ok
    assert outcomes(done) == {"panel": "unchanged", NAME: "unchanged", "recession": "skipped"}
    assert (pulled.path / "results.duckdb").stat().st_ino == published


@pytest.mark.quick
def test_a_revision_moves_its_quarter_alone_and_says_so(pulled, revise, frictions):
    revise()
    plan = pulled.refresh(dry_run=True).steps
    assert plan.filter(name=NAME).select("outcome", "reason").row(0) == ("would_run", "after source panel")
    assert pulled.history().height == 1

    report = json.loads(frictions("refresh", "--json").out)
    assert [move["key"] for move in report["moved"]] == ["1997Q3"]
    assert [(move["key"], move["in_std_errors"]) for move in report["moved"]] == pulled.diff(1, 2).select(
        "period", "in_std_errors"
    ).rows()
    assert report["ok"]
    revise(1.3)
    assert "1997Q3" in frictions("refresh").out.splitlines()[-1]


def test_a_later_file_still_wins_when_an_earlier_one_changes(pulled, revise, panel, write):
    revise()
    pulled.refresh()
    write(panel.reverse(), "panel-1.csv")
    assert outcomes(pulled.refresh())[NAME] == "unchanged"


def test_a_failed_source_stores_nothing_and_lets_the_rest_go_on(pulled, revise, write, configure, frictions):
    revise()
    bad = write("firm_id,date,spread\nA,2008Q4,oops", "panel-3.csv")
    configure(SOURCE + LISTED + "[specifications.bankruptcy-cost.no-rating]\n")
    done = frictions("refresh")
    assert done.code == 1
    assert '"oops" is not a number' in done.out
    assert pulled.history().select("spec", "is_current", "loads_read").rows() == [
        ("benchmark", True, [1]),
        ("no-rating", True, [1]),
    ]
    assert frictions("status", "--check").code == 1
    bad.unlink()
    assert frictions("refresh").code == frictions("status", "--check").code == 0


def test_a_failed_step_blocks_only_what_reads_it(pulled, revise, configure, swap_estimator, write):
    pulled.load("fred", write("DATE,GDPC1\n2000-01-01,1\n2000-04-01,2"))
    configure(SOURCE + LISTED + "[specifications.forecast.benchmark]\n")
    swap_estimator(NAME, estimate=lambda **_: 1 / 0)
    revise()
    done = pulled.refresh()
    assert outcomes(done) == {"panel": "loaded", NAME: "failed", "recession": "skipped", "forecast": "blocked"}
    assert not done.ok
    assert pulled.sql("SELECT DISTINCT run_id FROM bankruptcy_cost").item() == 1


def test_status_check_fails_on_an_overdue_source_an_interrupted_refresh_or_a_broken_file(
    pulled, frictions, configure, monkeypatch
):
    assert frictions("status", "--check").code == 0
    with monkeypatch.context() as patch:
        patch.setattr("warehouse.refresh.journal.now", lambda: now() + timedelta(31))
        assert "source panel: overdue" in frictions("status", "--check").err
    path = pulled.path / "refresh.json"
    path.write_text(path.read_text().replace('"ok"', '"running"'))
    assert "interrupted" in frictions("status", "--check").out
    configure("wait = ")
    assert frictions("refresh").code == 2
    configure(SOURCE)
    assert "refresh: failed" in frictions("status", "--check").err


def test_a_store_restored_from_a_backup_pulls_its_sources_again(pulled, revise):
    shutil.copy(pulled.path / "store.duckdb", "backup")
    revise()
    pulled.refresh()
    shutil.copy("backup", pulled.path / "store.duckdb")
    assert outcomes(pulled.refresh())["panel"] == "loaded"


def test_a_rollback_holds_until_the_data_change_again(pulled, revise):
    revise()
    pulled.refresh()
    pulled.rollback()
    assert outcomes(pulled.refresh())[NAME] == "held"
    revise(1.3)
    assert outcomes(pulled.refresh())[NAME] == "new"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_any_sequence_of_revisions_ends_as_a_fresh_warehouse_would_and_every_run_reproduces(
    empty, configure, write, seed
):
    rng, full = np.random.default_rng(seed), simulate([0.1, 0.3] * 4, firms=40).firm_quarters
    configure(SOURCE + "replace = true\n" + LISTED)
    fresh = Warehouse(shutil.copytree(empty.path, "fresh"))
    dates = full["date"].unique().sort()
    data = full.filter(pl.col("date") <= dates[3])
    for _ in range(10):
        chosen = pl.col("date") == dates[int(rng.integers(len(dates)))]
        some, column = (
            chosen & pl.Series(rng.random(data.height) < 0.5),
            rng.choice(["spread", "leverage", "edf", "sales"]),
        )
        data = [
            pl.concat([data.filter(~chosen), full.filter(chosen)]),
            data.with_columns(pl.when(some).then(pl.col(column) * 0.9).otherwise(pl.col(column)).alias(column)),
            data.filter(~some),
            data.filter(~chosen | (pl.col("date") <= dates[1])),
        ][rng.choice(4, p=[0.4, 0.35, 0.15, 0.1])]
        write(data, "panel-1.csv")
        if rng.random() < 0.3:
            empty.load("firm_quarters", "panel-1.csv", replace=True)
        else:
            assert empty.refresh().ok
    for warehouse in (empty, fresh):
        warehouse.refresh()
    for table in bankruptcy_cost.ESTIMATOR.tables:
        assert_frame_equal(
            *(warehouse.sql(f"SELECT * EXCLUDE run_id FROM {table.name}") for warehouse in (empty, fresh)),
            rel_tol=1e-10,
        )
    assert empty.history().height > 3
    assert all(empty.reproduce(run)["reproduced"].all() for run in empty.history()["run_id"])


def test_reproduce_notices_a_changed_method(estimated, swap_estimator, frictions):
    assert frictions("reproduce", 1).code == 0
    swap_estimator(
        NAME,
        estimate=lambda firm_quarters, settings, **_: bankruptcy_cost.estimate(firm_quarters.head(-1), settings),
    )
    assert frictions("reproduce", 1).code == 1


def test_a_run_as_of_the_past_derives_its_own_measures_and_does_not_become_current(empty, panel, write):
    def accounts(factor):
        debt = panel.select("firm_id", "date", long_term_debt=pl.col("leverage") * factor, market_equity=1.0)
        empty.load("fundamentals", write(debt))

    empty.load("firm_quarters", write(panel.drop("leverage")))
    accounts(1)
    accounts(2)
    current = empty.estimate(NAME, "benchmark")["run_id"][0]
    past = empty.estimate(NAME, "benchmark", as_of=2)["run_id"][0]
    found = empty.sql("SELECT mu FROM history.bankruptcy_cost WHERE run_id = ?", [past])["mu"]
    np.testing.assert_allclose(found, bankruptcy_cost.estimate(panel)["bankruptcy_cost"]["mu"], rtol=1e-9)
    assert empty.history().filter("is_current")["run_id"].to_list() == list(range(1, current + 1))
    assert empty.estimate(NAME, "benchmark", as_of=now().date())["run_id"][0] == current
    assert empty.reproduce(past)["reproduced"].all()
    for when, message in (("2001-01-01", "no load as of"), (9, "no load as of"), ("soon", "takes a load_id or a date")):
        with pytest.raises(InputError, match=message):
            empty.estimate(NAME, as_of=when)


@pytest.mark.slow
def test_prune_spares_current_runs_and_what_they_read(empty, panel, write):
    empty.load("firm_quarters", write(panel.drop("leverage")))
    for factor in (1, 2, 3):
        empty.load(
            "fundamentals",
            write(panel.select("firm_id", "date", long_term_debt=pl.col("leverage") * factor, market_equity=1.0)),
        )
        empty.estimate(NAME, "benchmark")  # runs 4, 8 and 12, each after the measures and their two audits
    empty.rollback(4)
    assert empty.prune().is_empty()
    assert empty.prune(keep=0, older_than_days=1).is_empty()
    assert empty.prune(keep=0, dry_run=True)["run_id"].to_list() == [3, 5, 6, 7, 8]
    assert empty.prune(keep=0)["run_id"].to_list() == [3, 5, 6, 7, 8]
    assert empty.sql("SELECT DISTINCT run_id FROM history.bankruptcy_cost_firms ORDER BY 1")["run_id"].to_list() == [
        4,
        12,
    ]
    assert empty.reproduce(4)["reproduced"].all()
    assert empty.check()["ok"].all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('files = "a.csv"', "Give the kind of data"),
        ('preset = "fred"', "go together"),
        ('kind = "fred"\nfile = "a.csv"', 'Did you mean "files"'),
        ('kind = "frd"\nfiles = "a.csv"', 'Did you mean "fred"'),
        ('kind = "fred"\nurl = "http://me:hunter2@127.0.0.1/a"', "environment variable"),
        ('kind = "fred"\nurl = "http://127.0.0.1/a?api_key=hunter2"', "environment variable"),
        ('kind = "fred"\nurl = "http://127.0.0.1/a"\nheaders = { Authorization = "hunter2" }', "environment variable"),
        ('kind = "fred"\nurl = ["hunter2"]', "url cannot be used"),
    ],
)
def test_a_mistaken_source_is_named_without_its_secret(empty, configure, text, message):
    configure(f"[sources.mine]\n{text}")
    with pytest.raises(InputError, match=message) as error:
        empty.refresh(dry_run=True)
    assert "hunter2" not in str(error.value)


def test_an_idle_refresh_repeats_what_drove_the_moves_without_finding_it_again(estimated, panel, monkeypatch):
    first = estimated.refresh().drivers
    with monkeypatch.context() as patched:
        patched.setattr("warehouse.refresh.steps.latest_drivers", None)
        assert first.height and estimated.refresh().drivers.equals(first)
    estimated.load("firm_quarters", panel.with_columns(pl.col("spread") * 1.2))
    assert not estimated.refresh().drivers.equals(first)
