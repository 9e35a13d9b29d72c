from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from tests.support import copy_warehouse
from warehouse.api import Warehouse

QUERIES = """
[queries.copied]
sql = "SELECT firm_id AS name, date, spread FROM firm_quarters"
key = ["name", "date"]
[queries.panel]
sql = "SELECT firm_id, date, spread, leverage FROM firm_quarters"
"""


@pytest.fixture(scope="session")
def paper(templates, tmp_path_factory, panel):
    """An author's warehouse with its `data` folder, and its bundles: `bare` without the data, and `whole` with them."""
    folder = tmp_path_factory.mktemp("paper")
    author = copy_warehouse(templates / "empty", folder / "author")
    (folder / "author" / "frictions.toml").write_text(QUERIES)
    (folder / "data").mkdir()
    quoted = panel.with_columns(pl.col("spread") * 1e4).rename({"firm_id": "name", "spread": "oas"})
    quoted.write_csv(folder / "data" / "quotes.csv")
    options = {"map": {"firm_id": "name", "spread": "oas"}, "unit": {"spread": "bp"}, "simulated": True}
    author.load("firm_quarters", folder / "data" / "quotes.csv", **options)
    author.estimate("copied")
    author.estimate("panel")
    settings = {"data": "panel", "formula": "spread ~ leverage", "cluster": ["firm_id"]}
    author.estimate("regression", settings=settings, save_as="levels")
    author.estimate("bankruptcy-cost", "benchmark")
    bare, whole = author.bundle(output=folder / "bare.zip"), author.bundle(output=folder / "whole.zip", data=True)
    return SimpleNamespace(author=author, data=folder / "data", bare=bare, whole=whole)


@pytest.fixture
def editor(tmp_path):
    return Warehouse(Path(tmp_path, "editor"))
