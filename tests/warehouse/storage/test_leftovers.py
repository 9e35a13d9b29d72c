"""The next writer removes what a killed one left unfinished, and nothing else."""

import signal
import subprocess
import sys
import tarfile

import pytest

from tests.support import ROOT
from warehouse import Warehouse

UNFINISHED = (
    "backups/store-0012-20260101T000000.partial",
    "store.draft",
    "store.draft.wal",
    "results.draft",
    "results.next",
    "refresh.next",
    "store.duckdb.tmp/duckdb_temp_storage_DEFAULT-0.tmp",
)
KEPT = ("backups/store-0012-20250101T000000.duckdb", "paper.draft", "notes.partial")
KILL = "import os, signal\nfrom warehouse import Warehouse\ndef kill(*_): os.kill(os.getpid(), signal.SIGKILL)\n"


def run_until_killed(script):
    assert subprocess.run([sys.executable, "-c", KILL + script]).returncode == -signal.SIGKILL


@pytest.mark.parametrize("command", ["migrate", "refresh"])
def test_unfinished_files_are_removed(empty, command):
    for name in (*UNFINISHED, *KEPT):
        (empty.path / name).parent.mkdir(exist_ok=True)
        (empty.path / name).write_text("half")
    getattr(empty, command)()
    assert [name for name in (*UNFINISHED, *KEPT) if (empty.path / name).exists()] == list(KEPT)


@pytest.mark.slow
def test_a_migration_that_is_killed_in_its_backup_and_then_in_its_compaction_leaves_nothing():
    with tarfile.open(ROOT / "tests" / "released" / "0012.tar.xz") as archive:
        archive.extractall("frictions-db", filter="data")
    folder = Warehouse().path
    for module, left in (("migrate", ".partial"), ("compaction", ".draft")):
        run_until_killed(f"import warehouse.storage.{module} as step\nstep.sync = kill\nWarehouse().migrate()")
        assert [path.suffix for path in folder.rglob("*") if path.suffix in (".partial", ".draft")] == [left]
    Warehouse().migrate()
    assert not list(folder.glob("*draft*"))
    assert [path.suffix for path in (folder / "backups").iterdir()] == [".duckdb"]


@pytest.mark.slow
def test_what_a_killed_writer_had_moved_to_disk_is_removed(empty):
    run_until_killed(
        "with Warehouse()._access.store() as store:\n"
        "    store.execute(\"SET memory_limit = '50MB'\")\n"
        "    store.execute('CREATE TEMP TABLE large AS SELECT hash(i) FROM range(20_000_000) t(i)')\n"
        "    kill()"
    )
    assert list(empty.path.glob("*.tmp/*"))
    assert empty.refresh().ok
    assert not list(empty.path.glob("*.tmp"))
