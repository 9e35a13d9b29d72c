"""Plugins, starting from the example in docs/extending.md."""

import os
import re
import runpy
import subprocess
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimators import ESTIMATORS
from estimators.bankruptcy_cost.simulation import simulate
from estimators.forecasts.simulation import simulate as simulate_macro
from estimators.samples.indicators import Indicator
from models.calendars.series import period_ends
from models.declarations import DATE, Column, Result, Table
from tests.support import ROOT, command_line, copy_warehouse
from tests.warehouse.support import connect
from warehouse import FrictionsError, InputError, Warehouse
from warehouse.catalog import BUILT_IN
from warehouse.plugins.checks import check_declaration

EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "extending.md").read_text("utf-8"), re.DOTALL)[1]
NAME, RETURN = "leverage-gap", "    return Result.of("


def edited(*pairs):
    text = EXAMPLE
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Write the plugin's file, with some of its text replaced, and name it in the environment."""

    def plugin(*pairs):
        (tmp_path / "gap.py").write_text(edited(*pairs), encoding="utf-8")
        monkeypatch.setenv("FRICTIONS_PLUGINS", str(tmp_path / "gap.py"))

    return plugin


@pytest.fixture(scope="module")
def extended_folder(templates, tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    (folder / "gap.py").write_text(EXAMPLE, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRICTIONS_PLUGINS", str(folder / "gap.py"))
        copy_warehouse(templates / "estimated", folder / "db").estimate(NAME)
    return folder / "db"


@pytest.fixture
def extended(extended_folder, plugin):
    """As `estimated`, with the example's result as run 3."""
    plugin()
    return copy_warehouse(extended_folder)


def state(warehouse, name=NAME):
    return warehouse.status().filter(name=name, spec="benchmark").select("state", "detail").row(0)


def outcomes(warehouse):
    return dict(warehouse.refresh().steps.filter(spec="benchmark").select("name", "outcome").rows())


def true_gaps(panel):
    quarters = panel.drop_nulls(["spread", "leverage"]).to_pandas().groupby("date")
    halves = (rows.groupby(rows.leverage > np.median(rows.leverage)).spread.mean() for _, rows in quarters)
    return [means[True] - means[False] for means in halves]


def test_the_example_goes_through_its_whole_life_outside_the_checkout(estimated, panel, write, tmp_path):
    def run(*arguments, plugins="gap.py"):
        environment = os.environ | {"FRICTIONS_PLUGINS": plugins}
        done = subprocess.run(command_line(*arguments), env=environment, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    assert len(EXAMPLE.splitlines()) < 50 and ROOT not in tmp_path.parents
    write(EXAMPLE, "gap.py")
    assert "1998Q1" in run("estimate", NAME)
    assert estimated.sql("FROM leverage_gap")["gap"].to_list() == pytest.approx(true_gaps(panel))

    doubled = panel.with_columns(pl.col("spread") * 2)
    estimated.load("firm_quarters", doubled)
    assert "leverage-gap (benchmark), after load 2" in run("refresh")
    assert estimated.sql("FROM leverage_gap")["gap"].to_list() == pytest.approx(true_gaps(doubled))

    write(EXAMPLE.replace("n_firms", "n_issuers"), "gap.py")
    assert "the plugin's code changed" in run("refresh")
    counts = estimated.sql("SELECT DISTINCT run_id, n_firms, n_issuers FROM history.leverage_gap ORDER BY run_id")
    assert counts.drop("run_id").rows() == [(60, None), (60, None), (None, 60)]
    run("export", "leverage_gap", "--output", "gap.csv")
    assert pl.read_csv("gap.csv")["n_issuers"].to_list() == [60] * 4
    run("report")
    assert re.search(r'<section id="leverage-gap">\s*<h2>Leverage gap</h2>.*?<img', report_of(estimated), re.DOTALL)

    assert "its plugin is absent" in run("refresh", plugins="")
    assert estimated.check()["ok"].all()
    assert state(estimated)[0] == "unavailable"
    estimated.report()
    assert re.search(r'<section id="leverage-gap">.*?It cannot be renewed.*?<img', report_of(estimated), re.DOTALL)
    assert estimated.result(NAME)["leverage_gap"]["gap"].to_list() == pytest.approx(true_gaps(doubled))


def report_of(warehouse):
    return (warehouse.path / "report.html").read_text(encoding="utf-8")


def test_the_example_works_alone_on_a_pandas_frame(write, panel):
    result = runpy.run_path(str(write(EXAMPLE, "gap.py")))["estimate"](panel.to_pandas())
    assert result["leverage_gap"]["gap"].to_list() == pytest.approx(true_gaps(panel))
    assert "Left out: 60 firm-quarters" in result.summary()
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(true_gaps(panel))


def test_nan_in_a_polars_frame_is_missing(write, panel):
    gappy = panel.with_columns(pl.when(pl.row_index() % 3 > 0).then("leverage"))
    result = runpy.run_path(str(write(EXAMPLE, "gap.py")))["estimate"](
        gappy.with_columns(pl.col("leverage").fill_null(np.nan))
    )
    assert result["leverage_gap"]["gap"].to_list() == pytest.approx(true_gaps(gappy))


def test_a_zone_moves_no_date_and_a_fraction_is_no_boolean():
    table = Table(name="t", comment="", key=("date",), columns=(DATE, Column("flag", "boolean", "")))
    times = pl.Series([datetime(2008, 3, 31), datetime(2008, 6, 30, 23, 59)])
    for zone in ("Europe/Berlin", "America/New_York"):
        frame = pl.DataFrame({"date": times.dt.replace_time_zone(zone), "flag": [1, 0]})
        for given in (frame, frame.to_pandas()):
            assert Result.of({table: given})["t"].rows() == [(date(2008, 3, 31), True), (date(2008, 6, 30), False)]
    with pytest.raises(FrictionsError, match="declared as boolean"):
        Result.of({table: frame.with_columns(flag=0.3)})


def test_a_series_dated_on_any_day_of_its_period_meets_the_periods_end(write):
    table = runpy.run_path(str(write(EXAMPLE, "gap.py")))["GAPS"]
    rows = pl.DataFrame({"period": ["2007Q3"], "date": [date(2007, 9, 28)], "gap": [0.1]})
    values = Indicator("leverage_gap.gap", table, "gap").values({"leverage_gap": rows}, "quarterly")
    assert values["date"].to_list() == [date(2007, 9, 30)]


def test_a_plugins_column_does_not_take_a_built_in_meaning(write, panel):
    code = re.sub(r"\bgap\b", "alpha", EXAMPLE)
    figure = runpy.run_path(str(write(code, "gap.py")))["estimate"](panel).plot()
    assert "Alpha" in [text.get_text() for text in figure.texts]


def test_upkeep_without_the_plugin_loses_none_of_its_results(extended, plugin, monkeypatch, configure, caplog):
    configure(f"[specifications.{NAME}.benchmark]\nmin_firms = 100\n")
    extended.estimate(NAME)
    before = extended.sql("FROM history.leverage_gap")
    monkeypatch.delenv("FRICTIONS_PLUGINS")
    assert extended.refresh().ok
    assert extended.diff(3, 4)["columns"].to_list() == ["status"] * 4
    extended.rollback(NAME)
    extended.prune(keep=5)
    extended.migrate()
    (extended.path / "results.duckdb").unlink()
    assert extended.sql("FROM history.leverage_gap").equals(before)
    assert extended.check()["ok"].all()
    extended.export("leverage_gap", "gap.csv")
    assert "cannot be renewed" in caplog.text
    for attempt in (lambda: extended.estimate(NAME), lambda: extended.reproduce(3)):
        with pytest.raises(InputError, match="its plugin is absent"):
            attempt()


def test_a_forecast_follows_the_plugins_series_in_one_refresh(empty, plugin, configure, monkeypatch):
    plugin()
    panel = simulate(0.3 + 0.2 * np.sin(np.arange(60)), firms=30).firm_quarters
    empty.load("firm_quarters", panel, simulated=True)
    months = period_ends(panel["date"].min(), 183, "monthly").to_frame().with_columns(value=0)
    empty.load("macro", simulate_macro(months, 0), simulated=True)
    configure('[specifications.forecast.benchmark]\npredictors = ["leverage_gap.gap"]\n')
    assert outcomes(empty).items() >= {NAME: "new", "forecast": "new"}.items()
    assert empty.sql("SELECT forecast FROM forecast WHERE model = 'leverage_gap.gap'").item() is not None
    assert empty.sql("SELECT bool_and(simulated) FROM leverage_gap").item()
    plugin("mean()", "median()")
    assert state(empty, "forecast") == ("stale", f"{NAME} is stale")

    monkeypatch.delenv("FRICTIONS_PLUGINS")
    assert state(empty, "forecast")[0] == "fresh"
    empty.unload(1)
    assert state(empty)[1].startswith("firm_quarters changed; its plugin is absent")
    assert state(empty, "forecast") == ("stale", f"{NAME} is stale")


def test_columns_and_tables_may_come_go_and_widen(extended, plugin):
    assert state(extended) == ("fresh", None)
    second = (
        'MORE = Table(name="more", comment="", key=("date",), columns=(DATE, Column("gap", "real", "")))\n@frictions'
    )
    plugin(
        *("@frictions", second, "(GAPS,)", "(GAPS, MORE)", "{GAPS: gaps}", "{GAPS: gaps, MORE: gaps}"),
        *('"integer"', '"real"', "n_firms=pl.len()", "n_firms=pl.len() / 8"),
    )
    assert state(extended) == ("stale", "the plugin's code changed")
    assert extended.result(NAME)["leverage_gap"]["n_firms"].to_list() == [60] * 4
    extended.estimate(NAME)
    assert extended.sql("SELECT n_firms FROM leverage_gap JOIN more USING (date)")["n_firms"].to_list() == [7.5] * 4
    plugin("min_firms", "fewest")
    extended.estimate(NAME)
    assert extended.sql("FROM more").is_empty() and extended.sql("FROM history.more").height == 4
    assert extended.check()["ok"].all()
    plugin()
    assert extended.estimate(NAME).select("run_id", "outcome").row(0) == (3, "reused")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"integer"', '"text"'), "n_firms has the type integer in the stored runs"),
        (('key=("period",)', 'key=("date",)'), "a key cannot change"),
        (('name="leverage_gap"', 'name="order"'), "its tables cannot be stored"),
        (('required=("spread",', 'required=("sprad",'), 'Did you mean "spread"'),
        (("lambda settings: [", "lambda settings: [1 / 0, "), "ZeroDivisionError"),
        ((RETURN, f"    raise SystemExit(3)\n{RETURN}"), "SystemExit"),
        ((RETURN, f"    return gaps\n{RETURN}"), "It returned a DataFrame"),
        (("{GAPS: gaps}", "{GAPS: pl.concat([gaps, gaps])}"), "several rows for 1997Q2"),
        (("{GAPS: gaps}", "{GAPS: gaps.drop('gap')}"), "lacks the declared columns gap"),
        (("{GAPS: gaps}", "{GAPS: gaps.with_columns(pl.col('date').dt.offset_by('1d'))}"), "has the date 1997-07-01"),
        (("    min_firms: int", "    cap: float = 1e999\n    min_firms: int"), "cap = inf cannot be used"),
        (("settings: [", 'settings: [Input("macro", series="GS10", needed=False), '), "must be lists"),
        (("import frictions\n", "import frictions, no_such_module\n"), "line 3, could not be loaded"),
    ],
)
def test_a_plugin_that_fails_harms_nothing_else(extended, plugin, panel, configure, change, message, caplog):
    before = extended.sql("FROM leverage_gap")
    configure(f"[specifications.bankruptcy-cost.benchmark]\n[specifications.{NAME}.benchmark]\n")
    extended.load("firm_quarters", panel.with_columns(pl.col("spread") * 2))
    plugin(*change)
    steps = extended.refresh().steps.filter(kind="estimate")
    assert steps["outcome"].to_list() == ["new", "failed"]
    assert message in steps["reason"][1] + caplog.text
    assert extended.sql("FROM leverage_gap").equals(before)
    assert state(extended)[0] != "fresh"
    with pytest.raises(FrictionsError):
        extended.estimate(NAME)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"leverage-gap"', '"forecast"'), 'already an estimator named "forecast"'),
        (('"leverage_gap"', '"runs"'), 'already a view named "runs"'),
        (('"leverage_gap"', '"a; DROP TABLE b"'), "A table cannot be named"),
        (('Column("n_firms"', 'Column("spec"'), 'the column "spec" twice'),
        (('"integer"', '"int"'), "Unknown type of leverage_gap.n_firms"),
        (('estimates={"gap": None},', ""), "must name its estimates"),
        (("tables=(GAPS,)", "tables=(GAPS)"), "must be a list of one Table or more"),
        (("ESTIMATOR = Estimator(", "ESTIMATOR = dict("), "It declares no estimator"),
        (("method_version=1,", "method_version=1, section=[],"), "must be a frictions.Section"),
        (("class GapSettings(Settings):", "class GapSettings(Settings)"), "SyntaxError"),
    ],
)
def test_a_mistaken_declaration_is_named_and_left_out(plugin, frictions, change, message):
    plugin(*change)
    done = frictions("estimate", NAME, "--settings")
    assert done.code == 2 and message in done.err
    assert frictions("estimate", "forecast", "--settings").code == 0


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("date", [2008], "declared as date, and holds Int64"),
        ("period", pd.period_range("2008Q1", periods=1, freq="Q"), "period holds dates"),
        ("n_firms", [1.5], "n_firms is not a whole number"),
        ("n_firms", [Decimal("1.7")], "n_firms is not a whole number"),
        ("status", [1001.0], "1001 would be stored as 1001.0"),
        ("gap", ["high"], "declared as real, and holds String"),
    ],
)
def test_no_value_is_silently_cast_into_another(write, column, values, message):
    table = runpy.run_path(str(write(EXAMPLE, "gap.py")))["GAPS"]
    rows = {"period": ["2008Q1"], "date": [date(2008, 3, 31)], "gap": [0.1], "n_firms": [1.0], "status": ["ok"]}
    assert Result.of({table: pd.DataFrame(rows)})["leverage_gap"].row(0) == ("2008Q1", date(2008, 3, 31), 0.1, 1, "ok")
    with pytest.raises(FrictionsError, match=message):
        Result.of({table: pd.DataFrame(rows | {column: values})})


