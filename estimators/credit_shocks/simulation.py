"""A simulated economy whose responses to a credit shock are known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from estimators.credit_shocks.settings import CreditShockSettings
from models.calendars.series import period_ends

# GDP growth, the premium and the funds rate: on last quarter's values, and on this quarter's shocks.
STEP = np.array([[0.3, -0.6, -0.03], [-0.02, 0.8, 0.0], [0.15, -0.3, 0.9]])
IMPACT = np.array([[0.6, 0, 0], [-0.05, 0.25, 0], [0.1, -0.1, 0.4]])


@dataclass(frozen=True)
class SimulatedEconomy:
    macro: pl.DataFrame
    settings: CreditShockSettings
    truth: pl.DataFrame  # variable, quarter and true_response


def simulate(*, quarters: int = 188, seed: int = 0) -> SimulatedEconomy:
    """Simulate an economy whose responses to a credit shock are known.

    GDP growth, the excess bond premium and the federal funds rate follow a VAR with one lag, in that causal order.

    Args:
        quarters: The length of the series, which start in 1973Q1.
        seed: The seed of the random draws.

    Returns:
        A `SimulatedEconomy`. Its `macro` and `settings` are the estimator's arguments. Its `truth` has each variable's
        `true_response` to a shock of one standard deviation, by quarter: in percent of the level for GDP, and in
        percentage points for the others.

    Example:
        >>> from estimators.credit_shocks.simulation import simulate
        >>> simulated = simulate(quarters=80)
        >>> simulated.truth.filter(variable="gdp")["true_response"].head(3).round(2).to_list()
        [0.0, -0.15, -0.31]
    """
    settings = CreditShockSettings(before=("gdp",), after=("funds_rate",), last_period=None)
    paths = np.random.default_rng(seed).standard_normal((100 + quarters, 3)) @ IMPACT.T
    for t in range(1, len(paths)):
        paths[t] += STEP @ paths[t - 1]
    growth, premium, rate = paths[100:].T
    series = {"GDPC1": 100 * np.exp(np.cumsum(0.6 + growth) / 100), "ebp": premium, "FEDFUNDS": 4 + rate}
    wide = period_ends(date(1973, 1, 1), quarters, "quarterly").to_frame().with_columns(**series)
    macro = wide.unpivot(index="date", variable_name="series")
    responses = np.array([np.linalg.matrix_power(STEP, n) @ IMPACT[:, 1] for n in range(settings.horizon + 1)])
    responses[:, 0] = responses[:, 0].cumsum()
    truth = pl.DataFrame(responses, ["gdp", "indicator", "funds_rate"], orient="row").with_row_index("quarter")
    return SimulatedEconomy(
        macro.with_columns(source=pl.lit("simulated"), frequency=pl.lit("quarterly")),
        settings,
        truth.cast({"quarter": pl.Int64}).unpivot(
            index="quarter", variable_name="variable", value_name="true_response"
        ),
    )
