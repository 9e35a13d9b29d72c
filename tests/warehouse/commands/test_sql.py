import json
import os
import subprocess
import tempfile
from pathlib import Path

import polars as pl
import pytest

from reports.frames import serialize
from tests.support import command_line


def test_sql_formats_hold_the_same_numbers(estimated, frictions):
    query = "SELECT period, mu FROM bankruptcy_cost"
    expected = estimated.sql(query)
    assert pl.read_csv(frictions("sql", query, "--format", "csv").out.encode()).equals(expected)
    assert json.loads(frictions("sql", query, "--format", "json").out) == expected.to_dicts()
    assert frictions("sql", query, "-o", "out.parquet").code == 0
    assert pl.read_parquet("out.parquet").equals(expected)
    assert f"{expected['mu'][0]:.4f}" in frictions("sql", query, "--store").out


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_sql_prints_any_type(empty, frictions, form):
    query = "SELECT INTERVAL 1 DAY a, [1] a, {x: 1.5} s, 'nan'::DOUBLE, now(), uuid(), "
    query += "1::HUGEINT, 'b'::BLOB, NULL, 'seen'"
    assert "seen" in frictions("sql", query, "--format", form).out


def test_sql_takes_queries_of_every_shape(estimated):
    assert estimated.sql("PIVOT bankruptcy_cost ON spec USING first(mu) GROUP BY period").shape == (4, 3)
    assert "bankruptcy_cost" in estimated.sql("SHOW TABLES")["name"]
    assert "mu" in estimated.sql("DESCRIBE bankruptcy_cost;")["column_name"]
    assert "mu" in estimated.sql("pragma table_info('bankruptcy_cost')")["name"]


@pytest.mark.parametrize(
    "query", ["COPY ({}) TO 'out.csv'", "CREATE TEMP TABLE t AS {}", "{0}; {0}", "PRAGMA threads=1"]
)
def test_sql_refuses_what_is_not_one_query_even_around_a_pivot(empty, frictions, query):
    done = frictions("sql", query.format("PIVOT runs ON spec USING count(*)"))
    assert (done.code, "one query that only reads" in done.err) == (2, True)


def test_a_table_shows_text_as_text_and_small_numbers_as_nonzero(empty, frictions):
    query = "SELECT '[red]x' || chr(27) || '[2J' AS text, unnest([0.5, 0.4, 1e-30]::DOUBLE[]) AS p"
    assert frictions("sql", query).out.splitlines()[-1].split() == [r"[red]x\x1b[2J", "1.0e-30"]


@pytest.mark.parametrize(
    "query",
    [
        "FROM bankruptcy_cost",
        "FROM runs",
        "FROM loads WHERE false",
        "SELECT 1.50 a, 1e-9 b, 0.1::FLOAT c, 'nan'::DOUBLE d, -7::HUGEINT e, true f, DATE '2008-12-31' g, 'μ宽' h",
        "SELECT 'infinity'::DATE a, DATE '0001-01-01' b, TIMESTAMP '2008-09-15 10:30:01.5' c, NULL::DOUBLE d",
    ],
)
def test_a_query_without_options_prints_what_the_python_interface_gives(estimated, frictions, query):
    plain = frictions("-w", estimated.path, "sql", query)
    assert plain == frictions("sql", query, "--format", "table")
    if "infinity" not in query:
        assert plain.out == serialize(estimated.sql(query), "table").decode()


def test_a_query_without_options_imports_little_and_ends_quietly_when_its_reader_does(estimated):
    estimated.sql("SELECT 1")  # the first command in a copied folder compares its two files
    command = command_line("sql", "FROM bankruptcy_cost, range(200)")
    done = subprocess.run([command[0], "-X", "importtime", *command[1:]], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"typer", "pydantic", "polars", "numpy", "sqlalchemy"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("store", [False, True])
def test_sql_keeps_to_the_memory_limit_and_spills_to_a_folder_of_its_own(empty, monkeypatch, store):
    monkeypatch.setattr("warehouse.storage.database.MEMORY_LIMIT", "300MiB")
    query = "SELECT current_setting('memory_limit'), current_setting('temp_directory')"
    limit, spill = empty.sql(query, store=store).row(0)
    assert (limit, Path(spill).parent, Path(spill).exists()) == ("300.0 MiB", Path(tempfile.gettempdir()), False)


def test_a_query_beyond_the_memory_limit_names_the_variable(empty):
    command = command_line("sql", "SELECT len(list(range)) FROM range(50_000_000)")
    done = subprocess.run(command, env=os.environ | {"FRICTIONS_MEMORY_LIMIT": "20MB"}, capture_output=True, text=True)
    assert done.returncode == 2
    assert "more than 20MB of memory" in done.stderr
    assert "FRICTIONS_MEMORY_LIMIT" in done.stderr


@pytest.mark.parametrize("command", [("sql", "SELECT 1"), ("refresh",)])
def test_a_memory_limit_that_is_no_size_is_named(empty, frictions, monkeypatch, command):
    monkeypatch.setattr("warehouse.storage.database.MEMORY_LIMIT", "lots")
    done = frictions(*command)
    assert (done.code, 'FRICTIONS_MEMORY_LIMIT is "lots"' in done.err) == (2, True)


def test_without_a_query_it_lists_the_views_that_hold_rows(estimated, frictions, panel):
    views = {name: (count, meaning) for name, count, meaning in estimated.views().rows()}
    assert next(iter(views)) == "bankruptcy_cost" and "bond_months" not in views
    assert views["firm_quarters"][0] == panel.height and "Leverage" in views["firm_quarters"][1]
    assert [line.split()[0] for line in frictions("sql").out.splitlines()[2:]] == list(views)
    assert frictions("sql", "--store", "--format", "csv").out.startswith("view,n_rows,meaning\nbankruptcy_cost,8,")