def test_a_first_declaration_can_be_corrected_and_odd_settings_are_kept(estimated, plugin, frictions):
    plugin('key=("period",)', 'key=("n_firms",)')
    with pytest.raises(FrictionsError, match="several rows for 60"):
        estimated.estimate(NAME)
    odd = "    seed: int = 2**70\n    skip: frozenset[str] = frozenset('dbca')\n    min_firms: int"
    plugin("    min_firms: int", odd, RETURN, f"    print('debugging')\n{RETURN}")
    assert frictions("estimate", NAME, "--format", "csv").out.startswith("run_id,spec,period")
    assert estimated.result(NAME).origin.settings["skip"] == list("abcd")


def test_results_outlast_a_release_that_takes_their_names(extended, monkeypatch, tmp_path, caplog):
    before = extended.sql("FROM leverage_gap")
    monkeypatch.delenv("FRICTIONS_PLUGINS")
    (tmp_path / "gap.py").write_text(EXAMPLE.replace("n_firms", "n_issuers"), encoding="utf-8")
    monkeypatch.setattr("warehouse.catalog.BUILT_IN", (*BUILT_IN, runpy.run_path("gap.py")["ESTIMATOR"]))
    assert state(extended, f"{NAME}-plugin")[0] == "unavailable"
    assert "This release has taken the names leverage-gap, leverage_gap" in caplog.text
    assert extended.sql("FROM leverage_gap_plugin").equals(before) and extended.sql("FROM leverage_gap").is_empty()
    assert extended.estimate(NAME)["outcome"].item() == "new"
    assert extended.check()["ok"].all()


