"""A bundle has what an editor needs, and reproduces the author's runs whatever led to them."""

import hashlib
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimators import ESTIMATORS
from etl.kinds import find_kind
from models.declarations import Column, Table
from models.execution.errors import InputError
from tests.warehouse.bundles.zips import manifest, members, rewritten
from tests.warehouse.refresh.servers import GOOD, serving
from warehouse.api import Warehouse
from warehouse.bundles.checksums import agree, checksums_of
from warehouse.bundles.citations import PAPERS, PUBLISHERS, citation_file, papers_behind

COEFFICIENTS = "results/3-regression-levels/regression.csv"
TOTAL = '[queries.total]\nsql = "SELECT date, sum(spread) AS total FROM firm_quarters GROUP BY date"\n'


def test_the_zip_has_results_settings_versions_hashes_and_citations(paper):
    held = members(paper.bare)
    stated = pl.read_csv(held[COEFFICIENTS])
    assert (
        stated["estimate"].to_list() == paper.author.result("regression", "levels")["regression"]["estimate"].to_list()
    )
    assert stated["simulated"].all()
    readme = held["README.md"].decode()
    sha256 = hashlib.sha256((paper.data / "quotes.csv").read_bytes()).hexdigest()
    for text in ("SIMULATED", f"quotes.csv | `{sha256}`", '"spread": "bp"', "Levin, Andrew T.", "--data FOLDER"):
        assert text in readme
    assert "Glover" not in readme
    assert b'formula = "spread ~ leverage"' in held["frictions.toml"]
    assert held["CITATION.cff"] == citation_file().read_bytes()
    pins = held["requirements.txt"].decode().splitlines()[1:]
    assert f"polars=={pl.__version__}" in pins
    assert all(re.fullmatch(r"[\w-]+==[\w.+!]+", pin) for pin in pins)


def test_no_firms_rows_go_in_unless_they_are_asked_for(paper, tmp_path):
    firm_id, spread = paper.author.sql("SELECT firm_id, spread FROM firm_quarters WHERE spread > 0.001 LIMIT 1").row(0)

    def holders(path):
        return {Path(name).name for name, data in members(path).items() if str(spread).encode() in data}

    assert not holders(paper.bare)
    assert not any(name.startswith("data/") for name in members(paper.bare))
    assert {"copied.csv", "panel.csv"} <= holders(paper.whole)
    rows = pl.read_parquet(io.BytesIO(members(paper.whole)["data/firm_quarters-after-load-1.parquet"]))
    assert spread in rows.filter(firm_id=firm_id)["spread"]
    assert holders(paper.author.bundle(output=tmp_path / "one.zip", include="copied")) == {"copied.csv"}


def test_runs_are_chosen_by_estimator_specification_or_number(paper):
    def runs(*targets, **options):
        return {run["run_id"]: run["is_chosen"] for run in manifest(paper.author.bundle(*targets, **options))["runs"]}

    assert runs("regression", spec="levels") == runs(3) == {2: False, 3: True}
    assert runs(spec="benchmark") == {1: True, 2: True, 4: True}
    for targets, options, message in [
        (["regression"], {"spec": "level"}, "levels"),
        (["forecast"], {}, "forecast has no current run"),
        ([99], {}, "no run 99"),
        ([], {"include": "firm_quartres"}, "firm_quarters"),
        ([], {"output": paper.author.path / "store.duckdb"}, "ends in .zip"),
    ]:
        with pytest.raises(InputError, match=message):
            paper.author.bundle(*targets, **options)


@pytest.mark.slow
def test_renamed_files_reproduce_it_and_leave_a_usable_warehouse(paper, frictions, tmp_path):
    (tmp_path / "files" / "below").mkdir(parents=True)
    shutil.copy(paper.data / "quotes.csv", tmp_path / "files" / "below" / "renamed.txt")
    code, table, messages = frictions("reproduce", paper.bare, "--data", "files")
    assert code == 0, messages
    assert "checksums" in table
    editor, query = Warehouse(), "SELECT * EXCLUDE (run_id) FROM regression"
    assert_frame_equal(editor.sql(query), paper.author.sql(query))
    assert editor.status().filter(name="regression")["state"].to_list() == ["fresh"]
    assert editor.check()["ok"].all()


@pytest.mark.slow
def test_included_data_need_no_files_and_a_second_try_changes_nothing(paper, editor):
    assert editor.reproduce(paper.whole).select("compared", "reproduced").unique().rows() == [("rows", True)]
    before = editor.sql("FROM runs")
    assert before["simulated"].all()
    assert editor.reproduce(paper.whole)["reproduced"].all()
    assert_frame_equal(editor.sql("FROM runs"), before)
    assert editor.check()["ok"].all()


