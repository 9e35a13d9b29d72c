"""regression, on an unbalanced panel with gaps, against statsmodels, linearmodels and calculations by hand."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, IVGMM, PanelOLS
from scipy import stats
from statsmodels.sandbox.regression.gmm import IV2SLS as TwoStages
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups, cov_nw_groupsum

from estimators.econometrics import linear
from estimators.formulas.parsing import parse_formula
from estimators.regression import estimate
from models.calendars.series import period_ends
from models.execution.errors import InputError

FIRMS, QUARTERS = 50, 40


@pytest.fixture(scope="module")
def data():
    """In random order, with a fifth of the rows and one whole quarter missing. `x_1` and `x_next` are made by hand."""
    rng = np.random.default_rng(0)
    firm, t = (grid.ravel() for grid in np.mgrid[:FIRMS, :QUARTERS])
    x, z1, z2, z3, u, e = rng.normal(size=(6, len(firm)))
    common = rng.normal(size=FIRMS)[firm] + rng.normal(size=QUARTERS).cumsum()[t] / 3
    x, d, d2 = x + common, z1 + 0.5 * z2 + u, z3 - z2 + e * 0.5 + rng.normal(size=len(firm))
    y = 0.5 * x - d + common + u + e * (1 + np.abs(x)) + rng.normal(size=FIRMS)[firm] * x / 3
    columns = {"firm": firm, "t": t, "y": y, "x": x, "d": d, "d2": d2, "z1": z1, "z2": z2, "z3": z3}
    rows = pd.DataFrame(columns | {"w": rng.uniform(0.5, 3, len(firm)), "noise": rng.normal(size=len(firm))})
    rows = rows[(rng.random(len(rows)) > 0.2) & (rows.t != 17)].sample(frac=1, random_state=0)
    known = dict(zip(zip(rows.firm, rows.t, strict=True), rows.x, strict=True))
    for name, shift in (("x_1", -1), ("x_2", -2), ("x_next", 1)):
        rows[name] = [known.get((f, s + shift), np.nan) for f, s in zip(rows.firm, rows.t, strict=True)]
    dates = period_ends(date(2000, 1, 1), QUARTERS, "quarterly").to_numpy()
    return rows.assign(
        firm_id="F" + rows.firm.astype(str), date=dates[rows.t], group=np.array(["a", "b", "c"])[rows.firm % 3]
    )


def fitted(data, formula, **settings):
    return estimate(data, {"formula": formula, **settings})


def agrees(result, estimates, errors):
    """The last terms of the formula have these coefficients."""
    found = result["regression"].sort("position").tail(len(estimates))
    np.testing.assert_allclose(found["estimate"], estimates, rtol=1e-8)
    np.testing.assert_allclose(found["std_error"], errors, rtol=1e-7)


@pytest.mark.parametrize(("errors", "theirs"), [("robust", "HC1"), ("classical", "nonrobust")])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", ["", "firm_id,date"])
def test_lags_leads_and_differences_follow_the_calendar(data, errors, theirs, weights, effects):
    result = fitted(data, "y ~ lag(x) + lead(x) + diff(x, 2)", errors=errors, weights=weights, effects=effects)
    rows, terms = data.dropna(), ["x_1", "x_next", "I(x - x_2)"]
    formula = f"y ~ {' + '.join(terms)}" + (" + C(firm) + C(t)" if effects else "")
    peer = smf.wls(formula, rows, weights=rows[weights] if weights else 1).fit(cov_type=theirs, use_t=True)
    agrees(result, peer.params[terms], peer.bse[terms])
    found, fit = result["regression"].sort("position").tail(3), result["regression_fit"].row(0, named=True)
    np.testing.assert_allclose(found.select("ci_low", "ci_high"), peer.conf_int().loc[terms])
    np.testing.assert_allclose(found["p_value"], peer.pvalues[terms], rtol=1e-6)
    assert (fit["r2"], fit["adj_r2"]) == pytest.approx((peer.rsquared, peer.rsquared_adj))
    assert fit["n_obs"] == len(rows) == len(data) - sum(result.dropped.values())
    assert result.dropped["rows without a value of lag(x)"] == data.x_1.isna().sum()


def test_clustered_errors_equal_statsmodels(data):
    plain = smf.ols("y ~ x + d", data)
    one_way = plain.fit(cov_type="cluster", cov_kwds={"groups": data.firm}, use_t=True)
    result = fitted(data, "y ~ x + d", cluster="firm_id")
    agrees(result, one_way.params, one_way.bse)
    np.testing.assert_allclose(result["regression"].sort("position")["p_value"], one_way.pvalues, rtol=1e-6)

    n, periods = len(data), data.t.nunique()
    both = cov_cluster_2groups(plain.fit(), data.firm.to_numpy(), data.t.to_numpy(), use_correction=False)[0]
    factor = periods / (periods - 1) * (n - 1) / (n - 3)
    agrees(fitted(data, "y ~ x + d", cluster="firm_id,date"), one_way.params, np.sqrt(np.diag(both) * factor))


@pytest.mark.parametrize("most_cells", [10**9, 0], ids=["solved", "iterated"])
def test_weighted_effects_with_two_way_clusters_equal_linearmodels(data, most_cells, monkeypatch):
    monkeypatch.setattr(linear, "_MOST_CELLS", most_cells)
    rows = data.set_index(["firm", "t"])
    model = PanelOLS(rows.y, rows[["x", "d"]], weights=rows.w, entity_effects=True, time_effects=True)
    peer = model.fit(
        cov_type="clustered", cluster_entity=True, cluster_time=True, debiased=False, auto_df=False, count_effects=False
    )
    n, periods = len(data), data.t.nunique()
    result = fitted(data, "y ~ x + d", effects="firm_id,date", cluster="firm_id,date", weights="w")
    agrees(result, peer.params, peer.std_errors * np.sqrt(periods / (periods - 1) * (n - 1) / (n - 3)))
    assert result["regression_fit"]["within_r2"].item() == pytest.approx(peer.rsquared)


def test_driscoll_kraay_errors_keep_a_missing_period_as_a_gap(data):
    n, periods, result = len(data), data.t.nunique(), fitted(data, "y ~ x", errors="driscoll-kraay", lags=3)
    peer = smf.ols("y ~ x", data).fit()
    x = peer.model.exog
    weights = np.clip(1 - np.abs(np.subtract.outer(data.t.to_numpy(), data.t.to_numpy())) / 4, 0, None)
    scores, bread = x * peer.resid.to_numpy()[:, None], np.linalg.inv(x.T @ x)
    by_hand = bread @ scores.T @ weights @ scores @ bread
    np.testing.assert_allclose(by_hand, cov_nw_groupsum(peer, 3, data.t.to_numpy(), use_correction=False))
    agrees(result, peer.params, np.sqrt(np.diag(by_hand) * periods / (periods - 1) * (n - 1) / (n - 2)))


def test_interactions_and_classes_equal_statsmodels(data):
    result = fitted(data, "y ~ x * group + d:group + I(x^2) + log(w):I(z1 > 0)")
    peer = smf.ols("y ~ x * group + d:group + I(x**2) + I(np.log(w) * (z1 > 0))", data).fit(cov_type="HC1")
    found = result["regression"].sort("estimate")
    np.testing.assert_allclose(
        found.select("estimate", "std_error"), np.c_[peer.params, peer.bse][np.argsort(peer.params)]
    )
    assert {"group[b]", "x:group[c]", "d:group[a]"} < set(found["term"])


def test_an_effect_for_each_pair_and_its_singletons(data):
    rows = data[
        (data.group != "a") | (data.t != 3) | (data.firm == data.firm[(data.group == "a") & (data.t == 3)].min())
    ]
    result = fitted(rows, "y ~ x", effects="group:period", errors="classical")
    peer = smf.ols("y ~ x + group:C(t) - 1", rows).fit()
    agrees(result, peer.params[["x"]], peer.bse[["x"]])
    assert result["regression_fit"].select("n_obs", "n_singletons").row(0) == (len(rows) - 1, 1)


def test_two_stages_equal_statsmodels_and_their_tests_those_by_hand(data):
    result = fitted(data, "y ~ x + [d ~ z1 + z2]", errors="classical", effects="firm_id")
    dummies = pd.get_dummies(data.firm, dtype=float).to_numpy()
    x, z = np.c_[dummies, data.x, data.d], np.c_[dummies, data.x, data.z1, data.z2]
    peer = TwoStages(data.y.to_numpy(), x, z).fit()
    agrees(result, peer.params[-2:], peer.bse[-2:])
    first_stage = sm.OLS(data.d.to_numpy(), z).fit().f_test(np.eye(z.shape[1])[-2:])
    sargan = len(data) * sm.OLS(peer.resid, z).fit().rsquared
    tests = result["regression_tests"].sort("test")
    np.testing.assert_allclose(tests["statistic"], [first_stage.fvalue, sargan])
    np.testing.assert_allclose(tests["p_value"], [first_stage.pvalue, stats.chi2.sf(sargan, 1)], atol=1e-12)


def test_weighted_and_clustered_two_stages_and_hansens_j(data):
    result = fitted(data, "y ~ x + [d + d2 ~ z1 + z2 + z3]", cluster="firm_id", weights="w")
    parts = (data.y, sm.add_constant(data.x), data[["d", "d2"]], data[["z1", "z2", "z3"]])
    peer = IV2SLS(*parts, weights=data.w).fit(cov_type="clustered", clusters=data.firm, debiased=True)
    agrees(result, peer.params, peer.std_errors)
    two_step = IVGMM(*parts, weights=data.w, weight_type="clustered", clusters=data.firm.to_numpy()).fit()
    assert result["regression_tests"].filter(term="all")["statistic"].item() == pytest.approx(two_step.j_stat.stat)
    assert set(result["regression"]["status"]) == {"ok"}


def test_instruments_that_cannot_tell_two_regressors_apart_are_weak(data):
    """Each regressor has a large F of its own, which only the conditional F sees through."""
    result = fitted(data.assign(twin=data.d + data.noise), "y ~ [d + twin ~ z1 + z2]")
    assert result["regression_tests"]["statistic"].max() < 10
    assert set(result["regression"]["status"]) == {"weakly_identified"}


@pytest.mark.parametrize("lags", [0, 2])
def test_fama_macbeth_is_the_mean_of_the_periods_regressions(data, lags):
    rows = data[(data.t != 5) | (data.firm < 2)]
    result = fitted(rows, "y ~ x + d", method="fama-macbeth", lags=lags, weights="w")
    each = pd.DataFrame(
        {t: smf.wls("y ~ x + d", part, weights=part.w).fit().params for t, part in rows.groupby("t") if t != 5}
    ).T
    gaps, count = each - each.mean(), len(each)
    weights = np.clip(1 - np.abs(np.subtract.outer(each.index.to_numpy(), each.index.to_numpy())) / (lags + 1), 0, None)
    errors = np.sqrt(np.diag(gaps.T @ weights @ gaps.to_numpy()) / count / (count - 1))
    agrees(result, each.mean(), errors if lags else each.sem())
    assert result.dropped == {"rows in periods that cannot estimate every term": (rows.t == 5).sum()}


def test_fiscal_quarters_months_and_days_each_follow_their_own_calendar():
    def pairs(dates):
        values = np.arange(len(dates)) ** 2.0
        result = fitted(pl.DataFrame({"date": dates, "x": values, "y": np.cos(values)}), "y ~ lag(x)")
        return result["regression_fit"]["n_obs"].item(), result.notes[0].split()[-1]

    months = period_ends(date(2001, 1, 1), 36, "monthly").to_list()
    assert pairs([day for day in months[::3] if day != date(2002, 4, 30)]) == (9, "quarterly.")
    assert pairs(months[:10] + months[11:]) == (33, "monthly.")
    days = [day for day in pl.date_range(date(2021, 3, 1), date(2021, 3, 26), eager=True) if day.weekday() < 5]
    assert pairs(days[:5] + days[10:]) == (13, "daily.")


def test_weak_instruments_few_clusters_and_collinear_terms_are_named(data):
    weak = fitted(data, "y ~ x + [d ~ noise]")
    assert set(weak["regression"]["status"]) == {"weakly_identified"}
    assert any(note.startswith("Warning: The instruments are weak: the first-stage F of d") for note in weak.notes)
    few = fitted(data, "y ~ x", cluster="group")
    assert set(few["regression"]["status"]) == {"too_few_clusters"}
    collinear = fitted(data, "y ~ x + I(2 * x) + group", effects="firm_id")
    assert collinear["regression"].sort("position")["status"].to_list() == ["ok", *["absorbed"] * 3]
    assert collinear["regression_fit"]["n_absorbed"].item() == 3
    assert any("collinear" in note and "I(2 * x), group[b], group[c]" in note for note in collinear.notes)


def test_a_value_that_is_not_finite_is_counted_and_tails_can_be_cut(data):
    result = fitted(data, "winsorise(y, 0.05) ~ log(x)")
    rows = data.assign(y=data.y.clip(*data.y.quantile([0.05, 0.95])))[data.x > 0]
    peer = smf.ols("y ~ np.log(x)", rows).fit(cov_type="HC1")
    agrees(result, peer.params, peer.bse)
    assert result.dropped == {"rows without a value of log(x)": (data.x <= 0).sum()}


@pytest.mark.parametrize(
    ("formula", "settings", "message"),
    [
        ("y ~ nois", {}, 'Did you mean "noise"?'),
        ("y ~ lgo(x)", {}, 'Did you mean "log"?'),
        ("y ~ x / d", {}, "within I()"),
        ("y ~ x - d", {}, "I(a - b)"),
        ("y ~ x | firm_id", {}, "the setting effects"),
        ("y ~ lag(x, -1)", {}, "whole number"),
        ("y ~ y", {}, "both the outcome and a regressor"),
        ("y ~ d + [d ~ z1]", {}, "Name it once"),
        ("y ~ z1 + [d ~ z1]", {}, "need at least one instrument each"),
        ("y ~ log(group)", {}, "holds labels"),
        ("y ~ I(group < 'b')", {}, "group would be ordered by the alphabet"),
        ("y ~ I(date >= '2008Q3')", {}, "in the form '2000-03-31'"),
        ("y ~ I(period <= '2008')", {}, "in the form '2000Q1'"),
        ("y ~ x", {"unit": "frm"}, 'Did you mean "firm"?'),
        ("y ~ I(group == 'bb')", {}, 'Did you mean "b"?'),
        ("y ~ group", {"effects": "firm_id"}, "The effects absorb every regressor"),
        ("t ~ x", {"effects": "date"}, "does not vary"),
        ("y ~ lag(x)", {"unit": "group"}, "several rows for"),
        ("y ~ lag(x, 50)", {}, "No row"),
        ("y ~ x", {"weights": "d"}, "are negative"),
        ("y ~ C(noise)", {}, "Absorb them"),
        ("y ~ x", {"lags": 2}, "write lag(x)"),
        ("y ~ x", {"method": "fama-macbeth", "effects": "firm_id"}, "takes no effects"),
    ],
)
def test_a_mistake_gets_its_remedy(data, formula, settings, message):
    with pytest.raises(InputError) as error:
        fitted(data, formula, **settings)
    assert message in str(error.value)


@pytest.mark.parametrize(
    "term",
    [
        "__import__('pathlib').Path('made').touch()",
        "I(open('made', 'w'))",
        "{open('made', 'w')}",
        "np.save('made', x)",
        "x.__class__",
        "`open('made', 'w')`",
        "I([open('made', 'w') for a in 'b'])",
        "I(lambda: 1)",
        "(" * 900 + "x" + ")" * 900,
        "I(" + "x+" * 900 + "x)",
        "*".join("abcdefghijklmnopqrstuvw"),
    ],
)
def test_a_formula_cannot_run_python(data, term, tmp_path):
    for settings in (
        {"formula": f"y ~ {term}"},
        {"formula": "y ~ x", "weights": term},
        {"formula": "y ~ x", "effects": [term]},
    ):
        with pytest.raises(InputError):
            estimate(data, settings)
    assert not list(tmp_path.iterdir())


def test_a_term_is_written_one_way_however_it_was_typed():
    formula = parse_formula("log( y )~lag(x,2)+lag(x, 2)+a:b+b:a+I(-x**2/(1+`a b`))-1")
    assert [":".join(map(str, term)) for term in formula.exogenous] == [
        "lag(x, 2)",
        "a:b",
        "I((-(x ^ 2)) / (1 + `a b`))",
    ]
    assert not formula.has_intercept


@pytest.mark.parametrize("settings", [{}, {"effects": "firm_id,date", "weights": "w"}])
@pytest.mark.parametrize("formula", ["y ~ d + {}", "y ~ {} + [d ~ z1 + z2]"])
@pytest.mark.parametrize("mean", [1e6, 1e8])
def test_a_large_mean_changes_neither_a_slope_nor_its_error(data, formula, settings, mean):
    plain, moved = (
        fitted(data, formula.format(term), cluster="firm_id", **settings)["regression"].sort("position")
        for term in ("x", f"I(x + {mean})")
    )
    assert set(moved["status"]) == {"ok"}
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(moved[column].tail(2), plain[column].tail(2), rtol=1e-6)


def test_fama_macbeth_does_not_depend_on_the_regressors_units(data):
    plain, scaled = (
        fitted(data, formula, method="fama-macbeth")["regression"].sort("position")
        for formula in ("y ~ x + d", "y ~ I(x * 1e11) + I(d / 1e3)")
    )
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(scaled[column] * pl.Series([1.0, 1e11, 1e-3]), plain[column], rtol=1e-8)
    moved = fitted(data, "y ~ I(x + 1e8) + d", method="fama-macbeth")
    agrees(moved, plain["estimate"].tail(2), plain["std_error"].tail(2))


def test_fama_macbeth_does_not_let_one_class_stand_in_for_another(data):
    rows = data[data.group != np.where(data.t < 20, "c", "a")]
    with pytest.raises(InputError, match="with every class"):
        fitted(rows, "y ~ group", method="fama-macbeth")


@pytest.mark.parametrize(
    ("formula", "settings"),
    [
        ("x + 2 * d ~ x + d", {}),
        ("x + 2 * d ~ x + d", {"effects": "firm_id", "cluster": "firm_id"}),
        ("x + 2 * d ~ x + d", {"method": "fama-macbeth"}),
        ("y ~ period", {"cluster": "date"}),
    ],
)
def test_errors_that_are_only_rounding_are_not_ok(data, formula, settings):
    result = fitted(data, formula, **settings)
    assert set(result["regression"]["status"]) == {"exact_fit"}
    assert "zero but for rounding" in " ".join(result.notes)


@pytest.mark.parametrize("term", ["I(date > '2004-12-31')", "I(period >= '2005Q1')", "I('2004Q4' < period)"])
def test_dates_and_periods_compare_in_the_order_of_time(data, term):
    peer = smf.ols("y ~ I(t >= 20)", data).fit(cov_type="HC1")
    agrees(fitted(data, f"y ~ {term}"), peer.params, peer.bse)


def test_codes_and_lagged_classes_get_no_slope(data):
    rows = data.assign(sic=1000 * (1 + data.firm % 3))
    terms = fitted(rows, "y ~ lag(C(sic))")["regression"].sort("position")["term"]
    assert terms.to_list() == ["Intercept", "lag(C(sic))[2000]", "lag(C(sic))[3000]"]
    with pytest.raises(InputError, match=r"Write C\(sic\)"):
        fitted(rows, "y ~ x + sic")


def test_an_interaction_with_an_endogenous_regressor_needs_its_own_instrument(data):
    notes = " ".join(fitted(data, "y ~ x + d:x + I(d ^ 2) + lag(d) + [d ~ z1]").notes)
    assert "made from an endogenous regressor: d:x, I(d ^ 2). " in notes
    result = fitted(data, "y ~ x + [d + d:x ~ z1 + z1:x]")
    peer = IV2SLS.from_formula("y ~ 1 + x + [d + d:x ~ z1 + z1:x]", data).fit(debiased=True)
    agrees(result, peer.params, peer.std_errors)
    assert "made from" not in " ".join(result.notes)


def test_values_that_were_carried_forward_are_noted(data):
    rows = data.assign(stale=data.groupby([data.firm, data.t // 4]).x.transform("first"))
    inner = rows[rows.stale.between(rows.stale.min(), rows.stale.max(), "neither")]
    later = inner.merge(rows.assign(t=rows.t + 1), on=["firm", "t"])
    notes = " ".join(fitted(rows, "y ~ diff(stale) + lag(winsorise(x, 0.3))").notes)
    assert f"stale repeats its previous value in {(later.t % 4 > 0).sum():,} of {len(later):,} rows" in notes
    assert notes.count("repeats") == 1
    with pytest.raises(InputError, match="No row"):
        fitted(rows.assign(empty=np.nan), "y ~ lag(empty)")


def test_a_negative_two_way_variance_does_not_become_an_error_of_zero():
    firm, t = (grid.ravel() for grid in np.mgrid[:40, :40])
    y = (-1.0) ** (firm + t) + np.random.default_rng(0).normal(size=len(t)) / 10
    rows = pd.DataFrame({"y": y, "firm": firm, "t": t})
    result = fitted(rows, "y ~ 1", cluster="firm,t")
    one_way = [smf.ols("y ~ 1", rows).fit(cov_type="cluster", cov_kwds={"groups": g}).bse.item() for g in (firm, t)]
    agrees(result, [y.mean()], [np.hypot(*one_way)])
    assert result["regression"]["status"].item() == "covariance_repaired"
    assert "sum of the one-way" in " ".join(result.notes)
