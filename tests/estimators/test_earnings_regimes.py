import json

import numpy as np
import polars as pl
import pytest

from estimators import earnings_regimes
from estimators.default_costs.simulation import simulate_earnings
from estimators.earnings_regimes import EarningsRegimeSettings
from estimators.economies.glover_economy import Economy
from models.execution.errors import InputError
from tests.support import REFERENCE, real


def test_earnings_regimes_on_the_real_workbook(empty):
    empty.load("nipa", real("nipa/Section1All_xls.xlsx"), sheet="T11400-Q")
    empty.estimate("earnings-regimes")
    expected, states = (
        json.loads((REFERENCE / "macro.json").read_text())["earnings_regimes"],
        empty.sql("FROM earnings_regimes"),
    )
    for name in ("growth", "volatility", "exit_rate", "log_likelihood", "n_obs"):
        np.testing.assert_allclose(states[name], expected[name], atol=1e-4, rtol=0)
    growth = empty.sql("FROM earnings_regime_probabilities")
    assert (growth["log_growth"].mean(), growth["log_growth"].std()) == pytest.approx(
        (expected["mean"], expected["sd"]), abs=1e-5
    )
    assert growth.filter(period="2008Q4")["smoothed"][0] > 0.99


@pytest.mark.parametrize("restricted", [False, True])
def test_known_regimes_are_recovered(restricted):
    economy = Economy(aggregate_growth=(0.02, -0.02))
    settings = EarningsRegimeSettings(last_period=None, negative_low_growth=restricted)
    states = earnings_regimes.estimate(simulate_earnings(quarters=800, economy=economy), settings)["earnings_regimes"]
    assert ((states["growth"] - pl.Series(economy.aggregate_growth)).abs() < 3 * states["growth_se"]).all()
    assert ((states["volatility"] - pl.Series(economy.aggregate_volatility)).abs() < 3 * states["volatility_se"]).all()
    with pytest.raises(InputError, match="has a gap"):
        earnings_regimes.estimate(simulate_earnings().filter(pl.col("date").dt.year() != 1980), settings)


def test_the_restriction_binds_where_earnings_grow_in_both_regimes():
    earnings = simulate_earnings(quarters=200, economy=Economy(aggregate_growth=(0.03, 0.02)))
    settings = EarningsRegimeSettings(last_period=None, negative_low_growth=True)
    states = earnings_regimes.estimate(earnings, settings)["earnings_regimes"]
    assert states["growth"][1] == 0 < states["growth"][0]
    assert set(states["status"]) == {"at_bound"}
