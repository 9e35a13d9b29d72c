"""The weighted and smoothed bankruptcy cost, and what every specification says about trusting a quarter."""

import json

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from scipy import optimize
from statsmodels.tools.sm_exceptions import DomainWarning

from estimators.bankruptcy_cost import ESTIMATOR, STEADY, BankruptcyCostSettings, estimate
from estimators.bankruptcy_cost.sample import cross_sections
from estimators.bankruptcy_cost.simulation import simulate, simulate_safe_firms
from estimators.econometrics.effects import Effects
from estimators.econometrics.smoothing import smooth
from models.contract import quarterly_default_probability, quarterly_ratio, solve_contract
from tests.support import load_us_cds, real

QUICK = {"sensitivity": False, "counterfactual_mu": ()}
UNTRIMMED = {"trim_spread": False, "trim_leverage": False, "max_edf": 1}


def run(panel, view="bankruptcy_cost", **settings):
    return estimate(panel, BankruptcyCostSettings(**settings))[view]


@pytest.fixture(scope="module")
def safe():
    return simulate_safe_firms(firms=120, quarters=12).firm_quarters


@pytest.mark.slow
def test_steady_is_more_accurate_than_the_benchmark_and_its_intervals_cover():
    panels = [simulate_safe_firms(seed=seed) for seed in range(100, 116)]
    steady, benchmark = (
        pl.concat(run(p.firm_quarters, **QUICK, **settings).join(p.truth, on="period") for p in panels)
        for settings in (STEADY, {})
    )

    def rmse(rows, column="mu"):
        return ((rows[column] - rows["true_mu"]) ** 2).mean() ** 0.5

    assert rmse(steady) <= 0.6 * rmse(benchmark)
    assert rmse(steady) < rmse(steady, "mu_filtered") < rmse(steady, "mu_weighted") < rmse(steady, "mu_unweighted")
    for low, high in (("ci_low", "ci_high"), ("filtered_ci_low", "filtered_ci_high")):
        assert 0.88 <= steady["true_mu"].is_between(steady[low], steady[high]).mean() <= 0.98


def test_exact_spreads_give_the_exact_path_however_it_jumps():
    truth = [0.1, 0.9, 0.0, 0.3, 1.0]
    results = run(simulate(truth, firms=80, noise=0).firm_quarters, **STEADY)
    np.testing.assert_allclose(results["mu"], truth, atol=1e-6)
    assert not results["fits_disagree"].any()


def test_the_filtered_series_is_what_a_user_would_have_had_at_the_time(safe):
    whole = run(safe, **STEADY, **QUICK)
    for row in whole[[0, 1, 6, -1]].iter_rows(named=True):
        then = run(safe.filter(pl.col("date") <= row["date"]), **STEADY, **QUICK).row(-1, named=True)
        for name, filtered in (("mu", "mu_filtered"), ("ci_low", "filtered_ci_low"), ("ci_high", "filtered_ci_high")):
            assert then[name] == pytest.approx(row[filtered], abs=1e-9)
    assert (whole["mu"] - whole["mu_filtered"]).abs().max() > 0.01


def test_the_smoother_is_statsmodels_local_level_model_when_errors_do_not_last():
    values = 0.5 + np.random.default_rng(0).normal(0, 0.08, 30)
    periods = np.delete(np.arange(34), [5, 6, 7, 20])
    found = smooth(values, 0.05**2 * np.eye(30), periods, drift=0.03)
    spaced = np.full(34, np.nan)
    spaced[periods] = values
    peer = sm.tsa.UnobservedComponents(spaced, "llevel", use_exact_diffuse=True).smooth([0.05**2, 0.03**2])
    np.testing.assert_allclose(found.value, peer.smoothed_state[0, periods], atol=1e-10)
    np.testing.assert_allclose(found.error**2, peer.smoothed_state_cov[0, 0, periods], atol=1e-10)