def test_the_built_in_estimators_pass_the_checks_of_a_plugin():
    for number, estimator in enumerate(ESTIMATORS):
        check_declaration(estimator, ESTIMATORS[:number], ())


def test_a_faulty_section_spoils_only_itself_and_a_plugins_text_stays_text(estimated, plugin):
    section = 'section=frictions.Section("", [frictions.Listing("", "leverage_gap", {"nothing": ""})]),'
    plugin("method_version=1,", f'method_version=1, title="<b>{{x}}", verdict=lambda rows: 1 / 0, {section}')
    estimated.estimate(NAME)
    page = estimated.report().read_text(encoding="utf-8")
    assert "The section of leverage-gap could not be drawn" in page and "verdict failed" in page
    assert "&lt;b&gt;{x}" in page and "Bankruptcy cost μ" in page


def test_an_installed_package_is_found_by_its_entry_point(estimated, tmp_path, monkeypatch):
    (info := tmp_path / "site" / "gaps-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: gaps\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[frictions.estimators]\ngap = packaged_gap:ESTIMATOR\nbad = no_such:X\n")
    (info.parent / "packaged_gap.py").write_text(EXAMPLE, encoding="utf-8")
    monkeypatch.syspath_prepend(info.parent)
    assert outcomes(estimated)[NAME] == "new"


