"""Probes and recent rows, against a SQLite file whose tables the tests change."""

import csv
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from warehouse import InputError, Warehouse
from warehouse.refresh.query import Session
from warehouse.storage.folder import now

PROBE = 'probe = "SELECT count(*), max(date) FROM firms"\n'
WINDOW = 'date_column = "date"\nrecent_days = 100\n'


class Desk:
    """Two firms at the end of each March from 2001 to 2010. `fetched` has the number of rows of each saved result."""

    def __init__(self, warehouse):
        self.warehouse, self.fetched = warehouse, []
        rows = ", ".join(f"('{firm}', '{year}-03-31', 0.5)" for firm in "AB" for year in range(2001, 2011))
        self.run(f"CREATE TABLE firms (firm_id, date, leverage); INSERT INTO firms VALUES {rows}")

    def run(self, script):
        with closing(sqlite3.connect("desk.db")) as connection:
            connection.executescript(script)

    def pull(self, settings, query="SELECT * FROM firms;", kind="firm_quarters"):
        source = f'[sources.desk]\nkind = "{kind}"\ndatabase = "sqlite:///desk.db"\nquery = "{query}"\n{settings}'
        (self.warehouse.path / "frictions.toml").write_text(source)
        self.fetched.clear()
        outcome, self.reason = self.warehouse.refresh().steps.select("outcome", "reason").row(0)
        return outcome, *self.fetched

    def is_mirrored(self):
        with closing(sqlite3.connect("desk.db")) as connection:
            there = connection.execute("SELECT * FROM firms").fetchall()
        return sorted(there) == sorted(
            self.warehouse.sql("SELECT firm_id, date::TEXT, leverage FROM firm_quarters").rows()
        )


@pytest.fixture
def desk(empty, monkeypatch):
    desk, save = Desk(Warehouse(empty.path.rename("it's [my] warehouse"))), Session.save

    def counted(session, query, target):
        save(session, query, target)
        with target.open(newline="") as file:
            desk.fetched.append(len(list(csv.reader(file))) - 1)

    def wait(days):
        for module in ("query_pulls", "kept"):
            monkeypatch.setattr(f"warehouse.refresh.{module}.now", lambda: now() + timedelta(days))

    monkeypatch.setattr(Session, "save", counted)
    desk.wait = wait
    return desk


def test_a_probe_spares_the_query_but_hides_no_revision_for_ever(desk):
    assert [desk.pull(PROBE), desk.pull(PROBE)] == [("loaded", 20), ("unchanged",)]
    desk.run("INSERT INTO firms VALUES ('A', '2011-03-31', 0.6)")
    assert desk.pull(PROBE) == ("loaded", 21)
    desk.run("UPDATE firms SET leverage = 0.7 WHERE date < '2002'")
    desk.wait(29)
    assert desk.pull(PROBE) == ("unchanged",)
    assert f"next is due on {now().date() + timedelta(30)}" in desk.warehouse.status()["detail"][1]
    desk.wait(31)
    assert "the next pull is whole" in desk.warehouse.refresh(dry_run=True).steps["reason"][0]
    assert [desk.pull(PROBE), desk.pull(PROBE)] == [("loaded", 21), ("unchanged",)]
    assert desk.is_mirrored()


def test_recent_rows_retire_nothing_and_the_whole_pull_catches_up(desk):
    settings = WINDOW + "replace = true"
    assert [desk.pull(settings), desk.pull(settings)] == [("loaded", 20), ("unchanged", 2)]
    assert "rows from 2009-12-21 on" in desk.warehouse.refresh(dry_run=True).steps["reason"][0]
    desk.run("INSERT INTO firms VALUES ('A', '2011-03-31', 0.6); UPDATE firms SET leverage = 0.4 WHERE date > '2010'")
    assert [desk.pull(settings), desk.pull(settings)] == [("loaded", 3), ("unchanged", 1)]
    assert desk.is_mirrored()
    desk.run(
        "INSERT INTO firms VALUES ('B', '2011-03-31', 0.6); DELETE FROM firms WHERE firm_id = 'A' AND date > '2011'"
    )
    assert (desk.pull(settings), desk.is_mirrored()) == (("loaded", 1), False)
    desk.wait(31)
    assert (desk.pull(settings), desk.is_mirrored()) == (("loaded", 21), True)


@pytest.mark.parametrize(
    ("change", "probe", "fetched"),
    [
        ("INSERT INTO firms VALUES ('C', '2003-03-31', 0.1), ('C', '2010-03-31', 0.1)", "", (22,)),
        ("DELETE FROM firms WHERE date > '2010'", "", (0, 18)),
        ("UPDATE firms SET leverage = 1 WHERE date < '2002'", 'probe = "SELECT sum(leverage) FROM firms"', (2, 20)),
    ],
    ids=["a new company's history", "no recent rows", "a revision that the probe sees"],
)
def test_a_change_that_recent_rows_would_miss_pulls_whole(desk, change, probe, fetched):
    settings = f"{WINDOW}replace = true\n{probe}"
    desk.pull(settings)
    desk.run(change)
    assert (desk.pull(settings), desk.is_mirrored()) == (("loaded", *fetched), True)


