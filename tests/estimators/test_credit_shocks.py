import datetime

import numpy as np
import polars as pl
import pytest
from statsmodels.tsa.api import VAR

from estimators import credit_shocks
from estimators.credit_shocks.bootstrap import of_shock, responses
from estimators.credit_shocks.report import SECTION
from estimators.credit_shocks.simulation import simulate
from models.execution.errors import InputError
from reports.page.content import Run
from reports.page.results import Gallery, shown
from tests.support import real

ECONOMY = simulate()


def run(economy=ECONOMY, macro=None, results=None, **settings):
    chosen = economy.settings.model_copy(update={"draws": 200} | settings)
    return credit_shocks.estimate(economy.macro if macro is None else macro, chosen, **(results or {}))


def against_truth(economy, **settings):
    return run(economy, **settings)["credit_shock_responses"].join(economy.truth, on=["variable", "quarter"])


def test_known_responses_are_recovered():
    both = against_truth(simulate(quarters=3000), draws=100)
    worst = both.group_by("variable").agg(
        (pl.col("response") - pl.col("true_response")).abs().max() / pl.col("true_response").abs().max()
    )
    assert worst["response"].max() < 0.15
    on_impact = both.filter(variable="gdp", quarter=0).select("response", "ci_low", "ci_high", "variance_share")
    assert not any(on_impact.row(0))


def test_the_bands_cover():
    both = pl.concat(against_truth(simulate(seed=seed)) for seed in range(40)).filter(pl.col("quarter") > 0)
    assert 0.82 < both.select(pl.col("true_response").is_between("ci_low", "ci_high").mean()).item() < 0.97


def test_the_bootstraps_responses_and_shares_are_statsmodels():
    fit = VAR(np.random.default_rng(0).normal(size=(100, 3)).cumsum(axis=0)).fit(3)
    paths = responses(fit.params[None], fit.sigma_u[None], 8)
    np.testing.assert_allclose(paths[0], fit.irf(8).orth_irfs, atol=1e-12)
    np.testing.assert_allclose(of_shock(paths, 1, np.zeros(3, bool))[1][0], fit.fevd(9).decomp[:, :, 1].T, atol=1e-12)


def test_any_estimated_series_can_be_shocked_and_its_weakness_passes_on():
    premium = ECONOMY.macro.filter(series="ebp")
    mu = premium.select("date", mu="value", period=pl.lit("2000Q1"), status=pl.lit("at_bound"))
    result = run(results={"bankruptcy_cost": mu}, indicator="bankruptcy_cost.mu")
    assert result["credit_shocks"].drop("status").equals(run()["credit_shocks"].drop("status"))
    assert set(result["credit_shocks"]["status"]) == {"weak_predictor"}


def test_short_broken_and_impossible_samples_are_named():
    assert set(run(last_period="1975Q4")["credit_shocks"].select("status", "response").rows()) == {
        ("too_few_observations", None)
    }
    assert run(last_period="1979Q4")["credit_shock_fit"]["status"].item() != "ok"
    gappy = run(macro=ECONOMY.macro.filter((pl.col("series") != "ebp") | (pl.col("date").dt.year() != 1980)))
    assert gappy["credit_shock_fit"]["first_period"].item() == "1981Q1"
    assert "longest unbroken" in " ".join(gappy.notes)
    for after, message in (
        (("FEDFUNDS", "funds_rate"), "follows exactly"),
        (("stocks",), "needs S&P 500"),
        (("gdp",), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            run(after=after)


def test_a_shock_to_the_feds_premium_lowers_activity(empty):
    empty.load("fed-ebp", real("ebp/through_2025-03/ebp_csv.csv"))
    empty.load("fred-md", real("fred_md_qd/FRED-QD.csv"))
    empty.estimate("credit-shocks")
    assert empty.sql("SELECT n_obs, status FROM credit_shock_fit").row(0) == (186, "ok")
    falls = empty.sql("SELECT variable FROM credit_shocks WHERE ci_high < 0")["variable"]
    assert {"gdp", "investment", "consumption", "stocks", "funds_rate"} <= set(falls)
    assert "Business fixed investment" in empty.report().read_text(encoding="utf-8")


def test_the_report_draws_a_variable_that_the_user_names():
    named = ECONOMY.macro.with_columns(pl.col("series").replace("GDPC1", "../my $gdp$"))
    result = run(macro=named, before=["growth:../my $gdp$"], after=[])
    stored_run = Run(
        1, "credit-shocks", "mine", True, datetime.datetime.now(), {}, [], [], [], None, result.__getitem__
    )
    charts = SECTION.further(stored_run.read)
    assert [(chart.name, chart.title) for chart in charts][1:] == [("series-1", "../my $gdp$")]
    gallery = Gallery(["svg"])
    shown(SECTION, [stored_run], gallery)
    assert list(gallery.files) == ["credit-shocks.mine.indicator.svg", "credit-shocks.mine.series-1.svg"]
