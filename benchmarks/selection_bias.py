"""The full panel simulation against the time that NumPy needs just to draw its normals."""

import tempfile

import numpy as np

from benchmarks.measure import FRICTIONS, Usage, command, report, timed
from warehouse import Warehouse

ECONOMIES, FIRMS, QUARTERS = 5000, 5000, 140


def main() -> None:
    rng, buffer = np.random.default_rng(0), np.empty((FIRMS, QUARTERS))
    draws = timed(lambda: [rng.standard_normal(out=buffer) is None for _ in range(500)])[0] * ECONOMIES / 500
    tenth, full = simulate(ECONOMIES // 10), simulate(ECONOMIES)
    report("NumPy's normals, seconds (timed on a tenth)", draws)
    report("whole command, seconds", full.seconds)
    report("times as long", full.seconds / draws, at_most=3)
    report("peak GB, all processes together", full.gigabytes)
    report("ten times the economies, times the memory", full.gigabytes / tenth.gigabytes, at_most=1.1)


def simulate(economies: int) -> Usage:
    with tempfile.TemporaryDirectory() as scratch:
        Warehouse(scratch).init()
        return command(FRICTIONS, "-w", scratch, "estimate", "selection-bias", "--set", f"economies={economies}")