def test_worker_processes_can_run_a_task_of_the_plugin(extended, plugin):
    task = "import os, numpy\ndef task(_, units): return [{'pid': numpy.array(os.getpid())}]\n@frictions"
    call = "    pids = frictions.map_units('', task, settings, [1, 2], 1)\n    assert pids[0]['pid'] != os.getpid()\n"
    plugin("@frictions", task, RETURN, call + RETURN)
    assert extended.estimate(NAME, cores=2)["outcome"].item() == "new"


def test_nothing_in_a_warehouse_is_run_or_trusted(extended, monkeypatch, configure):
    trap = "open('sprung', 'w')\n" + EXAMPLE
    for name in ("gap.py", "plugins.py", "leverage_gap.py", "sitecustomize.py"):
        (extended.path / name).write_text(trap, encoding="utf-8")
    monkeypatch.delenv("FRICTIONS_PLUGINS")
    monkeypatch.chdir(extended.path)
    subprocess.run(command_line("-w", ".", "refresh"), check=True, capture_output=True)
    assert not Path("sprung").exists()
    configure('plugins = ["gap.py"]\n')
    with pytest.raises(InputError, match='unknown key "plugins"'):
        extended.status()
    configure("")
    with connect(extended.path / "store.duckdb") as store:
        store.execute(
            """UPDATE stored.declarations SET declaration = replace(declaration, '"leverage_gap"', '"a;b"')"""
        )
    with pytest.raises(FrictionsError, match="A table cannot be named"):
        extended.derive()


