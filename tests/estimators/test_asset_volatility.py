import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import norm

from estimators import asset_volatility
from estimators.asset_volatility import AssetVolatilitySettings
from estimators.asset_volatility.simulation import DRIFTS, simulate
from models.calendars.series import period_ends
from models.discount_factor import solve_discount_factor
from models.execution.errors import InputError
from tests.estimators.support import decompose, fit_volatility
from tests.support import load_cds_raw, real
from warehouse.sharing.solvers import solve


def test_it_finds_simulated_states_and_volatilities_without_knowing_the_drifts(truth):
    volatilities = fit_volatility(truth.firm_months, default_targets=truth.default_rates)
    months = volatilities["asset_volatility"].join(truth.months, "period")
    states = volatilities["asset_volatility_states"].join(truth.states, ("grade", "state"))
    assert (months["state"] == months["true_state"]).mean() >= 0.9
    assert set(months["status"]) == {"ok"}
    for kind in ("aggregate", "idiosyncratic"):
        np.testing.assert_allclose(states[f"{kind}_volatility"], states[f"true_{kind}"], rtol=0.1)
    np.testing.assert_allclose(volatilities["asset_volatility_fit"]["default_8y"], truth.default_rates, rtol=1e-3)


def test_where_its_assumptions_hold_it_gives_the_simulated_spreads():
    # One state leaves no intensities to estimate, and the rounds make the simulated bonds sell at par.
    coupons = (3, 3)
    for _ in range(3):
        panel = simulate(states=1, coupons=coupons).firm_months
        found = fit_volatility(panel, states=1, drifts=DRIFTS)["asset_volatility_fit"]
        coupons = found["coupon"]
    np.testing.assert_allclose(found["matched_spread"], found["observed_spread"], rtol=0.02)
    assert found["r2_changes"].min() > 0.8


def test_stored_parameters_give_the_stored_means_firm_by_firm_and_par(truth, volatilities):
    states, terms = (volatilities[f"asset_volatility_{name}"].filter(grade="speculative") for name in ("states", "fit"))
    rates = volatilities["asset_volatility_generator"]
    neutral = (rates["intensity"] * rates["jump_premium"]).to_numpy().reshape(4, 4) * (1 - np.eye(4))
    rows = truth.firm_months.filter(rating="B")
    leverage = rows.filter(pl.col("date") == pl.col("date").max())["market_leverage"]
    names = ("risk_free", "risk_price", "aggregate_volatility", "idiosyncratic_volatility")
    parameters = {name: states[name].to_list() for name in names} | {
        "recovery": states["recovery_share"].to_list(),
        "generator": (neutral - np.diag(neutral.sum(axis=1))).tolist(),
        "physical_generator": rates["intensity"].to_numpy().reshape(4, 4).tolist(),
        "growth": terms["drift"].item(),
        "coupon": terms["coupon"].item(),
        "leverage": [rows["market_leverage"].mean(), *leverage],
    }
    found, state = solve("bond-liquidity", parameters, "test"), volatilities["asset_volatility"]["state"][-1] - 1
    stored = volatilities["asset_volatility_indicators"].row(-1, named=True)
    stored["default_probability"] = stored["default_8y"]
    for name in ("spread", "bid_ask", "equity_premium", "aggregate_equity_volatility", "default_probability"):
        assert stored[name] == pytest.approx(np.mean(found[name][state][1:]), rel=5e-4), name
    assert np.average(np.array(found["debt_high"])[:, 0], weights=states["n_months"]) == pytest.approx(100, rel=1e-4)


def test_spreads_are_not_used(truth, volatilities):
    blind = fit_volatility(truth.firm_months.drop("spread"), drifts=DRIFTS)
    assert_frame_equal(blind["asset_volatility_states"], volatilities["asset_volatility_states"])
    assert blind["asset_volatility_fit"]["n_spread_months", "r2_levels"].rows() == [(0, None)] * 2


def test_growth_and_recovery_are_each_states_means(truth):
    dates = pl.date_range(datetime.date(1949, 10, 1), datetime.date(1969, 10, 1), "1q", eager=True)
    dates, growth = dates.dt.offset_by("1q").dt.offset_by("-1d"), np.linspace(0, 0.03, len(dates))
    level = np.exp(growth.cumsum() / 4)
    macro = pl.DataFrame({"source": "fred", "series": "GDPC1", "frequency": "quarterly", "date": dates, "value": level})
    recovery = np.linspace(0.3, 0.5, 20)
    rates = pl.DataFrame({"year": range(1950, 1970), "rating": "all", "recovery_rate": recovery})
    result = fit_volatility(truth.firm_months, macro, rates, growth_dispersion=None)
    months = result["asset_volatility"].with_columns(
        output_growth=growth[1:].repeat(3), recovery_rate=recovery.repeat(12)
    )
    means = months.group_by("state").agg(pl.col("output_growth", "recovery_rate").mean()).sort("state")
    states = result["asset_volatility_states"].filter(grade="investment")
    assert_frame_equal(states.select(means.columns), means)
    np.testing.assert_allclose(states["recovery_share"] * states["default_value"], means["recovery_rate"])
    assert any(note.startswith("Proxy: GDPC1") for note in result.notes)


