"""`import frictions`: its names, their docstrings and examples, and results in a notebook."""

import doctest
import inspect
import os
import pickle
import re
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import frictions as library
from estimators import ESTIMATORS, bankruptcy_cost, bond_premium
from estimators.bond_premium.simulation import simulate as simulate_bonds
from tests.support import ROOT, copy_warehouse
from warehouse.sharing.reference import public_names

PUBLIC = {name: value for _, name, value in public_names()}
EXPLAINED = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory, templates, panel):
    warehouse = copy_warehouse(templates / "empty", tmp_path_factory.mktemp("examples") / "db")
    warehouse.load("firm_quarters", panel, simulated=True)
    for spec in ("benchmark", "no-rating"):
        warehouse.estimate("bankruptcy-cost", spec)
    return warehouse.path


def test_the_public_name_gives_the_very_objects_of_the_released_paths():
    assert library.Warehouse is import_module("warehouse").Warehouse
    assert library.InputError is import_module("models.errors").InputError
    assert library.estimators.bankruptcy_cost is bankruptcy_cost
    assert import_module("frictions.estimators.bond_premium.simulation").simulate is simulate_bonds
    assert import_module("frictions.models.contract") is import_module("models.contract")
    with pytest.raises(ModuleNotFoundError):
        import_module("frictions.models.nothing")
    assert not hasattr(library.models, "nothing")
    subprocess.run([sys.executable, "-c", "import frictions; frictions.models.misallocation"], check=True)


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("models.py", "import frictions"),
        ("reports.py", "from warehouse import Warehouse"),
        ("warehouse.py", "import frictions"),
        ("etl/__init__.py", "import etl, frictions"),
    ],
)
def test_a_file_that_hides_one_of_our_packages_is_named(file, line, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("x = 1")
    (tmp_path / "script.py").write_text(line)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert f"{tmp_path / file.split('/')[0]} hides the package" in done.stderr
    assert "Rename it" in done.stderr


def test_a_folder_of_data_with_such_a_name_hides_nothing(tmp_path):
    (tmp_path / "reports").mkdir()
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", "import frictions, reports.text"], env=environment, check=True)


@pytest.mark.parametrize("name", EXPLAINED)
def test_a_public_function_explains_each_argument_and_has_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    arguments = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert arguments == set(re.findall(r"^    \**(\w+): ", text.partition("Returns:")[0], re.MULTILINE))
    assert "Returns:" in text and ">>> " in text.partition("Example:")[2]


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_an_example_prints_what_it_shows(name, request):
    text, names = inspect.getdoc(PUBLIC[name]), {"frictions": library, "numpy": np, "pandas": pd, "polars": pl}
    if "warehouse." in text.partition("Example:")[2]:
        names["warehouse"] = copy_warehouse(request.getfixturevalue("example_folder"))
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_a_stored_result_is_what_the_function_gives_and_says_when_it_is_stale(estimated, panel):
    stored = estimated.result("bankruptcy-cost")
    direct = bankruptcy_cost.estimate(panel, dict(stored.origin.settings))
    assert (stored.origin.spec, stored.origin.run_id, direct.origin.run_id) == ("benchmark", 1, None)
    assert stored.tables.keys() == direct.tables.keys()
    assert_frame_equal(stored["bankruptcy_cost"], direct["bankruptcy_cost"], abs_tol=1e-7)
    mu = stored["bankruptcy_cost"]["mu"]
    for result in (stored, pickle.loads(pickle.dumps(direct))):
        assert f"Bankruptcy cost in 1998Q1: {mu[-1]:.2f}." in result.summary()
        assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(mu.to_numpy(), abs=1e-7)
        assert len(repr(result).splitlines()) < 15
    assert "out of date" not in repr(stored)

    estimated.load("firm_quarters", panel.with_columns(pl.col("spread") * 2))
    stale = estimated.result("bankruptcy-cost", "no-rating")
    assert "It may be out of date. Since it was made: firm_quarters changed." in repr(stale)
    assert "Out of date: no-rating" in " ".join(stale.plot().texts[-1].get_text().split())


def test_asking_for_what_is_not_there_names_the_remedy(estimated):
    with pytest.raises(library.InputError, match='Did you mean "no-rating"'):
        estimated.result("bankruptcy-cost", "norating")
    with pytest.raises(library.InputError, match="has no current run. Estimate it first"):
        estimated.result("forecast")
    with pytest.raises(library.InputError, match='Did you mean "finance-premium"'):
        estimated.result("bankruptcy-cost").plot("financepremium")


def test_a_display_keeps_text_as_text():
    result = library.Result({"<b>": pl.DataFrame({"firm_id": ["<script>"]})}, ("Warning: <i>\x1b",))
    assert re.findall("<[^>]*>", result._repr_html_()) == ["<pre>", "</pre>"]
    assert "\x1b" not in result.summary()


def test_pandas_frames_give_what_polars_frames_give():
    assert all(inspect.unwrap(estimator.estimate) is not estimator.estimate for estimator in ESTIMATORS)
    simulated = simulate_bonds(firms=40, months=36, callable_share=0)
    expected = bond_premium.estimate(simulated.firm_months, simulated.bond_months)
    indexed = simulated.firm_months.to_pandas().set_index(["firm_id", "date"])
    found = bond_premium.estimate(indexed, bond_months=simulated.bond_months.to_pandas())
    for name, rows in expected.tables.items():
        assert_frame_equal(found[name], rows)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: estimator.name)
def test_every_result_of_the_demo_has_a_summary_and_a_plot(estimator, demo):
    result = library.Warehouse(demo.folder).result(estimator.name)
    assert result.summary().startswith(f"{estimator.title}: run ")
    is_simulated = estimator.name != "default-losses"  # It fits the paper's printed moments.
    assert ("on simulated data" in repr(result)) == is_simulated
    figure = result.plot()
    assert figure.axes[0].has_data() and ("SIMULATED" in [text.get_text() for text in figure.texts]) == is_simulated
    assert pickle.loads(pickle.dumps(result)).origin.estimator.name == estimator.name
