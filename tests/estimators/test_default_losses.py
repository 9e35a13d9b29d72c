import datetime
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from estimators import cycle_risk, default_losses
from estimators.cycle_risk import CycleRiskSettings
from estimators.default_losses import DefaultLossesSettings
from estimators.default_losses.model import Histories, LossModel
from estimators.default_losses.search import search
from estimators.default_losses.space import Space, borrowed_shape
from estimators.default_losses.tables import MOMENTS, PARAMETERS
from estimators.default_losses.targets import loaded_targets
from estimators.economies.chen_firms import MONTH, cycle_of
from models.capital_structure import solve_capital_structure
from models.capital_structure.cohort import OVERSHOOT
from models.execution.errors import InputError
from tests.estimators.support import by
from tests.support import real

FOUR_STATES = default_losses.SMALL_CHAIN


def borrowed(cycle, level, scale, idiosyncratic):
    theirs = np.array(cycle.settings.recovery_coefficients)
    constant = level - scale * cycle.probability @ cycle.recovery_terms @ theirs
    return np.array([*(scale * theirs + [constant, 0, 0, 0]), idiosyncratic])


@pytest.mark.parametrize("chain", [FOUR_STATES, pytest.param({}, marks=pytest.mark.slow)], ids=["four", "nine"])
def test_three_moments_give_back_known_parameters(chain):
    settings = DefaultLossesSettings(**chain, histories=8, check_histories=100)
    cycle = cycle_of(settings)
    truth = borrowed(cycle, 0.52, 0.7, 0.26)
    moments = LossModel(cycle, 8, 100).moments(truth[None])[0]
    targets = dict(zip(MOMENTS, [*moments[:4], 0.99], strict=True))
    result = default_losses.estimate(settings.model_copy(update=targets))
    found, fit = by(result["default_losses"], "parameter"), by(result["default_losses_moments"], "moment")
    assert [found[name]["estimate"] for name in PARAMETERS] == pytest.approx(truth, rel=2e-3)
    assert set(result["default_losses"]["status"]) == {"ok"}
    assert [fit[name]["role"] for name in MOMENTS] == ["target"] * 3 + ["check"] * 2
    assert "is borrowed" in result.notes[0]
    assert "0.70 times" in result.notes[0]
    assert ["within" in note for note in result.notes[1:3]] == [True, False]

    # Other histories as long as the data scatter as the bands say, and move the estimates as the errors say.
    model = LossModel(cycle, 1, 5)
    drawn = model.on_other_histories(truth, Histories(cycle, np.random.default_rng(7), 100, 27))
    low, high = ([fit[name][end] for name in MOMENTS[1:]] for end in ("band_low", "band_high"))
    assert ((drawn > low) & (drawn < high)).mean(axis=0) == pytest.approx([0.9] * 4, abs=0.1)
    effects = result["default_losses_sensitivity"].filter(parameter="growth")
    per_unit = [by(effects, "moment")[name]["effect"] / fit[name]["std_error"] for name in MOMENTS[:3]]
    spread = np.hypot(0.01 * per_unit[0], (drawn[:, :2] @ per_unit[1:]).std())
    assert found["growth"]["std_error"] == pytest.approx(spread, rel=0.3)


def test_a_cohorts_moments_are_those_of_single_firms_on_the_same_history():
    cycle, rng = cycle_of(DefaultLossesSettings(**FOUR_STATES)), np.random.default_rng(0)
    firm = solve_capital_structure(cycle.firms(np.array([0.6, 0.55, 0.45, 0.25]), 0.4))
    histories = Histories(cycle, rng, 1, 40)
    (states,), (growth,), count = histories.states, histories.growth, 20_000
    inwards = OVERSHOOT * firm.firms.volatility[0] * MONTH**0.5
    lower, upper = np.log(firm.default_boundary[0]) + inwards, np.log(firm.restructuring_boundary[0]) - inwards
    paid = firm.firms.recovery[0] * firm.firms.unlevered_value[0] / firm.debt[0][:, None]
    y, issued, totals = np.zeros(count), np.full(count, states[0]), []
    for state, common in zip(states[1:], growth, strict=True):
        y += common - 0.4**2 / 2 * MONTH + 0.4 * MONTH**0.5 * rng.standard_normal(count)
        failed = y < lower[issued, state]
        totals.append((failed.sum(), np.exp(y[failed]) @ paid[issued[failed], state]))
        renewed = failed | (y > upper[issued, state])
        y[renewed], issued[renewed] = 0, state
    defaults, payments = np.reshape(totals, (60, 12, 2)).sum(axis=1)[20:].T
    profits = np.diff(np.log(np.exp(growth.cumsum()).reshape(60, 12).sum(axis=1)))[19:]
    recovery, found = payments / defaults, histories.recovery_moments(firm, 0.4)[0]
    assert found[:2] == pytest.approx([recovery.mean(), recovery.std(ddof=1)], rel=0.02)
    assert found[2:] == pytest.approx(np.corrcoef([recovery, defaults, profits])[0, 1:], abs=0.05)


