"""Simulated samples and fits that the tests of more than one estimator use."""

import numpy as np
import polars as pl
import pytest

from estimators import default_costs
from estimators.asset_volatility.simulation import DRIFTS
from estimators.asset_volatility.simulation import simulate as simulate_volatilities
from estimators.bond_premium.simulation import simulate as simulate_bonds
from estimators.default_costs.simulation import simulate as simulate_firms
from etl.datasets import MACRO, YIELD_CURVE
from etl.measures.settings import CurveSettings
from etl.measures.treasury import treasury_curve
from models.execution.work import working
from tests.estimators.support import SETTINGS, fit_volatility, macro_of
from warehouse.incremental.unit_cache import UnitMemory


@pytest.fixture(scope="session")
def truth():
    return simulate_volatilities(firms=60, seed=1)


@pytest.fixture(scope="session")
def volatilities(truth):
    return fit_volatility(truth.firm_months, drifts=DRIFTS)


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return UnitMemory(tmp_path_factory.mktemp("units"), "test")


@pytest.fixture(scope="session")
def firms():
    return simulate_firms(firms=60)


@pytest.fixture(scope="session")
def firm_costs(firms, cache):
    with working(memory=cache):
        return default_costs.estimate(firms.fundamentals, firms.firm_months, SETTINGS)


@pytest.fixture(scope="session")
def economy():
    """Hours move 1.2 times as much as output, and the log spread −10 times. Capital is constant."""
    cycle, t = 0.02 * np.sin(np.arange(80) / 3), np.arange(80)
    return macro_of(
        GDPC1=np.exp(0.01 * t + cycle),
        AWHI=np.exp(1.2 * cycle),
        FPIx=np.full(80, 5.0),
        AAA=np.full(80, 5.0),
        BAA=5 + np.exp(-10 * cycle),
        PEOPLE=np.exp(cycle / 2),
    )


@pytest.fixture(scope="session")
def market():
    return simulate_bonds(firms=80, months=180)


@pytest.fixture(scope="session")
def curve(market):
    loaded = pl.concat([pl.DataFrame(schema=YIELD_CURVE.schema), market.yield_curve], how="diagonal")
    return treasury_curve(loaded, pl.DataFrame(schema=MACRO.schema), CurveSettings())["treasury_months"].sort("date")
