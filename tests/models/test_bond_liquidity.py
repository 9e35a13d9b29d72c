import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from models.bond_liquidity import Curves, Issuer, default_probability, solve_bonds
from models.bond_market import Market
from models.execution.errors import InputError
from models.numerics.markov import with_diagonal
from tests.support import REFERENCE
from warehouse.sharing.solvers import solve

CASES = json.loads((REFERENCE / "bond-liquidity.json").read_text())
PHYSICAL = with_diagonal(np.random.default_rng(0).uniform(0, 0.3, (8, 8)))


@pytest.fixture(scope="module")
def eight():
    rng, rising = np.random.default_rng(1), np.linspace(0, 1, 8)
    generator = with_diagonal(PHYSICAL * np.exp(rising - rising[:, None]))
    volatilities = 0.06 + 0.2 * rising, rng.uniform(0.1, 0.3, 8)
    prices = 0.03 - 0.035 * rising, 0.13 + 0.3 * rising, generator
    return solve_bonds(Issuer(Market(), *prices, 0.03, *volatilities, rng.uniform(0.3, 0.5, 8), 4.0))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_reference(case):
    found = solve("bond-liquidity", case["inputs"], "test")
    for name, values in case["outputs"].items():
        np.testing.assert_allclose(found[name], values, rtol=case["rtol"], atol=1e-12)


def test_one_state_without_frictions_is_lelands():
    found = solve("bond-liquidity", CASES[0]["inputs"], "test")
    r, m, c, p, tax, alpha, variance, growth = 0.02, 0.125, 3, 100, 0.12, 0.45, 0.1**2 + 0.15**2, 0.02 - 0.022
    drift = growth - variance / 2
    x, z = ((drift + np.sqrt(drift**2 + 2 * rate * variance)) / variance for rate in (r, r + m))
    riskless = (c + m * p) / (r + m)
    boundary = (riskless * z - tax * c / r * x) / (1 + (1 - alpha) * x + alpha * z)
    value = np.array(found["cash_flow"][0]) / (r - growth)
    debt = riskless + (alpha * boundary - riskless) * (value / boundary) ** -z
    firm = value + tax * c / r - (tax * c / r + (1 - alpha) * boundary) * (value / boundary) ** -x
    assert found["default_boundary"][0] / (r - growth) == pytest.approx(boundary, rel=1e-8)
    np.testing.assert_allclose(found["debt_high"][0], debt, rtol=1e-8)
    np.testing.assert_allclose(p / (p + firm - debt), [0.2, 0.4, 0.6, 0.8], rtol=1e-8)

    distance, mean, deviation = np.log(value / boundary), 8 * (0.02 - variance / 2), np.sqrt(8 * variance)
    mirrored = np.exp(-2 * mean * distance / deviation**2) * norm.cdf((mean - distance) / deviation)
    chance = norm.cdf((-distance - mean) / deviation) + mirrored
    np.testing.assert_allclose(found["default_probability"][0], chance, atol=2e-5)
    np.testing.assert_allclose(found["equity_premium"], 0.22 * np.array(found["aggregate_equity_volatility"]))


