import shlex
import shutil
import tarfile
from datetime import date

import polars as pl
import pytest

from estimators import ESTIMATORS
from models.declarations.sections import Chart
from tests.support import ROOT
from warehouse import Warehouse
from warehouse.demo.economy import FILES, write_economy


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return write_economy(tmp_path_factory.mktemp("simulated"), 0)


def test_the_demo_labels_its_data_and_its_three_suggestions_work(demo, frictions):
    assert demo.out.split()[:3] == ["period", "true_mu", "mu"] and len(demo.out.splitlines()) == 2 + 3
    assert "Simulated data" in demo.err
    report, _, query, _, load = demo.err.partition("Three things to try:\n")[2].splitlines()
    assert report.endswith(str(demo.folder / "report.html"))
    assert len(frictions(*shlex.split(query)[1:]).out.splitlines()) == 2 + 4
    shutil.copytree(demo.folder, "copy")
    assert "9,578 unchanged" in frictions("-w", "copy", *shlex.split(load)[3:]).err
    # This one rests on the paper's moments of real data.
    assert Warehouse(demo.folder).sql("SELECT estimator FROM runs WHERE NOT simulated").item() == "default-losses"


def test_every_series_ends_on_the_same_day_and_has_no_hole(demo):
    warehouse = Warehouse(demo.folder)
    parts = (part for estimator in ESTIMATORS for part in (*estimator.section.parts, *estimator.section.details))
    views = {part.view for part in parts if isinstance(part, Chart) and part.x == "date"}
    views.remove("excess_bond_premium_comparison")  # The demo has no premium of the Fed's.
    assert len(views) > 10
    for view in (*views, "firm_quarters", "bond_months"):
        dates = warehouse.sql(f"SELECT DISTINCT date FROM {view} ORDER BY date")["date"]
        assert dates[-1] == date(2025, 12, 31), view
        assert dates[0].year <= 2000 and dates.diff().dt.total_days().max() <= 92, view


def test_all_results_rest_on_the_raw_files_and_are_fresh(demo):
    warehouse = Warehouse(demo.folder)
    files = warehouse.sql("SELECT file FROM load_files")["file"]
    assert files.to_list() == [str(demo.folder / "simulated" / file.name) for file in FILES]
    assert not warehouse.sql("FROM history.firm_quarters").height + warehouse.sql("FROM history.firm_months").height
    assert set(warehouse.status()["state"]) == {"loaded", "fresh"}
    firms = "SELECT DISTINCT firm_id FROM {}"
    accounts = set(warehouse.sql(firms.format("fundamentals"))["firm_id"])
    for view in ("bankruptcy_cost_firms", "default_costs", "bond_months WHERE firm_id IS NOT NULL"):
        named = set(warehouse.sql(firms.format(view))["firm_id"])
        assert named <= accounts and len(named) > 0.9 * len(accounts), view


def test_derived_measures_are_those_that_the_simulated_lenders_saw(demo, truth):
    rows = Warehouse(demo.folder).sql("FROM firm_quarters").join(truth.risk, on=["firm_id", "date"])
    gaps = rows.select((pl.col(name) / pl.col(f"true_{name}")).log().abs() for name in ("leverage", "edf", "term_edf"))
    assert rows.height > 9000
    assert gaps["leverage"].max() < 1e-4 and gaps["edf"].median() < 0.05 and gaps["term_edf"].median() < 0.05


def test_estimates_follow_the_truth_through_the_crisis(demo, truth):
    warehouse = Warehouse(demo.folder)
    mu = warehouse.sql("FROM bankruptcy_cost WHERE spec = 'matched'").join(truth.quarters, on="period")
    error = mu["mu"] - mu["true_mu"]
    assert mu.height == 104 and abs(error.mean()) < 0.02 and error.std() < 0.04
    checks = warehouse.sql("FROM bankruptcy_cost_checks WHERE spec = 'matched'").row(0, named=True)
    assert checks["status"] == "ok" and abs(checks["implied_recovery"] - checks["actual_recovery"]) < 0.02
    for view, name, true in (
        ("excess_bond_premium", "ebp", truth.months),
        ("asset_volatility", "state", truth.months),
        ("default_costs", "alpha", truth.firms),
    ):
        rows = warehouse.sql(f"FROM {view}").join(true, on=true.columns[0])
        assert rows.select(pl.corr(name, f"true_{name}")).item() > 0.85, view
    peak = warehouse.sql("SELECT arg_max(period, ebp) FROM excess_bond_premium").item()
    assert "2008-09" <= peak <= "2009-03"
    assert warehouse.sql("SELECT response FROM credit_shocks WHERE variable = 'gdp'").item() < 0
    assert warehouse.sql("SELECT output_correlation FROM cycle_facts WHERE variable = 'spread'").item() < 0


@pytest.mark.slow
def test_what_the_second_process_computed_is_reproduced(demo):
    warehouse = Warehouse(shutil.copytree(demo.folder, "copy"))
    for name in ("default-costs", "selection-bias"):
        assert warehouse.reproduce(warehouse.history(name)["run_id"].item())["reproduced"].all()


@pytest.mark.slow
def test_a_released_demos_firms_make_way(frictions):
    with tarfile.open(ROOT / "tests" / "released" / "0006.tar.xz") as archive:
        archive.extractall("frictions-db", filter="data")
    warehouse = Warehouse()
    warehouse.migrate()
    settings = (warehouse.path / "frictions.toml").read_text(encoding="utf-8")
    # That warehouse also has loads of its own, which the demo rightly leaves alone.
    of_files = warehouse.sql(
        "SELECT DISTINCT load_id FROM load_files WHERE file NOT LIKE 'a simulation%' ORDER BY 1 DESC"
    )
    for number in of_files["load_id"]:
        warehouse.unload(number)
    assert warehouse.demo(seed=1).height == 104
    assert (warehouse.path / "frictions.earlier.toml").read_text(encoding="utf-8") == settings
    assert warehouse.sql("SELECT count(*) FROM firm_months WHERE NOT firm_id SIMILAR TO 'SIM\\d{3}[B-Z]?'").item() == 0
    assert warehouse.sql("SELECT min(year(date)) FROM macro").item() == 1999
    assert warehouse.check()["ok"].all()