def test_the_drift_is_recovered_and_a_lasting_error_is_not_averaged_away():
    rng, periods = np.random.default_rng(0), np.arange(300)
    covariance = 0.05**2 * (0.5 * np.eye(300) + 0.5 * 0.96 ** np.abs(periods[:, None] - periods))
    noisy = np.cumsum(rng.normal(0, 0.02, 300)) + rng.multivariate_normal(np.zeros(300), covariance)
    found = smooth(noisy, covariance, periods)
    assert found.drift == pytest.approx(0.02, rel=0.2)
    assert found.error.min() > 0.05 * 0.5**0.5


def test_estimates_beyond_a_bound_do_not_drag_their_neighbours_to_it():
    estimates = np.array([0.7, 0.7, 3.0, 0.7, 0.7])
    found = smooth(estimates, 0.1**2 * np.eye(5), np.arange(5), drift=0.1)
    peer = optimize.minimize(
        lambda x: ((x - estimates) ** 2).sum() + (np.diff(x) ** 2).sum(), np.full(5, 0.5), bounds=[(0, 1)] * 5
    )
    np.testing.assert_allclose(found.value, peer.x, atol=1e-5)
    assert (found.value == 1).tolist() == [False, False, True, False, False]


def test_weighted_effects_are_statsmodels():
    rng = np.random.default_rng(0)
    codes, weights, y = [rng.integers(k, size=90) for k in (4, 7)], rng.lognormal(0, 2, 90), rng.normal(size=90)
    dummies = np.hstack([np.eye(4)[codes[0]], np.eye(7)[codes[1]][:, 1:]]) * np.sqrt(weights)[:, None]
    peer, ours = sm.OLS(y * np.sqrt(weights), dummies).fit(), Effects(90, codes, weights)
    np.testing.assert_allclose(ours.remove(y[:, None])[:, 0] * np.sqrt(weights), peer.resid, atol=1e-9)
    np.testing.assert_allclose(ours.leverages(), peer.get_influence().hat_matrix_diag, atol=1e-9)


def test_how_bad_a_quote_is_does_not_matter_to_the_steady_fit(safe):
    def spiked(factor, **settings):
        panel = safe.with_columns(pl.col("spread") * pl.when(firm_id="SIM00005").then(factor).otherwise(1))
        return run(panel, **STEADY, **QUICK, rating_effects=False, **settings)["mu_weighted"]

    assert (spiked(100) - spiked(10)).abs().max() < 0.01
    assert (spiked(100, outlier_cutoff=None) - spiked(10, outlier_cutoff=None)).abs().max() > 0.05


def test_without_a_cutoff_the_weighted_fit_is_statsmodels_gamma_regression(safe):
    fit = run(safe, weighting="variance", outlier_cutoff=None, industry_effects=False, **UNTRIMMED).row(3, named=True)
    rows = cross_sections(safe, BankruptcyCostSettings(**UNTRIMMED)).filter(date=fit["date"])
    probability = quarterly_default_probability(rows["edf"].to_numpy())
    low, model, high = (
        solve_contract(rows["leverage"], probability, fit["mu"] + d).rate_ratio for d in (-1e-4, 0, 1e-4)
    )
    design = np.column_stack([(high - low) / 2e-4, rows["rating"].to_dummies().to_numpy() / 1000])
    observed = quarterly_ratio(rows["spread"].to_numpy(), 0.03) - 1
    with pytest.warns(DomainWarning):
        peer = sm.GLM(observed, design, sm.families.Gamma(sm.families.links.Identity()), offset=model - 1).fit()
    assert 0 < fit["mu"] < 1
    assert peer.params[0] == pytest.approx(0, abs=0.1 * fit["std_error"])


def test_the_influential_firm_is_the_one_that_refitting_without_each_finds():
    panel = simulate_safe_firms(firms=40, quarters=3, seed=3).firm_quarters
    settings = {**UNTRIMMED, **QUICK, "rating_effects": False}
    whole = run(panel, **settings)
    firms = panel["firm_id"].unique().sort()
    moves = np.array([run(panel.filter(pl.col("firm_id") != f), **settings)["mu"] - whole["mu"] for f in firms])
    largest = np.abs(moves).argmax(axis=0)
    np.testing.assert_allclose(whole["influence"], moves[largest, range(3)], atol=1e-7)
    named = firms.search_sorted(whole["influential_firm"])
    np.testing.assert_allclose(whole["influence"], moves[named, range(3)], atol=1e-7)
    assert whole["influence"].abs().min() > 0.005


