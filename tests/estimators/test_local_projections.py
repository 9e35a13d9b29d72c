import datetime

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from estimators import credit_shocks, local_projections
from estimators.credit_shocks import simulation as var_simulation
from estimators.local_projections import LocalProjectionSettings
from estimators.local_projections.simulation import simulate, simulate_panel
from models.execution.errors import InputError
from tests.support import real

ECONOMY, PANEL = simulate(), simulate_panel(firms=35, quarters=60)
VAR_ECONOMY = var_simulation.simulate()
AS_VAR = {"before": ["gdp"], "after": ["funds_rate"], "draws": 99}


def run(simulated, data=None, others=None, **changes):
    settings = simulated.settings.model_dump() | {"draws": 99} | changes
    return local_projections.estimate(simulated.data if data is None else data, settings, **(others or {}))


def responses(simulated, **changes):
    return run(simulated, **changes)["local_projections"]


def with_dummies(horizon, rows=PANEL.data, after=()):
    """A horizon's rows, with lags and leads found by joining on dates."""

    def moved(quarters, **columns):
        return rows.select("firm_id", pl.col("date").dt.offset_by(f"{quarters}q").dt.month_end(), **columns)

    table = rows.join(moved(-horizon, y="activity"), on=["firm_id", "date"])
    for lag in (1, 2):
        lagged = {f"x_{name}_{lag}": name for name in ("activity", "spread", *after)}
        table = table.join(moved(lag, **lagged), on=["firm_id", "date"])
    return table


def without_singletons(table):
    while True:
        kept = table.filter(pl.len().over("date") > 1, pl.len().over("firm_id") > 1)
        if kept.height == table.height:
            return table.sort("firm_id", "date")
        table = kept


def least_squares(table, *effects):
    dummies = [table[name].to_dummies(drop_first=True).to_numpy() for name in effects]
    x = np.column_stack([table.select("spread", "^x_.*$").to_numpy(), np.ones(table.height), *dummies])
    return sm.OLS(table["y"].to_numpy(), x)


@pytest.mark.parametrize("cumulate", [True, False])
def test_macro_estimates_and_errors_are_statsmodels(cumulate):
    found = local_projections.estimate(VAR_ECONOMY.macro, AS_VAR | {"cumulate": cumulate, "shock_size": 1, "lags": 3})
    wide = VAR_ECONOMY.macro.pivot("series", index="date", values="value").to_pandas()
    wide["gdp"] = 100 * np.log(wide["GDPC1"]).diff()
    lags = {f"{name}{lag}": wide[name].shift(lag) for name in ("gdp", "ebp", "FEDFUNDS") for lag in (1, 2, 3)}
    x = sm.add_constant(wide[["ebp", "gdp"]].assign(**lags))
    for horizon in (1, 5, 12):
        y = (wide["gdp"].rolling(horizon + 1).sum() if cumulate else wide["gdp"]).shift(-horizon)
        fit = sm.OLS(y, x, missing="drop").fit(cov_type="HC3")
        row = found["local_projections"].select("estimate", "std_error", "n_obs").row(horizon)
        assert row == pytest.approx((fit.params["ebp"], fit.bse["ebp"], fit.nobs), rel=1e-9)
    assert found["local_projections"].select("estimate", "std_error", "ci_low", "ci_high").row(0) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("simulated", "tolerance"),
    [(simulate(quarters=5000), 0.08), (simulate_panel(firms=150, quarters=150), 0.04)],
    ids=["macro", "panel"],
)
def test_known_responses_are_recovered(simulated, tolerance):
    both = responses(simulated, horizon=5).join(simulated.truth, on="horizon")
    np.testing.assert_allclose(both["estimate"], both["true_response"], atol=tolerance)
    assert set(both["status"]) == {"ok"}


@pytest.mark.slow
@pytest.mark.parametrize("root", [0.5, 0.95, 1])
def test_the_bands_of_macro_series_cover(root):
    """Horizons are pooled, since these few trials cannot measure each. benchmarks/projections.py does that."""
    trials = [responses(simulate(root=root, seed=seed), seed=seed) for seed in range(120)]
    both = pl.concat(trials).join(simulate(root=root).truth, on="horizon")
    assert 0.85 <= both.select(pl.col("true_response").is_between("ci_low", "ci_high").mean()).item() <= 0.95


