"""How often the 90% bands of local projections cover the truth, in seeded simulations. It takes several minutes."""

import numpy as np
import polars as pl

from benchmarks.measure import report
from estimators import local_projections
from estimators.local_projections.simulation import Simulated, simulate, simulate_panel

ROOTS = (0.5, 0.95, 1)
SERIES_TRIALS, PANEL_TRIALS = 500, 200
PANELS = ((50, 200), (100, 80), (200, 40))  # firms and quarters


def main() -> None:
    for cumulate in (False, True):
        for root in ROOTS:
            trials = (simulate(root=root, cumulate=cumulate, seed=seed) for seed in range(SERIES_TRIALS))
            rows = [_responses(trial, horizon=20, draws=99, seed=seed) for seed, trial in enumerate(trials)]
            _report(f"200 quarters, root {root}{', cumulated' if cumulate else ''}", rows, (0, 4, 8, 12, 20))
    for firms, quarters in PANELS:
        for root in ROOTS:
            trials = (
                simulate_panel(firms=firms, quarters=quarters, root=root, seed=seed) for seed in range(PANEL_TRIALS)
            )
            horizons = (1, 4, 8, 12)
            rows = [_responses(trial, first_horizon=h, horizon=h) for trial in trials for h in horizons]
            _report(f"{firms} firms, {quarters} quarters, root {root}", rows, horizons)


def _responses(simulated: Simulated, **changes: int) -> pl.DataFrame:
    found = local_projections.estimate(simulated.data, simulated.settings.model_copy(update=changes))
    return found["local_projections"].join(simulated.truth, on="horizon")


def _report(title: str, trials: list[pl.DataFrame], horizons: tuple[int, ...]) -> None:
    for horizon in horizons:
        rows = pl.concat(trials).filter(horizon=horizon)
        covered = rows.select(pl.col("true_response").is_between("ci_low", "ci_high").mean()).item()
        flagged = np.mean(rows["status"].to_numpy() != "ok")
        report(f"{title}, horizon {horizon} ({flagged:.0%} flagged): bands cover", covered)


if __name__ == "__main__":
    main()