def test_the_smoothed_influence_is_near_that_of_refitting(safe):
    settings = STEADY | UNTRIMMED | QUICK | {"drift_sd": 0.05}
    row = run(safe, **settings).sort(pl.col("influence").abs()).row(-1, named=True)
    without = run(safe.filter(pl.col("firm_id") != row["influential_firm"]), **settings).filter(date=row["date"])
    assert without["mu"].item() - row["mu"] == pytest.approx(row["influence"], rel=0.4)


def test_a_quarter_that_one_firm_decides_is_not_ok():
    panel = simulate([0.3], firms=300, noise=0.001).firm_quarters.with_columns(pl.col("edf").clip(upper_bound=0.19))
    odd = pl.col("firm_id") == panel.filter(date=panel["date"][0]).sort("edf")["firm_id"][-1]
    before = run(panel, **UNTRIMMED).row(0, named=True)
    after = run(panel.with_columns(pl.col("spread") + 0.15 * odd), **UNTRIMMED, weak_width=1).row(0, named=True)
    assert (before["status"], after["status"]) == ("ok", "one_firm_decides")
    assert after["influential_firm"] == panel.filter(odd)["firm_id"][0]
    assert after["mu"] + after["influence"] == pytest.approx(0.3, abs=0.02)


def test_smoothing_does_not_hide_that_one_firm_alone_identifies_the_cost():
    panel = simulate([0.3] * 6, firms=60).firm_quarters.drop("rating", "industry")
    odd, noise = pl.col("firm_id") == "SIM00007", np.random.default_rng(0).lognormal(0, 0.2, panel.height)
    edf, spread = pl.when(odd).then(0.08).otherwise(0.005), pl.when(odd).then(0.04).otherwise(0.004) * pl.Series(noise)
    found = run(panel.with_columns(leverage=1.0, edf=edf, spread=spread), **STEADY)
    assert "ok" not in found["status"]
    assert set(found["influential_firm"]) == {"SIM00007"}
    assert found["std_error"].min() > 0.1 * found["mu"].min()  # as large as a spread's own error, nearly


@pytest.mark.parametrize("placeholder", [0.0, 0.01])
def test_a_quarter_of_placeholder_spreads_is_named_and_leaves_the_others_alone(safe, placeholder):
    day = safe["date"].unique().sort()[6]
    spoilt, empty = (
        estimate(
            safe.with_columns(spread=pl.when(date=day).then(value).otherwise("spread")),
            BankruptcyCostSettings(**STEADY, **QUICK),
        )
        for value in (placeholder, None)
    )
    assert spoilt["bankruptcy_cost"].filter(date=day).select("mu", "status").row(0) == (None, "weakly_identified")
    assert_frame_equal(*(result["bankruptcy_cost"].drop_nulls("mu") for result in (spoilt, empty)))
    assert f"the same spread on {day}" in " ".join(spoilt.notes)


@pytest.mark.parametrize(("quarters", "rejected", "said"), [(1, 1, True), (6, 1, False), (6, 2, True), (38, 4, False)])
def test_the_verdict_allows_for_tests_that_fail_by_chance(safe, quarters, rejected, said):
    rows = pl.concat([run(safe).tail(1)] * quarters)
    rows = rows.with_columns(p_weighting=pl.Series([0.01] * rejected + [0.5] * (quarters - rejected)))
    assert ("fits disagree" in " ".join(ESTIMATOR.verdict(rows))) == said