@pytest.mark.slow
def test_the_bands_of_a_panel_cover_only_thanks_to_the_jackknife():
    trials = []
    for seed in range(180):
        panel, horizon = simulate_panel(firms=50, root=(0.5, 0.95, 1)[seed % 3], seed=seed), (1, 4, 8, 12)[seed % 4]
        trials.append(responses(panel, first_horizon=horizon, horizon=horizon).join(panel.truth, on="horizon"))
    both, margin = pl.concat(trials), pl.col("ci_high") - pl.col("estimate")
    covered = both.select(((pl.col("estimate", "uncorrected") - pl.col("true_response")).abs() < margin).mean())
    assert 0.85 <= covered["estimate"].item() <= 0.95
    assert covered["uncorrected"].item() < 0.75


@pytest.mark.parametrize("outcome", ["gdp", "funds_rate", "ebp"])
def test_on_impact_it_equals_the_var_whose_response_stands_beside_it(outcome):
    var = credit_shocks.estimate(VAR_ECONOMY.macro, VAR_ECONOMY.settings.model_copy(update={"draws": 100}))
    path = var["credit_shock_responses"].filter(variable=outcome.replace("ebp", "indicator"))["response"][:13]

    def beside(**changes):
        return local_projections.estimate(VAR_ECONOMY.macro, AS_VAR | {"outcome": outcome} | changes, **var.tables)

    found = beside()["local_projections"]
    np.testing.assert_allclose(found["var_response"], path, atol=1e-12)
    assert found["estimate"][0] == pytest.approx(path[0], abs=1e-12)
    other = beside(shock_size=2, cumulate=outcome != "gdp")["local_projections"]
    converted = np.diff(path, prepend=0) if outcome == "gdp" else path.cum_sum()
    np.testing.assert_allclose(other["var_response"], 2 * converted / found["shock_size"][0], atol=1e-12)
    assert {"Local projection", "VAR (benchmark)"} <= {line.get_label() for line in beside().plot().axes[0].lines}
    for changes, reason in (({"last_period": 2010}, "its sample is"), ({"before": []}, "its variables are")):
        unlike = beside(**changes)
        assert not unlike["local_projections"]["var_response"].count()
        assert reason in " ".join(unlike.notes)


def test_no_macro_value_after_the_last_period_is_used():
    late = pl.col("date") > datetime.date(2009, 12, 31)
    spoilt = ECONOMY.data.with_columns(value=pl.when(late).then(1e3).otherwise("value"))
    assert responses(ECONOMY, last_period=2009).equals(responses(ECONOMY, data=spoilt, last_period="2009Q4"))
    assert run(simulate(quarters=210), last_period="auto")["local_projection_fit"]["last_period"].item() == "2019Q4"


def test_monthly_series_are_projected_by_month():
    months = pl.date_range(datetime.date(1990, 1, 1), datetime.date(2006, 8, 1), "1mo", eager=True).dt.month_end()
    monthly = ECONOMY.data.with_columns(date=pl.concat([months, months]), frequency=pl.lit("monthly"))
    assert responses(ECONOMY, data=monthly, frequency="monthly").equals(responses(ECONOMY))


def test_an_estimated_indicator_is_noted_and_its_weakness_passes_on():
    spread = ECONOMY.data.filter(series="spread")
    mu = spread.select("date", mu="value", period=pl.lit("2000Q1"), status=pl.lit("at_bound"))
    found = run(ECONOMY, others={"bankruptcy_cost": mu}, shock="bankruptcy_cost.mu")
    assert found["local_projections"].drop("status").equals(responses(ECONOMY).drop("status"))
    assert set(found["local_projections"]["status"]) == {"weak_predictor"}
    assert "take them as exact: bankruptcy_cost.mu." in " ".join(found.notes)
    assert "as exact" not in " ".join(run(ECONOMY).notes)


def test_short_broken_and_explosive_series_are_named():
    short = responses(ECONOMY, last_period="1974Q4")
    assert short["status"][0] == "weakly_identified"
    assert short.select("status", "estimate", "n_obs").row(12) == ("too_few_observations", None, 6)
    assert responses(ECONOMY, last_period="1970Q1")["estimate"].count() == 0
    assert responses(ECONOMY, horizon=21)["status"][-2:].to_list() == ["ok", "too_few_observations"]
    assert set(responses(simulate(root=1.04))["status"]) == {"explosive"}
    gappy = run(
        ECONOMY, data=ECONOMY.data.filter((pl.col("series") != "activity") | (pl.col("date").dt.year() != 1975))
    )
    assert gappy["local_projections"]["n_obs"][0] + sum(gappy.dropped.values()) == 200
    assert gappy["local_projection_fit"]["first_period"].item() == "1976Q1"