def test_a_slump_is_shrunk_by_its_precision_and_priced():
    truth = simulate(states=2, firms=10, months=120)
    is_bad = (truth.months["true_state"].to_numpy().reshape(-1, 3) == 2).mean(axis=1) > 0.5
    dates = period_ends(datetime.date(1949, 10, 1), 41, "quarterly")
    level = np.exp(np.r_[0, np.where(is_bad, -0.02, 0.04)].cumsum() / 4)
    macro = pl.DataFrame({"source": "fred", "series": "GDPC1", "frequency": "quarterly", "date": dates, "value": level})
    raw, result = (
        fit_volatility(truth.firm_months, macro, states=2, **changes) for changes in ({"growth_dispersion": None}, {})
    )
    realised, states = (fitted["asset_volatility_states"].filter(grade="investment") for fitted in (raw, result))
    months, growth, volatility = states.select("n_months", "output_growth", "output_volatility").to_numpy().T
    precision = months / 12 / volatility**2
    mean = np.average(realised["output_growth"], weights=months)
    expected = (precision * realised["output_growth"].to_numpy() + mean / 0.016**2) / (precision + 1 / 0.016**2)
    np.testing.assert_allclose(growth, expected)
    assert np.ptp(growth) > 0.01

    rates = result["asset_volatility_generator"]
    factor = solve_discount_factor(growth, volatility, rates["intensity"].to_numpy().reshape(2, 2), 7.5, 1.5, 0.02)
    np.testing.assert_allclose(states["risk_free"], factor.risk_free)
    np.testing.assert_allclose(rates["jump_premium"], factor.jump_premium.ravel())


def test_a_cds_is_compared_with_the_spread_without_search_costs():
    panel = simulate(states=2, firms=10, months=60).firm_months
    is_quoted = pl.col("firm_id").str.contains("-investment-")
    derived = panel.filter(is_quoted).select("firm_id", "date", "spread", spread_source=pl.lit("quotes"))
    # Monthly spreads that were loaded hide the last year's quotes.
    derived = derived.with_columns(pl.col("spread") + (pl.col("date").dt.year() == 1954))
    result = asset_volatility.estimate(panel, AssetVolatilitySettings(states=2, min_r2=-1), derived_firm_months=derived)
    assert result["asset_volatility_fit"]["cds_share"].to_list() == [0.8, 0]
    rows = result["asset_volatility_indicators"].join(decompose(panel, result)["spread_channels"], ("period", "grade"))
    is_cds = (pl.col("grade") == "investment") & (pl.col("period") < "1954")
    expected = rows.select(pl.col("spread") - pl.col("liquidity") * is_cds)["spread"]
    np.testing.assert_allclose(rows["matched_spread"], rows["spread"])
    np.testing.assert_allclose(
        rows["frictionless_spread"], np.where(rows["grade"] == "investment", expected, np.nan), rtol=1e-3
    )
    # The simulated spreads are bonds', so they fit better as such than as CDS.
    terms = result["asset_volatility_fit"].row(0, named=True)
    assert terms["r2_frictionless"] < -1 < terms["r2_levels"]
    assert terms["status"] == "poor_fit"
    assert rows["liquidity"].min() > 0.002


def test_the_term_structure_of_defaults_is_that_of_a_first_passage():
    panel = simulate(states=1, firms=5, months=12).firm_months.filter(rating="B").with_columns(market_leverage=0.5)
    result = fit_volatility(panel, states=1)
    state, terms = (result[f"asset_volatility_{name}"].row(0, named=True) for name in ("states", "fit"))
    given = {
        name: [state[name]] for name in ("risk_free", "risk_price", "aggregate_volatility", "idiosyncratic_volatility")
    }
    given |= {"recovery": [state["recovery_share"]], "generator": [[0]], "leverage": [0.5]}
    solved = solve("bond-liquidity", given | {"growth": terms["drift"], "coupon": terms["coupon"]}, "test")
    height = np.log(solved["cash_flow"][0][0] / solved["default_boundary"][0])
    sigma = np.hypot(state["aggregate_volatility"], state["idiosyncratic_volatility"])
    drift, years = terms["drift"] - sigma**2 / 2, np.arange(1, 11)
    below, mirrored = (norm.cdf((-height + sign * drift * years) / (sigma * years**0.5)) for sign in (-1, 1))
    rates = result["asset_volatility_default_rates"]
    np.testing.assert_allclose(
        rates["default_rate"], below + np.exp(-2 * drift * height / sigma**2) * mirrored, atol=1e-4
    )
    np.testing.assert_allclose(rates["at_constant_hazard"], 1 - 0.72 ** (years / 8), rtol=1e-3)


