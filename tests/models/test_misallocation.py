import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import truncnorm

from models.execution.errors import InputError
from models.misallocation import chain
from models.misallocation.allocation import allocate, credit_spread
from models.misallocation.equilibrium import Equilibrium, basis_for, entrant_values, jacobian, solve_equilibrium
from models.misallocation.parameters import REFITTED, Economy, Experiment, Process, Targets
from models.misallocation.paths import trace
from models.misallocation.simulation import implied_path, simulate, summarise
from models.misallocation.statistics import hp_cycle
from models.misallocation.steady import calibrated, steady_state
from tests.support import REFERENCE
from warehouse.sharing.solvers.misallocation import solve

CASES = json.loads((REFERENCE / "misallocation.json").read_text())
INTERNAL = json.loads((REFERENCE / "simulations.json").read_text())["kim_internal_financing"]
CONSTANT = Process(stay_low=0, drop_low=0, persistence=0, mean=0.005, shock_sd=1e-4)

economies = st.builds(
    Economy,
    default_loss=st.floats(0.05, 0.9),
    depreciation=st.floats(0.005, 0.1),
    safe_share=st.floats(0.1, 0.9),
    returns_to_scale=st.floats(0.5, 0.9),
    capital_share=st.floats(0.2, 0.5),
)
default_rates, rental_rates, rises = st.floats(0.001, 0.03), st.floats(0.02, 0.1), st.floats(1.02, 1.1)


@pytest.fixture(scope="module")
def baseline():
    return solve_equilibrium(Economy(), Process())


