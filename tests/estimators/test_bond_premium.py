from datetime import date

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from estimators import bond_premium
from estimators.bond_premium import BondPremiumSettings
from estimators.bond_premium.simulation import COEFFICIENTS, NOISE
from models.calendars.series import period_ends
from models.execution.errors import InputError, MissingInput
from tests.estimators.support import as_macro
from tests.support import REFERENCE


def test_the_reference_premium(empty):
    for dataset in ("bond_months", "firm_months"):
        empty.load(dataset, REFERENCE / f"{dataset}_simulated.csv.gz", simulated=True)
    empty.estimate("excess-bond-premium")
    ours, reference = (
        empty.sql("FROM excess_bond_premium"),
        pl.read_csv(REFERENCE / "excess_bond_premium_simulated.csv"),
    )
    assert ours.select("period", "n_obs").equals(reference.select("period", "n_obs"))
    for column in ("gz_spread", "predicted", "ebp"):
        np.testing.assert_allclose(ours[column], reference[column], atol=1e-9, rtol=0)


def test_a_known_premium_and_the_call_terms_are_recovered(market, curve):
    result = bond_premium.estimate(market.firm_months, market.bond_months, curve)
    both = result["excess_bond_premium"].join(market.truth, on="period")
    assert (both["ebp"] - both["true_ebp"]).std() < 0.15 * both["true_ebp"].std()
    assert abs((both["ebp"] - both["true_ebp"]).mean()) < 0.02 * both["true_ebp"].std()
    terms = result["excess_bond_premium_coefficients"]
    assert terms.height == 5 + 1 + 5 + 4
    rows = market.bond_months.join(market.firm_months.drop("rating"), on=["firm_id", "date"]).join(curve, on="date")
    regressors = rows.select(
        "distance_to_default", pl.col("duration", "par", "coupon", "age").log().name.prefix("log_")
    )
    rates = rows.select(bond_premium.CURVE_TERMS)
    option = (pl.all() * rows["callable"]).name.prefix("callable_x_")
    dummies = rows.select("rating", "industry").to_dummies(drop_first=True)
    design = (
        regressors.hstack(regressors.hstack(rates).select(option)).hstack(dummies).with_columns(rows["callable"], one=1)
    )
    peer = sm.OLS(rows["spread"].log().to_numpy(), design.cast(float).to_pandas()).fit()
    for term, estimate in terms.select("term", "estimate").iter_rows():
        assert estimate == pytest.approx(peer.params[term], rel=1e-7)
        assert abs(estimate - COEFFICIENTS.get(term, 0)) < 3 * peer.bse[term], term
    expected = NOISE**2 + market.truth["shock"].var()
    assert result["excess_bond_premium_fit"]["residual_variance"][0] == pytest.approx(expected, rel=0.05)


def test_callable_bonds_need_the_curve_or_the_users_word(market):
    with pytest.raises(MissingInput, match="curve_terms=false"):
        bond_premium.estimate(market.firm_months, market.bond_months)
    result = bond_premium.estimate(
        market.firm_months, market.bond_months, settings=BondPremiumSettings(curve_terms=False)
    )
    assert result["excess_bond_premium_coefficients"].height == 11


def test_each_filter_counts_what_it_drops(market):
    changes = {
        "spread": [None, 0.0004, 0.36],
        "years_to_maturity": [0.9, 31.0, None],
        "coupon": [0.0],
        "firm_id": ["nobody"],
    }
    bonds, row = market.bond_months.with_columns(callable=False), 0
    for name, values in changes.items():
        bonds = bonds.with_columns(bonds[name].clone().scatter(range(row, row + len(values)), values))
        row += len(values)
    result = bond_premium.estimate(market.firm_months, bonds)
    assert {reason.removeprefix("bond-months with "): count for reason, count in result.dropped.items()} == {
        "no spread": 1,
        "a spread out of range": 2,
        "a maturity out of range": 3,
        "no distance to default": 1,
        "no positive coupon": 1,
    }
    assert result["excess_bond_premium"]["n_obs"].sum() == bonds.height - 8
    with pytest.raises(InputError, match=r"No spread is left.*no distance to default"):
        bond_premium.estimate(market.firm_months, bonds.with_columns(firm_id=pl.lit("nobody")))


def test_one_firms_outlying_distance_cannot_move_the_premium(market, curve):
    frozen = (pl.col("firm_id") == market.firm_months["firm_id"][0]) & (pl.col("date").rank("dense") <= 24)
    months = market.firm_months.with_columns(
        distance_to_default=pl.when(frozen).then(162).otherwise("distance_to_default")
    )

    def fit(firms, **settings):
        result = bond_premium.estimate(firms, market.bond_months, curve, BondPremiumSettings(**settings))
        slope = result["excess_bond_premium_coefficients"].filter(term="distance_to_default")["estimate"].item()
        return slope, result["excess_bond_premium"]["ebp"], result.dropped

    (slope, premium, _), (fenced_slope, fenced, dropped) = fit(market.firm_months), fit(months)
    assert fenced_slope == pytest.approx(slope, rel=0.01)
    assert (fenced - premium).abs().max() < 0.1 * premium.std()
    assert dropped["bond-months with an outlying distance to default"] == market.bond_months.filter(frozen).height
    assert abs(fit(months, distance_fence=None)[0]) < 0.5 * abs(slope)


