import json

import numpy as np
import pytest
from scipy import optimize, stats

from models.capital_structure import Firms, credit_risk, solve_capital_structure
from models.capital_structure.paths import DEFAULTED, FIELDS, RESTRUCTURED, policies_of, trace
from models.capital_structure.valuation import Valuation
from models.execution.errors import InputError
from models.numerics.markov import simulate_states
from tests.support import REFERENCE
from warehouse import Warehouse

CASES = json.loads((REFERENCE / "capital-structure.json").read_text())
ONE, TWO = CASES[0]["inputs"], CASES[2]["inputs"]
EQUITY_SHARE, DEBT_SHARE = 0.65 * 0.88, 0.704


def solve(inputs, **changes):
    return Warehouse.solve("capital-structure", inputs | changes)


def firms(inputs, **changes):
    return Firms.of(**{name: value for name, value in (inputs | changes).items() if not name.startswith("tax")})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_cases(case):
    solved = solve(case["inputs"])
    for name, expected in case["outputs"].items():
        np.testing.assert_allclose(solved[name], expected, rtol=case["rtol"])


@pytest.mark.parametrize(
    ("rate", "growth", "sigma", "recovery"),
    [(0.05, 0.01, 0.25, 0.3432), (0.03, -0.02, 0.1, 0.1), (0.08, 0.06, 0.6, 0.5)],
)
def test_one_static_state_is_lelands_closed_form(rate, growth, sigma, recovery):
    drift, value = growth - sigma**2 / 2, 1 / (rate - growth)
    decay = (drift + np.sqrt(drift**2 + 2 * rate * sigma**2)) / sigma**2
    per_coupon = decay / (1 + decay) / (rate * value)
    gain = (0.99 * DEBT_SHARE - EQUITY_SHARE) / rate
    loss = gain + (EQUITY_SHARE - 0.99 * recovery) * value * per_coupon
    boundary = (gain / (loss * (1 + decay))) ** (1 / decay)
    coupon, price = boundary / per_coupon, boundary**decay
    debt = DEBT_SHARE * coupon / rate * (1 - price) + recovery * value * boundary * price
    equity = EQUITY_SHARE * (value - coupon / rate - (value * boundary - coupon / rate) * price)
    passage = stats.norm.cdf((np.log(boundary) - 10 * drift) / (sigma * 10**0.5))
    passage += boundary ** (2 * drift / sigma**2) * stats.norm.cdf((np.log(boundary) + 10 * drift) / (sigma * 10**0.5))

    solved = solve(
        ONE, risk_free=[rate], growth=[growth], volatility=[sigma], recovery=[recovery], static=True, horizon=10
    )
    found = [solved["coupon"][0], solved["default_boundary"][0][0], solved["debt"][0], solved["equity"][0]]
    assert found == pytest.approx([coupon, boundary, debt, equity], rel=1e-8)
    assert solved["risk_neutral_default_probability"][0] == pytest.approx(passage, abs=1e-7)


@pytest.mark.parametrize("rates", [[[0, 0], [0, 0]], [[-0.3, 0.3], [2, -2]]])
def test_two_identical_states_are_one(rates):
    doubled = {name: value * 2 if isinstance(value, list) else value for name, value in ONE.items()}
    assert solve(doubled, generator=rates)["coupon"] == pytest.approx(solve(ONE)["coupon"] * 2, rel=1e-7)


def test_values_solve_their_equations_and_paste_smoothly():
    solved = solve_capital_structure(firm := firms(TWO))
    y = np.broadcast_to(np.linspace(-1.7, 0.6, 9), (1, 2, 9))
    flows = DEBT_SHARE * solved.coupon[..., None], EQUITY_SHARE * (np.exp(y) - solved.coupon[..., None])
    for (level, slope, curvature), flow in zip(solved.claims_at(y, 3), flows, strict=True):
        change = firm.dynamics.drift * slope + firm.volatility**2 / 2 * curvature + level @ firm.generator[0].T
        np.testing.assert_allclose(change + flow[..., None], firm.risk_free * level, atol=1e-9)
    equity = solved.claims_at(np.log(solved.default_boundary) + 1e-12, 2)[1]
    np.testing.assert_allclose(np.einsum("ofsjj->ofsj", equity), 0, atol=1e-6)


