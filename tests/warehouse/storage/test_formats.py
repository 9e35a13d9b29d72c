import subprocess
import sys

import pytest
from alembic import command

from tests.support import ROOT
from tests.warehouse.support import COUNT, connect
from warehouse import InputError, Warehouse
from warehouse.catalog import built_in_tables
from warehouse.storage.database import Database
from warehouse.storage.declarations import add_missing
from warehouse.storage.dialect import create_engine
from warehouse.storage.folder import FORMAT, Folder, stamp
from warehouse.storage.migrate import alembic_config


def test_a_newer_format_is_refused_untouched(estimated):
    with connect(estimated.path / "store.duckdb") as store:
        store.execute("UPDATE alembic_version SET version_num = '9999'")
    for method in (estimated.check, estimated.migrate):
        with pytest.raises(InputError, match="Upgrade Frictions"):
            method()


@pytest.mark.slow
def test_the_first_format_is_migrated_after_a_backup_and_keeps_its_rows(frictions):
    folder = Folder()
    folder.path.mkdir()
    with create_engine(str(folder.store)).begin() as connection:
        command.upgrade(alembic_config(connection), "0001")
        connection.exec_driver_sql(
            "INSERT INTO stored.loads (load_id, dataset, added, revised, retired) VALUES (1, 'macro', 1, 0, 0)"
        )
        connection.exec_driver_sql("INSERT INTO stored.macro (series, value, valid_from) VALUES ('kept', 7, 1)")
    assert "Run `frictions migrate`" in frictions("status").err
    before, after, backup = Warehouse().migrate().row(0)
    assert (before, after) == ("0001", FORMAT)
    assert Warehouse().sql("SELECT series, value FROM macro").rows() == [("kept", 7)]
    assert Warehouse().check()["ok"].all()
    with connect(backup, read_only=True) as old:
        assert old.sql("FROM alembic_version").fetchall() == [("0001",)]


def test_init_and_migrate_keep_what_is_there(estimated):
    (estimated.path / "frictions.toml").write_text("wait = 5\n")
    assert not estimated.init()["created"].item()
    assert estimated.migrate().row(0) == (FORMAT, FORMAT, None)
    assert (estimated.path / "frictions.toml").read_text() == "wait = 5\n"
    (estimated.path / "store.duckdb").unlink()
    with pytest.raises(InputError, match="would overwrite those results"):
        estimated.init()
    assert estimated.sql(COUNT).item() == 2


def test_any_folder_name_works(write):
    with pytest.raises(InputError, match="question mark"):
        Warehouse("why?")
    warehouse = Warehouse("it's 100% [mine] é#")
    warehouse.load("firm_quarters", write("firm_id,date,leverage\nA,2008Q4,1", "a'b [1].csv"))
    assert warehouse.check()["ok"].all()


def test_alembic_finds_no_drift():
    done = subprocess.run([sys.executable, "-m", "alembic", "check"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "No new upgrade operations" in done.stdout


def test_a_new_store_has_the_tables_that_the_migrations_give(empty):
    with create_engine("migrated.duckdb").begin() as connection:
        command.upgrade(alembic_config(connection), "head")
        add_missing(Database(connection.connection.driver_connection), built_in_tables())
    query = """SELECT schema_name, table_name, column_name, data_type, is_nullable, column_default FROM duckdb_columns()
        WHERE table_oid IN (SELECT table_oid FROM duckdb_tables()) ORDER BY ALL"""
    with connect("migrated.duckdb") as migrated, connect(empty.path / "store.duckdb") as new:
        assert len(new.sql(query).fetchall()) > 500
        for asked in (query, "FROM alembic_version"):
            assert new.sql(asked).fetchall() == migrated.sql(asked).fetchall()


def test_a_declared_table_or_column_needs_no_migration(estimated):
    """The store loses some, as if a release that did not declare them had made it."""
    before = estimated.sql("FROM bankruptcy_cost")
    for file in ("store.duckdb", "results.duckdb"):
        (estimated.path / file).chmod(0o644)
        with connect(estimated.path / file) as database:
            database.execute("DROP VIEW volatility_index; DROP TABLE stored.volatility_index")
            database.execute("ALTER TABLE stored.firm_months DROP COLUMN term_edf")
    Folder().note_publication(store=stamp(estimated.path / "store.duckdb"))
    assert "fresh" in estimated.status()["state"]
    assert estimated.sql("SELECT overall, term_edf FROM volatility_index, firm_months").is_empty()
    assert estimated.sql("FROM bankruptcy_cost").equals(before)
    assert estimated.check()["ok"].all()


def test_a_column_from_a_later_release_is_not_written_over(estimated, panel):
    with connect(estimated.path / "store.duckdb") as store:
        store.execute("ALTER TABLE stored.firm_quarters ADD COLUMN later DOUBLE")
    with pytest.raises(InputError, match="Upgrade Frictions"):
        estimated.load("firm_quarters", panel)
