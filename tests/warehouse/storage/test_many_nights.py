"""The history's storage and its check grow in step with the nights, and every run still tells which loads it read."""

import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import copy_warehouse
from tests.warehouse.support import connect
from warehouse.catalog import RUNS, find_table
from warehouse.runs.retention import drop_runs
from warehouse.storage import integrity, spans
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import content_digest, content_digests
from warehouse.storage.folder import Folder, now, stamp
from warehouse.storage.load_spans import store_loads_read

NAME = "bankruptcy-cost"
SPANS = "SELECT count(*) FROM stored.load_spans"


def record_run(store, spec, loads, status="ok"):
    run = {"run_id": store.next_id(RUNS), "estimator": NAME, "spec": spec, "status": status, "finished_at": now()}
    store.record(RUNS, [run])
    store_loads_read(store, run, loads)
    return run["run_id"]


def assert_loads_read(warehouse, expected):
    for store in (False, True):
        assert dict(warehouse.sql("SELECT run_id, loads_read FROM runs", store=store).rows()) == expected
        pairs = warehouse.sql("FROM run_loads ORDER BY ALL", store=store).rows()
        assert pairs == [(run_id, load_id) for run_id, loads in sorted(expected.items()) for load_id in loads]


def test_two_hundred_nights_store_each_load_once(empty):
    with empty._access.store() as store, store.transaction():
        for night in range(1, 201):
            # Every other load is of something that this estimator does not read.
            record_run(store, "benchmark", range(1, 2 * night, 2))
    assert empty.sql(f"SELECT ({SPANS}), (SELECT count(*) FROM stored.run_loads)").row(0) == (200, 0)
    assert_loads_read(empty, {night: list(range(1, 2 * night, 2)) for night in range(1, 201)})


def test_any_runs_keep_their_loads_through_pruning_and_patched_publications(empty, monkeypatch):
    monkeypatch.setattr("warehouse.storage.publish._build", None)
    rng, expected = random.Random(0), {}
    for keep in (9, 2, 9, 1, 0, 9):
        with empty._access.store() as store:
            with store.transaction():
                for _ in range(12):
                    loads = sorted(rng.sample(range(1, 7), rng.randint(0, 6)))
                    expected[record_run(store, rng.choice(["a", "it's"]), loads, rng.choice(["ok", "failed"]))] = loads
            for run_id in drop_runs(store, keep, 0)["run_id"]:
                del expected[run_id]
        assert_loads_read(empty, expected)
        assert empty.sql(SPANS).item() == empty.sql(SPANS, store=True).item() <= sum(map(len, expected.values()))


@pytest.fixture(scope="module")
def nights_folder(tmp_path_factory, templates, panel):
    """After runs 1 and 2, loads 2 to 4 each revise a quarter, and give the runs 3 to 5 of the benchmark."""
    warehouse = copy_warehouse(templates / "estimated", tmp_path_factory.mktemp("nights") / "w")
    for night in (1, 2, 3):
        warehouse.load("firm_quarters", panel.tail(60).with_columns(pl.col("spread") * (1 + night / 10)))
        warehouse.estimate(NAME, "benchmark")
    return warehouse.path


@pytest.fixture
def nights(nights_folder):
    return copy_warehouse(nights_folder)


def test_a_run_as_of_the_past_a_rollback_and_a_prune_leave_each_run_its_loads(nights):
    nights.estimate(NAME, "benchmark", as_of=2, force=True)
    nights.rollback(3)
    nights.estimate(NAME, "benchmark", force=True)
    expected = {1: [1], 2: [1], 3: [1, 2], 4: [1, 2, 3], 5: [1, 2, 3, 4], 6: [1, 2], 7: [1, 2, 3, 4]}
    assert_loads_read(nights, expected)
    with nights._access.store() as store:
        drop_runs(store, 2, 0)
    assert_loads_read(nights, {run_id: expected[run_id] for run_id in (2, 6, 7)})
    assert [nights.lineage(run_id)["load_id"].to_list() for run_id in (6, 7)] == [expected[6], expected[7]]
    assert nights.check()["ok"].all()


def test_a_warehouse_with_a_row_for_each_run_and_load_goes_on_without_a_migration(nights):
    """Both files are put as a release before load_spans left them."""
    for file in ("store.duckdb", "results.duckdb"):
        (nights.path / file).chmod(0o644)
        with connect(nights.path / file) as database:
            database.execute("INSERT INTO stored.run_loads FROM run_loads; DROP TABLE stored.load_spans")
    Folder().note_publication(store=stamp(nights.path / "store.duckdb"))
    nights.estimate(NAME, "benchmark", force=True)
    assert_loads_read(nights, {1: [1], 2: [1], 3: [1, 2], 4: [1, 2, 3], 5: [1, 2, 3, 4], 6: [1, 2, 3, 4]})
    assert nights.check()["ok"].all()


