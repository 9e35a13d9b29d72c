import numpy as np
import polars as pl
import pytest

from estimators.asset_volatility.simulation import simulate
from models.execution.errors import InputError
from tests.estimators.support import by, decompose, fit_volatility


@pytest.fixture(scope="module")
def decomposed(truth, volatilities):
    return decompose(truth.firm_months, volatilities)


def test_channels_add_up_to_the_estimated_spread(volatilities, decomposed):
    channels, shares = decomposed["spread_channels"], decomposed["spread_decomposition"]
    np.testing.assert_allclose(channels["spread"], volatilities["asset_volatility_indicators"]["spread"], rtol=1e-3)
    np.testing.assert_allclose(
        channels["default_risk", "risk_aversion", "liquidity"].sum_horizontal(), channels["spread"]
    )
    np.testing.assert_allclose(shares["neutral_default_8y"], shares["default_8y"], rtol=0.25)
    assert shares["liquidity_share"][0] > shares["liquidity_share"][1] > 0
    assert shares["risk_aversion_share"].min() > 0
    whole = decomposed["spread_counterfactuals"].filter(without="nothing")
    np.testing.assert_allclose(whole["spread"], channels["spread"], rtol=1e-3)


def test_a_channel_or_shock_that_is_absent_has_no_share(truth):
    result = fit_volatility(
        truth.firm_months, states=1, risk_aversion=0, liquidity_shock_rate=0, holding_cost_slope=0, default_bid_ask=0
    )
    found = decompose(truth.firm_months, result, first_period="1960-01", last_period="1961-12")
    assert found["spread_decomposition"]["n_months"].to_list() == [24, 24]
    np.testing.assert_allclose(found["spread_decomposition"]["default_share"], 1, rtol=1e-6)
    ratios = found["spread_shock_importance"].filter(indicator="spread")
    np.testing.assert_allclose(ratios["ratio"], ratios["without"].is_in(["asset_values", "everything"]), atol=1e-6)
    with pytest.raises(InputError, match="within 1950-01 to 1969-12"):
        decompose(truth.firm_months, result, first_period="2007-01")


def test_each_counterfactual_removes_its_own_swings_and_no_others(truth, volatilities, decomposed):
    rows = (
        decomposed["spread_counterfactuals"].filter(grade="investment").join(volatilities["asset_volatility"], "period")
    )

    def swing(case, indicator):
        """The log ratio of the most volatile state's mean to the calmest's."""
        means = rows.filter(without=case).group_by("state").agg(pl.mean(indicator)).sort("state")[indicator]
        return np.log(means[-1] / means[0])

    kinds = ("aggregate", "idiosyncratic")
    for held, other in (kinds, kinds[::-1]):
        whole, others = (swing("nothing", f"{kind}_equity_volatility") for kind in (held, other))
        assert abs(swing(f"{held}_volatility", f"{held}_equity_volatility")) < 0.2 * whole
        assert swing(f"{held}_volatility", f"{other}_equity_volatility") == pytest.approx(others, rel=0.2)
        assert abs(swing("macro_shocks", f"{held}_equity_volatility")) < 0.2 * whole
    still = rows.filter(without="everything")["aggregate_equity_volatility"]
    assert still.std() < 0.2 * rows.filter(without="nothing")["aggregate_equity_volatility"].std()
    assert rows.filter(without="liquidity")["bid_ask"].abs().max() < 1e-9
    importance = decomposed["spread_shock_importance"].filter(indicator="spread", grade="investment")
    assert importance.filter(pl.col("without").is_in(["price_of_risk", "default_losses"]))["rmse"].min() > 1e-6
    assert set(importance["status"]) == {"ok"}


def test_a_counterfactual_keeps_the_drift_and_says_what_else_had_to_change():
    panel = simulate(states=2, firms=10, months=60).firm_months.filter(rating="A")
    result, found = fit_volatility(panel, states=2, default_targets=(1e-4, 0.3)), {}
    for way in ("raise-rates", "cut-drift"):
        split = decompose(panel, result, keep_value_finite=way)
        rows = split["spread_counterfactuals"].group_by("without").agg(pl.col(pl.Float64).mean(), pl.first("status"))
        found[way] = by(rows, "without")["aggregate_volatility"]
        assert by(rows, "without")["idiosyncratic_volatility"]["status"] == "ok"
        assert any("would pay out less than least_payout" in note for note in split.notes)
    raised, cut = found.values()
    assert (raised["status"], raised["drift_cut"], cut["status"], cut["rate_rise"]) == (
        "rates_raised",
        0,
        "drift_cut",
        0,
    )
    assert raised["rate_rise"] == pytest.approx(cut["drift_cut"])
    assert raised["rate_rise"] > 0.001
    assert raised["default_rate"] < 0.95 * cut["default_rate"]


def test_aggregate_shocks_are_the_simulated_ones(truth, decomposed):
    # At a switch, asset values also jump, by an amount that rests on the estimated intensities.
    shocks = decomposed["asset_value_shocks"].join(truth.months.filter(pl.col("true_state").diff() == 0), "period")
    assert shocks.select(pl.corr("shock", "true_shock")).item() > 0.97
    assert shocks["shock"].std() == pytest.approx(shocks["true_shock"].std(), rel=0.1)
