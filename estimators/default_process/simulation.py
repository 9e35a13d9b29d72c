"""Annual default rates simulated from a known chain."""

import numpy as np
import polars as pl

from estimators.samples.default_rates import grade_weights
from estimators.samples.macro_settings import GradeSettings
from models.execution.work import unit_generator
from models.misallocation.chain import RATES, draw_states
from models.misallocation.parameters import Process
from models.numerics.arrays import Array

_RELATIVE_RISK = {"AAA": 0, "AA": 0.004, "A": 0.01, "BBB": 0.1, "BB": 0.6, "B": 2.4}


def simulate(process: Process | None = None, *, first_year: int = 1964, years: int = 46, seed: int = 0) -> pl.DataFrame:
    """Rows of `default_rates`, whose risky grades average to the chain's rate under Table 17's weights."""
    risky = annual_rates(process or Process(), unit_generator(seed, "simulated default rates"), years, 1)[:, 0]
    average = sum(_RELATIVE_RISK[grade] * weight for grade, weight in grade_weights(GradeSettings(), "risky").items())
    by_grade = {grade: risky * risk / average for grade, risk in _RELATIVE_RISK.items()}
    wide = pl.DataFrame({"year": first_year + np.arange(years), **by_grade})
    return wide.unpivot(index="year", variable_name="rating", value_name="default_rate")


def annual_rates(process: Process, rng: np.random.Generator, years: int, samples: int) -> Array:
    """Year × sample sums of four quarters, from the stationary distribution."""
    quarters = RATES[draw_states(process, rng, samples, 4 * years, None)]
    return np.asarray(quarters.reshape(years, 4, samples).sum(axis=1).round(10))
