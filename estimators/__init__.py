"""Polars frames and frozen settings in, result frames out.

Importing this package loads declarations only. Each estimator's numerical code loads when it runs.
"""

from estimators import bankruptcy_cost
from models.declarations import Estimator

ESTIMATORS: tuple[Estimator, ...] = (bankruptcy_cost.ESTIMATOR,)
