from datetime import date

import numpy as np
import polars as pl
import pytest

from estimators import forecasts, spread_index
from estimators.forecasts import ForecastSettings
from estimators.forecasts.simulation import simulate
from models.execution.errors import InputError
from tests.support import real


def test_each_class_by_hand():
    bonds = pl.DataFrame(
        [
            ("a", "F", 0.01, 2.0, "AA+"),
            ("b", "F", 0.02, 3.0, "AAA"),
            ("c", "G", 0.06, 20.0, "AA"),
            ("d", None, 0.03, 8.0, None),
            ("e", "G", 0.40, 5.0, "B"),
            ("f", "G", 0.02, 0.5, "B"),
        ],
        ["bond_id", "firm_id", "spread", "years_to_maturity", "rating"],
        orient="row",
    ).with_columns(date=date(2020, 1, 31))
    firms = pl.DataFrame({"firm_id": ["F", "G"], "date": date(2020, 1, 31), "market_leverage": [0.2, 0.6]})
    result = spread_index.estimate(bonds, firms, spread_index.SpreadIndexSettings(min_bonds=3))
    rows = {row["class"]: row for row in result["spread_index"].to_dicts()}
    assert {name: row["n_obs"] for name, row in rows.items() if row["status"] == "ok"} == {"all": 4, "AAA/AA": 3}
    assert rows.keys() - {"all", "AAA/AA"} == {
        "unrated",
        "under 3 years",
        "3 to 7 years",
        "7 to 15 years",
        "15 years and over",
    }
    assert [rows["all"][name] for name in ("mean", "median", "p75")] == pytest.approx([0.03, 0.025, 0.0375])
    assert rows["AAA/AA"]["mean_log"] == pytest.approx(np.log([0.01, 0.02, 0.06]).mean())
    assert rows["AAA/AA"]["market_leverage"] == pytest.approx(0.4)  # each firm once
    assert sum(result.dropped.values()) == 2


def test_it_predicts_by_any_class(market):
    index = spread_index.estimate(market.bond_months)["spread_index"]
    macro = simulate(market.truth.select("date", value="shock"), effect=-10)

    def fits(names):
        return forecasts.estimate(macro, ForecastSettings(predictors=names), spread_index=index)["forecast_fits"]

    assert fits(None)["model"].to_list() == ["baseline", "spread_index.mean"]
    found = fits("spread_index.mean,spread_index.mean[all],spread_index.mean[BBB]")["adj_r2"].to_list()
    assert found[1] == found[3] != found[2] > found[0]
    with pytest.raises(InputError, match='Did you mean "BBB"'):
        fits("spread_index.mean[BBBB]")


@pytest.mark.slow
def test_the_lehman_bonds_give_the_feds_spread_and_the_vendors_yields(empty):
    path = real("lehman/industrial_bonds.parquet")
    empty.load("bond_months", path, map={"coupon": "coupon_pct"}, unit={"coupon": "percent"})
    empty.load("liu-wu", real("liu_wu/lw_yields.zip"))
    empty.load("fed-ebp", real("ebp/through_2025-03/ebp_csv.csv"))
    empty.estimate("spread-index")
    query = """SELECT count(*), corr(mean, value) FROM spread_index JOIN macro USING (date)
        WHERE class = 'all' AND series = 'gz_spread'"""
    assert empty.sql(query).row(0) == pytest.approx((301, 0.76), abs=0.01)
    both = empty.sql("SELECT bond_id, date, yield FROM bond_months").join(pl.read_parquet(path), on=["bond_id", "date"])
    assert ((100 * both["yield"] - both["vendor_yield_pct"]).abs() < 0.05).mean() > 0.9