def test_a_changed_query_a_wider_window_and_a_restored_store_pull_whole(desk):
    settings, store = PROBE + WINDOW, desk.warehouse.path / "store.duckdb"
    desk.pull(settings, "SELECT * FROM firms WHERE firm_id = 'A'")
    shutil.copy(store, "backup")
    assert desk.pull(settings) == ("loaded", 20)
    assert desk.pull(settings.replace("100", "900")) == ("unchanged", 20)
    shutil.copy("backup", store)
    assert (desk.pull(settings.replace("100", "900")), desk.is_mirrored()) == (("loaded", 20), True)


def test_an_unload_holds_until_the_rows_change_and_then_leaves_no_gap(desk):
    desk.pull(WINDOW)
    desk.warehouse.unload(1)
    assert desk.pull(WINDOW) == ("unchanged", 2)
    desk.run("INSERT INTO firms VALUES ('A', '2011-03-31', 0.6)")
    assert (desk.pull(WINDOW), desk.is_mirrored()) == (("loaded", 3, 21), True)


def test_a_date_in_the_future_does_not_carry_the_window_away(desk):
    desk.run("INSERT INTO firms VALUES ('A', '2099-03-31', 0.6)")
    desk.pull(WINDOW)
    desk.run("INSERT INTO firms VALUES ('A', '2011-03-31', 0.6)")
    assert (desk.pull(WINDOW), desk.is_mirrored()) == (("loaded", 4), True)


def test_a_date_that_is_no_date_does_not_make_every_pull_whole(desk):
    desk.run("INSERT INTO firms VALUES ('A', 'n/a', 0.6), ('A', NULL, 0.6), ('B', '2009-02-30', 0.6)")
    assert [desk.pull(WINDOW), desk.pull(WINDOW)] == [("loaded", 23), ("unchanged", 3)]


@pytest.mark.parametrize("probe", [PROBE, ""])
def test_a_failed_load_keeps_the_result(desk, probe):
    query = "SELECT firm_id AS who, date, leverage FROM firms"
    assert desk.pull(probe, query) == ("failed", 20)
    desk.run("INSERT INTO firms VALUES ('A', '2011-03-31', 0.6)")
    assert desk.pull(probe, query) == ("failed", 21)
    assert (desk.pull(probe + 'map = { firm_id = "who" }', query), desk.is_mirrored()) == (("loaded",), True)
    assert not list(desk.warehouse.path.glob("cache/downloads/*"))


def test_recent_rows_of_annual_accounts_give_no_quarter_the_years_sales(desk):
    query = "SELECT firm_id, date, 1000 * leverage AS assets, 400 AS sales FROM firms"
    source = (WINDOW + 'constant = { annual = "true" }', query, "fundamentals")
    desk.pull(*source)
    desk.run("UPDATE firms SET leverage = 0.6 WHERE date > '2010'")
    assert desk.pull(*source) == ("loaded", 2)
    assert desk.warehouse.sql("SELECT DISTINCT sales, annual_sales FROM fundamentals").rows() == [(None, 400)]


def test_a_quarters_flow_at_the_edge_of_the_window_comes_from_the_stored_sum(desk):
    desk.run(
        """CREATE TABLE fundq (gvkey, datadate, fyearq, fqtr, atq, capxy);
        INSERT INTO fundq VALUES ('001004', '2020-03-31', 2020, 1, 100, 3), ('001004', '2020-06-30', 2020, 2, 100, 7)"""
    )
    source = ('date_column = "datadate"\nrecent_days = 10', "SELECT * FROM fundq", "compustat")
    desk.pull(*source)
    desk.run(
        "UPDATE fundq SET capxy = 8 WHERE fqtr = 2; INSERT INTO fundq VALUES ('001004', '2020-09-30', 2020, 3, 100, 14)"
    )
    assert desk.pull(*source) == ("loaded", 2)
    assert desk.warehouse.sql("SELECT capex FROM fundamentals ORDER BY date")["capex"].to_list() == [3, 5, 6]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ('probe = "SELECT nothing FROM firms"', "The probe failed"),
        ('probe = "SELECT * FROM firms a, firms b, firms c"', "from 1 to 1,000 rows"),
        ('date_column = "day"', "the query gives firm_id, date, leverage"),
        ('date_column = "leverage"', "holds no past dates"),
    ],
)
def test_a_mistaken_probe_or_column_is_named(desk, settings, reason):
    assert desk.pull(settings)[0] == "failed"
    assert reason in desk.reason


@pytest.mark.parametrize(
    ("settings", "kind", "message"),
    [
        ("recent_days = 5", "macro", "needs the column of dates"),
        ("whole_every_days = 5", "macro", "goes with probe or date_column"),
        ('date_column = "date; DROP TABLE firms"', "macro", "date_column"),
        (WINDOW, "fed-ebp", "takes each series whole"),
        (WINDOW + 'keep = "first"', "bond_months", "needs all rows of a period"),
        (WINDOW, "fundamentals", "constant = { annual"),
        (WINDOW, "macro", "constant = { frequency"),
    ],
)
def test_settings_that_cannot_work_are_refused(desk, settings, kind, message):
    with pytest.raises(InputError, match=message):
        desk.pull(settings, kind=kind)
