"""Whichever file is put back or swapped, no command serves a value that the store does not have."""

import os
import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.support import copy_warehouse
from tests.warehouse.support import COUNT, connect
from warehouse import Warehouse
from warehouse.storage.folder import Folder, stamp

SPREAD = "SELECT max(spread) FROM firm_quarters"


@pytest.fixture(scope="module")
def history(tmp_path_factory, templates, panel):
    """Three warehouses: early; late, in which a spread became 0.5 and was estimated; and other, where it became 0.4."""
    folder = tmp_path_factory.mktemp("history")
    copy_warehouse(templates / "estimated", folder / "early")
    for name, spread in (("late", 0.5), ("other", 0.4)):
        warehouse = copy_warehouse(templates / "estimated", folder / name)
        warehouse.load("firm_quarters", panel.tail(1).with_columns(spread=spread), unit={"spread": "decimal"})
        warehouse.estimate("bankruptcy-cost")
    return folder


@pytest.fixture
def late(history):
    return copy_warehouse(history / "late")


def by_renaming(source, target):
    Path(shutil.copy2(source, "spare")).replace(target)


def put_back(history, name, copy=by_renaming, file="results.duckdb"):
    target = Path("frictions-db", file)
    target.chmod(0o644)
    copy(history / name / file, target)


def published_spread():
    with connect("frictions-db/results.duckdb", read_only=True) as results:
        return results.sql(SPREAD).fetchall()[0][0]


@pytest.fixture
def read_only(monkeypatch):
    """Root may write anywhere, so the folder is only said to be read-only, and must then be left as it is."""
    before = {}

    def read_only(folder):
        monkeypatch.setattr(os, "access", lambda *_: False)
        before.update({path: stamp(path) for path in (folder, *folder.rglob("*"))})

    yield read_only
    assert {path: stamp(path) for path in before} == before


@pytest.mark.parametrize(
    ("name", "copy"),
    [("early", shutil.copyfile), ("early", shutil.copy2), ("early", by_renaming), ("other", shutil.copy2)],
)
def test_other_results_are_published_again_by_a_query(history, late, name, copy):
    put_back(history, name, copy)
    assert late.sql(SPREAD).item() == published_spread() == 0.5


@pytest.mark.parametrize("command", ["status", "refresh", "export firm_quarters", "report", f"sql {COUNT}"])
def test_every_command_publishes_again(history, late, frictions, command):
    put_back(history, "early")
    assert frictions(*command.split(maxsplit=1)).code == 0
    assert published_spread() == 0.5
    if command.startswith("export"):
        assert pl.read_csv("firm_quarters.csv")["spread"].max() == 0.5


def test_an_older_store_wins_over_newer_results(history, late, panel):
    put_back(history, "early", file="store.duckdb")
    assert late.sql(SPREAD).item() == published_spread() == panel["spread"].max()


def test_results_from_before_a_rollback_or_cut_short_are_published_again(history, late):
    late.rollback(1)
    put_back(history, "late")
    assert late.sql("SELECT min(run_id) FROM bankruptcy_cost").item() == 1
    put_back(history, "late", lambda source, target: target.write_bytes(source.read_bytes()[:5000]))
    assert late.sql("SELECT min(run_id) FROM bankruptcy_cost").item() == 1


def test_a_copied_folder_is_compared_once_and_not_published_and_a_moved_one_not_even_compared(late, monkeypatch):
    copy = Folder(shutil.copytree(late.path, "copy"))
    results = stamp(copy.results)
    assert Warehouse("copy").sql(SPREAD).item() == 0.5
    assert stamp(copy.results) == results
    monkeypatch.setattr(Folder, "lock", None)
    monkeypatch.setattr("warehouse.storage.access.also_attached", None)
    assert Warehouse("copy").sql(SPREAD).item() == 0.5
    assert Warehouse(copy.path.rename("moved")).sql(SPREAD).item() == 0.5


def test_a_read_only_copy_is_read_without_a_warning(late, read_only, caplog):
    copy = Warehouse(shutil.copytree(late.path, "copy"))
    read_only(copy.path)
    assert copy.sql(SPREAD).item() == 0.5
    assert "fresh" in copy.status()["state"]
    assert not caplog.text


def test_a_reader_who_may_not_publish_reads_the_store_and_says_so(history, late, read_only, caplog):
    put_back(history, "early")
    read_only(late.path)
    assert late.sql(SPREAD).item() == 0.5
    assert "does not match the store, so this reads the store" in caplog.text
    assert late.status().filter(name="firm_quarters")["load_id"].item() == 2
    assert late.history().height == 4


def test_results_that_are_replaced_under_a_writer_are_doubted_and_then_published_again(history, late, caplog):
    with late._access.store():
        late.sql(SPREAD)
        assert not caplog.text
        put_back(history, "early")
        late.sql(SPREAD)
        assert "may be out of date" in caplog.text
    assert late.sql(SPREAD).item() == 0.5


def test_a_writer_publishes_again_before_its_work(history, late):
    put_back(history, "early")
    with late._access.store():
        assert late.sql(SPREAD).item() == 0.5
