import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from models.contract import (
    annual_spread,
    quarterly_default_probability,
    quarterly_ratio,
    solve_contract,
    solve_schedule,
)
from models.execution.errors import InputError
from tests.support import REFERENCE
from warehouse import Warehouse

CASES = json.loads((REFERENCE / "contract.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_contracts(case):
    solved = Warehouse.solve("contract", case["inputs"])
    assert {name: solved[name] for name in case["outputs"]} == pytest.approx(case["outputs"], rel=case["rtol"])


@pytest.mark.parametrize(("leverage", "probability", "mu"), [(0.5, 0.0014, 0.12), (4, 0.04, 0.45), (1, 0.01, 0.9)])
def test_the_contract_maximises_the_entrepreneurs_profit(leverage, probability, mu):
    """From the primitives alone: payoffs by quadrature, and the threshold by numerical search."""
    solved = solve_contract(leverage, probability, mu)
    sigma, premium = float(solved.volatility), float(solved.premium_ratio)
    omega = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))

    def offer(threshold):
        in_default = integrate.fixed_quad(lambda w: w * omega.pdf(w), 0, threshold, n=400)[0]
        repaid = threshold * omega.sf(threshold)
        lender = premium * ((1 - mu) * in_default + repaid)
        debt = lender / (1 - lender)  # the lender breaks even; net worth is 1
        return premium * (1 + debt) * (1 - in_default - repaid), debt, in_default

    best = optimize.minimize_scalar(lambda w: -offer(w)[0], bounds=(0.05, omega.ppf(0.2)), options={"xatol": 1e-10}).x
    profit, debt, in_default = offer(best)
    assert best == pytest.approx(solved.threshold, rel=1e-5)
    assert debt == pytest.approx(leverage, rel=1e-4)
    assert omega.cdf(best) == pytest.approx(probability, rel=1e-3)
    assert best * premium * (1 + debt) / debt == pytest.approx(solved.rate_ratio, rel=1e-6)
    recovery = (1 - mu) * in_default / omega.cdf(best) * premium * 1.03**0.25 * (1 + debt) / debt
    assert recovery == pytest.approx(solved.recovery, rel=1e-4)
    assert profit > premium  # borrowing beats investing net worth alone


@given(st.floats(-6, 3), st.floats(-12, -0.05), st.floats(0, 1))
def test_lenders_break_even_and_the_two_solvers_agree(log_leverage, log_probability, mu):
    leverage, probability = 10**log_leverage, 10**log_probability
    solved = solve_contract(leverage, probability, mu, risk_free_rate=0)
    assert (1 - probability) * solved.rate_ratio + probability * solved.recovery == pytest.approx(1, rel=1e-8)
    assert solved.premium_ratio >= 1 - 1e-14
    back = solve_schedule(leverage, solved.volatility, mu)
    assert back.default_probability == pytest.approx(probability, rel=1e-7)


def test_schedules_have_the_shapes_of_figures_2_and_3():
    leverage = [0.5, 1.0, 2.0, 3.0]

    def schedules(mu, volatility):
        solved = Warehouse.solve("contract", {"mu": mu, "volatility": volatility, "leverage": leverage})
        return {name: np.reshape(values, (-1, 4)) for name, values in solved.items()}

    costs = schedules([0, 0.12, 0.24, 0.36], 0.28)
    assert (costs["finance_premium"][0] == 0).all()
    assert (np.diff(costs["threshold"], axis=0) < 0).all()
    assert (np.diff(costs["finance_premium"], axis=0) > 0).all()
    assert (np.diff(costs["spread"], axis=1) > 0).all()
    risks = schedules(0.12, [0.14, 0.28, 0.42])
    assert (np.diff(risks["default_probability"], axis=0) > 0).all()
    assert (np.diff(risks["spread"], axis=0) > 0).all()


def test_conversions():
    edf = np.array([0.0002, 0.2])
    assert (1 - quarterly_default_probability(edf)) ** 4 == pytest.approx(1 - edf)
    assert (1 + quarterly_default_probability(edf, as_printed=True)) ** 4 == pytest.approx(1 + edf)
    assert quarterly_ratio(edf, 0.03) == pytest.approx(((1.03 + edf) / 1.03) ** 0.25)
    assert annual_spread(quarterly_ratio(edf, 0.03), 0.03) == pytest.approx(edf)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"leverage": -1}, "leverage is -1"),
        ({"mu": [0.1, 12]}, "mu is 12"),
        ({"default_probability": 1}, "below 1"),
        ({"volatility": 0.3}, "either default_probability or volatility"),
        ({"levrage": 1}, 'Did you mean "leverage"'),
        ({"mu": []}, "0 contracts"),
        ({"mu": "high"}, "mu = 'high' cannot be used"),
        ({"mu": float("nan")}, "finite"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Warehouse.solve("contract", CASES[0]["inputs"] | change)
