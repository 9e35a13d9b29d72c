"""A simulated economy and a simulated panel of firms, whose responses to a shock are known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from estimators.local_projections.settings import LocalProjectionSettings
from models.calendars.series import period_ends
from models.numerics.arrays import Array

# The outcome falls by these shares of the spread's innovation and of its last value, and keeps this much of its own.
IMPACT, DELAYED, MEMORY = -0.3, -0.5, 0.5
_BURN_IN, _START = 50, date(1970, 1, 1)


@dataclass(frozen=True)
class Simulated:
    data: pl.DataFrame
    settings: LocalProjectionSettings
    truth: pl.DataFrame  # horizon and true_response


def simulate(*, quarters: int = 200, root: float = 0.8, cumulate: bool = False, seed: int = 0) -> Simulated:
    """Simulate two macro series, spread and activity, of which the first moves the second.

    Args:
        quarters: The length of the series, which start in 1970Q1.
        root: The spread's autoregressive root. With 1 it is a random walk, and so is activity in the long run.
        cumulate: Whether the settings and the truth are for the sum of activity up to each horizon.
        seed: The seed of the random draws.

    Returns:
        A `Simulated`. Its `data` and `settings` are the estimator's arguments. Its `truth` has the `true_response` of
        activity at each horizon up to 40, to a rise of one unit in the spread.

    Example:
        >>> from estimators.local_projections.simulation import simulate
        >>> simulate().truth["true_response"].head(3).round(3).to_list()
        [-0.3, -0.65, -0.725]
    """
    spread, activity = _paths(np.random.default_rng(seed).standard_normal((2, _BURN_IN + quarters)), root)
    wide = period_ends(_START, quarters, "quarterly").to_frame().with_columns(spread=spread, activity=activity)
    macro = wide.unpivot(index="date", variable_name="series")
    settings = LocalProjectionSettings(
        outcome="activity", shock="spread", before=(), after=(), shock_size=1, cumulate=cumulate, last_period=None
    )
    macro = macro.with_columns(source=pl.lit("simulated"), frequency=pl.lit("quarterly"))
    return Simulated(macro, settings, _truth(root, cumulate))


def simulate_panel(*, firms: int = 100, quarters: int = 200, root: float = 0.8, seed: int = 0) -> Simulated:
    """Simulate firms whose own spread moves their activity, in a panel that is unbalanced and has gaps.

    Firms enter in the first quarter of the sample's length and leave in the last, and 3% of their rows are missing.
    Both variables have firm effects, and common shocks to which firms are exposed unequally.

    Args:
        firms: The number of firms.
        quarters: The length of the panel, which starts in 1970Q1.
        root: The autoregressive root of a firm's spread.
        seed: The seed of the random draws.

    Returns:
        A `Simulated`, as from `simulate`. Its `data` have firm_id, date, spread and activity.

    Example:
        >>> from estimators.local_projections.simulation import simulate_panel
        >>> simulate_panel(firms=20, quarters=40).data["firm_id"].n_unique()
        20
    """
    rng, length = np.random.default_rng(seed), _BURN_IN + quarters
    common = rng.standard_normal((2, length, 1)) * rng.normal(0.5, 0.25, firms)
    spread, activity = _paths(rng.standard_normal((2, length, firms)) + common, root)
    effect, time = rng.standard_normal(firms), np.arange(quarters)[:, None]
    entry, early_exit = rng.integers(max(quarters // 4, 1), size=(2, firms))
    is_seen = (time >= entry) & (time < quarters - early_exit) & (rng.random((quarters, firms)) > 0.03)
    firm, quarter = np.nonzero(is_seen.T)
    data = pl.DataFrame(
        {
            "firm_id": pl.Series([f"F{number:04}" for number in range(firms)]).gather(firm),
            "date": period_ends(_START, quarters, "quarterly").gather(quarter),
            "spread": (spread + effect)[quarter, firm],
            "activity": (activity + 2 * effect)[quarter, firm],
        }
    )
    settings = LocalProjectionSettings(data="simulated", outcome="activity", shock="spread", shock_size=1)
    return Simulated(data, settings, _truth(root, cumulate=False))


def _paths(innovations: Array, root: float) -> tuple[Array, Array]:
    spread, activity = innovations[0].copy(), innovations[1] + IMPACT * innovations[0]
    for t in range(1, len(spread)):
        spread[t] += root * spread[t - 1]
        activity[t] += DELAYED * spread[t - 1] + MEMORY * activity[t - 1]
    return spread[_BURN_IN:], activity[_BURN_IN:]


def _truth(root: float, cumulate: bool) -> pl.DataFrame:
    step = np.array([[root, 0], [DELAYED, MEMORY]])
    path = np.array([np.linalg.matrix_power(step, horizon)[1] @ [1, IMPACT] for horizon in range(41)])
    return pl.DataFrame({"horizon": np.arange(len(path)), "true_response": path.cumsum() if cumulate else path})
