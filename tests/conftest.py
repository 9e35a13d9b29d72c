import dataclasses
import gc
import hashlib
import inspect
import json
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from importlib import metadata

import duckdb
import polars as pl
import pytest
from filelock import FileLock
from hypothesis import settings

from estimators.bankruptcy_cost.simulation import simulate
from etl.delivery import LINE, FileReading, ReadOptions
from etl.kinds import find_kind
from tests.support import ROOT, command_line, copy_warehouse
from warehouse import Warehouse
from warehouse.catalog import BUILT_IN
from warehouse.commands import main
from warehouse.config import first_config
from warehouse.storage.sql import CONNECTION_SETTINGS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SMOOTHED_HEADINGS = "[specifications.bankruptcy-cost.steady]\n[specifications.bankruptcy-cost.matched]\n"
Done = namedtuple("Done", "code out err")
Demo = namedtuple("Demo", "folder out err")


def pytest_collection_modifyitems(items):
    """Mark the tests that open no warehouse for `make quick`. A few that do open one are marked by hand."""
    for item in items:
        if not {"templates", "demo", "released", "migrated"} & set(item.fixturenames) and not any(
            word in inspect.getsource(item.function) for word in ("Warehouse(", "getfixturevalue", "subprocess.")
        ):
            item.add_marker("quick")


def pytest_collection_finish():
    gc.freeze()  # The imported libraries stay to the end, so the collector need not search them again and again.


@pytest.fixture(autouse=True)
def _separate_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FRICTIONS_WAREHOUSE", raising=False)
    monkeypatch.delenv("FRICTIONS_PLUGINS", raising=False)
    monkeypatch.setenv("no_proxy", "*")  # the tests' servers are on loopback


@pytest.fixture(autouse=True)
def _one_database_thread(request, monkeypatch):
    """On tiny tables, handing work between threads costs more than the work. The slow tests use all threads."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setitem(CONNECTION_SETTINGS, "threads", 1)


@pytest.fixture(scope="session")
def panel():
    """A small simulated panel: 60 firms in 1997Q1 to 1998Q1."""
    return simulate([0.1, 0.2, 0.3, 0.4], firms=60, noise=0.001).firm_quarters


@pytest.fixture(scope="session")
def templates(tmp_path_factory, panel):
    folder = tmp_path_factory.mktemp("templates")
    Warehouse(folder / "empty").init()
    warehouse = copy_warehouse(folder / "empty", folder / "estimated")
    config = first_config().replace(SMOOTHED_HEADINGS, "")
    (folder / "estimated" / "frictions.toml").write_text(config, encoding="utf-8")
    panel.write_csv(folder / "panel.csv")
    warehouse.load("firm_quarters", folder / "panel.csv")
    warehouse.estimate("bankruptcy-cost")
    return folder


@pytest.fixture(scope="session")
def demo(request):
    """What `frictions demo` printed, and its folder. Copy the folder to write to it.

    It is kept between runs of the tests, for as long as the source and the libraries stay the same.
    """
    kept = request.config.cache.mkdir(f"demo-{duckdb.__version__}")
    folder, record, digest = kept / "my demo", kept / "demo.json", source_digest()
    with FileLock(kept / "demo.lock"):
        if not record.exists() or json.loads(record.read_text())["digest"] != digest:
            record.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            environment = os.environ | {"FRICTIONS_PLUGINS": ""}
            done = subprocess.run(
                command_line("-w", folder, "demo"), env=environment, capture_output=True, encoding="utf-8"
            )
            assert done.returncode == 0, done.stderr
            record.write_text(json.dumps({"digest": digest, "printed": [done.stdout, done.stderr]}))
    return Demo(folder, *json.loads(record.read_text())["printed"])


def source_digest():
    digest = hashlib.sha256(f"{ROOT} {sys.version}".encode())
    digest.update(str(sorted((package.name, package.version) for package in metadata.distributions())).encode())
    for package in ("estimators", "etl", "models", "reports", "warehouse"):
        for path in sorted((ROOT / package).rglob("*.*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(str(path).encode() + path.read_bytes())
    return digest.hexdigest()


@pytest.fixture
def empty(templates, tmp_path):
    """A new warehouse in the default folder."""
    return copy_warehouse(templates / "empty", tmp_path / "frictions-db")


@pytest.fixture
def estimated(templates, tmp_path):
    """A warehouse in the default folder with `panel` as load 1, and runs 1 (benchmark) and 2 (no-rating).

    Its frictions.toml lists neither steady nor matched.
    """
    return copy_warehouse(templates / "estimated", tmp_path / "frictions-db")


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