def test_the_papers_screens_are_on_in_a_new_warehouse_and_counted(empty, write, market, configure):
    number = pl.col("firm_id").rank("dense")
    bonds = market.bond_months.with_columns(
        callable=False,
        in_default=number == 11,
        seniority=pl.when(number == 12).then(pl.lit("Subordinated")).otherwise(pl.lit("Sr Unsecured")),
    )
    firms = market.firm_months.select("firm_id").unique().sort("firm_id")
    accounts = firms.with_columns(
        date=market.firm_months["date"][0], naics=pl.when(number <= 10).then(522110).otherwise(331)
    )
    for kind, frame in {"bond_months": bonds, "firm_months": market.firm_months, "fundamentals": accounts}.items():
        empty.load(kind, write(frame))

    def estimated():
        run = empty.estimate("excess-bond-premium")["run_id"].item()
        drops = dict(empty.sql("SELECT reason, n_rows FROM run_drops WHERE run_id = ?", [run]).rows())
        return empty.sql("FROM excess_bond_premium")["gz_spread"], drops

    spreads, drops = estimated()
    kept = bonds.filter(number > 12).group_by("date").agg(pl.col("spread").mean()).sort("date")
    np.testing.assert_allclose(spreads, kept["spread"])
    assert drops == {
        "bond-months with a financial firm": bonds.filter(number <= 10).height,
        "bond-months with a default": bonds.filter(number == 11).height,
        "bond-months with a secured or subordinated rank": bonds.filter(number == 12).height,
    }
    configure("")
    assert estimated()[1] == {}


def test_the_recursive_premium_is_the_last_month_of_each_shorter_sample(market, curve):
    late = (pl.col("industry") != "211") | (pl.col("date") > date(2000, 1, 1))  # an effect that starts later
    firms = market.firm_months.filter(late)
    months = bond_premium.estimate(firms, market.bond_months, curve)["excess_bond_premium"]
    assert months["ebp_recursive"].null_count() == 35
    for row in months[[35, 60, -1]].to_dicts():
        so_far = market.bond_months.filter(pl.col("date") <= row["date"])
        then = bond_premium.estimate(firms, so_far, curve, BondPremiumSettings(recursive=False))["excess_bond_premium"]
        assert row["ebp_recursive"] == pytest.approx(then["ebp"][-1], abs=1e-10)


def test_the_option_adjusted_spread_the_dummy_model_and_the_diagnostics(market, curve):
    fed = as_macro(market.truth.select("date", value=100 * pl.col("true_ebp")), "ebp")
    result = bond_premium.estimate(market.firm_months, market.bond_months, curve, macro=fed)
    rows = market.bond_months.join(curve, on="date")
    option = pl.col("callable") * (COEFFICIENTS["callable"] + COEFFICIENTS["callable_x_level"] * pl.col("level"))
    truth = rows.group_by("date").agg((pl.col("spread") / option.exp()).mean()).sort("date")["spread"]
    np.testing.assert_allclose(result["excess_bond_premium"]["option_adjusted_spread"], truth, rtol=0.02)
    fit = result["excess_bond_premium_fit"].row(0, named=True)
    assert set(result["excess_bond_premium"]["status"]) == {"ok"}
    assert fit["n_recessions"] == 2
    assert fit["fed_correlation"] > 0.98
    summary = result["excess_bond_premium_summary"].filter(variable="par").row(0, named=True)
    assert (summary["n_obs"], summary["median"]) == (rows.height, rows["par"].median())

    dummy = bond_premium.estimate(
        market.firm_months, market.bond_months, settings=BondPremiumSettings(call_terms="dummy")
    )
    terms = dummy["excess_bond_premium_coefficients"]
    assert terms.filter(pl.col("term").str.starts_with("callable"))["term"].to_list() == ["callable"]
    tests = {row["terms"]: row for row in dummy["excess_bond_premium_tests"].to_dicts()}
    # The sum of two one-way covariances is at most about twice the two-way one.
    assert 0.5 < tests["call terms"]["f_statistic"] / terms.filter(term="callable")["t_statistic"].item() ** 2 < 1.001
    assert max(tests[f"{name} effects"]["p_value"] for name in ("rating", "industry")) < 0.001


def simulated_quotes(rng, months=48, firms=60, cycle=0.0):
    """Each firm has a level of its own, which no industry explains. `cycle` moves spreads and distances together."""
    stress = np.sin(np.arange(months) / 8)[:, None]
    distance = 6 + rng.normal(size=firms) + rng.normal(size=(months, firms)) - 2 * stress
    log_spread = -4 - 0.1 * distance + rng.normal(0, 0.3, firms) + rng.normal(0, 0.1, distance.shape) + cycle * stress
    grid = (
        period_ends(date(2006, 1, 1), months, "monthly")
        .to_frame()
        .join(pl.DataFrame({"n": range(firms)}), how="cross", maintain_order="left_right")
    )
    return grid.with_columns(
        firm_id=pl.col("n").cast(pl.String),
        industry=(pl.col("n") % 20).cast(pl.String),
        spread=np.exp(log_spread).ravel(),
        distance_to_default=distance.ravel(),
    )