def test_a_name_in_the_settings_that_nothing_declares_is_an_error(estimated, configure):
    configure("[specifications.bankrupcy-cost.benchmark]\n")
    for command in (estimated.status, estimated.check, estimated.refresh):
        with pytest.raises(InputError, match='Did you mean "bankruptcy-cost"'):
            command()


def test_a_printed_timetable_names_the_plugins(empty, plugin, tmp_path):
    plugin()
    assert f"FRICTIONS_PLUGINS={tmp_path / 'gap.py'} " in Warehouse().schedule(print_as="crontab")


def test_a_table_may_share_its_name_with_a_built_in_estimator_and_the_reverse(estimated, plugin):
    plugin('"leverage_gap"', '"recession"', '"leverage-gap"', '"ratings"')
    estimated.estimate("ratings")
    assert state(estimated, "ratings")[0] == "fresh"
    assert estimated.sql("FROM recession").height == 4


def test_two_inputs_of_macro_are_both_read_as_they_are_now(extended, plugin, write):
    inputs = "".join(
        f'Input("macro", ("value",), series=("{name}",), argument="{name}", needed=False), ' for name in "ab"
    )
    note = "    gaps = gaps.with_columns(gap=a['value'].sum() + b['value'].sum())\n"
    plugin("settings: [", f"settings: [{inputs}", "def estimate(", "def estimate(a, b, ", RETURN, note + RETURN)
    for name, value in (("A", 1), ("B", 2), ("A", 5)):
        extended.load("fred", write(f"date,{name}\n1997-01-01,{value}\n1997-02-01,0"))
    extended.estimate(NAME)
    assert set(extended.sql("FROM leverage_gap")["gap"]) == {7}
    for load in (4, 2):
        extended.unload(load)
    extended.estimate(NAME)
    assert set(extended.sql("FROM leverage_gap")["gap"]) == {2}


def test_the_order_of_a_dictionary_and_an_alias_survive_in_the_recorded_settings(extended, plugin):
    odd = '    weights: dict[str, int] = {"z": 1, "a": 2}\n'
    odd += '    rate: int = pydantic.Field(1, alias="lambda")\n    min_firms: int'
    first = "    gaps = gaps.with_columns(gap=next(iter(settings.weights.values())))\n"
    plugin("import frictions\n", "import frictions, pydantic\n", "    min_firms: int", odd, RETURN, first + RETURN)
    assert extended.reproduce(extended.estimate(NAME)["run_id"].item())["reproduced"].all()
    extended.estimate(NAME, settings={"weights": {"a": 2, "z": 1}})
    assert set(extended.sql("FROM leverage_gap")["gap"]) == {2}
