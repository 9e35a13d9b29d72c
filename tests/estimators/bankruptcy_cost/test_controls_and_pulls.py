"""Controls in the fit of μ, and each firm's pull on it."""

import numpy as np
import polars as pl
import pytest

from estimators.bankruptcy_cost import estimate
from estimators.bankruptcy_cost.simulation import simulate
from estimators.econometrics.effects import Regressors
from models.contract import annual_spread, quarterly_ratio
from warehouse.contributions.dividing import divide_change

PLAIN = {"trim_leverage": False, "trim_spread": False, "sensitivity": False}


def mu_of(panel, **settings):
    return estimate(panel, PLAIN | settings)["bankruptcy_cost"]["mu"].to_numpy()


def test_regressors_project_as_weighted_least_squares_does():
    rng = np.random.default_rng(0)
    codes, x, y, weights = np.arange(30) % 3, rng.normal(size=30), rng.normal(size=(30, 2)), rng.uniform(1, 5, 30)
    design = np.column_stack([np.eye(3)[codes], x])
    hat = design @ np.linalg.solve(design.T * weights @ design, design.T * weights)
    found = Regressors(30, [codes, x, 2 * x + codes], weights)
    assert found.rank == 4
    np.testing.assert_allclose(found.remove(y), y - hat @ y)
    np.testing.assert_allclose(found.leverages(), np.diag(hat))


@pytest.mark.parametrize("weighting", ["equal", "variance"])
def test_controls_of_the_quarter_before_remove_the_bias_that_they_cause(weighting):
    panel = simulate([0.2, 0.4], firms=120, noise=0).firm_quarters.sort("firm_id", "date")
    rng = np.random.default_rng(0)
    panel = panel.with_columns(
        z=pl.col("edf") * rng.uniform(0, 2, panel.height), region=pl.Series(rng.choice(["N", "S"], panel.height))
    )
    shift = (0.05 * pl.col("z") + 0.001 * (pl.col("region") == "S")).shift().over("firm_id").fill_null(0)
    ratio = quarterly_ratio(panel["spread"].to_numpy(), 0.03) + panel.select(shift).to_series().to_numpy()
    panel = panel.with_columns(spread=annual_spread(ratio, 0.03), one=1).rename({"region": "^.*$"})
    assert np.abs(mu_of(panel, weighting=weighting) - [0.2, 0.4]).min() > 0.02

    panel = panel.with_columns(z=pl.when(pl.row_index() > 0).then("z"))
    result = estimate(panel, PLAIN | {"weighting": weighting, "controls": ["z", "^.*$", "one"]})
    np.testing.assert_allclose(result["bankruptcy_cost"]["mu"], [0.2, 0.4], atol=1e-6)
    assert result.dropped["firm-quarters: no_control: z"] == 1
    assert [note for note in result.notes if "leaves out" in note] == [
        "In 2 of 2 quarters the fit leaves out one, which is constant or which other terms absorb."
    ]


@pytest.mark.parametrize("settings", [{}, {"weighting": "variance"}, {"smoothing": True, "drift_sd": 0.02}])
def test_mu_is_the_weighted_mean_of_what_firms_imply(settings):
    panel = simulate([0.3, 0.35, 0.4], firms=80, noise=0.001).firm_quarters
    result = estimate(panel, PLAIN | {"max_edf": 1} | settings)
    terms = result["bankruptcy_cost_firms"].group_by("date").agg((pl.col("implied_mu") * pl.col("mu_weight")).sum())
    np.testing.assert_allclose(terms.sort("date")["implied_mu"], result["bankruptcy_cost"]["mu"], atol=1e-7)


def test_a_firms_pull_is_what_refitting_with_its_spread_alone_finds():
    """All of it but the share h that the firm's rating and industry take, which goes to the firms that share them."""
    panel = simulate([0.3], firms=150, noise=0).firm_quarters.sort("firm_id", "date")
    settings = PLAIN | {"max_edf": 1}
    before = estimate(panel, settings)["bankruptcy_cost_firms"]
    classes = panel.group_by("firm_id", maintain_order=True).agg(pl.first("rating"), pl.last("industry"))
    dummies = classes.drop("firm_id").to_dummies().to_numpy().astype(float)
    leverages = dict(zip(classes["firm_id"], np.diag(dummies @ np.linalg.pinv(dummies)), strict=True))
    for firm in before.sort("mu_weight").tail(3)["firm_id"]:
        result = estimate(panel.with_columns(pl.col("spread") + 0.0005 * (pl.col("firm_id") == firm)), settings)
        firms = (
            rows.select("firm_id", value="implied_mu", weight="mu_weight")
            for rows in (before, result["bankruptcy_cost_firms"])
        )
        pull = divide_change(*firms).filter(part=firm)["contribution"].item()
        assert pull == pytest.approx((1 - leverages[firm]) * (result["bankruptcy_cost"]["mu"][0] - 0.3), rel=0.01)