def test_no_nearby_policy_is_worth_more():
    solved = solve_capital_structure(firm := firms(TWO))

    def worth(choices):
        def valuation(defaults):
            return Valuation(firm, np.array([0]), np.array([0]), np.r_[defaults, choices][None], solved.value)

        return valuation(
            optimize.fsolve(lambda d: valuation(d).conditions()[0, :2], solved.policy[0, 0, :2])
        ).firm_value[0]

    best = solved.policy[0, 0, 2:]
    assert worth(best) == pytest.approx(solved.value[0, 0], rel=1e-8)
    assert all(worth(best + step) < worth(best) for step in np.r_[np.eye(3), -np.eye(3)] * 0.02)


def test_a_firms_solution_does_not_depend_on_its_batch_or_start():
    batch = firms(TWO, recovery=np.linspace(0, 0.6, 7)[:, None], growth=[TWO["growth"]] * 6 + [[0.1, 0.1]])
    together, alone = solve_capital_structure(batch), solve_capital_structure(batch.take([3]))
    assert together.status.tolist() == ["ok"] * 6 + ["infinite_value"]
    np.testing.assert_allclose(together.policy[3], alone.policy[0], rtol=1e-12)
    np.testing.assert_allclose(
        solve_capital_structure(batch.take([3]), start=together.policy[[4]]).policy, alone.policy, atol=1e-7
    )


def test_horizon_risk_agrees_with_monte_carlo():
    solved, rng = solve_capital_structure(firm := firms(TWO, recovery=0.6)), np.random.default_rng(0)
    growth, step, paths = np.array([0.0192, -0.0076]), 0.05, 4000
    states = simulate_states(firm.generator[0], rng, paths, 800, step)
    sigma = firm.volatility[0][states]
    moves = (growth[states] - sigma**2 / 2) * step + sigma * step**0.5 * rng.standard_normal(states.shape)
    # Boundaries that are checked in steps act as if 0.5826 σ √step further out (Broadie, Glasserman and Kou 1997).
    policies, shift = policies_of(solved), 0.5826 * firm.volatility[0] * step**0.5
    policies = policies._replace(lower=policies.lower + shift, upper=policies.upper - shift)
    events = trace(policies, 0, states, moves, step)[FIELDS.index("event")]
    alive = np.cumsum(events == DEFAULTED, axis=1) == 0
    risk = credit_risk(solved, 40, growth, firm.generator)
    for exact, draws in (
        (risk.default_probability, ~alive[:, -1]),
        (risk.restructurings, ((events == RESTRUCTURED) & alive).sum(axis=1)),
    ):
        assert draws.mean() == pytest.approx(exact[0][states[:, 0]].mean(), abs=3 * draws.std() / paths**0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth": [0.05]}, "infinite_value"),
        ({"tax_corporate": 0.1}, "no_debt"),
        ({"issuance_cost": 0}, "corner"),
        (TWO | {"growth": [-0.0204, -0.1359], "volatility": [0.148, 0.245], "recovery": [0.63, 0.63]}, "corner"),
        ({"growth": [0.01, 0.02]}, "one for each state"),
        ({"generator": [[1.0]]}, "rows that sum to 0"),
        ({"volatility": [0]}, "greater than 0"),
    ],
)
def test_what_has_no_solution_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(ONE, **changes)


def test_an_interior_optimum_that_a_corner_beats_is_kept_and_flagged():
    solved = solve(CASES[-1]["inputs"])
    assert solved["status"] == "beaten_by_corner"
    assert 0.99 * CASES[-1]["inputs"]["recovery"][0] * solved["unlevered_value"][0] > solved["firm_value"][0]
