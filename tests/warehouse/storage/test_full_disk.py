"""Wherever the disk fills, the error says what was stored, and the next command publishes it."""

import errno
import shutil
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import ROOT
from tests.warehouse.support import COUNT, connect
from warehouse import FrictionsError, Warehouse
from warehouse.storage.folder import FORMAT

LOADS = "SELECT count(*) FROM loads"


@pytest.fixture
def full(monkeypatch):
    """Within this context, the disk has no room for files whose names match the pattern, beyond the first `spared`."""

    @contextmanager
    def full(pattern, spared=0):
        writes = []

        def failing(write, position):
            def attempt(*arguments, **options):
                if Path(arguments[position]).match(pattern):
                    writes.append(arguments[position])
                    if len(writes) > spared:
                        raise OSError(errno.ENOSPC, "No space left on device")
                return write(*arguments, **options)

            return attempt

        with monkeypatch.context() as patch:
            for method in ("touch", "write_text", "replace"):
                patch.setattr(Path, method, failing(getattr(Path, method), 0))
            patch.setattr(shutil, "copyfile", failing(shutil.copyfile, 1))
            yield
        assert len(writes) > spared

    return full


@pytest.fixture
def revision(panel, write):
    return write(panel.tail(1).with_columns(spread=0.02))


def published(warehouse, query):
    with connect(warehouse.path / "results.duckdb", read_only=True) as results:
        return results.sql(query).fetchall()[0][0]


def test_a_load_that_cannot_be_published_is_named_and_the_next_command_publishes_it(estimated, full, revision, caplog):
    with full("results.draft"):
        with pytest.raises(FrictionsError, match=r"(?s)stored load 2, but .* not be published.*free disk space"):
            estimated.load("firm_quarters", revision)
        assert (estimated.sql(LOADS).item(), published(estimated, LOADS)) == (2, 1)
        assert "so this reads the store" in caplog.text
    assert estimated.sql(LOADS).item() == published(estimated, LOADS) == 2
    assert estimated.check()["ok"].all()


def test_the_command_names_the_runs_that_it_could_not_publish(estimated, full, frictions):
    with full("results.draft"):
        done = frictions("estimate", "bankruptcy-cost", "--force")
    assert done.code == 1
    assert "This command stored runs 3 to 4, but the results could not be published" in done.err
    assert frictions("status").code == 0
    assert published(estimated, COUNT) == 4


def test_without_room_for_the_marker_only_the_runs_before_it_are_stored(estimated, full):
    with full("unpublished", spared=1), pytest.raises(FrictionsError, match="stored run 3 first"):
        estimated.estimate("bankruptcy-cost", force=True)
    assert estimated.sql(COUNT).item() == 3


@pytest.mark.parametrize(("spared", "said", "loads"), [(0, "stored before is intact", 1), (2, "stored load 2", 2)])
def test_a_refresh_without_room_for_its_journal_says_what_it_stored(
    estimated, full, configure, revision, spared, said, loads
):
    configure(f'[sources.panel]\nkind = "firm_quarters"\nfiles = "../{revision.name}"')
    with full("refresh.next", spared), pytest.raises(FrictionsError, match=f"(?s){said}.*free disk space"):
        estimated.refresh()
    assert estimated.sql(LOADS).item() == loads
    assert estimated.refresh().ok
    assert published(estimated, LOADS) == 2


def test_files_that_only_save_time_need_no_room(estimated, full, revision):
    shutil.rmtree(estimated.path / "cache")
    with full("cache/*"):
        estimated.load("firm_quarters", revision)
        assert estimated.sql(LOADS).item() == published(estimated, LOADS) == 2


def test_a_prune_without_room_for_a_copy_says_what_it_dropped(estimated, full):
    estimated.estimate("bankruptcy-cost", "benchmark", force=True)
    with full("store.draft"), pytest.raises(FrictionsError, match="dropped 1 run, but the files could not be made"):
        estimated.prune(keep=1)
    assert estimated.sql(COUNT).item() == 2
    assert not list(estimated.path.glob("*draft*"))


def test_no_warehouse_is_created_without_its_settings(full):
    with full("frictions.next"), pytest.raises(FrictionsError, match="free disk space"):
        Warehouse().init()
    assert Warehouse().init()["created"].item()
    assert "[measures]" in Path("frictions-db/frictions.toml").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_migration_says_how_far_it_came(full, caplog):
    with tarfile.open(ROOT / "tests" / "released" / "0012.tar.xz") as archive:
        archive.extractall("frictions-db", filter="data")
    with full("*.partial"), pytest.raises(FrictionsError, match="stored before is intact"):
        Warehouse().migrate()
    with full("*.draft"), pytest.raises(FrictionsError, match=r"Migrated from format 0012.*could not be published"):
        Warehouse().migrate()
    assert "could not be made smaller" in caplog.text
    assert Warehouse().sql("FROM stored.format").item() == FORMAT