def test_firms_that_inform_equally_all_count():
    panel = simulate([0.3], firms=50).firm_quarters.drop("rating", "industry")
    twins = panel.with_columns(leverage=1.0, edf=pl.when(pl.int_range(pl.len()) % 2 == 0).then(0.01).otherwise(0.02))
    assert run(twins, **UNTRIMMED)["effective_firms"].item() == pytest.approx(50)
    lone = twins.with_columns(edf=pl.when(firm_id="SIM00007").then(0.1).otherwise(0.01))
    assert run(lone, **UNTRIMMED)["effective_firms"].item() == pytest.approx(1, abs=0.05)
    assert run(lone, **UNTRIMMED)["influential_firm"].item() == "SIM00007"
    assert run(lone, **UNTRIMMED)["status"].item() != "ok"


@pytest.mark.parametrize("settings", [{}, STEADY])
def test_the_costs_with_scaled_edfs_are_those_of_a_scaled_panel(safe, settings):
    whole = run(safe, **settings | {"max_edf": 1})
    for name, scale in (("mu_half_edf", 0.5), ("mu_double_edf", 2)):
        scaled = run(safe.with_columns(pl.col("edf") * scale), **settings | {"max_edf": 1}, **QUICK)
        np.testing.assert_allclose(whole[name], scaled["mu"], atol=1e-4)


def test_the_fits_disagree_when_safe_firms_spreads_hold_a_premium_and_rarely_otherwise():
    panel = simulate_safe_firms(firms=400, quarters=40, noise=0.2).firm_quarters
    assert run(panel, trim_spread=False)["fits_disagree"].mean() < 0.15
    premium = panel.with_columns(pl.col("spread") + pl.col("edf").shift().over("firm_id").clip(upper_bound=0.005))
    assert run(premium, trim_spread=False)["fits_disagree"].mean() > 0.5


def test_a_firm_keeps_its_grade_when_its_ratings_end(safe):
    fixed = safe.with_columns(pl.col("rating").first().over("firm_id"))
    ended = fixed.with_columns(pl.when(pl.col("date").dt.year() < 2011).then("rating"))
    assert_frame_equal(run(ended, **STEADY, **QUICK), run(fixed, **STEADY, **QUICK))


def test_screens_are_counted_and_come_before_the_trims(safe):
    number = pl.col("firm_id").str.tail(3).cast(pl.Int64)
    marked = safe.with_columns(
        sic=pl.when(number < 10).then(6021).when(number < 110).then(3711),
        rating=pl.when(number.is_in([20, 21])).then(pl.lit("D")).otherwise("rating"),
    )
    result = estimate(marked, BankruptcyCostSettings(**ESTIMATOR.recommended["benchmark"]))
    assert result.dropped == {"firm-quarters: financial_firm": 120, "firm-quarters: in_default": 24}
    assert "10 firms have no sic or naics" in "".join(result.notes)
    assert_frame_equal(result["bankruptcy_cost"], run(safe.filter(number >= 10, ~number.is_in([20, 21]))))
    assert run(marked)["n_obs"].equals(run(safe)["n_obs"])


def test_the_summary_describes_the_firms_in_the_fits(safe):
    result = estimate(safe)
    firms, summary = result["bankruptcy_cost_firms"], result["bankruptcy_cost_summary"]
    rows = summary.rows_by_key("variable", named=True, unique=True)
    edf = 1 - (1 - firms["default_probability"]) ** 4
    for name, values in {"leverage": firms["leverage"], "spread": firms["spread"], "edf": edf}.items():
        expected = (len(values), *np.percentile(values, [0, 50, 100]))
        assert [rows[name][c] for c in ("n_obs", "minimum", "median", "maximum")] == pytest.approx(expected)
    assert rows["rating"]["grades"] == "AAA, BBB, B"
    assert rows["quarters_per_firm"]["n_obs"] == firms["firm_id"].n_unique()
    assert "n_bonds" not in rows