def test_a_missing_or_changed_file_is_named_before_any_work(paper, editor, tmp_path):
    with pytest.raises(InputError, match=r"(?s)quotes.csv is missing.*--data"):
        editor.reproduce(paper.bare)
    (tmp_path / "quotes.csv").write_bytes((paper.data / "quotes.csv").read_bytes() + b"\n")
    with pytest.raises(InputError, match=r"quotes.csv differs"):
        editor.reproduce(paper.bare, data=tmp_path)
    assert not editor.path.exists()


def test_other_numbers_and_versions_are_named_and_fail_the_command(paper, frictions, tmp_path):
    rows = pl.read_csv(members(paper.bare)[COEFFICIENTS])
    moved = rows.with_columns(pl.col("estimate") * (1 + 1e-6 * (pl.col("term") == "leverage")))

    def edit(document):
        document["packages"]["numpy"] = "1.0"
        document["runs"][2]["method_version"] = 99
        document["runs"][0]["views"][0]["checksums"]["sums"]["spread"] += 1e-6

    changes = {COEFFICIENTS: moved.write_csv(quote_style="non_numeric").encode()}
    other = rewritten(paper.bare, tmp_path / "other.zip", changes, edit=edit)
    code, table, messages = frictions("reproduce", other, "--data", paper.data, "--format", "csv")
    differing = pl.read_csv(table.encode()).filter(reproduced=False)
    assert code == 1
    assert differing.select("view", "n_differing").rows() == [("copied", None), ("regression", 1)]
    assert f"numpy {np.__version__} here and 1.0 there" in messages
    assert "version 99 of the method regression" in messages


def test_a_warehouse_that_holds_something_else_is_left_alone(paper, estimated, configure):
    before = estimated.sql("FROM runs")
    for _ in range(2):
        with pytest.raises(InputError, match="holds other data"):
            estimated.reproduce(paper.whole)
        (estimated.path / "frictions.toml").unlink(missing_ok=True)
    assert_frame_equal(estimated.sql("FROM runs"), before)


@pytest.mark.slow
@pytest.mark.parametrize("data", [False, True])
def test_revisions_unloads_past_runs_and_rollbacks_are_replayed(empty, editor, configure, write, panel, tmp_path, data):
    def scaled(factor, rows=panel):
        return write(rows.with_columns(pl.col("spread") * factor), f"times-{factor}.csv")

    configure(TOTAL)
    empty.load("firm_quarters", scaled(1), simulated=True)
    empty.estimate("total")
    empty.load("firm_quarters", scaled(1.5, panel.head(200)), replace=True)
    empty.load("firm_quarters", scaled(0.1))
    empty.unload(3)
    (tmp_path / "times-0.1.csv").unlink()  # A mistake that nothing read is not needed.
    empty.load("firm_quarters", scaled(2, panel.tail(150)))
    empty.estimate("total")
    empty.unload(5)
    empty.estimate("total")
    empty.estimate("bankruptcy-cost", "benchmark", as_of=2)
    empty.rollback(2)
    path = empty.bundle(1, 2, 3, 4, data=data)

    assert editor.reproduce(path, data=None if data else tmp_path)["reproduced"].all()
    assert editor.check()["ok"].all()
    for query in ("FROM history.total ORDER BY ALL", "FROM total ORDER BY ALL", "FROM firm_quarters ORDER BY ALL"):
        assert_frame_equal(editor.sql(query), empty.sql(query))


@pytest.mark.slow
def test_a_run_that_read_an_earlier_form_of_a_query_is_reproduced(estimated, editor, configure):
    reader = '[queries.reader]\nsql = "SELECT date, 2 * total AS doubled FROM total"\n'
    configure(TOTAL + reader)
    estimated.estimate("total")
    run_id = estimated.estimate("reader")["run_id"].item()
    configure(TOTAL.replace("sum(spread) AS total", "avg(spread) AS mean") + reader)
    estimated.estimate("total")
    views = editor.reproduce(estimated.bundle(run_id, data=True))
    assert views.select("view", "reproduced").rows() == [("total_v1", True), ("reader", True)]
    assert editor.sql("SELECT DISTINCT run_id FROM reader").item() == run_id == 4


