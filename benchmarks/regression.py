"""A user's regression on a million rows, with two-way effects and two-way clusters, against pyfixest.

Both start from a stored table, compute a lag by the calendar, and are timed as whole processes and as calls.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import polars as pl

from benchmarks.measure import FRICTIONS, command, report, timed

ROWS, MONTHS, ROUNDS = 1_000_000, 250, 3
REGRESSORS = ("market_leverage", "book_leverage", "equity_volatility", "distance_to_default")
SETTINGS = {
    "data": "firm_months",
    "formula": f"spread ~ {' + '.join(REGRESSORS)} + lag(edf)",
    "effects": "firm_id,date",
    "cluster": "firm_id,date",
}


def simulated_panel(rows: int) -> pl.DataFrame:
    """Firms of 250 months, of which a fifth are missing."""
    from models.calendars.series import period_ends

    rng, firms = np.random.default_rng(0), rows * 5 // 4 // MONTHS
    firm, month = np.divmod(np.sort(rng.choice(firms * MONTHS, rows, replace=False)), MONTHS)
    effects = rng.uniform(0, 0.1, firms)[firm] + rng.uniform(0, 0.1, MONTHS)[month]
    x = rng.uniform(0.1, 0.5, (rows, len(REGRESSORS))) + effects[:, None]
    return pl.DataFrame(x, REGRESSORS, orient="row").with_columns(
        firm_id=pl.format("F{}", pl.Series(firm)),
        date=period_ends(date(2000, 1, 1), MONTHS, "monthly").gather(month),
        edf=rng.uniform(0.001, 0.05, rows),
        spread=x @ np.full(len(REGRESSORS), 0.01) + effects / 10 + rng.uniform(0, 0.01, rows),
    )


def with_pyfixest(panel: pl.DataFrame) -> Any:
    import pyfixest

    before = panel.select("firm_id", pl.col("date").dt.offset_by("1mo").dt.month_end(), edf_before="edf")
    data = panel.join(before, on=["firm_id", "date"]).to_pandas()
    formula = f"spread ~ {' + '.join(REGRESSORS)} + edf_before | firm_id + date"
    return pyfixest.feols(formula, data, vcov={"CRV1": "firm_id+date"})


def main() -> None:
    from estimators import regression
    from warehouse import Warehouse

    panel = simulated_panel(ROWS)
    theirs, peer = timed(lambda: with_pyfixest(panel), repeats=ROUNDS)
    ours, result = timed(lambda: regression.estimate(panel, SETTINGS), repeats=ROUNDS)
    found = result["regression"].sort("position")
    report("largest gap in a coefficient from pyfixest", np.abs(found["estimate"].to_numpy() - peer.coef()).max())
    report("largest relative gap in a standard error", np.abs(found["std_error"].to_numpy() / peer.se() - 1).max())
    report("the function on a frame, seconds", ours)
    report("times as long as pyfixest", ours / theirs, at_most=1)
    quarter = simulated_panel(ROWS // 4)
    smaller, _ = timed(lambda: regression.estimate(quarter, SETTINGS), repeats=ROUNDS)
    report("four times the rows, times as long", ours / smaller, at_most=5)

    with tempfile.TemporaryDirectory() as scratch:
        file, warehouse = Path(scratch) / "simulated.parquet", Warehouse(Path(scratch) / "db")
        panel.write_parquet(file)
        warehouse.load("firm_months", file, simulated=True)
        warehouse.estimate("regression", settings=SETTINGS, save_as="timed")
        estimate = (FRICTIONS, "-w", warehouse.path, "estimate", "regression", "--spec", "timed", "--force")
        pairs = [(command(*estimate), command(sys.executable, "-m", __name__, file)) for _ in range(ROUNDS)]
    report("the whole command, which also stores the run, seconds", median(ours.seconds for ours, _ in pairs))
    ratio = median(ours.seconds / theirs.seconds for ours, theirs in pairs)
    report("times as long as a script with pyfixest", ratio, at_most=1)
    report("its peak GB", max(ours.gigabytes for ours, _ in pairs), at_most=2)


if __name__ == "__main__":
    with_pyfixest(pl.read_parquet(sys.argv[1]))
