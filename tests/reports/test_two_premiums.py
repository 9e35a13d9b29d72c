"""Our premium and the Federal Reserve's are told apart by name, and can be seen together."""

import numpy as np
import polars as pl
import pytest

from estimators import bond_premium, forecasts
from estimators.bond_premium.simulation import simulate as simulate_bonds
from estimators.forecasts.simulation import simulate
from models.execution.errors import InputError
from tests.estimators.support import INDICATOR, as_macro


def test_one_chart_has_both_premiums_in_percentage_points():
    market = simulate_bonds(firms=40, months=36, callable_share=0)
    feds = market.truth.select("date", value=np.linspace(-1, 2, market.truth.height))
    result = bond_premium.estimate(market.firm_months, market.bond_months, macro=as_macro(feds, "ebp"))
    lines = {line.get_label(): line.get_ydata() for line in result.plot("ours-and-feds").axes[0].lines}
    np.testing.assert_allclose(lines["Ours"], 100 * result["excess_bond_premium"]["ebp"])
    np.testing.assert_allclose(lines["The Federal Reserve's"], feds["value"], atol=1e-12)
    assert "Excess bond premium (ours)" in result.summary()
    with pytest.raises(InputError):
        bond_premium.estimate(market.firm_months, market.bond_months).plot("ours-and-feds")


def test_a_forecast_names_each_premium_for_its_source():
    macro = pl.concat([simulate(INDICATOR, effect=-2), as_macro(INDICATOR, "ebp")], how="diagonal")
    ours = INDICATOR.select("date", period=pl.col("date").dt.strftime("%Y-%m"), ebp=pl.col("value").tanh())
    settings = {"predictors": ["ebp", "excess_bond_premium.ebp"], "errors": "newey-west"}
    (axes,) = forecasts.estimate(macro, settings, excess_bond_premium=ours).plot("latest").axes
    names = {" ".join(tick.get_text().split()).partition(",")[0] for tick in axes.get_yticklabels()}
    assert names == {"No indicator", "Excess bond premium (Fed's)", "Excess bond premium (ours)"}
