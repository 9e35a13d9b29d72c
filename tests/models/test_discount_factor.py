import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from models.consumption import nearest_neighbour_chain, tauchen_hussey_chain
from models.discount_factor import solve_discount_factor
from models.execution.errors import InputError
from models.numerics.markov import generator_near, generator_of_single_jumps, stationary_distribution
from tests.support import REFERENCE
from warehouse.sharing.solvers import solve

CASES = json.loads((REFERENCE / "discount-factor.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_reference(case):
    found = solve("discount-factor", case["inputs"], "test")
    for name, values in case["outputs"].items():
        np.testing.assert_allclose(found[name], values, rtol=case["rtol"])


@given(st.sampled_from([0, 0.5, 1, 2, 7.5]), st.sampled_from([0.5, 1, 1.5]))
def test_one_state_is_the_textbook_rate(gamma, eis):
    found = solve_discount_factor(np.array([0.02]), np.array([0.03]), np.zeros((1, 1)), gamma, eis, 0.02)
    assert found.risk_free[0] == pytest.approx(0.02 + 0.02 / eis - gamma * (1 + 1 / eis) * 0.03**2 / 2, abs=1e-12)


@given(st.floats(0.5, 10), st.floats(0.8, 2))
def test_wealth_is_the_price_of_consumption(gamma, eis):
    growth, volatility, generator = nearest_neighbour_chain()
    found = solve_discount_factor(growth, volatility, generator, gamma, eis, 0.02)
    discount = np.diag(found.risk_free - growth + found.risk_price * volatility) - found.risk_neutral_generator
    np.testing.assert_allclose(np.linalg.solve(discount, np.ones(9)), found.wealth_consumption, rtol=1e-7)


def test_infinite_wealth_is_refused():
    with pytest.raises(InputError, match="wealth is infinite"):
        solve_discount_factor(np.array([0.08]), np.array([0.03]), np.zeros((1, 1)), 2, 2, 0.01)


def test_the_default_chain_is_the_references():
    for name, values in nearest_neighbour_chain()._asdict().items():
        np.testing.assert_allclose(values, CASES[1]["inputs"][name], rtol=1e-5)


def test_tauchen_hussey_is_exact_where_the_process_forgets_its_past():
    growth, volatility, generator = tauchen_hussey_chain(months=2000)
    variance, weights = volatility**2 / 12, np.kron([1, 4, 1], [1, 4, 1]) / 36
    x = growth / 12 - variance / 2 - 0.0015
    assert weights @ variance == pytest.approx(0.0078**2)
    assert weights @ x**2 == pytest.approx((0.044 * 0.0078) ** 2 / (1 - 0.979**2))
    assert generator[0, 3] / generator[0, 6] == pytest.approx(4)
    assert generator[0, 1::3].sum() / generator[0, 2::3].sum() == pytest.approx(4)
    assert stationary_distribution(tauchen_hussey_chain().generator).min() > 0


def test_generators_from_transition_matrices():
    generator = nearest_neighbour_chain().generator
    np.testing.assert_allclose(generator_near(expm(generator / 12), 1 / 12), generator, atol=1e-10)
    np.testing.assert_allclose(generator_of_single_jumps(expm(generator * 1e-5), 1e-5), generator, atol=1e-5)
    for transition in ([[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]], [[0.1, 0.9], [0.9, 0.1]]):
        found = generator_near(np.array(transition), 1)
        assert (found - np.diag(np.diag(found))).min() >= 0
        np.testing.assert_allclose(found.sum(axis=1), 0, atol=1e-12)
