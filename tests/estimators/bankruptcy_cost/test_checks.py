"""The evidence from outside the fit, and what is said of a series that goes against it."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import pearsonr

from estimators.bankruptcy_cost import BankruptcyCostSettings, estimate
from estimators.bankruptcy_cost.checks import doubts_of
from estimators.bankruptcy_cost.simulation import simulate
from models.calendars.series import period_ends

# From 1997Q2 to 2002Q1. The last three quarters of 2001 begin in the recession.
RISING = np.r_[np.linspace(0.1, 0.25, 16), 0.5, 0.55, 0.5, 0.3]
IN_RECESSION = np.isin(np.arange(20), [16, 17, 18])
SETTINGS = BankruptcyCostSettings(sensitivity=False, trim_spread=False)
CALM = {
    **dict.fromkeys(("spread_correlation", "fed_correlation", "recession_correlation")),
    **{"edf_horizon": "spread", "n_quarters": 20, "n_fed_quarters": 10, "n_at_bound": 0},
}


@pytest.fixture(scope="module")
def rising():
    return simulate(RISING, firms=60, noise=1e-4).firm_quarters


def premium(quarterly):
    """Months whose means are these quarters', in percentage points."""
    values = (np.array(quarterly)[:, None] + [-0.2, 0.5, -0.3]).ravel()
    rows = {"date": period_ends(date(1997, 4, 1), len(values), "monthly"), "value": values}
    return pl.DataFrame(rows | {"source": "fed-ebp", "series": "ebp", "frequency": "monthly"})


def test_each_check_is_what_its_definition_gives(rising):
    ebp, recovery = np.sin(np.arange(12)), {1996: 0.9, 1998: 0.5, 1999: 0.4, 2000: 0.3, 2001: 0.2, 2002: 0.35}
    rates = pl.DataFrame({"year": list(recovery), "rating": "all", "recovery_rate": list(recovery.values())})
    result = estimate(rising, SETTINGS, macro=premium(ebp), default_rates=rates)
    mu, firms = result["bankruptcy_cost"]["mu"].to_numpy(), result["bankruptcy_cost_firms"]
    quarters = firms.group_by("date", maintain_order=True).agg(
        pl.mean("spread"), recovery=(pl.col("weight") * pl.col("recovery_rate")).sum()
    )
    implied = [quarters.filter(pl.col("date").dt.year() == year)["recovery"].mean() for year in range(1998, 2003)]
    actual = list(recovery.values())[1:]
    assert result["bankruptcy_cost_checks"].row(0, named=True) == pytest.approx(
        {
            "edf_horizon": "year",
            "n_quarters": 20,
            "n_at_bound": 0,
            "spread_correlation": pearsonr(mu, quarters["spread"]).statistic,
            "fed_correlation": pearsonr(mu[:12], ebp).statistic,
            "n_fed_quarters": 12,
            "mu_in_recessions": mu[IN_RECESSION].mean(),
            "mu_outside_recessions": mu[~IN_RECESSION].mean(),
            "recession_correlation": pearsonr(mu, IN_RECESSION).statistic,
            "n_recession_quarters": 3,
            "implied_recovery": np.mean(implied),
            "actual_recovery": np.mean(actual),
            "recovery_correlation": pearsonr(implied, actual).statistic,
            "n_recovery_years": 5,
            "status": "ok",
        }
    )
    years = result["bankruptcy_cost_recovery"]
    assert years["actual"].to_list() == [None, *actual] and (years["without_costs"] > years["implied"]).all()
    assert_frame_equal(result["bankruptcy_cost"], estimate(rising, SETTINGS)["bankruptcy_cost"])


def test_a_short_series_has_no_correlation(panel):
    checks = estimate(panel, SETTINGS)["bankruptcy_cost_checks"]
    assert checks.select("spread_correlation", "status").row(0) == (None, "too_few_observations")


@pytest.mark.parametrize(
    ("found", "said"),
    [
        ({"spread_correlation": 0.01, "n_at_bound": 5}, None),
        # The one-sided 5% points of a correlation are −0.378 in 20 observations, and −0.549 in 10.
        ({"spread_correlation": -0.37}, "Caution: μ leans against"),
        ({"spread_correlation": -0.39}, "Warning: μ moves against credit conditions: its correlation with the mean"),
        ({"fed_correlation": -0.54}, "Caution: μ leans against"),
        ({"fed_correlation": -0.56, "spread_correlation": 0.5}, "Warning: μ moves against"),
        (
            {"recession_correlation": -0.5, "mu_in_recessions": 0.2, "mu_outside_recessions": 0.6},
            "Warning: μ moves against credit conditions: it averages 0.20 in recessions and 0.60 outside them.",
        ),
        ({"n_at_bound": 6}, "Warning: μ is often at a bound: it is 0 or 1 in 6 of its 20 quarters."),
        ({"n_at_bound": 11}, "Warning: μ is mostly at a bound"),
    ],
)
def test_contrary_evidence_is_a_warning_and_within_chance_a_caution(found, said):
    assert [note[: len(said or "")] for note in doubts_of(CALM | found)] == ([said] if said else [])


def test_a_warning_reaches_the_command_the_first_screen_an_export_and_the_refresh(
    rising, empty, configure, frictions, write
):
    configure("[specifications.bankruptcy-cost.steady]\nsensitivity = false\n")
    empty.load("firm_quarters", write(rising), simulated=True)
    assert "Warning" not in frictions("estimate", "bankruptcy-cost").err
    before = empty.sql("FROM bankruptcy_cost").drop("run_id")

    empty.load("macro", write(premium(-RISING)), simulated=True)
    warning = "μ moves against credit conditions: its correlation with the Fed's premium is"
    assert f"bankruptcy-cost (steady): {warning}" in frictions("refresh").out
    assert_frame_equal(empty.sql("FROM bankruptcy_cost").drop("run_id"), before)
    assert empty.reproduce(empty.history()["run_id"][-1])["reproduced"].all()
    assert empty.sql("SELECT status FROM bankruptcy_cost_checks").item() == "against_conditions"
    assert f"\nWarning: {warning}" in frictions("estimate", "bankruptcy-cost").err
    assert warning in frictions("export", "bankruptcy_cost").err
    first_screen = empty.report().read_text("utf-8").partition('id="readings"')[2].partition("</section>")[0]
    assert "Doubtful.</b> μ moves against credit conditions" in first_screen