def test_a_panels_errors_are_statsmodels():
    table = with_dummies(3).filter(pl.len().over("date") > 1)
    fit = least_squares(table, "date").fit(
        cov_type="cluster", cov_kwds={"groups": table["firm_id"].rank("dense").to_numpy()}, use_t=True
    )
    found = responses(PANEL, effects="period", cluster="firm_id", first_horizon=3, horizon=3)
    assert found.select("estimate", "std_error", "ci_low", "ci_high", "n_obs").row(0) == pytest.approx(
        (fit.params[0], fit.bse[0], *fit.conf_int(0.1)[0], fit.nobs), rel=1e-8
    )


def test_the_jackknife_and_its_two_way_error_are_as_by_hand():
    table = without_singletons(with_dummies(2))
    is_early = table.select(2 * pl.int_range(pl.len()).over("firm_id") < pl.len().over("firm_id")).to_series()
    estimates, scores = [], np.zeros(table.height)
    for chosen, weight in ((is_early | ~is_early, 2), (is_early, -0.5), (~is_early, -0.5)):
        model = least_squares(table.filter(chosen), "date", "firm_id")
        weights = np.linalg.pinv(model.exog, rcond=1e-10)
        estimates.append(weights[0] @ model.endog)
        scores[chosen.to_numpy()] += weight * weights[0] * (model.endog - model.exog @ (weights @ model.endog))
    scored = table.with_columns(score=scores)
    sums = [scored.group_by(name).agg(pl.sum("score"))["score"].to_numpy() for name in ("firm_id", "date")]
    clusters, n = min(map(len, sums)), table.height
    variance = (sum(s @ s for s in sums) - scores @ scores) * clusters / (clusters - 1) * (n - 1) / (n - 6)
    found = responses(PANEL, data=PANEL.data.sample(fraction=1, shuffle=True, seed=0), first_horizon=2, horizon=2)
    assert found.select("uncorrected", "estimate", "std_error", "n_obs").row(0) == pytest.approx(
        (estimates[0], np.dot(estimates, [2, -0.5, -0.5]), np.sqrt(variance), n), rel=1e-8
    )


def test_a_panels_controls_enter_in_the_period_that_is_stated():
    data = PANEL.data.with_columns(sales=pl.col("spread") + np.random.default_rng(0).normal(size=PANEL.data.height))
    table = with_dummies(1, data, ["sales"])
    for side, rows in (("after", table), ("before", table.with_columns(x_now="sales"))):
        found = responses(PANEL, data=data, effects=[], horizon=1, **{side: "winsorise(sales, 0)"})
        assert found["estimate"][1] == pytest.approx(least_squares(rows).fit().params[0])


def test_a_cumulated_change_gives_the_level_and_a_standard_deviation_is_the_innovations():
    whole = PANEL.data.filter(pl.col("date").diff().dt.total_days().max().over("firm_id") < 100)
    found = responses(PANEL, data=whole, outcome="diff(activity)", effects=[], lags=1, horizon=3, shock_size="sd")
    table = with_dummies(3, whole).with_columns(
        pl.col("y", "x_activity_1") - pl.col("x_activity_1"), change=pl.col("x_activity_1") - pl.col("x_activity_2")
    )
    fit = least_squares(table.select("y", "spread", "x_spread_1", x_change="change")).fit()
    assert found["estimate"][3] / found["shock_size"][3] == pytest.approx(fit.params[0])
    assert responses(PANEL, shock_size="sd", horizon=0)["shock_size"].item() == pytest.approx(1, abs=0.07)


def test_where_chooses_the_rows_of_the_shock_and_not_their_future():
    data = PANEL.data.with_columns(_in_sample=pl.col("activity") > 0)
    found = responses(PANEL, data=data, effects=[], horizon=4)
    fit = least_squares(with_dummies(4).filter(pl.col("activity") > 0)).fit()
    assert found.select("estimate", "n_obs").row(4) == pytest.approx((fit.params[0], fit.nobs))


def test_every_row_of_a_panel_is_counted_and_none_after_the_last_period_is_used():
    found = run(PANEL, horizon=3, last_period=1982)
    assert found["local_projections"]["n_obs"][3] + sum(found.dropped.values()) == PANEL.data.height
    early = PANEL.data.filter(pl.col("date").dt.year() <= 1982)
    assert found["local_projections"].equals(responses(PANEL, data=early, horizon=3))


