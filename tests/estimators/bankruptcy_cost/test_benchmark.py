from datetime import date

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from scipy import stats

from estimators.bankruptcy_cost import BankruptcyCostSettings, estimate
from estimators.bankruptcy_cost.sample import cross_sections
from estimators.bankruptcy_cost.simulation import simulate
from models.contract import quarterly_default_probability, quarterly_ratio, solve_contract
from models.execution.errors import InputError
from tests.support import REFERENCE, real

LAST = date(1998, 3, 31)


def run(panel, view="bankruptcy_cost", **settings):
    return estimate(panel, BankruptcyCostSettings(**settings))[view]


def assert_matches(results, reference, columns):
    assert results.select("period", "n_obs").equals(reference.select("period", "n_obs"))
    for column in columns:
        np.testing.assert_allclose(results[column], reference[column], atol=1e-4, rtol=0)


def test_simulated_reference_panel(empty):
    empty.load("firm_quarters", REFERENCE / "firm_quarters_simulated.csv.gz", simulated=True)
    empty.estimate("bankruptcy-cost")
    reference = pl.read_csv(REFERENCE / "bankruptcy_cost_simulated.csv")
    benchmark, no_rating, _ = empty.sql("FROM bankruptcy_cost").partition_by("spec")
    assert_matches(benchmark, reference, ["mu", "std_error", "adj_r2"])
    for column in ("p_rating", "p_industry"):
        np.testing.assert_allclose(benchmark[column], reference[column], rtol=1e-4)
    assert_matches(no_rating, reference.with_columns(mu="mu_no_rating"), ["mu"])
    assert no_rating["p_rating"].count() == 0
    assert benchmark["simulated"].all()


def test_real_cds_panel(frictions, empty):
    mapping = ("firm_id=ticker", "leverage=debt_to_equity", "spread=cds_5y_bp", "industry=gics_sector")
    options = [word for pair in mapping for word in ("--map", pair)]
    path = real("cds_panel/firm_quarters.csv")
    assert frictions("load", "firm_quarters", path, *options, "--unit", "spread=bp").code == 0
    assert "no rating effects" in frictions("estimate", "bankruptcy-cost").err
    reference = pl.read_csv(REFERENCE / "bankruptcy_cost_cds_panel.csv")
    results = empty.sql("FROM bankruptcy_cost WHERE spec = 'benchmark'")
    assert_matches(results, reference, ["mu", "std_error", "adj_r2"])
    assert (results["status"] == "at_bound").equals(reference["mu"] == 0)


@pytest.mark.slow
@pytest.mark.parametrize("firms", [500, 50])
def test_mu_is_unbiased_and_the_interval_covers_it(firms):
    simulated = simulate(np.random.default_rng(1).uniform(0.05, 0.5, 500), firms=firms)
    results = run(simulated.firm_quarters, trim_spread=False, counterfactual_mu=())
    truth = simulated.truth["true_mu"]
    error = results["mu"] - truth
    assert abs(error.mean()) < 3 * error.std() / np.sqrt(500)
    covered = truth.is_between(results["ci_low"], results["ci_high"]).mean()
    assert 0.88 <= covered <= 0.98
    assert abs(covered - 0.95) < abs((error.abs() < 1.96 * results["std_error"]).mean() - 0.95)


def test_the_interval_stays_valid_at_a_bound():
    results = run(simulate([0.0] * 150, firms=150, seed=2).firm_quarters, trim_spread=False)
    assert (results["ci_low"] == 0).mean() >= 0.93
    assert 0.35 < (results["status"] == "at_bound").mean() < 0.65
    assert (results["ci_high"] > 0).all()


def test_exact_spreads_give_the_exact_cost():
    truth = [0.0, 0.07, 0.93, 1.0]
    results = run(simulate(truth, firms=80, noise=0).firm_quarters)
    np.testing.assert_allclose(results["mu"], truth, atol=1e-8)
    assert results["status"].to_list() == ["at_bound", "ok", "ok", "at_bound"]


def direct(panel):
    """The last quarter's gaps as a function of μ, and its dummies, with no interpolation."""
    rows = cross_sections(panel, BankruptcyCostSettings()).filter(pl.col("reason").is_null(), date=LAST)
    dummies = rows.select("rating", "industry").to_dummies(drop_first=True).with_columns(one=1)
    probability = quarterly_default_probability(rows["edf"].to_numpy())
    observed = quarterly_ratio(rows["spread"].to_numpy(), 0.03)
    return (
        lambda mu: observed - solve_contract(rows["leverage"], probability, mu).rate_ratio,
        dummies.to_numpy(),
    )


