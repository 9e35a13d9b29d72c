"""The premium of each segment and of each firm, and its controls."""

import numpy as np
import polars as pl
import pytest

from estimators.bond_premium import estimate
from estimators.bond_premium.simulation import simulate
from models.execution.errors import InputError

SIMULATED = simulate(firms=40, months=40, callable_share=0)
BONDS = SIMULATED.bond_months
QUOTES = BONDS.group_by("firm_id", "date").agg(pl.mean("spread"))
FIRMS = SIMULATED.firm_months.drop("spread", strict=False).join(QUOTES, on=["firm_id", "date"]).sort("firm_id", "date")
NUMBER = pl.col("firm_id").rank("dense").cast(pl.Int64)
SERIES = ["gz_spread", "predicted", "ebp", "ebp_recursive", "option_adjusted_spread"]


def averaged(rows, names):
    means = (
        (pl.col(name) * pl.col("n_obs")).sum() / pl.when(pl.col(name).count() > 0).then(pl.sum("n_obs"))
        for name in names
    )
    return rows.group_by("period").agg(*means).sort("period").select(names).to_numpy()


@pytest.mark.parametrize("bonds", [BONDS.sample(fraction=0.8, seed=1), None], ids=["bonds", "firms"])
def test_segments_and_firms_average_to_the_whole_which_by_leaves_alone(bonds):
    firms = FIRMS.with_columns(
        region=pl.when(NUMBER <= 2).then(pl.lit("tiny")).when(NUMBER <= 30).then(pl.lit("large")), segment=pl.lit("x")
    )
    result, plain = estimate(firms, bonds, settings={"by": "region"}), estimate(firms, bonds)
    whole, segments = result["excess_bond_premium"], result["excess_bond_premium_segments"]
    assert whole.equals(plain["excess_bond_premium"]) and plain["excess_bond_premium_segments"].is_empty()
    assert set(segments["segment"]) == {"tiny", "large", "unknown"}
    assert set(segments.filter(status="too_few_observations")["segment"]) == {"tiny"}
    np.testing.assert_allclose(averaged(segments, SERIES), whole[SERIES].to_numpy(), atol=1e-14)
    by_firm = averaged(result["excess_bond_premium_firms"], ["spread", "predicted", "ebp"])
    np.testing.assert_allclose(by_firm, whole[SERIES[:3]].to_numpy(), atol=1e-14)


@pytest.mark.parametrize(
    ("number", "label"), [("cash", "region"), ("^.*$", "*"), ("log_spread", "callable_x"), ("control_1", "x'; --")]
)
def test_controls_agree_with_statsmodels_whatever_their_names(number, label):
    import pandas as pd
    import statsmodels.formula.api as smf

    cash = np.random.default_rng(0).normal(size=FIRMS.height)
    firms = FIRMS.with_columns(cash=cash, region=(NUMBER % 3).cast(pl.String))
    firms = firms.with_columns(pl.col("spread") * (0.2 * pl.col("cash") + 0.3 * (pl.col("region") == "1")).exp())
    firms = firms.with_columns(cash=pl.when(pl.row_index() >= 7).then("cash"))
    settings = {"controls": [number, label], "distance_fence": None, "max_spread": 10, "min_spread": 1e-9}
    result = estimate(firms.rename({"cash": number, "region": label}), settings=settings)
    data = pd.DataFrame(firms.drop_nulls("cash").to_dict(as_series=False))
    fit = smf.ols("np.log(spread) ~ distance_to_default + cash + C(region) + C(rating) + C(industry)", data).fit()
    slopes = dict(result["excess_bond_premium_coefficients"].select("term", "estimate").rows())
    assert slopes == pytest.approx(
        {number: fit.params["cash"], "distance_to_default": fit.params["distance_to_default"]}
    )
    assert result.dropped == {f"firm-months with no value of the control {number}": 7}
    last = result["excess_bond_premium"].row(-1, named=True)
    assert last["ebp_recursive"] == pytest.approx(last["ebp"])


def test_a_control_that_adds_nothing_is_named():
    firms = FIRMS.with_columns(one=1.0, sector="industry")
    result = estimate(firms, settings={"controls": ["one", "sector", "distance_to_default"]})
    notes = " ".join(result.notes)
    assert "leaves out one, distance_to_default (control)," in notes and "leaves out sector," in notes
    np.testing.assert_allclose(result["excess_bond_premium"]["ebp"], estimate(firms)["excess_bond_premium"]["ebp"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"by": "industri"}, 'Did you mean "industry"'),
        ({"controls": ["ratin"]}, 'Did you mean "rating"'),
        ({"controls": ["date"]}, "numbers or labels"),
        ({"controls": ["blank"]}, "has no value"),
        ({"controls": ["rating", "Rating"]}, "each control once"),
    ],
)
def test_a_name_that_cannot_serve_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        estimate(FIRMS.with_columns(blank=None), settings=settings)
