import json
import shutil
from datetime import date

import polars as pl

from estimators import ESTIMATORS
from models.declarations import Table
from reports.refresh_summary import refresh_summary
from tests.support import real
from warehouse import Warehouse
from warehouse.refresh.materiality import material_moves

LISTED = "[specifications.bankruptcy-cost.benchmark]\n"
Q3 = date(1997, 9, 30)


def material(before, after, error=None, key="period"):
    table = Table(name="t", comment="", key=(key,), columns=(), estimates={"x": "se" if error else None})
    frames = (
        pl.DataFrame({key: list(map(str, range(len(values)))), "x": values}, {key: pl.String, "x": pl.Float64})
        for values in (before, after)
    )
    moves = material_moves(table, *(frame.with_columns(se=pl.lit(error, pl.Float64)) for frame in frames))
    return moves.select("key", "change", "unit").rows()


def test_a_move_is_judged_by_its_standard_error_or_else_by_the_scale_of_its_column():
    assert material([1, 1, 1], [1.02, 1.03, 0.9], 0.1) == [(key, "moved", "standard errors") for key in "21"]
    assert material([1, 0], [1.000005, 0.000005], 1e-12) == []
    series = [0, 1] * 4
    assert material(series, [0.04, 1.06, *series[2:]]) == [("1", "moved", "standard deviations")]
    assert material(series, [0.04, 1.06, *series[2:]], key="term") == [("1", "moved", "typical values")]
    assert material([0, 0], [0, 0]) == []
    assert material([0, 0], [0, 1]) == [("1", "moved", "typical values")]
    assert material([1, None], [None, 1, 2]) == [("0", "removed", None), ("1", "added", None), ("2", "added", None)]


def test_a_tiny_revision_is_no_news_and_a_large_one_names_its_load(estimated, configure, panel, write, frictions):
    configure(LISTED)
    estimated.load("firm_quarters", write(panel.filter(date=Q3).with_columns(pl.col("spread") * 1.00002)))
    done = json.loads(frictions("refresh", "--json").out)
    assert (len(done["moved"]), done["material"]) == (1, [])
    last = estimated.sql("SELECT period, mu, std_error FROM bankruptcy_cost WHERE spec = 'benchmark'").row(-1)
    assert [(row["key"], row["value"], row["std_error"]) for row in done["latest"]] == [last]
    assert frictions("refresh").out.endswith("No earlier estimate moved materially.\n")

    estimated.load("fred", write("DATE,GDPC1\n2000-01-01,1\n2000-04-01,2"))
    estimated.load("firm_quarters", write(panel.filter(date=Q3).with_columns(pl.col("spread") * 1.3), "revised.csv"))
    *_, cause, move = frictions("refresh").out.splitlines()
    assert cause == "bankruptcy-cost (benchmark), after load 4 (revised.csv: 60 revised in firm_quarters)"
    assert move.startswith("  mu for 1997Q3 rose from 0.")
    estimated.unload(4)
    assert estimated.refresh().material["cause"][0] == "load 5 (unload of load 4: 60 revised in firm_quarters)"


def test_a_cause_is_traced_through_derived_measures_and_may_be_a_setting(empty, configure, panel, write):
    def accounts(factor):
        debt = panel.select("firm_id", "date", long_term_debt=pl.col("leverage") * factor, market_equity=1.0)
        empty.load("fundamentals", write(debt))

    configure(LISTED)
    empty.load("firm_quarters", write(panel.drop("leverage")))
    accounts(1)
    empty.refresh()
    accounts(1.5)
    accounts(2)
    assert empty.refresh().material["loads"][0].to_list() == [3, 4]
    configure(LISTED + "risk_free_rate = 0.05\n")
    accounts(1)
    assert empty.refresh().material["cause"][0].endswith("; other settings of bankruptcy-cost (risk_free_rate)")


def test_a_new_method_does_not_hide_a_change_of_settings(estimated, configure, swap_estimator):
    swap_estimator("bankruptcy-cost", method_version=99)
    configure(LISTED + "edf_conversion = 'printed'\ntrim_spread = false\nrating_effects = false\n")
    assert "a new method of bankruptcy-cost; other settings of" in estimated.refresh().material["cause"][0]


def test_a_new_vintage_of_the_premium_is_named_and_an_unread_series_is_not(empty, configure, write):
    configure("[specifications.recession.benchmark]\n")
    empty.load("fed-ebp", real("ebp/through_2023-05/ebp_csv.csv"))
    empty.refresh()
    empty.load("fred", write("DATE,GDPC1\n2000-01-01,1\n2000-04-01,2"))
    empty.load("fed-ebp", real("ebp/through_2025-03/ebp_csv.csv"))
    done = empty.refresh()
    assert done.moved.height > 10 * done.material.height
    assert done.material["loads"][0].to_list() == [3]
    assert "New: 2023-06 to 2025-03 (22)." in refresh_summary(done.steps, done.latest, done.material)


def test_every_estimator_has_a_latest_value(demo):
    done = Warehouse(shutil.copytree(demo.folder, "copy")).refresh()
    assert set(done.latest.drop_nulls("value")["estimator"]) == {estimator.name for estimator in ESTIMATORS}
    assert "median of" in refresh_summary(done.steps, done.latest, done.material)