def test_the_scale_of_the_swings_leaves_the_mean_share_alone():
    cycle = cycle_of(DefaultLossesSettings())
    points = np.array([[0, -1, 0], [0, -0.5, 0], [0, 1, 0]])
    flat, his, widest = borrowed_shape(cycle).parameters(points)[:, :4] @ cycle.recovery_terms.T
    assert np.array([flat, his, widest]) @ cycle.probability == pytest.approx([0.46] * 3)
    theirs = cycle.recovery_terms @ cycle.settings.recovery_coefficients
    assert np.ptp([flat, his, widest], axis=1) == pytest.approx(np.array([0, 1, 4]) * np.ptp(theirs))


def test_a_search_stops_at_the_edge_of_the_parameters_that_can_be_solved():
    tried = []

    def moments(points):
        tried.append(points)
        return np.where(points[:, :1] > 0.3, np.nan, points)

    space = Space(["a", "b"], np.zeros(2), np.eye(2), np.empty((0, 2)))
    fit = search(SimpleNamespace(moments=moments), space, np.array([0.8, 0]), np.eye(2), np.array([0.1, 0]), 100)
    assert 0.29 < fit.x[0] <= 0.3
    assert fit.cost == pytest.approx((0.8 - fit.x[0]) ** 2 / 2)
    np.testing.assert_allclose(fit.jac, np.eye(2))
    near = [0.3 < points[0, 0] < fit.x[0] + 0.01 for points in tried]
    assert near[-1]
    assert sum(near) <= 2


def test_identification_is_judged_by_the_errors_that_are_reported():
    chain = {"growth": (0.03, -0.01), "volatility": (0.02, 0.03), "generator": ((-0.1, 0.1), (0.5, -0.5))}
    sizes = {"histories": 4, "years": 30, "check_histories": 200, "given_years": 5}
    growth = by(
        default_losses.estimate(DefaultLossesSettings(chain="own", **chain, **sizes))["default_losses"], "parameter"
    )["growth"]
    assert 2 * 1.96 * growth["std_error"] > 4 * 10.12
    assert growth["status"] == "weakly_identified"


def test_a_flat_shape_cannot_be_scaled():
    with pytest.raises(InputError, match="no shape to scale"):
        default_losses.estimate(DefaultLossesSettings(recovery_coefficients=(0.5, 0, 0, 0)))


