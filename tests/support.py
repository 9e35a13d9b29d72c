"""Paths and small builders that several test modules use."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"


def real(name):
    """A real data file. These are not distributed, so the test skips without them."""
    folder = os.environ.get("FRICTIONS_REAL_DATA")
    if not folder:
        pytest.skip("FRICTIONS_REAL_DATA is not set to a folder of real data")
    return Path(folder) / name
