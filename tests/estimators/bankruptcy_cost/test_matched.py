"""Bankruptcy costs at the spread's own horizon."""

import re
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import ndtr

from estimators.bankruptcy_cost import MATCHED, STEADY, BankruptcyCostSettings, estimate
from estimators.bankruptcy_cost.simulation import simulate_safe_firms
from etl.measures.settings import RECOMMENDED
from tests.estimators.bankruptcy_cost import boom_and_bust
from tests.etl.measures.deriving import derive
from tests.support import ROOT, load_cds_raw, load_us_cds, real

QUICK = {"sensitivity": False, "counterfactual_mu": ()}


def costs(panel, spec):
    return estimate(panel, BankruptcyCostSettings(**spec, **QUICK))["bankruptcy_cost"].drop_nulls("mu")


@pytest.fixture(scope="module")
def priced_on_term_edf():
    """The spreads are priced on term_edf, and the one-year EDFs are far too low."""
    panel = simulate_safe_firms(firms=60, quarters=4, noise=0.05).firm_quarters
    return panel.with_columns(term_edf="edf", edf=pl.col("edf") / 5)


def test_matched_is_steady_on_the_term_edf_and_steady_ignores_that(priced_on_term_edf):
    panel = priced_on_term_edf
    assert_frame_equal(costs(panel.drop("edf"), MATCHED), costs(panel.with_columns(edf="term_edf"), STEADY))
    assert_frame_equal(costs(panel, STEADY), costs(panel.drop("term_edf"), STEADY))
    assert (costs(panel, STEADY)["mu"] > costs(panel, MATCHED)["mu"] + 0.2).all()


def test_firms_without_a_term_edf_are_counted_and_never_take_the_one_year_edf(priced_on_term_edf):
    is_covered = pl.col("firm_id") >= "SIM00010"
    panel = priced_on_term_edf.with_columns(pl.when(is_covered).then("term_edf"), spread_years=7.0)
    result = estimate(panel, BankruptcyCostSettings(**MATCHED, **QUICK))
    assert "40 firm-quarters have a spread and leverage but no term_edf, and are left out." in result.notes
    assert_frame_equal(result["bankruptcy_cost"], costs(panel.filter(is_covered), MATCHED))
    medians = dict(result["bankruptcy_cost_summary"].select("variable", "median").rows())
    assert medians["spread_years"] == 7 and "edf" not in medians


def test_a_panel_of_one_year_edfs_is_told_what_it_lacks_and_a_vendors_edf_supplies_it(
    priced_on_term_edf, empty, frictions, write
):
    empty.load("firm_quarters", write(priced_on_term_edf.drop("term_edf")))
    waiting = empty.status().filter(spec="matched").row(0, named=True)
    assert waiting["state"] == "lacks_input" and "term_edf" in waiting["detail"] and "daily equity" in waiting["needs"]
    assert "Waiting for data: bankruptcy-cost (matched), " in frictions("status").out
    refused = frictions("estimate", "bankruptcy-cost", "--spec", "matched")
    assert refused.code == 2
    for words in ("needs term_edf", "--map cumulative_edf=COLUMN", "use the specification steady"):
        assert words in refused.err

    vendor = priced_on_term_edf.select("firm_id", "date", cedf5=100 * (1 - (1 - pl.col("term_edf")) ** 5))
    options = {"map": {"cumulative_edf": "cedf5"}, "unit": {"cumulative_edf": "percent"}, "constant": {"edf_years": 5}}
    empty.load("firm_quarters", write(vendor), **options)
    empty.estimate("bankruptcy-cost", "matched")
    stored = empty.sql("SELECT mu FROM bankruptcy_cost WHERE spec = 'matched'")["mu"]
    assert stored.to_list() == pytest.approx(costs(priced_on_term_edf, MATCHED)["mu"].to_list(), abs=1e-7)