@pytest.mark.parametrize("rows_at_once", [1, 500, 500_000])
def test_runs_that_are_read_in_turn_have_the_rows_of_their_views_and_no_row_is_read_twice(
    nights, monkeypatch, rows_at_once
):
    monkeypatch.setattr(spans, "_ROWS_AT_ONCE", rows_at_once)
    table, frame, heights = find_table("bankruptcy_cost_firms"), Database.frame, []

    def counting(*arguments):
        heights.append((rows := frame(*arguments)).height)
        return rows

    with nights._access.results() as results:
        history = results.frame(f"FROM history.{table.name}")
        stored = results.value(f"SELECT count(*) FROM stored.{table.name} WHERE spec = 'benchmark'")
        monkeypatch.setattr(Database, "frame", counting)
        batches = spans.runs_in_batches(results, table, "benchmark", [1, 3, 5])
        found = {run_id: rows.filter(mask) for rows, masks in batches for run_id, mask in masks.items()}
    assert sum(heights) == stored
    assert list(found) == [1, 3, 5]
    for run_id, rows in found.items():
        assert rows.equals(history.filter(run_id=run_id).select(table.names))


CELLS = {
    pl.String: st.sampled_from(["", "a", 'é"\0']),
    pl.Float64: st.floats(allow_nan=False) | st.just(-0.0),
    pl.Int64: st.integers(-(2**63), 2**63 - 1),
    pl.Date: st.dates(),
    pl.Datetime: st.datetimes(),
    pl.Boolean: st.booleans(),
}


@given(st.lists(st.tuples(st.integers(0, 7), *(st.none() | cells for cells in CELLS.values())), max_size=12))
def test_digests_of_several_runs_at_once_are_those_of_each_alone(rows):
    """The bits of the first column say which of three runs have the row."""
    frame = pl.DataFrame(rows, {"runs": pl.Int64} | {str(kind): kind for kind in CELLS}, orient="row")
    masks = [np.array([bool(row[0] & bit) for row in rows], bool) for bit in (1, 2, 4)]
    assert content_digests(frame, masks) == [content_digest(frame.filter(mask)) for mask in masks]


def test_check_asks_no_more_queries_after_more_nights(nights, templates, monkeypatch):
    def queries_of_check(warehouse):
        asked = []
        with monkeypatch.context() as patch:
            for name in ("frame", "rows", "value"):
                ask = getattr(Database, name)
                patch.setattr(Database, name, lambda *arguments, ask=ask: asked.append(1) or ask(*arguments))
            assert warehouse.check()["ok"].all()
        return len(asked)

    assert queries_of_check(nights) == queries_of_check(copy_warehouse(templates / "estimated", "first"))


@pytest.mark.parametrize(
    ("damage", "problems"),
    [
        ("UPDATE stored.bankruptcy_cost SET mu = 0.5 WHERE first_run = 4", ["bankruptcy_cost of run 4 is not"]),
        ("UPDATE stored.bankruptcy_cost SET end_run = 5 WHERE end_run = 4", ["bankruptcy_cost of run 4 is not"]),
        ("UPDATE stored.bankruptcy_cost SET first_run = NULL WHERE first_run = 4", ["rows of no run", "of run 4 is"]),
        ("UPDATE stored.bankruptcy_cost SET spec = 'x' WHERE first_run = 4", ["rows of no run", "of run 4 is"]),
        ("UPDATE stored.run_outputs SET digest = 'x' WHERE run_id = 3", ["bankruptcy_cost of run 3 is not"]),
        ("DELETE FROM stored.run_outputs WHERE run_id = 3", ["bankruptcy_cost of run 3 is not"]),
        ("DELETE FROM stored.runs WHERE run_id = 4", ["rows of no run", "bankruptcy_cost of run 4 is not"]),
        ("INSERT INTO stored.load_spans FROM stored.load_spans LIMIT 1", ["load_spans repeats 1 keys"]),
        (f"INSERT INTO stored.load_spans VALUES ('{NAME}', 'benchmark', 1, 4, 5)", ["run_loads repeats keys"]),
    ],
)
def test_check_finds_damage_to_an_earlier_run(nights, damage, problems):
    with nights._access.store() as store:
        store.execute(f"BEGIN; {damage}")
        found = " ".join([*integrity._keys(store), *integrity._runs(store)])
        store.execute("ROLLBACK")
    assert [problem for problem in problems if problem not in found] == []
