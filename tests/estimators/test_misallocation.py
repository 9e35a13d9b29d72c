import numpy as np
import polars as pl
import pytest

from estimators import cycle_facts, default_process, misallocation
from estimators.cycle_facts import CycleSettings
from estimators.default_process.simulation import simulate
from estimators.misallocation import MisallocationSettings
from models.execution.errors import InputError, MissingInput
from models.misallocation.allocation import loss_rate
from models.misallocation.parameters import REFITTED, Economy, Process
from tests.estimators.support import by, model, rates_of


def test_the_implied_path_falls_with_defaults_and_uses_no_later_year():
    calm, spike = (model(rates_of([0.0192, 0.0192, rate, 0.0192]))["misallocation_path"] for rate in (0.0192, 0.08))
    assert spike["period"].to_list()[::4] == ["1964Q1", "1965Q1", "1966Q1", "1967Q1"]
    assert spike["output"][:8].to_list() == pytest.approx(calm["output"][:8].to_list(), abs=1e-12)
    assert (spike["output"] - calm["output"])[8:12].max() < -0.02
    assert (spike["tfp"] - calm["tfp"])[8:12].max() < -0.005


def test_a_path_far_from_its_steady_state_says_so():
    near, far = (" ".join(model(rates_of([rate] * 3)).notes) for rate in (0.02, 0.005))
    assert "shift in level" not in near
    assert "average 0.50% a year, but the path starts at" in far


def test_a_default_rate_that_is_certain_implies_the_steady_state():
    certain = {"stay_low": 0, "drop_low": 0, "persistence": 0, "mean": 0.005, "shock_sd": 1e-4, "default_rate": 0.005}
    path = model(rates_of([0.02] * 3), **certain)["misallocation_path"]
    assert path.select("output", "tfp", "capital", "investment").to_numpy() == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("changes", [{}, {"financing": "internal"}, {"loss_slope": 10}])
def test_a_chain_without_shocks_moves_nothing_wherever_its_rate_lies(changes):
    still = {"stay_low": 0, "drop_low": 0, "persistence": 0, "mean": 0.004, "shock_sd": 1e-4, "paths": 4, **changes}
    result = model(rates_of([0.016] * 3), **still)
    assert result["misallocation"]["volatility"].max() < 1e-5
    assert result["misallocation_path"]["tfp"].abs().max() < 1e-5
    economy = result["misallocation_economy"].filter(name="default_rate")
    assert dict(economy["kind", "value"].rows()) == pytest.approx({"parameter": 0.0048, "start": 0.004})
    assert by(model(**still, start="default_rate")["misallocation"], "variable")["tfp"]["volatility"] > 5e-4


def test_the_start_does_not_change_how_losses_move_with_defaults():
    economy, rates = Economy(loss_slope=150), np.linspace(0, 0.04, 41)
    assert loss_rate(economy.settled_at(0.0005), rates) == pytest.approx(loss_rate(economy, rates))


@pytest.mark.parametrize("status", ["ok", "weakly_identified", "at_bound", "poor_fit"])
def test_a_doubtful_chain_passes_its_status_on(status):
    names, values = zip(*REFITTED, strict=True)
    fitted = pl.DataFrame({"parameter": names, "estimate": values, "status": ["ok", "ok", status, "ok", "ok"]})
    result = model(rates_of([0.02] * 3), fitted, process="estimated")
    assert {*result["misallocation"]["status"], *result["misallocation_path"]["status"]} == {status}


def test_the_implied_path_stops_at_a_missing_year():
    result = model(simulate().remove(year=1970))
    assert result["misallocation_path"]["period"][-1] == "1969Q4"
    assert "1970 has no rate" in result.notes[-1]


def test_internal_financing_has_an_implied_path_and_reports_its_dividends():
    result = model(rates_of([0.0192, 0.08]), financing="internal")
    assert result["misallocation_path"]["output"][4:].max() < -0.02
    assert any("against equation 34" in note for note in result.notes)


def test_losses_that_rise_with_defaults_are_measured_and_amplify():
    risky = np.linspace(0, 0.06, 12)
    rates = rates_of(risky, loss_rate=0.5 + 12 * 0.985 / 0.9909 * risky / 4)
    constant, moving = model(rates), model(rates, loss_from_data=True)
    assert by(moving["misallocation_economy"], "name")["loss_slope"]["value"] == pytest.approx(12)
    before, after = (by(result["misallocation"], "variable")["output"]["volatility"] for result in (constant, moving))
    assert after > 1.1 * before


def test_output_swings_more_with_returns_to_scale_and_less_when_filtered():
    def output(**settings):
        return by(model(**settings)["misallocation"], "variable")["output"]["volatility"]

    low, middle, high = (output(**misallocation.ESTIMATOR.variations[f"returns-{n}"]) for n in (70, 80, 90))
    assert low < middle < output() < high
    assert output(smoothing=1600) < output()


def test_a_named_process_sets_defaults_that_a_setting_overrides():
    settings = MisallocationSettings(process="refitted", mean=0.006)
    assert (settings.stay_low, settings.mean) == (REFITTED.stay_low, 0.006) != (Process().stay_low, 0.006)
    assert MisallocationSettings(**settings.model_dump()) == settings


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: cycle_facts.estimate(), MissingInput, "needs GDPC1 or default rates"),
        (lambda: cycle_facts.estimate(None, simulate(), CycleSettings(hours="X")), MissingInput, "hours is set to X"),
        (lambda: CycleSettings.parse({"first_period": "2010Q1"}, "here"), InputError, "is after last_period"),
        (lambda: default_process.estimate(simulate(years=5)), MissingInput, "needs 10 years"),
        (lambda: default_process.estimate(rates_of([0.01] * 20)), InputError, "vary between"),
        (lambda: model(simulate(), loss_from_data=True), MissingInput, "loss or recovery rate"),
        (lambda: model(process="estimated"), MissingInput, "estimate default-process"),
        (lambda: MisallocationSettings.parse({"process": "estimated", "mean": 0.01}, "here"), InputError, "no effect"),
    ],
)
def test_unusable_input_names_its_remedy(call, error, message):
    with pytest.raises(error, match=message):
        call()
