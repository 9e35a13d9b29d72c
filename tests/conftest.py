import dataclasses
import json
import shutil
import subprocess
import sys
from collections import namedtuple

import polars as pl
import pytest
from filelock import FileLock
from hypothesis import settings

from estimators.bankruptcy_cost.simulation import simulate
from etl.delivery import LINE, FileReading, ReadOptions
from etl.kinds import find_kind
from tests.support import command_line
from warehouse import Warehouse
from warehouse.catalog import BUILT_IN
from warehouse.commands import main
from warehouse.config import first_config

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SMOOTHED_HEADINGS = "[specifications.bankruptcy-cost.steady]\n[specifications.bankruptcy-cost.matched]\n"
Done = namedtuple("Done", "code out err")
Demo = namedtuple("Demo", "folder out err")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FRICTIONS_WAREHOUSE", raising=False)
    monkeypatch.delenv("FRICTIONS_PLUGINS", raising=False)
    monkeypatch.setenv("no_proxy", "*")  # the tests' servers are on loopback


@pytest.fixture(scope="session")
def panel():
    """A small simulated panel: 60 firms in 1997Q1 to 1998Q1."""
    return simulate([0.1, 0.2, 0.3, 0.4], firms=60, noise=0.001).firm_quarters


@pytest.fixture(scope="session")
def templates(tmp_path_factory, panel):
    folder = tmp_path_factory.mktemp("templates")
    Warehouse(folder / "empty").init()
    shutil.copytree(folder / "empty", folder / "estimated")
    config = first_config().replace(SMOOTHED_HEADINGS, "")
    (folder / "estimated" / "frictions.toml").write_text(config, encoding="utf-8")
    panel.write_csv(folder / "panel.csv")
    warehouse = Warehouse(folder / "estimated")
    warehouse.load("firm_quarters", folder / "panel.csv")
    warehouse.estimate("bankruptcy-cost")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """What `frictions demo` printed, and its folder. It runs once for all workers; copy the folder to write to it."""
    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent
    folder, record = shared / "my demo", shared / "demo.json"
    with FileLock(shared / "demo.lock"):
        if not record.exists():
            done = subprocess.run(command_line("-w", folder, "demo"), capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stderr
            record.write_text(json.dumps([done.stdout, done.stderr]))
    return Demo(folder, *json.loads(record.read_text()))


@pytest.fixture
def empty(templates, tmp_path):
    """A new warehouse in the default folder."""
    return Warehouse(shutil.copytree(templates / "empty", tmp_path / "frictions-db"))


@pytest.fixture
def estimated(templates, tmp_path):
    """A warehouse in the default folder with `panel` as load 1, and runs 1 (benchmark) and 2 (no-rating).

    Its frictions.toml lists neither steady nor matched.
    """
    return Warehouse(shutil.copytree(templates / "estimated", tmp_path / "frictions-db"))


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read a file, or content written to one, without a warehouse. `read.last` is the record of the reading."""

    def read(content, kind="firm_quarters", **options):
        path = content if hasattr(content, "exists") else write(content)
        read.last = FileReading(path.name, ReadOptions(**options))
        return pl.concat(find_kind(kind).for_file(path, read.last).read(path, read.last), how="diagonal").drop(LINE)

    return read


@pytest.fixture
def frictions(monkeypatch, capsys):
    """Run the command in this process."""

    def frictions(*arguments):
        monkeypatch.setattr(sys, "argv", ["frictions", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Done(stop.value.code, *capsys.readouterr())

    return frictions


@pytest.fixture
def configure(tmp_path):
    """Write the default folder's frictions.toml."""
    return (tmp_path / "frictions-db" / "frictions.toml").write_text


@pytest.fixture
def swap_estimator(monkeypatch):
    """Change a declaration for one test."""

    def swap(name, **changes):
        swapped = [dataclasses.replace(e, **changes) if e.name == name else e for e in BUILT_IN]
        monkeypatch.setattr("warehouse.catalog.BUILT_IN", swapped)

    return swap