def test_effects_that_are_not_there_are_seldom_found():
    rng = np.random.default_rng(0)
    results = (bond_premium.estimate(simulated_quotes(rng, months=12)) for _ in range(100))
    p_values = np.array([result["excess_bond_premium_tests"]["p_value"].item() for result in results])
    assert (p_values < 0.05).mean() <= 0.1
    assert 0.4 < p_values.mean() < 0.6


def test_a_sample_that_cannot_support_a_premium_says_why(market):
    def found(firms, bonds=None):
        result = bond_premium.estimate(firms, bonds, settings=BondPremiumSettings(curve_terms=False))
        return (
            result["excess_bond_premium"]["status"].unique().item(),
            result["excess_bond_premium_fit"],
            " ".join(result.notes),
        )

    status, _, notes = found(market.firm_months, market.bond_months.filter(date=market.bond_months["date"][0]))
    assert (status, "at least 24 months" in notes) == ("too_few_observations", True)
    rng = np.random.default_rng(0)
    assert found(simulated_quotes(rng))[0] == "ok"
    assert found(simulated_quotes(rng, firms=5))[0] == "too_few_clusters"
    quotes = simulated_quotes(rng, cycle=0.6)
    status, fit, notes = found(quotes)
    assert (status, "fewer than two recessions" in notes) == ("weakly_identified", True)
    dummies = quotes.select("firm_id", "date").to_dummies().cast(float).to_numpy()
    peer = np.linalg.lstsq(np.c_[quotes["distance_to_default"], dummies], quotes["spread"].log().to_numpy())[0][0]
    assert fit["within_slope"].item() == pytest.approx(peer, rel=1e-8)
    assert fit["pooled_slope"].item() < 1.5 * peer


def test_one_stray_bond_does_not_replace_a_panel_of_quotes(empty, write):
    quotes = simulated_quotes(np.random.default_rng(0))
    bond = quotes.filter(firm_id="0")[:36].select(
        "firm_id", "date", bond_id=pl.lit("B"), spread=0.02, duration=5, par=100, coupon=0.05, age=1
    )
    empty.load("firm_months", write(quotes[:-60]))
    empty.load("bond_months", write(bond))
    assert "where bonds cover 36" in empty.estimate("excess-bond-premium")["notes"].item()
    empty.load("firm_months", write(quotes[-60:]))  # after the bond's last month, which still counts
    empty.estimate("excess-bond-premium")
    assert empty.sql("SELECT spreads, n_obs FROM excess_bond_premium_fit").rows() == [("firms", quotes.height)]


@pytest.mark.parametrize("fault", [{"spread": 0.9}, {"par": None}])
def test_bonds_that_the_screens_drop_do_not_replace_a_panel_of_quotes(fault):
    quotes = simulated_quotes(np.random.default_rng(0))
    terms = {"bond_id": "firm_id", "spread": "spread", "duration": 5, "par": 100, "coupon": 0.05, "age": 1}
    ((name, value),) = fault.items()

    def chosen(sound):
        bonds = quotes.select("firm_id", "date", "n", **terms)
        result = bond_premium.estimate(
            quotes, bonds.with_columns(pl.when(pl.col("n") < sound).then(name).otherwise(value))
        )
        return result["excess_bond_premium_fit"]["spreads"].item(), " ".join(result.notes)

    (few, first), (most, second) = chosen(3), chosen(40)
    assert (few, most) == ("firms", "bonds")
    assert "where bonds cover 144" in first
    assert "where firms' own cover 2,880" in second


def test_the_recursive_premium_waits_for_enough_firms():
    quotes = simulated_quotes(np.random.default_rng(0), months=72)
    months = bond_premium.estimate(quotes.filter((pl.col("n") < 2) | (pl.col("date").dt.year() > 2007)))
    assert months["excess_bond_premium"]["ebp_recursive"].null_count() == 24 + 35


def test_terms_that_most_bonds_lack_are_left_out_and_named(market):
    few = pl.when(pl.col("bond_id") == pl.col("bond_id").first()).then("age")
    bonds = market.bond_months.drop("par", "callable", "rating").with_columns(few)
    firms = market.firm_months.drop("rating", strict=False)
    found = bond_premium.estimate(firms, bonds, settings=BondPremiumSettings(min_control_coverage=0.5))
    stated = bond_premium.estimate(firms, bonds, settings=BondPremiumSettings(bond_controls=("duration", "coupon")))
    assert found["excess_bond_premium"].equals(stated["excess_bond_premium"])
    assert any(note.endswith("too few bonds have them: par, age, the call option, rating.") for note in found.notes)