@pytest.mark.slow
def test_a_frames_rows_can_be_included_beside_files_whose_names_matter(empty, editor, configure, write, panel, caplog):
    configure(
        '[queries.joined]\nsql = "SELECT ticker, date, (SELECT count(*) FROM firm_quarters) AS n FROM price_days"'
    )
    empty.load("firm_quarters", panel)
    prices = write("Date,Open,High,Low,Close,Adj Close,Volume\n2020-01-02,1,1,1,10,10,5\n", "IBM.csv")
    empty.load("prices", prices)
    empty.estimate("joined")
    empty.bundle()
    assert "--include firm_quarters" in caplog.text
    path = empty.bundle(include="firm_quarters")
    assert editor.reproduce(path, data=prices.rename(prices.with_name("GE.csv")).parent)["reproduced"].all()
    assert editor.sql("SELECT ticker, n FROM joined").rows() == [("IBM", panel.height)]


@pytest.mark.slow
def test_loads_that_follow_others_and_windows_of_a_series_are_replayed(empty, editor, configure, write, tmp_path):
    counts = ", ".join(f"(SELECT count(*) FROM {name}) AS {name}" for name in ("bond_months", "firm_links", "macro"))
    with serving() as server:
        source = f'[sources.rates]\npreset = "fred"\nseries = ["GS10"]\nmirror = "{server.url}"\n'
        configure(f'{source}[queries.counts]\nsql = "SELECT 1 AS id, {counts}"\nkey = ["id"]')
        empty.load("fred", write(GOOD.replace(b"2020", b"2019"), "earlier.csv"))
        server.replies.append((200, {}, write(GOOD, "saved.csv").read_bytes()))
        assert empty.refresh().ok
    holdings = "fund_id,date,bond_id,price,coupon,maturity_date\nF,2020-01-31,037833AK6,101,0.05,2030-01-15\n"
    empty.load("fund_holdings", write(holdings, "holdings.csv"), unit={"coupon": "decimal"})
    empty.load("sec-filers", write(json.dumps({"0": {"cik_str": 2, "ticker": "AA", "title": "New"}}), "tickers.json"))
    empty.estimate("counts")
    path = empty.bundle("counts")
    assert [load["action"] for load in manifest(path)["loads"]] == ["load"] * 3 + ["follows", "load", "follows"]
    assert editor.reproduce(path, data=tmp_path)["reproduced"].all()
    assert editor.sql("SELECT bond_months, firm_links > 0, macro FROM counts").rows() == [(1, True, 4)]


@pytest.mark.slow
def test_a_plugin_is_named_and_its_code_stays_out(estimated, editor, write, monkeypatch):
    manual = (citation_file().parent / "docs" / "extending.md").read_text("utf-8")
    plugin = write(re.search(r"(?s)```python\n(.*?)```", manual)[1], "gap.py")
    monkeypatch.setenv("FRICTIONS_PLUGINS", str(plugin))
    estimated.estimate("leverage-gap")
    monkeypatch.delenv("FRICTIONS_PLUGINS")
    path = estimated.bundle("leverage-gap", data=True)
    assert not any(b"import frictions" in data for data in members(path).values())
    with pytest.raises(InputError, match="needs the plugin for leverage-gap"):
        editor.reproduce(rewritten(path, path.with_name("with-code.zip"), {"gap.py": plugin.read_bytes()}))
    monkeypatch.setenv("FRICTIONS_PLUGINS", str(plugin))
    assert editor.reproduce(path)["reproduced"].all()


@pytest.mark.parametrize("n_rows", [5, 20_000])
def test_checksums_allow_for_rounding_and_catch_one_wrong_number(n_rows):
    table = Table(name="t", comment="", key=("id",), columns=(Column("id", "integer", ""), Column("x", "real", "")))
    random = np.random.default_rng(0)
    values = np.exp(random.normal(0, 2, n_rows))

    def is_same(other):
        frames = [pl.DataFrame({"id": range(n_rows), "x": x}) for x in (values, other)]
        return agree(checksums_of(table, frames[0]), checksums_of(table, frames[1].reverse()))

    assert is_same(values * (1 + random.normal(0, 1e-13, n_rows)))
    for wrong in (values[3] * (1 + 3e-7), -values[3], np.nan, np.inf):
        assert not is_same(np.where(np.arange(n_rows) == 3, wrong, values))
    assert not is_same(values[[1, 0, *range(2, n_rows)]])


def test_the_citations_are_those_of_the_project():
    titles = re.findall(r"(?m)^    title: (.*)$", citation_file().read_text("utf-8"))
    assert [sum(title in paper for paper in PAPERS.values()) for title in titles] == [1] * len(PAPERS)
    assert {paper for estimator in ESTIMATORS for paper in papers_behind(estimator)} == set(PAPERS.values())
    assert all(find_kind(name).name == name for name in PUBLISHERS)