@pytest.mark.parametrize("start", ["chain", "default_rate"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_solve_matches_the_reference(case, start):
    solved = solve(case["inputs"] | {"start": start}, "case")
    for outputs, tolerance in (("outputs", "rtol"), ("simulated_outputs", "simulated_rtol")):
        for group, expected in case[outputs].items():
            assert {name: solved[group][name] for name in expected} == pytest.approx(expected, rel=case[tolerance])
    assert (solved["status"], solved["flagged"]) == ("ok", {})
    assert solved["euler_error"] < 1e-8


def test_internal_financing_matches_the_reference_and_reports_negative_dividends():
    solved = solve({"financing": "internal", "labour_weight": INTERNAL["labour_weight"]}, "case")
    steady, volatility = INTERNAL["steady_state"], INTERNAL["volatility_pct"]
    assert {name: solved["steady_state"][name] for name in steady} == pytest.approx(steady, rel=1e-7)
    assert {name: 100 * solved["volatility"][name] for name in volatility} == pytest.approx(volatility, rel=0.04)
    assert solved["negative_dividends"]["risky"] == pytest.approx(1 / 3, abs=0.05)
    assert solved["status"] == "ok"


def demands(economy, rental_rate, wage, productivity=1):
    """A firm's capital and hours, from its two first-order conditions, which are linear in logs."""
    a, b = economy.returns_to_scale * np.array([economy.capital_share, 1 - economy.capital_share])
    return np.exp(
        np.linalg.solve([[a - 1, b], [a, b - 1]], np.log(np.array([rental_rate / a, wage / b]) / productivity))
    )


def risky_rate(economy, nu, safe_rate):
    kept = 1 - economy.depreciation
    return brentq(
        lambda r: (1 - nu) * (kept + r) + nu * kept * (1 - economy.default_loss) - kept - safe_rate, 0, 1, xtol=1e-15
    )


@given(economies, default_rates, rental_rates)
def test_lemma_1_is_what_firms_choose_at_market_prices(economy, nu, rate):
    safe, risky = demands(economy, rate, 2), demands(economy, risky_rate(economy, nu, rate), 2 / (1 - nu), 1 / (1 - nu))
    now = allocate(economy, 10.0, 0.5, nu, np.log(rate))
    assert [now.capital_ratio, now.hours_ratio] == pytest.approx(risky / safe, rel=1e-9)
    assert now.capital_ratio < now.hours_ratio < 1
    costless = allocate(economy.model_copy(update={"default_loss": 0}), 10.0, 0.5, nu, np.log(rate))
    assert costless.capital_ratio == costless.hours_ratio == 1


@given(economies, default_rates, rental_rates)
def test_lemma_2_equalises_expected_returns(economy, nu, rate):
    assert 0 < credit_spread(economy, nu, rate) == pytest.approx(risky_rate(economy, nu, rate) - rate, rel=1e-9)


def assert_misallocation_grows(before, after, rate):
    """Each is an economy and a default rate. Production has constant elasticities, so it is rescaled to equal hours."""
    outcomes = []
    for economy, nu in (before, after):
        now = allocate(economy, 10.0, economy.risky_firms, nu, np.log(rate))
        output = now.output / now.hours ** (economy.returns_to_scale * (1 - economy.capital_share))
        outcomes.append([-credit_spread(economy, nu, rate), now.capital_ratio, now.hours_ratio, output])
    assert (np.diff(outcomes, axis=0) < 0).all()


@given(economies, default_rates, rental_rates, rises)
def test_proposition_1_more_defaults_widen_the_spread_and_cut_output(economy, nu, rate, rise):
    assert_misallocation_grows((economy, nu), (economy, nu * rise), rate)


@given(economies, default_rates, rental_rates, rises)
def test_proposition_2_costlier_defaults_do_the_same(economy, nu, rate, rise):
    costlier = economy.model_copy(update={"default_loss": economy.default_loss * rise})
    assert_misallocation_grows((economy, nu), (costlier, nu), rate)


def test_full_depreciation_gives_brock_and_mirmans_saving_rate():
    economy = Economy(depreciation=1)
    path = trace(solve_equilibrium(economy, Process()), np.array([[3], [40], [0], [7]]))
    assert path["investment"] / path["output"] == pytest.approx(0.87 * 0.33 * 0.9909, rel=1e-9)


def test_paths_meet_the_papers_equations_on_and_off_the_grid(baseline):
    """Equations 10 to 13 and the household's two conditions, from stored series alone."""
    rates = np.array([0.0, 0.0137, 0.045, 0.0004])
    found, _ = implied_path(baseline, rates)
    history = [41 + np.searchsorted(np.sort(rates), rate) for rate in rates]
    for length in range(1, 5):
        states = np.array([*([state] * 41 for state in history[:length]), range(41), range(41)])
        path, t = trace(found, states), length - 1
        safe, risky = (
            (path[f"{kind}_capital"] ** 0.33 * path[f"{kind}_hours"] ** 0.67) ** 0.87 for kind in ("safe", "risky")
        )
        assert path["output"] == pytest.approx(0.389 * safe + 0.611 * risky, rel=1e-12)
        left = 0.985 * (
            0.389 * path["safe_capital"] + 0.611 * (1 - path["default_rate"] * 0.599) * path["risky_capital"]
        )
        assert path["consumption"][t] + path["true_capital"][t + 1] == pytest.approx(
            (path["output"] + left)[t], rel=1e-12
        )
        assert 3.32 * path["hours"] ** 0.3 * path["consumption"] == pytest.approx(
            0.87 * 0.67 * safe / path["safe_hours"]
        )
        returns = (0.985 + 0.87 * 0.33 * safe / path["safe_capital"]) / path["consumption"]
        expected = chain.transition(Process(), rates[[t]])[0] @ returns[t + 1]
        assert 0.9909 * expected * path["consumption"][t, 0] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    ("economy", "terms"), [(Economy(loss_slope=10), (5, 1)), (Economy(financing="internal"), (3, 2))]
)
def test_the_analytic_jacobian_is_the_numerical_one(economy, terms):
    basis = basis_for(economy, terms, (0.45, 0.6))
    start = basis.fit(np.tile(-3.72 - 0.5 * np.log(basis.nodes()[0] / 11), (41, 1)))
    direction = np.random.default_rng(0).standard_normal(start.shape)

    def errors(step):
        return Equilibrium(economy, Process(), basis, chain.RATES, start + step * direction, 0).errors(basis.nodes())

    numerical = (errors(1e-6).value - errors(-1e-6).value).ravel() / 2e-6
    assert jacobian(basis, errors(0)) @ direction.ravel() == pytest.approx(numerical, abs=1e-6)


def test_a_constant_default_rate_keeps_internal_financing_at_its_steady_state():
    economy = Economy(financing="internal", default_rate=0.005)
    found, steady = solve_equilibrium(economy, CONSTANT, (0.45, 0.55)), steady_state(economy)
    path = trace(found, np.full((30, 1), 5), entrant_values(found))
    for name in ("output", "consumption", "investment", "hours", "capital", "spread"):
        assert path[name] == pytest.approx(steady[name], rel=1e-5)
    for kind in ("safe", "risky"):
        assert 14.79 / (14.79 + path[f"{kind}_equity"]) == pytest.approx(steady[f"leverage_{kind}"], rel=1e-5)


def test_costless_default_moves_nothing_and_its_ratios_have_no_value():
    moments = simulate(Experiment(default_loss=0, paths=20)).moments
    assert (moments["output"].volatility, moments["hours"].relative_volatility) == (0, None)
    assert (moments["tfp"].status, moments["tfp"].output_correlation) == ("no_variation", None)
    assert moments["spread"].volatility > 0


def test_paths_with_negative_investment_are_counted_and_left_out():
    found = solve_equilibrium(Economy(depreciation=0.002, default_rate=0.001), Process())
    states = np.ones((20, 4), np.int64)
    states[5, :3], states[5, 3] = 2, 40
    investment = summarise(found, states).moments["investment"]
    assert (investment.status, investment.n_paths) == ("not_positive", 3)


@pytest.mark.parametrize(
    ("financing", "printed"),
    [
        ("debt", {"default_loss": 0.599, "safe_share": 0.389, "discount_factor": 0.9909}),
        ("internal", {"debt": 14.79, "endowment": 0.354, "entry_cost": 35.2, "entrants": 0.00251}),
    ],
)
def test_calibration_meets_its_targets_near_the_papers_values(financing, printed):
    economy = calibrated(Economy(financing=financing), Targets(calibrate="all"))
    steady, targets = (
        steady_state(economy),
        {"safe_return": 0.0092, "recovery": 0.4, "safe_debt": 0.477, "hours": 1 / 3},
    )
    assert {name: steady[name] for name in targets} == pytest.approx(targets, rel=1e-9)
    assert {name: economy.values[name] for name in printed} == pytest.approx(printed, rel=0.01)


def test_calibration_changes_only_what_it_names():
    before = Economy(returns_to_scale=0.7)
    after = calibrated(before, Targets(calibrate="safe_share"))
    assert [name for name, value in after.values.items() if value != before.values[name]] == ["safe_share"]
    assert steady_state(after)["safe_debt"] == pytest.approx(0.477)


def test_a_row_of_the_chain_is_a_truncated_normal_mixed_with_the_lowest_rate():
    centre = (1 - 0.8365) * 0.0048 + 0.8365 * 0.003
    edges = [0, 0.000625, *np.arange(0.0015, 0.04, 0.001), 1]
    expected = 0.85 * np.diff(truncnorm.cdf(edges, -centre / 0.0039, np.inf, centre, 0.0039)) + 0.15 * np.eye(41)[0]
    assert chain.transition(Process())[3] == pytest.approx(expected, abs=1e-12)


def test_annual_moments_are_those_of_every_possible_year():
    rows = chain.transition(REFITTED)
    chances = np.einsum("i,ij,jk,kl->ijkl", np.linalg.matrix_power(rows, 512)[0], rows, rows, rows, optimize=True)
    sums = sum(np.ix_(*[chain.RATES] * 4))
    mean = (chances * sums).sum()
    gaps = sums - mean
    variance, third, fourth = ((chances * power).sum() for power in (gaps**2, gaps**2 * gaps, (gaps**2) ** 2))
    next_year = sum(np.linalg.matrix_power(rows, n) @ chain.RATES for n in range(1, 5))
    expected = [mean, variance**0.5, (chances * gaps * next_year).sum() / variance, chances[sums < 0.002].sum()]
    expected += [third / variance**1.5, fourth / variance**2 - 3]
    assert list(chain.annual_moments(REFITTED).values()) == pytest.approx(expected, rel=1e-9)


def test_draws_follow_the_row_of_the_steady_state_and_then_the_chain():
    rows, states = (
        chain.transition(Process()),
        chain.draw_states(Process(), np.random.default_rng(0), 100_000, 2, 0.0048),
    )
    for drawn, chances in zip(states, (rows[5], rows[5] @ rows), strict=True):
        assert np.bincount(drawn, minlength=41) / 100_000 == pytest.approx(chances, abs=4 * 0.5 / 100_000**0.5)


def test_the_filter_is_that_of_statsmodels():
    from statsmodels.tsa.filters.hp_filter import hpfilter

    series = np.random.default_rng(0).standard_normal((60, 2)).cumsum(axis=0)
    assert hp_cycle(series, 1600)[:, 1] == pytest.approx(hpfilter(series[:, 1], 1600)[0], abs=1e-9)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"default_los": 0.5}, 'Did you mean "default_loss"'),
        ({"default_rate": 0.48}, "default_rate = 0.48 cannot be used"),
        ({"financing": "internal", "default_loss": 0.3}, "default_loss has no effect with internal"),
        ({"calibrate": "debt"}, "debt has no effect with debt financing"),
        ({"target_hours": 0.3}, "no effect without calibrate"),
        ({"calibrate": "all", "target_recovery": 0.999}, "a costless default gives"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        solve(parameters, "file")