def test_a_doubtful_panel_is_named():
    found = run(PANEL, horizon=5)
    assert found["local_projections"]["status"].to_list() == ["ok"] * 4 + ["short_panel"] * 2
    assert "Caution: At horizons 4 to 5: the average firm" in " ".join(found.notes)
    assert responses(PANEL, first_horizon=5, horizon=5, effects="period")["status"].item() == "ok"
    assert responses(simulate_panel(firms=10), horizon=0)["status"].item() == "too_few_clusters"
    beyond = responses(PANEL, first_horizon=70, horizon=70)
    assert beyond.select("estimate", "n_obs", "status").row(0) == (None, 0, "too_few_observations")
    wild = PANEL.data.with_columns(pl.col("spread") * pl.when(firm_id="F0003").then(10).otherwise(1))
    assert responses(PANEL, data=wild, horizon=0)["status"].item() == "one_firm_decides"


@pytest.mark.parametrize(
    ("simulated", "changes", "message"),
    [
        (PANEL, {"shock": "sprad"}, 'Did you mean "spread"'),
        (PANEL, {"shock": "year"}, "absorb year.*effects=firm_id"),
        (PANEL, {"shock": None}, "needs an outcome and a shock"),
        (PANEL, {"after": "firm_id"}, "firm_id holds labels"),
        (PANEL, {"before": "spread"}, "listed twice"),
        (PANEL, {"outcome": "__import__('os')"}, "no function"),
        (PANEL, {"first_period": 2001}, "No row of simulated is left"),
        (PANEL, {"first_horizon": 13}, "is after horizon"),
        (ECONOMY, {"effects": "firm_id"}, "effects serves only a panel"),
        (ECONOMY, {"outcome": "payrols"}, "local-projections needs payrols"),
        (ECONOMY, {"after": "ACTIVITY"}, "follows exactly"),
    ],
)
def test_bad_input_gets_its_cause(simulated, changes, message):
    with pytest.raises(InputError, match=message):
        run(simulated, **changes)


def test_recorded_settings_read_back_the_same():
    for given in ({}, {"last_period": "none"}, {"last_period": 2010, "shock_size": "1"}):
        settings = LocalProjectionSettings.parse(given, "test")
        assert LocalProjectionSettings.recorded(settings.model_dump(mode="json"), "test") == settings
    assert LocalProjectionSettings(last_period="none").end is None


@pytest.mark.slow
def test_a_warehouse_divides_a_panel_by_an_attribute(empty):
    panel = PANEL.data.select(
        "firm_id", "date", spread=0.03 + pl.col("spread") / 1000, edf=0.03 + pl.col("activity") / 2000
    )
    empty.load("firm_quarters", panel)
    firms = panel.group_by("firm_id").agg(pl.min("date"))
    empty.load(
        "firm_attributes",
        firms.with_columns(half=pl.when(pl.col("firm_id") < "F0018").then(pl.lit("a")).otherwise(pl.lit("b"))),
    )
    settings = {"data": "firm_quarters", "outcome": "edf", "shock": "spread", "horizon": 1}
    empty.estimate("local-projections", "firms", settings=settings | {"by": "half"})
    alone = local_projections.estimate(panel.filter(pl.col("firm_id") < "F0018"), settings)["local_projections"]
    stored = empty.sql("SELECT estimate FROM local_projections_segments WHERE segment = 'a' ORDER BY horizon")
    np.testing.assert_allclose(stored["estimate"], alone["estimate"])
    assert empty.result("local-projections", "firms").plot("segments").axes[0].lines[0].get_label() == "a"


@pytest.mark.slow
def test_on_the_feds_premium_gdp_falls_as_in_the_var_and_the_report_draws_both(empty, tmp_path):
    empty.load("fed-ebp", real("ebp/through_2025-03/ebp_csv.csv"))
    empty.load("fred-md", real("fred_md_qd/FRED-QD.csv"))
    empty.estimate("credit-shocks")
    empty.estimate("local-projections")
    rows = empty.sql("FROM local_projections WHERE horizon > 0 ORDER BY horizon")
    var = empty.sql("FROM credit_shock_responses WHERE variable = 'gdp' AND quarter BETWEEN 1 AND 12 ORDER BY quarter")
    np.testing.assert_allclose(rows["var_response"], var["response"])
    assert rows.select(pl.col("var_response").is_between("ci_low", "ci_high") & (pl.col("ci_high") < 0)).min().item()
    assert set(rows["status"]) == {"ok"}
    empty.report(figures=tmp_path)
    assert "VAR (benchmark)" in (tmp_path / "local-projections.benchmark.response.svg").read_text(encoding="utf-8")