def test_eight_states_meet_the_valuation_equations_and_paste_smoothly(eight):
    issuer, market = eight.issuer, eight.issuer.market
    x = np.r_[eight.boundary + 1e-4, np.linspace(eight.boundary.min(), eight.boundary.max() + 4, 60)]
    level, slope, curvature = eight.at(x, 3).swapaxes(1, 2)
    high, low, _ = level
    beta, m = market.bargaining_power, market.maturity_rate
    drift = issuer.growth - issuer.aggregate_volatility * issuer.risk_price - issuer.variance / 2
    riskless = np.linalg.solve(np.diag(issuer.risk_free + m) - issuer.generator, np.full(8, 4 + 100 * m))
    holding = market.holding_cost_slope * (riskless + 14.75 - ((1 + beta) * high + (1 - beta) * low) / 2)
    flows = [
        4 + m * (100 - high) + market.liquidity_shock_rate * (low - high),
        4 + m * (100 - low) + market.meeting_rate * beta * (high - low) - holding,
        np.exp(x)[:, None] - (1 - market.tax_shield) * 4 + m * (high - 100),
    ]
    errors = drift * slope + issuer.variance / 2 * curvature + level @ issuer.generator.T - issuer.risk_free * level
    assert np.abs((errors + flows)[:, x[:, None] > eight.boundary]).max() < 1e-7

    level, slope = np.einsum("osps->ops", eight.at(eight.boundary + 1e-13))
    bid = issuer.recovery * issuer.unlevered_value * np.exp(eight.boundary)
    assert np.abs([level[2], slope[2], beta * level[0] + (1 - beta) * level[1] - bid]).max() < 1e-7
    np.testing.assert_allclose((level[0] - bid) / ((level[0] + bid) / 2), 0.02, rtol=1e-7)


def test_splines_agree_with_exact_values(eight):
    leverage, exact, quick = np.array([0.001, 0.05, 0.3, 0.7, 0.95, 0.99]), Curves(eight, exact=True), Curves(eight)
    found = quick.indicators(quick.at_leverage(leverage), PHYSICAL)
    for name, values in exact.indicators(exact.at_leverage(leverage), PHYSICAL).items():
        np.testing.assert_allclose(found[name], values, rtol=5e-4, atol=1e-6, err_msg=name)


def test_recovery_can_be_given_as_a_share_of_par(eight):
    found = solve_bonds(eight.issuer, recovery_of_par=np.linspace(0.5, 0.3, 8))
    again = solve_bonds(found.issuer)
    np.testing.assert_allclose(again.default_value * again.issuer.recovery, np.linspace(0.5, 0.3, 8), rtol=1e-9)


def test_identical_states_are_one_state():
    one = CASES[1]["inputs"]
    many = {name: value * 3 if isinstance(value, list) and len(value) == 1 else value for name, value in one.items()}
    found = solve("bond-liquidity", many | {"generator": with_diagonal(np.ones((3, 3))).tolist()}, "test")
    np.testing.assert_allclose(found["spread"], CASES[1]["outputs"]["spread"] * 3, rtol=1e-6)


def test_default_probability_agrees_with_monte_carlo(eight):
    issuer, rng, paths, step = eight.issuer, np.random.default_rng(0), 20_000, 1 / 100
    start = Curves(eight).at_leverage(np.array([0.6]))
    x, state, alive = np.full(paths, start[2, 0]), np.full(paths, 2), np.ones(paths)
    moves = np.cumsum(np.eye(8) + PHYSICAL * step, axis=1)[:, :-1]
    for _ in range(300):
        variance, above = issuer.variance[state] * step, (x - eight.boundary[state]).clip(0)
        x += issuer.growth * step - variance / 2 + np.sqrt(variance) * rng.standard_normal(paths)
        alive *= 1 - np.exp(-2 * above * (x - eight.boundary[state]).clip(0) / variance)
        state = (rng.random((paths, 1)) > moves[state]).sum(axis=1)
    found = default_probability(eight, PHYSICAL, 3, start)[2, 0]
    assert found == pytest.approx(1 - alive.mean(), abs=3 * alive.std() / np.sqrt(paths))


def test_infinite_values_are_refused(eight):
    with pytest.raises(InputError, match="Keep it below"):
        solve_bonds(replace(eight.issuer, growth=0.2))
    with pytest.raises(InputError, match="long-run risk-free rate"):
        solve_bonds(replace(eight.issuer, risk_free=np.full(8, -0.01)))
    with pytest.raises(InputError, match="recovery has 1 values"):
        solve("bond-liquidity", CASES[2]["inputs"] | {"recovery": [0.4]}, "test")