def test_without_jumps_the_simulated_lenders_ask_the_spread_of_the_first_passage_formula(monkeypatch):
    monkeypatch.setattr(boom_and_bust, "JUMPS_PER_YEAR", 0)
    sigma, cushions, years = 0.2, np.array([0.3, 0.6]), np.arange(1, 61)[:, None] / 12
    found = boom_and_bust.fair_spreads(np.random.default_rng(0), sigma, 1, False, cushions)
    # Looking only at the months' ends is like a lower default point (Broadie, Glasserman and Kou 1997).
    room, drift, width = cushions + 0.5826 * sigma / np.sqrt(12), 0.03 - sigma**2 / 2, sigma * np.sqrt(years)
    reflected = np.exp(-2 * drift * room / sigma**2) * ndtr((drift * years - room) / width)
    survival = ndtr((room + drift * years) / width) - reflected
    defaults, discount = -np.diff(survival, axis=0, prepend=1), np.exp(-0.03 * years)
    expected = 0.5 * (discount * defaults).sum(0) / (discount * (survival + defaults / 2) / 12).sum(0)
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("bust", "crisis_multiple"), [("Assets fall", 1), ("Volatility also doubles", 2)])
def test_the_manual_gives_the_false_cycles_found_where_the_loss_is_constant(bust, crisis_multiple):
    data = boom_and_bust.simulate(0, crisis_multiple)
    panel = derive(RECOMMENDED | {"risk_free_rate": boom_and_bust.RATE}, **data)["derived_firm_quarters"]
    manual, errors, bound = (ROOT / "docs" / "bankruptcy-cost.md").read_text("utf-8"), {}, {}
    for name, spec in (("steady", STEADY), ("matched", MATCHED)):
        rows = costs(panel, spec)
        year = rows["date"].dt.year()
        means = [rows["mu"].filter(years).mean() for years in (year.is_between(2004, 2007), year == 2008, year == 2010)]
        errors[name], bound[name] = (rows["mu"] - boom_and_bust.LOSS).abs().mean(), (rows["status"] == "at_bound").sum()
        *printed, printed_bound = re.search(rf"\| {bust} \| `{name}` \| (.+) \|\n", manual)[1].split(" | ")
        found = [*means, rows["mu"].min(), rows["mu"].max()]
        assert found == pytest.approx([float(cell) for cell in printed], abs=0.011), found
        assert bound[name] == int(printed_bound)
    assert errors["matched"] < errors["steady"] and bound["matched"] < bound["steady"]


@pytest.mark.slow
def test_on_real_cds_quotes_it_is_seldom_at_a_bound_and_halves_of_the_firms_agree(empty):
    load_us_cds(empty)
    notes = empty.estimate("bankruptcy-cost", "matched")["notes"].item()
    assert "5 years stand in for the spread's maturity" in notes
    statuses, panel = empty.sql("FROM bankruptcy_cost").drop_nulls("mu")["status"], empty.sql("FROM firm_quarters")
    assert (statuses == "at_bound").mean() <= 0.12 and (statuses == "ok").sum() >= 26
    firms, correlations = panel["firm_id"].unique().sort().to_list(), []
    for seed in range(8):
        chosen = pl.col("firm_id").is_in(np.random.default_rng(seed).permutation(firms)[::2].tolist())
        first, second = (costs(panel.filter(half), MATCHED)["mu"] for half in (chosen, ~chosen))
        correlations.append(np.corrcoef(first, second)[0, 1])
    assert np.mean(correlations) >= 0.78


@pytest.mark.slow
def test_on_real_firms_it_rises_in_2008_and_follows_the_feds_premium(empty):
    load_cds_raw(empty)
    empty.load("fed-ebp", real("ebp/through_2025-03/ebp_csv.csv"))
    empty.estimate("bankruptcy-cost", "matched")
    checks = empty.sql("FROM bankruptcy_cost_checks").row(0, named=True)
    assert checks["n_at_bound"] <= 0.1 * checks["n_quarters"] and checks["fed_correlation"] >= 0.45
    by_year = dict(empty.sql("SELECT year(date), avg(mu) FROM bankruptcy_cost GROUP BY 1").rows())
    assert by_year[2008] > 1.5 * max(by_year[2006], by_year[2010])
    # The same correlation, by SQL from the loaded months.
    premium = "SELECT date_trunc('quarter', date) AS quarter, avg(value) AS ebp FROM macro WHERE series = 'ebp'"
    joined = f"bankruptcy_cost JOIN ({premium} GROUP BY 1) ON quarter = date_trunc('quarter', date)"
    assert empty.sql(f"SELECT corr(mu, ebp) FROM {joined}").item() == pytest.approx(checks["fed_correlation"])
    assert empty.sql("SELECT min(date) FROM bankruptcy_cost WHERE mu IS NOT NULL").item() == date(2006, 6, 30)