@pytest.mark.parametrize("form", ["HC0", "HC1", "HC2", "HC3", "classical"])
def test_standard_errors_agree_with_statsmodels(panel, form):
    panel = panel.with_columns(
        pl.col("rating").replace({"AAA": "A", "AA": "A", "CCC": "B"}), pl.col("industry").str.head(1)
    )
    fit = run(panel, covariance=form).row(-1, named=True)
    gaps, dummies = direct(panel)
    gradient = (gaps(fit["mu"] - 1e-4) - gaps(fit["mu"] + 1e-4)) / 2e-4
    peer = sm.OLS(gaps(fit["mu"]), np.column_stack([gradient, dummies])).fit(
        cov_type=form.replace("classical", "nonrobust")
    )
    assert peer.params[0] == pytest.approx(0, abs=1e-7)
    assert fit["std_error"] == pytest.approx(peer.bse[0], rel=1e-6)


def test_the_classical_profile_interval_inverts_the_f_test(panel):
    fit = run(panel, interval_covariance="classical", confidence=0.9).row(-1, named=True)
    gaps, dummies = direct(panel)
    best = sm.OLS(gaps(fit["mu"]), dummies).fit()
    assert best.ssr <= min(sm.OLS(gaps(mu), dummies).fit().ssr for mu in np.linspace(0, 1, 51))
    for end in ("ci_low", "ci_high"):
        statistic = (sm.OLS(gaps(fit[end]), dummies).fit().ssr / best.ssr - 1) * (best.df_resid - 1)
        assert stats.f.sf(statistic, 1, best.df_resid - 1) == pytest.approx(0.1, rel=1e-6)


def test_each_dropped_row_is_counted_once():
    def firm(name, leverage=1.0, edf=0.01, spread=0.02):
        return [(name, date(2000, 1, 15), leverage, 9.0, edf), (name, date(2000, 4, 1), 9.0, spread, 0.9)]

    rows = [row for i in range(5) for row in firm(f"plain{i}")]
    rows += firm("low", leverage=0.1) + firm("high", leverage=5.0, spread=0.5) + firm("wide", spread=0.5)
    rows += firm("widest", spread=0.6) + firm("capped", edf=0.2) + firm("unquoted", spread=None, leverage=0.0)
    rows += firm("debtless", leverage=0.0) + firm("safe", edf=float("nan")) + firm("new")[1:]
    rows += [("gap", date(1999, 12, 31), 1.0, 0.02, 0.01), *firm("gap")[1:]]
    panel = pl.DataFrame(rows, schema=["firm_id", "date", "leverage", "spread", "edf"], orient="row")
    result = estimate(panel)
    steps = result["bankruptcy_cost_sample"].filter(period="2000Q2")
    assert steps.select("reason", "dropped", "remaining").rows() == [
        ("no_previous_quarter", 2, 13),
        ("no_spread", 1, 12),
        ("no_positive_leverage", 1, 11),
        ("no_positive_edf", 1, 10),
        ("leverage_trim", 2, 8),
        ("spread_trim", 1, 7),
        ("edf_cap", 1, 6),
    ]
    assert result["bankruptcy_cost"].select("period", "n_obs", "status").rows() == [
        ("2000Q2", 6, "too_few_observations")
    ]


def test_a_quarter_that_cannot_be_estimated_does_not_end_the_run(panel):
    first, second, third = date(1997, 6, 30), date(1997, 9, 30), date(1997, 12, 31)
    damaged = panel.with_columns(
        spread=pl.when(pl.col("date") != first).then("spread"),
        # Identical firms: the constant absorbs everything that μ could explain.
        leverage=pl.when(date=second).then(1.0).otherwise("leverage"),
        edf=pl.when(date=second).then(0.01).otherwise("edf"),
    )
    results = run(damaged)
    assert results["status"].to_list() == ["too_few_observations", "ok", "weakly_identified", "ok"]
    assert results.filter(date=third).select("mu", "ci_low", "ci_high").row(0) == (None, 0, 1)
    assert run(damaged, "bankruptcy_cost_firms")["period"].unique().sort().to_list() == ["1997Q3", "1998Q1"]
    assert run(panel.filter(firm_id="SIM00000"), "bankruptcy_cost_percentiles").is_empty()


def test_a_failed_solution_is_named(panel, monkeypatch):
    monkeypatch.setattr("estimators.bankruptcy_cost.curve.model_rate_ratio", lambda b, z, mu: b * mu * np.nan)
    assert run(panel).select("status", "mu").unique().rows() == [("not_converged", None)]


