"""Fill a warehouse with simulated firms whose true values are known."""

import polars as pl

from estimators import bankruptcy_cost
from estimators.bankruptcy_cost.simulation import simulate
from etl.delivery import LINE, FileReading
from etl.kinds import find_kind
from models.errors import InputError
from warehouse.loading.revisions import Part, load
from warehouse.storage.store import Store

ESTIMATORS = (bankruptcy_cost.ESTIMATOR,)


def load_simulated(store: Store, seed: int) -> pl.DataFrame:
    """Load the simulated data, and return the truth behind them."""
    if store.value("SELECT count(*) FROM loads WHERE NOT simulated"):
        raise InputError(
            f"{store.folder.path} holds real data, and the demo would add simulated firms. Give it a folder of "
            "its own: frictions -w frictions-demo demo"
        )
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    panel = simulate(seed=seed)
    _load(store, "firm_quarters", panel.firm_quarters, seed)
    return panel.truth


def _load(store: Store, kind: str, frame: pl.DataFrame, seed: int) -> None:
    reading = FileReading(f"simulated {kind}, seed {seed}", rows=frame.height)
    load(store, find_kind(kind), [Part(reading, [frame.with_row_index(LINE, 1)])], replace=True, simulated=True)
