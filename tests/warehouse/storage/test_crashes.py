import json
import resource
import subprocess
import sys
from contextlib import ExitStack

import polars as pl
import pytest

from estimators.bankruptcy_cost.simulation import simulate
from tests.support import ROOT, command_line, wait_until
from tests.warehouse.support import running
from warehouse.storage.sql import CONNECTION_SETTINGS


@pytest.mark.slow
def test_a_writer_killed_at_random_moments_leaves_no_partial_result(estimated, panel, write):
    revision = write(panel.with_columns(pl.col("spread") * 1.1))
    script = [
        sys.executable,
        ROOT / "tests" / "warehouse" / "storage" / "crashing_writer.py",
        estimated.path,
        revision,
        "0",
        "15",
    ]
    trials = [json.loads(line) for line in subprocess.check_output(script).splitlines()]
    estimated.load("firm_quarters", revision)
    estimated.estimate("bankruptcy-cost")
    sizes = estimated.sql(
        "SELECT count(*) FROM history.bankruptcy_cost_firms GROUP BY run_id ORDER BY run_id"
    ).to_series()
    whole = [[300, sizes[:2].sum()], *([540, sizes[:runs].sum()] for runs in (2, 3, 4))]
    assert len(trials) == 15
    assert [
        trial for trial in trials if not (trial.get("ok") and trial["seen"] in whole and trial["mended"] in whole)
    ] == []
    assert len({tuple(trial["mended"]) for trial in trials}) > 1


@pytest.mark.slow
@pytest.mark.parametrize("limit", [20_000, 700_000, 4_000_000])
def test_a_full_disk_gives_a_clear_error_and_loses_nothing(estimated, write, limit):
    before, path = estimated.sql("FROM bankruptcy_cost"), write(simulate([0.2] * 60, firms=3000).firm_quarters)
    done = subprocess.run(
        command_line("load", "firm_quarters", path),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "free disk space" in done.stderr
    assert "Traceback" not in done.stderr
    assert estimated.check()["ok"].all()
    assert estimated.sql("FROM bankruptcy_cost").equals(before)
    assert estimated.sql("SELECT count(*) FROM firm_quarters").item() in (300, 183_000)


READER = f"""import duckdb, os, time
seen = set()
while True:
    last = os.path.exists("stop")
    with duckdb.connect("frictions-db/results.duckdb", read_only=True, config={CONNECTION_SETTINGS}) as database:
        state = "(SELECT max(load_id) FROM loads), list(DISTINCT run_id ORDER BY run_id)::TEXT, count(*)"
        seen.add(database.sql(f"SELECT {{state}} FROM bankruptcy_cost").fetchall()[0])
    open(f"ready-{{os.getpid()}}", "w").close()
    if last:
        break
    time.sleep(0.2)
print(sorted(seen))"""


@pytest.mark.slow
def test_two_refreshes_take_turns_while_eight_readers_see_whole_states(estimated, configure, panel, write, tmp_path):
    specs = "[specifications.bankruptcy-cost.benchmark]\n[specifications.bankruptcy-cost.no-rating]"
    configure(f'[sources.panel]\nkind = "firm_quarters"\nfiles = "../data.csv"\n{specs}')
    write(panel.with_columns(pl.col("spread") * 1.1))
    with ExitStack() as stack:
        readers = [stack.enter_context(running(sys.executable, "-c", READER, stdout=subprocess.PIPE)) for _ in range(8)]
        wait_until(lambda: len(list(tmp_path.glob("ready-*"))) == 8)
        writers = [
            stack.enter_context(running(*command_line("refresh", "--json"), stdout=subprocess.PIPE)) for _ in range(2)
        ]
        outcomes = sorted(json.loads(writer.communicate()[0])["steps"][0]["outcome"] for writer in writers)
        (tmp_path / "stop").touch()
        seen = {reader.communicate()[0].strip() for reader in readers}
    assert outcomes == ["loaded", "unchanged"]
    assert seen == {str([(1, "[1, 2]", 8), (2, "[3, 4]", 8)])}