def test_row_order_notches_and_the_name_of_a_category_change_nothing(panel):
    respelt = panel.sample(fraction=1, shuffle=True, seed=0).with_columns(
        pl.col("rating").replace({"BBB": "Baa3", "BB": "bb+", "B": "NR"}),
        pl.col("industry").replace("211", None),
    )
    assert_frame_equal(run(respelt), run(panel), rel_tol=1e-8, abs_tol=1e-12)
    assert_frame_equal(run(panel.drop("rating")), run(panel, rating_effects=False), rel_tol=1e-8)


def test_firm_contracts_and_their_weighted_percentiles(panel):
    result = estimate(panel.with_columns(sales=pl.when(pl.col("date") == LAST).then("sales")))
    firms = (
        result["bankruptcy_cost_firms"]
        .filter(date=LAST)
        .join(panel.select("firm_id", "date", "sales"), on=["firm_id", "date"])
    )
    solved = solve_contract(firms["leverage"], firms["default_probability"], result["bankruptcy_cost"]["mu"][-1])
    np.testing.assert_allclose(firms["volatility"], solved.volatility)
    np.testing.assert_allclose(firms["threshold"], solved.threshold)
    np.testing.assert_allclose(firms["recovery_rate"], solved.recovery)
    np.testing.assert_allclose(1.03 + firms["finance_premium"], 1.03 * solved.premium_ratio**4)

    summary = result["bankruptcy_cost_percentiles"].filter(scenario="estimated", measure="finance_premium")
    assert summary["weighting"].to_list() == ["equal", "equal", "equal", "sales"]
    premium, sales = firms["finance_premium"].to_numpy(), firms["sales"].to_numpy()
    expected = np.percentile(premium, [10, 50, 75], weights=sales, method="inverted_cdf")
    assert summary.select("p10", "p50", "p75", "mean").row(-1) == pytest.approx(
        [*expected, np.average(premium, weights=sales)]
    )


def test_counterfactuals(panel):
    result = estimate(panel)
    firms = result["bankruptcy_cost_firms"].filter(date=LAST)
    free, usual = result["bankruptcy_cost_counterfactuals"].filter(date=LAST).partition_by("mu")
    assert (free["finance_premium"] == 0).all()
    assert usual["threshold"].equals(firms["threshold"])
    # Equation (4), corrected, at the estimated threshold and volatility.
    sigma, threshold = firms["volatility"].to_numpy(), firms["threshold"].to_numpy()
    z, cdf = (np.log(threshold) + sigma**2 / 2) / sigma, stats.norm.cdf
    psi = 1 - cdf(z - sigma) - threshold * (1 - cdf(z))
    xi, xi_slope = 1 - psi - 0.12 * cdf(z - sigma), 1 - cdf(z) - 0.12 * stats.norm.pdf(z) / sigma
    premium = (1 - cdf(z)) / (psi * xi_slope + (1 - cdf(z)) * xi)
    np.testing.assert_allclose(usual["finance_premium"], 1.03 * (premium**4 - 1))

    solved = run(panel, "bankruptcy_cost_counterfactuals", counterfactual_contract="solved", counterfactual_mu=0.5)
    expected = solve_contract(firms["leverage"], firms["default_probability"], 0.5)
    np.testing.assert_allclose(solved.filter(date=LAST)["recovery_rate"], expected.recovery)


def test_a_rationed_counterfactual_has_no_premium_and_says_why(panel):
    indebted = panel.with_columns(pl.col("leverage") * 40)
    result = estimate(indebted, BankruptcyCostSettings(counterfactual_mu=(1.0,)))
    missing = result["bankruptcy_cost_counterfactuals"]["finance_premium"].null_count()
    assert missing > 0
    assert f"{missing} counterfactual contracts would be rationed" in result.notes[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.drop("edf"), "lacks edf"),
        (lambda p: pl.concat([p, p.head(1)]), "several rows for SIM00000"),
        (lambda p: pl.concat([p, p.head(1)]).sort("firm_id", "date"), "several rows for SIM00000"),
        (lambda p: p.with_columns(pl.col("date").cast(pl.String)), "Convert it to dates"),
        (lambda p: p.with_columns(rating=pl.lit("good")), '"good" is not a rating'),
        (lambda p: p.with_columns(leverage=float("inf")), "infinite"),
        (lambda p: p.filter(date=LAST), "two consecutive quarters"),
    ],
)
def test_an_unusable_frame_is_refused(panel, spoil, message):
    with pytest.raises(InputError, match=message):
        estimate(spoil(panel))