def test_the_least_payout_caps_the_drift_and_so_sets_the_level_of_spreads():
    panel, spreads = simulate(states=1, firms=5, months=12).firm_months.filter(rating="A"), []
    for payout in (0.001, 0.02):
        result = fit_volatility(panel, states=1, default_targets=(1e-5, 0.3), least_payout=payout)
        state, terms = (result[f"asset_volatility_{name}"].row(0, named=True) for name in ("states", "fit"))
        required = state["risk_free"] + state["risk_price"] * state["aggregate_volatility"]
        assert required - terms["drift"] == pytest.approx(payout, abs=2e-5)
        spreads.append(terms["matched_spread"])
    assert spreads[1] > spreads[0]


def test_a_hole_in_the_sample_adds_no_month_to_any_state(truth):
    late = pl.col("date").dt.year() >= 1960
    found = []
    for months in (1, 96):
        moved = pl.col("date").dt.offset_by(f"{months}mo").dt.month_end()
        panel = truth.firm_months.with_columns(pl.when(late).then(moved).otherwise("date"))
        found.append(fit_volatility(panel, drifts=DRIFTS))
    for name in ("asset_volatility_generator", "asset_volatility_states"):
        assert_frame_equal(found[0][name], found[1][name], rel_tol=1e-6)
    hole = found[1]["asset_volatility"].filter(pl.col("state").is_null())
    assert (hole.height, hole["aggregate_volatility"].count(), set(hole["status"])) == (96, 0, {"too_few_observations"})


def test_gaps_in_a_grade_and_in_the_sample(truth):
    year = pl.col("date").dt.year()
    panel = truth.firm_months.filter((year != 1955) & ((pl.col("rating") == "A") | (year > 1960)))
    result = fit_volatility(panel, drifts=DRIFTS)
    months = result["asset_volatility"].join(truth.months, "period")
    seen = months.drop_nulls("investment")
    assert (months.height, seen.height, months["speculative"].count()) == (240, 228, 108)
    assert (seen["state"] == seen["true_state"]).mean() >= 0.9
    assert decompose(panel, result)["spread_decomposition"]["n_months"].to_list() == [228, 108]


def test_each_trouble_has_its_status(truth):
    def status(panel, **settings):
        return fit_volatility(panel, drifts=DRIFTS, **settings)["asset_volatility"]["status"][0]

    assert status(truth.firm_months.filter(rating="A").drop("rating")) == "one_grade"
    hasty = fit_volatility(truth.firm_months, drifts=DRIFTS, iterations=2)
    assert {*hasty["asset_volatility"]["status"], *hasty["asset_volatility_fit"]["status"]} == {"not_converged"}
    wide = fit_volatility(truth.firm_months.with_columns(pl.col("spread") * 10).filter(rating="A"), drifts=DRIFTS)
    assert {*wide["asset_volatility"]["status"], *wide["asset_volatility_fit"]["status"]} == {"poor_fit"}
    assert any(f"R² of {wide['asset_volatility_fit']['r2_levels'].item():.2f}" in note for note in wide.notes)
    level = pl.when(pl.col("date").dt.year() < 1960).then(0.1).otherwise(0.2)
    two = truth.firm_months.with_columns(
        market_leverage=0.3, aggregate_volatility=level, idiosyncratic_volatility=level
    )
    assert status(two) == "empty_state"
    extreme = fit_volatility(truth.firm_months, default_targets=(0.001, 0.3))
    assert extreme["asset_volatility"]["status"][0] == "at_bound"
    with pytest.raises(InputError, match=r"too_few_observations.*Set states to 2"):
        status(truth.firm_months, last_period="1950-12")


@pytest.mark.slow
def test_it_runs_on_the_real_cds_panel(empty):
    load_cds_raw(empty)
    empty.load("fred", real("fred/GDPC1.csv"))
    fits = []
    for states in (8, 4, 2, 3):
        empty.estimate("asset-volatility", settings={"states": states})
        fits.append(empty.sql("SELECT r2_levels FROM asset_volatility_fit WHERE cds_share = 1").item())
    assert min(fits) > 0.4
    assert np.ptp(fits) < 0.25
    assert empty.sql("SELECT correlation FROM asset_volatility_fit").item() > 0.8
    crisis = empty.sql("SELECT state FROM asset_volatility WHERE period IN ('2006-06', '2008-11') ORDER BY period")
    assert crisis["state"].to_list() == [1, 3]
