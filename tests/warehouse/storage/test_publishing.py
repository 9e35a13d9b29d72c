import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.warehouse.support import COUNT, connect
from warehouse import BusyError, InputError, Warehouse
from warehouse.storage.draft import Draft
from warehouse.storage.folder import Folder
from warehouse.storage.sql import CONNECTION_SETTINGS


def new_run(warehouse):
    warehouse.estimate("bankruptcy-cost", "benchmark", force=True)


@contextmanager
def held_open(path, read_only):
    """Another process with the file open. Yields a function that runs a query there."""
    script = (
        f"import duckdb, sys\nc = duckdb.connect(sys.argv[1], read_only={read_only}, config={CONNECTION_SETTINGS})\n"
        "for query in sys.stdin: print(c.execute(query).fetchall()[0][0], flush=True)"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=pipe, stdout=pipe, text=True) as process:

        def ask(query):
            print(query, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        assert ask("SELECT 1") == "1"
        yield ask


@pytest.mark.slow
@pytest.mark.parametrize("read_only", [True, False])
def test_everything_works_while_another_process_holds_the_results(estimated, panel, write, read_only):
    path = estimated.path / "results.duckdb"
    path.chmod(0o644)
    with held_open(path, read_only) as ask:
        assert estimated.sql(COUNT).item() == 2
        estimated.load("firm_quarters", write(panel.tail(60).with_columns(spread=0.02)))
        estimated.estimate("bankruptcy-cost")
        assert estimated.diff(1, 3)["period"].to_list() == ["1998Q1"]
        assert estimated.check()["ok"].all()
        assert ask(COUNT) == "2"
    with connect(path, read_only=True) as fresh:
        assert fresh.sql(COUNT).fetchall() == [(4,)]


def test_an_open_connection_in_this_process_does_not_make_queries_stale(estimated):
    with connect(estimated.path / "results.duckdb", read_only=True):
        new_run(estimated)
        assert estimated.sql(COUNT).item() == 3


def test_a_stale_log_is_not_replayed_into_new_results(estimated):
    path = estimated.path / "results.duckdb"
    path.chmod(0o644)
    with held_open(path, False) as ask:
        assert ask("DELETE FROM stored.runs") == "2"
        assert path.with_name("results.duckdb.wal").exists()
        new_run(estimated)
        assert estimated.sql(COUNT).item() == 3


def test_a_crash_before_publishing_is_mended_by_the_next_command(estimated, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("warehouse.storage.publish._install", lambda *_: sys.exit())
        new_run(estimated)
    assert estimated.sql(COUNT).item() == 3
    (estimated.path / "results.duckdb").unlink()
    assert estimated.sql(COUNT).item() == 3


def test_a_run_is_one_transaction(estimated, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):

        def interrupt(*_):
            raise KeyboardInterrupt

        patch.setattr("warehouse.runs.computing.promote", interrupt)
        new_run(estimated)
    assert estimated.sql("SELECT max(run_id) FROM history.bankruptcy_cost_firms", store=True).item() == 2
    assert estimated.sql(COUNT, store=True).item() == 2


def test_where_the_rename_is_refused_a_generation_is_published(estimated, monkeypatch, caplog):
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == "results.duckdb":
            raise PermissionError
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        new_run(estimated)
        new_run(estimated)
    (generation,) = estimated.path.glob("results-*.duckdb")
    assert generation.name in caplog.text
    assert estimated.sql(COUNT).item() == 4
    new_run(estimated)
    assert not generation.exists()
    assert estimated.sql(COUNT).item() == 5


def test_a_second_writer_waits_and_then_names_the_holder(estimated, frictions):
    with Folder(estimated.path).lock(0):
        done = frictions("--wait", "0.1", "estimate", "bankruptcy-cost")
        assert estimated.sql(COUNT).item() == 2
    assert done.code == 3
    assert "process" in done.err
    with held_open(estimated.path / "store.duckdb", True), pytest.raises(BusyError, match="Another program"):
        new_run(Warehouse(wait=0.2))


def test_published_views_have_comments_and_the_oldest_format(estimated):
    columns = "FROM duckdb_columns() WHERE NOT internal AND schema_name IN ('main', 'history')"
    assert estimated.sql(f"SELECT count(*) > 100 AND count(comment) = count(*) {columns}").item()
    header = (estimated.path / "results.duckdb").read_bytes()[:20]
    assert int.from_bytes(header[12:], "little") == 64  # the storage version of DuckDB 1.0


def test_the_published_file_works_alone_under_any_name(estimated):
    shutil.copy(estimated.path / "results.duckdb", "copy.duckdb")
    with connect(":memory:") as notebook:
        notebook.execute("ATTACH 'copy.duckdb' AS theirs (READ_ONLY)")
        assert notebook.sql("SELECT count(*) FROM theirs.history.bankruptcy_cost").fetchall() == [(8,)]


@pytest.mark.parametrize(
    ("damage", "failing"),
    [
        ("UPDATE stored.bankruptcy_cost SET mu = 0.5 WHERE first_run = 1", {"runs", "published"}),
        (
            "INSERT INTO stored.firm_quarters FROM stored.firm_quarters LIMIT 1",
            {"keys", "revisions", "published"},
        ),
        ("DROP VIEW bankruptcy_cost", {"views"}),
        ("ALTER TABLE stored.loads ADD COLUMN extra INTEGER", {"format"}),  # it is published again, as it now is
    ],
)
def test_check_finds_damage(estimated, damage, failing):
    with connect(estimated.path / "store.duckdb") as store:
        store.execute(damage)
    assert set(estimated.check().filter(ok=False)["check"]) == failing


def test_a_refused_load_leaves_no_draft(estimated, write):
    new_run(estimated)  # the fixture's files are copies, which are not trusted
    with pytest.raises(InputError):
        estimated.load("firm_quarters", write("firm_id,date,spread\nA,never,0.01\n"))
    assert not list(estimated.path.glob("*draft*"))


def test_a_draft_is_no_copy_of_a_file_that_changed_meanwhile_or_could_not_be_copied(estimated, monkeypatch):
    new_run(estimated)
    draft = Draft(folder := Folder(estimated.path))

    def fail(_, target):
        target.write_bytes(b"DUCK")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", fail)
        assert not draft.wait_for_copy()
        assert not draft.path.exists()
    draft.discard()
    assert draft.wait_for_copy()
    assert draft.path.read_bytes() == folder.results.read_bytes()
    Path(shutil.copy(folder.results, "restored")).replace(folder.results)
    assert not draft.wait_for_copy()