def test_five_moments_meet_those_of_known_parameters():
    settings = DefaultLossesSettings(**FOUR_STATES, histories=8, moments="five", years=None, check_histories=0)
    truth = np.array([0.5, 7, -50, -3, 0.27])
    moments = LossModel(cycle_of(settings), 8, 27).moments(truth[None])[0]
    result = default_losses.estimate(settings.model_copy(update=dict(zip(MOMENTS, moments, strict=True))))
    fit, found = result["default_losses_moments"], dict(result["default_losses"]["parameter", "estimate"].rows())
    assert ((fit["model"] - fit["target"]) / fit["std_error"]).abs().max() < 0.01
    errors = dict(result["default_losses"]["parameter", "std_error"].rows())
    assert all(abs(found[name] - true) < errors[name] for name, true in zip(PARAMETERS, truth, strict=True))
    assert set(result["default_losses"]["status"]) == {"weakly_identified"}
    given = np.array([*settings.recovery_coefficients, settings.idiosyncratic_volatility])
    at_start = dict(zip(MOMENTS, LossModel(cycle_of(settings), 8, 27).moments(given[None])[0], strict=True))
    assert dict(fit["moment", "at_start"].rows()) == pytest.approx(at_start, rel=1e-7)

    reusing = CycleRiskSettings(**FOUR_STATES, losses_spec="benchmark", years=0)
    views = {name: result[name] for name in ("default_losses", "default_losses_states")}
    reused = cycle_risk.estimate(reusing, **views)
    assert not any("another chain" in note for note in reused.notes)
    calmer = reusing.model_copy(update={"volatility": (0.027, 0.021, 0.03, 0.027)})
    assert any("another chain" in note for note in cycle_risk.estimate(calmer, **views).notes)
    shares = result["default_losses_states"]["recovery_share"]
    np.testing.assert_allclose(reused["cycle_risk_states"]["recovery_share"], shares)
    assert "weakly_identified" in reused.notes[0]
    # cycle-risk's physical default rate is tested against the reference and against Monte Carlo.
    physical = by(reused["cycle_risk_summary"], "measure")["default_probability"]["mean"]
    assert by(fit, "moment")["default_probability"]["model"] == pytest.approx(physical, rel=1e-3)


def test_loaded_targets_and_their_errors():
    rng, n = np.random.default_rng(0), 400
    common = rng.standard_normal(n)
    default, profit = 0.02 + 0.005 * common, 0.1 * rng.standard_normal(n) - 0.05 * common
    recovery = 0.4 - 0.06 * common + 0.08 * rng.standard_normal(n)
    rates = pl.DataFrame(
        {"year": range(1801, 2201), "rating": "all", "default_rate": default, "loss_rate": 1 - recovery}
    )
    dates = [datetime.date(year, 12, 31) for year in range(1800, 2201)]
    level = np.exp(np.r_[0, profit].cumsum())
    macro = pl.DataFrame({"source": "fred", "series": "CP", "frequency": "annual", "date": dates, "value": level})
    found = loaded_targets(DefaultLossesSettings(), rates, macro)
    correlations = np.corrcoef([recovery, default, profit])[0, 1:]
    expected = [1 - (1 - default.mean()) ** 10, recovery.mean(), recovery.std(ddof=1), *correlations]
    np.testing.assert_allclose(found.values, expected)
    normal = np.array([10 * 0.98**9 * 0.005, 0.1, 0.1 / np.sqrt(2), *(1 - correlations**2)]) / np.sqrt(n)
    np.testing.assert_allclose(np.diag(found.covariance) ** 0.5, normal, rtol=0.2)

    without = loaded_targets(DefaultLossesSettings(), rates, None)
    assert (without.values[4], without.sources[4]) == (0.58, "given")
    with pytest.raises(InputError, match="recovery_mean needs 10 years"):
        loaded_targets(DefaultLossesSettings(), rates.drop("loss_rate"), macro)
    with pytest.raises(InputError, match='no rating "BBB"'):
        loaded_targets(DefaultLossesSettings(rating="BBB"), rates, macro)


def test_replication_says_that_the_slopes_are_borrowed(empty):
    empty.estimate(
        "default-losses", settings=FOUR_STATES | {"histories": 2, "iterations": 1, "starts": 1, "check_histories": 0}
    )
    texts = empty.sql("SELECT difference FROM replication WHERE source = 'default_losses.estimate'")["difference"]
    assert texts.str.contains("borrowed").to_list() == [True] * 5


def test_it_runs_on_real_rates(empty):
    columns = {"default_rate": "PD", "loss_rate": "LGD.mean"}
    file = real("defaults/credloss.converted.csv")
    empty.load("default_rates", file, map=columns, unit=dict.fromkeys(columns, "percent"))
    empty.estimate(
        "default-losses", "loaded", settings=FOUR_STATES | {"histories": 5, "iterations": 5, "check_histories": 0}
    )
    targets = dict(empty.sql("SELECT moment, target FROM default_losses_moments").rows())
    raw = pl.read_csv(file)
    assert targets["recovery_mean"] == pytest.approx(1 - raw["LGD.mean"].mean() / 100)
    assert targets["default_correlation"] == pytest.approx(-np.corrcoef(raw["PD"], raw["LGD.mean"])[0, 1])
