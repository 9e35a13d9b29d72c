"""Users' SQL reaches the frames that it is given, and nothing else. `make test-duckdb` runs this on DuckDB 2 too."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import duckdb
import polars as pl
import pytest

from models.execution.errors import InputError
from warehouse.storage import user_sql
from warehouse.storage.closed_database import connect_closed
from warehouse.storage.user_sql import checked_query

FRAMES = {"panel": pl.DataFrame({"firm_id": ["A", "B"], "spread": [0.01, 0.02], "edf": [0.1, 0.2]})}
# The database itself must refuse these, whatever the checks on the text do.
REACHING_OUT = [
    "FROM read_text('private.csv')",
    "FROM read_csv('private.csv')",
    "FROM 'private.csv'",
    "FROM glob('*')",
    "FROM query('FROM ''private.csv''')",
    "FROM read_csv('{server}/private.csv')",
    "COPY (SELECT 1) TO 'written.csv'",
    "WITH copied AS (COPY (SELECT 1) TO 'written.csv') SELECT 1",
    "SELECT 1; COPY (SELECT 1) TO 'written.csv'",
    "EXPORT DATABASE 'written'",
    "ATTACH 'written.duckdb'",
    "INSTALL made_up FROM '{server}'",
    "LOAD './private.csv'",
    "SET enable_external_access = true",
    "SET python_enable_replacements = true",
    "FROM stored.runs",
    "FROM python_variable",
    "SELECT getenv('PRIVATE_VALUE')",
]
LOOKING_AROUND = [
    "FROM duckdb_settings()",
    "FROM pg_settings",
    "FROM pg_catalog.pg_settings",
    "FROM system.main.duckdb_databases",
    "FROM information_schema.tables",
    "WITH pg_settings AS (FROM pg_settings) FROM pg_settings",
    "WITH RECURSIVE pg_settings AS (FROM pg_settings UNION SELECT 1) FROM pg_settings",
    "WITH a AS (FROM pg_settings), pg_settings AS (SELECT 1) FROM a",
    "FROM (WITH pg_settings AS (SELECT 1) FROM pg_settings), pg_settings",
    "SELECT (SELECT max(setting) FROM pg_settings) FROM panel",
    "SELECT current_setting('secret_directory')",
    "SELECT ('secret_directory').current_setting()",
    "SELECT json_serialize_plan('FROM pg_settings')",
    "FROM json_execute_serialized_sql('')",
    "FROM python_map_function(1, 2, 3)",
    "FROM arrow_scan(1, 2, 3)",
    "WITH gone AS (DELETE FROM panel RETURNING *) FROM gone",
    "SHOW TABLES",
    "PRAGMA version",
    "SELECT 1\0 FROM panel",
]
UNREPEATABLE = ["random()", "now()", "current_date", "uuid()", "age(TIMESTAMP '2000-01-01')", "version()"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The address of a server that must get no request. The folder must end as it began, too."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    (tmp_path / "private.csv").write_text("word\nprivate\n")
    monkeypatch.setenv("PRIVATE_VALUE", "private")
    monkeypatch.setenv("HOME", str(tmp_path))
    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{listening.server_port}"
        listening.shutdown()
    assert not requests
    assert [path.name for path in tmp_path.iterdir()] == ["private.csv"]


def test_the_database_reaches_nothing_even_without_the_checks(server):
    python_variable = FRAMES["panel"]  # noqa: F841
    with connect_closed("100MB") as connection:
        for text in REACHING_OUT:
            with pytest.raises(duckdb.Error):
                connection.execute(text.format(server=server)).fetchall()


@pytest.mark.parametrize("how", ["run", "run_apart"])
def test_anything_but_a_select_on_the_frames_is_refused_before_it_runs(server, monkeypatch, how):
    monkeypatch.setattr(user_sql.subprocess, "run", None)
    monkeypatch.setattr(user_sql.Database, "frame", None)
    for text in (*REACHING_OUT, *LOOKING_AROUND, *(f"SELECT {value}" for value in UNREPEATABLE)):
        with pytest.raises(InputError):
            getattr(checked_query(text.format(server=server)), how)(FRAMES)


@pytest.mark.parametrize(
    ("text", "views", "columns"),
    [
        ("SELECT avg(Spread) FROM Panel", ["panel"], {"spread"}),
        (
            "SELECT p.spread.abs() FROM main.panel p JOIN other USING (firm_id)",
            ["other", "panel"],
            {"spread", "firm_id"},
        ),
        ("WITH panel AS MATERIALIZED (SELECT edf FROM panel) SELECT edf FROM panel", ["panel"], {"edf"}),
        ("WITH RECURSIVE t(n) AS (SELECT 1 UNION SELECT n + 1 FROM t WHERE n < 3) SELECT n FROM t", [], set()),
        ("WITH a AS (SELECT edf FROM panel) SELECT edf FROM a UNION SELECT edf FROM a", ["panel"], {"edf"}),
        ("FROM panel", ["panel"], None),
        ("SELECT max(COLUMNS('e.*')) FROM panel", ["panel"], None),
        ("SELECT #2 FROM panel", ["panel"], None),
        ("SELECT p::VARCHAR FROM panel p", ["panel"], None),
        ("SELECT b FROM panel AS p(a, b)", ["panel"], None),
        ("SELECT count(*) FROM panel NATURAL JOIN other", ["other", "panel"], None),
    ],
)
def test_the_views_and_columns_that_a_query_may_use(text, views, columns):
    query = checked_query(text)
    assert query.views == views
    assert (query.columns_named and query.columns_named & set(FRAMES["panel"].columns)) == columns


def test_the_machines_time_zone_and_current_folder_do_not_count(monkeypatch, tmp_path):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    (tmp_path / "duckdb.py").write_text("raise SystemExit('This folder was imported from.')")
    assert checked_query("SELECT hour(TIMESTAMPTZ '2020-01-01 05:00:00+00')").run_apart({}).item() == 5


@pytest.mark.parametrize("how", ["run", "run_apart"])
def test_a_query_without_end_is_stopped(monkeypatch, how):
    monkeypatch.setenv("FRICTIONS_QUERY_SECONDS", "0.5")
    with pytest.raises(InputError, match=r"stopped after 0.5 seconds.*FRICTIONS_QUERY_SECONDS"):
        getattr(checked_query("SELECT sum(hash(i)) FROM range(10000000000000) t(i)"), how)({})


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["FROM range(10000000000)", "SELECT list(i) FROM range(1000000000) t(i)", "SELECT len(range(400000000))"]
)
def test_a_query_that_exhausts_memory_is_stopped(monkeypatch, text):
    monkeypatch.setattr(user_sql, "MEMORY_LIMIT", "50MB")
    with pytest.raises(InputError, match=r"more than 50MB of memory.*FRICTIONS_MEMORY_LIMIT"):
        checked_query(text).run_apart({})
