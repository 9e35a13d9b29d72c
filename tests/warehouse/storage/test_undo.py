import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from models.execution.errors import FrictionsError
from tests.warehouse.support import connect
from warehouse import Warehouse
from warehouse.storage.folder import Folder
from warehouse.storage.store import Store, open_store
from warehouse.storage.undo import HEADERS

PAGE, BLOCK = 4096, 262_144


@pytest.fixture
def stopped(estimated, panel, write, tmp_path, monkeypatch):
    """A warehouse as it stood just before a load's checkpoint, and its store's bytes after that checkpoint."""
    execute = Store.execute

    def copying(store, statement):
        if statement == "CHECKPOINT":
            shutil.copytree(estimated.path, tmp_path / "stopped")
        execute(store, statement)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "execute", copying)
        estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    return Warehouse(tmp_path / "stopped"), (estimated.path / "store.duckdb").read_bytes()


def tear(warehouse, after):
    """Write the first page of every block, as a kill does to one of them."""
    content = bytearray((path := warehouse.path / "store.duckdb").read_bytes())
    for start in range(HEADERS, min(len(content), len(after)), BLOCK):
        content[start : start + PAGE] = after[start : start + PAGE]
    path.write_bytes(content)


def assert_whole(warehouse, like):
    for view in ("history.firm_quarters", "history.bankruptcy_cost_firms"):
        query = f"FROM {view} ORDER BY ALL"
        assert warehouse.sql(query, store=True).equals(like.sql(query))
    assert warehouse.check()["ok"].all()
    assert not list(warehouse.path.glob("*.undo"))


def test_a_checkpoint_cut_short_in_mid_write_is_undone(stopped, estimated):
    tear(*stopped)
    assert_whole(stopped[0], estimated)


def test_without_the_undo_file_such_a_store_is_lost(stopped):
    tear(*stopped)
    (stopped[0].path / "store.duckdb.undo").unlink()
    with pytest.raises(FrictionsError, match="checksum"):
        stopped[0].check()


def test_a_finished_checkpoint_is_not_undone(stopped, estimated):
    (stopped[0].path / "store.duckdb").write_bytes(stopped[1])
    (stopped[0].path / "store.duckdb.wal").unlink()
    assert_whole(stopped[0], estimated)


def test_an_unfinished_undo_file_is_passed_over(stopped, estimated):
    undo = stopped[0].path / "store.duckdb.undo"
    undo.write_bytes(undo.read_bytes()[:100_000])
    assert_whole(stopped[0], estimated)


def test_an_undo_file_with_a_short_entry_is_passed_over(stopped, estimated, monkeypatch):
    def short(*_):
        raise EOFError

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "read", short)
        assert_whole(stopped[0], estimated)


def test_a_log_that_stays_is_named_and_merged_by_the_next_query(estimated, panel, write, monkeypatch, caplog):
    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "writestr", full)
        estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    assert "store.duckdb.wal" in caplog.text
    assert not list(estimated.path.glob("*.undo"))
    assert (loads_in_a_copy(estimated), estimated.sql("SELECT count(*) FROM loads").item()) == (1, 2)
    assert loads_in_a_copy(estimated) == 2


@pytest.mark.slow
def test_a_store_that_is_a_link_is_checkpointed_and_compacted_where_it_lies(estimated, panel, write, tmp_path):
    (tmp_path / "disk").mkdir()
    link = estimated.path / "store.duckdb"
    link.symlink_to(link.replace(tmp_path / "disk" / "store.duckdb"))
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    assert loads_in_a_copy(estimated) == 2
    estimated.estimate("bankruptcy-cost")
    assert estimated.prune(keep=1).height == 2
    assert link.is_symlink()
    assert [path.name for path in (tmp_path / "disk").iterdir()] == ["store.duckdb"]
    assert_whole(estimated, estimated)


def loads_in_a_copy(warehouse):
    with connect(shutil.copy(warehouse.path / "store.duckdb", "copy.duckdb"), read_only=True) as copy:
        return copy.sql("SELECT count(*) FROM stored.loads").fetchall()[0][0]


def test_a_large_commit_starts_no_checkpoint_of_its_own(estimated):
    folder = Folder(estimated.path)
    before = folder.store.read_bytes()[:HEADERS]
    with open_store(folder, 0) as store:
        store.execute("CREATE TABLE wide AS SELECT repeat(i::TEXT, 100) AS text FROM range(60000) AS t(i)")
        assert folder.store.read_bytes()[:HEADERS] == before
    assert folder.store.read_bytes()[:HEADERS] != before
    assert not list(folder.path.glob("*.wal"))


def test_a_large_result_is_checkpointed_before_the_next_run_and_published_whole(estimated, panel, write, monkeypatch):
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    checkpoint, runs = Store.checkpoint, []

    def counting(store):
        runs.append(store.value("SELECT count(*) FROM stored.runs"))
        checkpoint(store)

    monkeypatch.setattr(Store, "checkpoint", counting)
    monkeypatch.setattr("warehouse.runs.computing.ROW_GROUP", 10)
    monkeypatch.setattr("warehouse.storage.patching.ROW_GROUP", 10)
    monkeypatch.setattr("warehouse.storage.publish._build", None)  # which would mend a patch that failed
    estimated.estimate("bankruptcy-cost")
    assert runs == [3, 4]
    assert_whole(estimated, estimated)


def test_saving_the_blocks_keeps_other_programs_out(estimated):
    folder = Folder(estimated.path)
    with open_store(folder, 0) as store:
        store.checkpoint()
        other = f"import duckdb; duckdb.connect({str(folder.store)!r})"
        assert "lock" in subprocess.run([sys.executable, "-c", other], capture_output=True, text=True).stderr