def test_estimate_prints_the_latest_quarters_and_ends_with_a_verdict(frictions, empty, safe, write):
    empty.load("firm_quarters", write(safe), simulated=True)
    done = frictions("estimate", "bankruptcy-cost")
    assert [done.out.count(f"\n{spec} ") for spec in ("benchmark", "no-rating", "steady")] == [8, 8, 8]
    last = empty.sql("FROM bankruptcy_cost WHERE spec = 'steady'").row(-1, named=True)
    verdict = " ".join(done.err.rpartition("steady: ")[2].split())
    assert verdict.startswith(f"In 2012Q4 μ is {last['mu']:.2f}")
    for words in (
        last["influential_firm"],
        "EDFs halved",
        "unweighted fits",
        f"about {last['drift_sd']:.2f} a quarter",
    ):
        assert words in verdict
    whole = json.loads(frictions("estimate", "bankruptcy-cost", "--format", "json").out)
    assert (len(whole), set(whole[0]) >= set(ESTIMATOR.tables[0].names)) == (36, True)
    assert verdict[:40] in empty.report().read_text(encoding="utf-8")


def test_a_revision_reaches_every_smoothed_quarter(empty, safe, write):
    empty.load("firm_quarters", write(safe))
    empty.estimate("bankruptcy-cost", "steady")
    empty.load("firm_quarters", write(safe.tail(120).with_columns(pl.col("spread") * 2)))
    run_id = empty.estimate("bankruptcy-cost", "steady")["run_id"].item()
    assert empty.reproduce(run_id)["reproduced"].all()
    assert empty.diff(1, run_id).height == 12


@pytest.mark.slow
def test_random_halves_of_real_firms_agree(empty):
    load_us_cds(empty)
    empty.estimate("bankruptcy-cost", "steady")
    whole, panel = empty.sql("FROM bankruptcy_cost").drop_nulls("mu"), empty.sql("FROM firm_quarters")
    assert whole.height == 38
    assert (whole["status"] == "at_bound").mean() <= 1 / 3
    firms, agreement = panel["firm_id"].unique().sort(), []
    for seed in range(8):
        chosen = pl.col("firm_id").is_in(np.random.default_rng(seed).permutation(firms.to_list())[::2].tolist())
        first, second = (run(panel.filter(half), **STEADY, **QUICK)["mu"].drop_nulls() for half in (chosen, ~chosen))
        agreement.append((np.corrcoef(first, second)[0, 1], (first - second).abs().mean()))
    correlation, gap = np.mean(agreement, axis=0)
    assert correlation >= 0.75
    assert gap <= 0.16


@pytest.mark.slow
def test_real_bonds_give_a_cost_and_no_firm_is_lost_to_empty_short_term_debt(empty):
    ticker, percent = {"firm_id": "ticker"}, {"coupon": "percent", "yield": "percent"}
    empty.load("fundamentals", real("etf_bonds/accounts.csv"), map=ticker)
    empty.load("equity_days", real("etf_bonds/equity_days.parquet"), map=ticker)
    terms = ticker | {"coupon": "coupon_pct", "yield": "yield_pct"}
    empty.load("bond_months", real("etf_bonds/bonds.csv"), map=terms, unit=percent)
    empty.load("yield_curve", real("liu_wu/zero_yields.csv"))
    empty.estimate("bankruptcy-cost")
    costs = empty.sql("SELECT period, status, n_obs > 345 FROM bankruptcy_cost WHERE mu IS NOT NULL")
    assert costs.rows() == [("2024Q2", "ok", True)] * 4
    # The quarter before these bonds' only prices takes their maturities.
    assert "stand in for the spread's maturity" not in "".join(empty.sql("FROM runs WHERE spec = 'matched'")["notes"])
    lost = empty.sql("FROM bankruptcy_cost_sample WHERE period = '2024Q2' AND reason = 'no_positive_edf'")
    assert lost["dropped"].max() <= 1
    unfilled = "FROM default_distances d JOIN fundamentals f ON (f.firm_id, f.date) = (d.firm_id, d.fiscal_date)"
    is_empty = "long_term_debt > 0 AND short_term_debt IS NULL"
    assert empty.sql(f"{unfilled} WHERE status = 'no_default_point' AND {is_empty}").is_empty()
