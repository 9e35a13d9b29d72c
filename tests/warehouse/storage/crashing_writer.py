"""Kill a writer at random moments, and print what each kill left. Usage: crashing_writer.py FOLDER FILE SEED KILLS

This process only imports and forks, so that kills fall in the work and not in Python's start.
"""

import json
import os
import random
import shutil
import signal
import sys
import time

import duckdb
import pandas  # noqa: F401

import estimators.bankruptcy_cost.estimation  # noqa: F401
import warehouse.loading.files
import warehouse.runs.requests
from warehouse import Warehouse
from warehouse.storage.sql import CONNECTION_SETTINGS

template, file, seed, kills = sys.argv[1:]
COUNTS = "SELECT (SELECT count(*) FROM history.firm_quarters), (SELECT count(*) FROM history.bankruptcy_cost_firms)"
if int(seed) % 2:  # every table then counts as large, and is followed by a checkpoint
    warehouse.runs.computing.ROW_GROUP = warehouse.storage.patching.ROW_GROUP = 0


def write():
    Warehouse("victim").load("firm_quarters", file)
    Warehouse("victim").estimate("bankruptcy-cost")


def inspect():
    with duckdb.connect("victim/results.duckdb", read_only=True, config=CONNECTION_SETTINGS) as reader:
        seen = reader.sql(COUNTS).fetchall()[0]
    victim = Warehouse("victim", wait=0)
    print(json.dumps({"seen": seen, "mended": victim.sql(COUNTS).row(0), "ok": victim.check()["ok"].all()}), flush=True)


def forked(work, seconds=None):
    if not (child := os.fork()):
        try:
            work()
        except BaseException as error:
            print(json.dumps({"error": repr(error)}), flush=True)
        os._exit(0)
    if seconds is not None:
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


rng, killed, longest = random.Random(seed), 0, None
while killed < int(kills):
    shutil.rmtree("victim", ignore_errors=True)
    shutil.copytree(template, "victim")
    start, delay = time.monotonic(), longest and rng.uniform(0, longest)
    if forked(write, delay):
        killed += 1
        forked(inspect)
    else:
        longest = delay or time.monotonic() - start
