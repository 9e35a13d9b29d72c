"""Paths and small builders that several test modules use."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from warehouse import Warehouse
from warehouse.storage.folder import Folder, stamp

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CASES = ROOT / "tests" / "cases"


def real(name):
    """A real data file. These are not distributed, so the test skips without them."""
    folder = os.environ.get("FRICTIONS_REAL_DATA")
    if not folder:
        pytest.skip("FRICTIONS_REAL_DATA is not set to a folder of real data")
    return Path(folder) / name


def copy_warehouse(source, target="frictions-db"):
    """A copy that is known to be published. The first command on a plain copy would compare and rebuild the results."""
    folder = Folder(shutil.copytree(source, target))
    folder.note_publication(store=stamp(folder.store), results=stamp(folder.results))
    return Warehouse(folder.path)


def tool(*names):
    """The first of these programs that is installed. Without one the test skips, except in CI."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    assert not os.environ.get("FRICTIONS_REQUIRE_TOOLS"), f"{names[0]} is not installed"
    return pytest.skip(f"{names[0]} is not installed")


def compile_latex(*tables):
    """Fail unless a paper that inputs these files compiles."""
    inputs = "\n\n".join(rf"\input{{{name}}}" for name in tables)
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
        rf"\begin{{document}}{inputs}\end{{document}}"
    )
    done = subprocess.run(
        [tool("pdflatex"), "-halt-on-error", "-no-shell-escape", "paper.tex"],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-2000:]


def load_cds_raw(warehouse):
    """The real CDS panel's daily equity, daily quotes and balance sheets, with factors and the yield curve."""
    firm = {"firm_id": "ticker"}
    accounts = firm | {"date": "fiscal_quarter_end", "industry": "gics_sector"}
    warehouse.load("equity_days", real("cds_panel/equity_days.csv.gz"), map=firm)
    warehouse.load(
        "spread_days", real("cds_panel/cds_days.csv.gz"), map=firm | {"spread": "cds_5y_bp"}, unit={"spread": "bp"}
    )
    warehouse.load("fundamentals", real("cds_panel/firm_quarters.csv"), map=accounts)
    warehouse.load("gsw", real("gsw/gsw_ns_params.xlsx"))
    warehouse.load("french", real("french/*.zip"))


def command_line(*arguments):
    """The command, for a process of its own."""
    return [sys.executable, "-P", "-m", "warehouse", *map(str, arguments)]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def load_us_cds(warehouse):
    """265 real firms from raw files: accounts, daily equity, CDS quotes and ratings, with the curve and industries."""
    firm = {"firm_id": "ticker"}
    warehouse.load("fundamentals", real("us_cds/accounts.csv"), map=firm)
    warehouse.load("equity_days", real("us_cds/equity_days.parquet"), map=firm)
    warehouse.load("spread_days", real("us_cds/cds.csv"), map=firm | {"spread": "cds_5y_bp"}, unit={"spread": "bp"})
    warehouse.load("firm_months", real("us_cds/ratings.csv"), map=firm)
    warehouse.load("yield_curve", real("liu_wu/zero_yields.csv"))
    warehouse.load("french", real("french/Siccodes17.txt"))
