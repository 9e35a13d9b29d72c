import json
import shlex
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sql 'DELETE FROM stored.runs' --store", "only reads"),
        ("sql \"COPY runs TO 'frictions-db/store.duckdb'\"", "only reads"),
        ("sql 'SELECT 1; SELECT 2'", "one query"),
        ("sql 'SELEC 1'", "syntax error"),
        ("sql 'FROM bankrupcy_cost'", 'Did you mean "bankruptcy_cost"'),
        ("sql 'SELECT 1' -o frictions-db/store.duckdb --format csv", "would overwrite"),
        ("sql 'SELECT 1' -o nowhere/out.csv", "No such file"),
        ("-w elsewhere status", "no warehouse in"),
        ("-w frictions-db/frictions.toml init", "is a file"),
        ("estimate bankrupcy", 'Did you mean "bankruptcy-cost"'),
        ("estimate bankruptcy-cost --spec norating", 'Did you mean "no-rating"'),
        ("estimate bankruptcy-cost --set trim=1", "unknown key"),
        ("estimate bankruptcy-cost --set trim_spread", "NAME=VALUE"),
        ("estimate bankruptcy-cost --save-as 'a;b'", "cannot name a specification"),
        ("load firm_quarter x.csv", 'Did you mean "firm_quarters"'),
        ("load firm_quarters x.csv", "no file x.csv"),
        ("load firm_quarters .", "is not a file"),
        ("lineage 99999999999999999999999", "no run"),
        ("diff 1 2 --view firms", "Unknown view"),
        ("rollback 7", "no run 7"),
        ("solve contrat frictions-db/frictions.toml", 'Did you mean "contract"'),
        ("solve contract frictions-db/store.duckdb", "store.duckdb"),
    ],
)
def test_a_mistake_gets_a_message_and_exit_code_2(estimated, frictions, line, message):
    done = frictions(*shlex.split(line))
    assert (done.code, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("status", "fresh"),
        ("history bankruptcy-cost --spec no-rating", "no-rating"),
        ("lineage 1", "panel.csv"),
        ("diff 1 2", "1998Q1"),
        ("check", "published"),
        ("estimate bankruptcy-cost", "ci_low"),
        ("estimate bankruptcy-cost --settings", "biases μ down"),
        ("load --help", "firm_quarters"),
    ],
)
def test_commands_print_their_data(estimated, frictions, line, shown):
    done = frictions(*line.split())
    assert done.code == 0
    assert shown in done.out


def test_solve_reads_json_and_toml(frictions, write):
    from_json = frictions("solve", "contract", write('{"leverage": 1, "volatility": 0.28, "mu": 0.12}', "p.json"))
    from_toml = frictions("solve", "contract", write("\ufeffleverage = 1\nvolatility = 0.28\nmu = 0.12", "p.toml"))
    assert from_json == from_toml
    assert json.loads(from_json.out)["premium_ratio"] > 1


@pytest.mark.parametrize("arguments", [["--help"], ["estimate", "--help"], ["sql", "FROM runs", "--format", "csv"]])
def test_help_and_sql_import_no_heavy_library(estimated, arguments):
    estimated.sql("SELECT 1")  # the first command in a copied folder compares its two files
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-c",
        "from warehouse.commands import main; main()",
        *arguments,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"statsmodels", "linearmodels", "numba", "scipy", "sqlalchemy", "alembic"}


@pytest.mark.slow
def test_a_load_leaves_pandas_to_the_libraries_that_use_it(empty, write):
    after = "print('pandas' in sys.modules); import statsmodels.api; print('pandas' in sys.modules)"
    script = f"import sys; from warehouse.commands import main\ntry: main()\nfinally: {after}"
    file = write("firm_id,date,leverage\nA,2020-03-31,0.5\n")
    done = subprocess.run(
        [sys.executable, "-c", script, "load", "firm_quarters", file], capture_output=True, check=True
    )
    assert done.stdout.split() == [b"False", b"True"]
