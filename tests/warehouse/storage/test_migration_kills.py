"""A migration that is killed leaves the released store or the new one, and the next one finishes it."""

import json
import subprocess
import sys
import tarfile

import pytest

from tests.support import ROOT

# It forks, so that kills fall in the work and not in Python's start.
KILLER = """
import json, os, random, shutil, signal, time
import duckdb
import warehouse.storage.migrate
from warehouse import Warehouse
from warehouse.storage.sql import CONNECTION_SETTINGS

COUNTS = '''SELECT count(*), sum(mu::DECIMAL(18, 9))::TEXT, (SELECT count(*) FROM history.derived_firm_months)
    FROM history.bankruptcy_cost'''

def forked(work, seconds=None):
    if not (child := os.fork()):
        work()
        os._exit(0)
    if seconds:
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
    assert os.waitpid(child, 0)[1] in (0, signal.SIGKILL)

def inspect():
    found = {}
    for name in ("results", "store"):
        with duckdb.connect(f"victim/{name}.duckdb", read_only=True, config=CONNECTION_SETTINGS) as database:
            found[name] = database.sql(COUNTS).fetchall()
            if name == "store":
                found["format"] = database.sql("FROM alembic_version").fetchall()[0][0]
    victim = Warehouse("victim", wait=0)
    victim.migrate()
    print(json.dumps(found | {"mended": victim.sql(COUNTS).rows(), "ok": victim.check()["ok"].all()}), flush=True)

longest = None
for share in (None, *((n + random.Random(n).random()) / 6 for n in range(6))):
    shutil.rmtree("victim", ignore_errors=True)
    shutil.copytree("released", "victim")
    shutil.copy("victim/store.duckdb", "victim/results.duckdb")
    start = time.monotonic()
    forked(Warehouse("victim").migrate, share and share * longest)
    longest = longest or time.monotonic() - start
    forked(inspect)
"""


@pytest.mark.slow
def test_a_kill_during_the_migration_loses_nothing():
    with tarfile.open(ROOT / "tests" / "released" / "0006.tar.xz") as archive:
        archive.extractall("released", filter="data")
    whole, *trials = map(json.loads, subprocess.check_output([sys.executable, "-c", KILLER]).splitlines())
    assert whole["store"][0][0] > 0
    for trial in trials:
        assert trial["ok"]
        assert trial["results"] == trial["store"] == trial["mended"] == whole["store"]
    assert {trial["format"] for trial in trials} == {"0006", whole["format"]}
