"""`estimate --grid`: its values, names and limit, and its table and figure."""

import io
import re

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import ESTIMATORS
from models.declarations import Estimator, Settings
from models.declarations.grid_names import Grid, grid_of, name_in_grid
from reports.grids import Member, comparison
from reports.page.content import Run
from reports.page.grids import shown_grids
from reports.page.results import Gallery
from tests.warehouse.runs.test_specifications import NAME, current, plugin, revise, settings  # noqa: F401
from warehouse import InputError
from warehouse.config import Config, check_spec_name
from warehouse.runs.grids import MOST_COMBINATIONS, combinations


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,true,none,HC3,2008Q4", [1, 2.5, True, "none", "HC3", "2008Q4"]),
        ("[],[Oil],[Oil, Mines],[0.1,0.2]", [[], ["Oil"], ["Oil", "Mines"], [0.1, 0.2]]),
        ("industry IN ('a,b', 'c)'),name = 'O''Neil, Inc'", ["industry IN ('a,b', 'c)')", "name = 'O''Neil, Inc'"]),
        (""""Oil, gas","it's",'a"b'""", ["Oil, gas", "it's", 'a"b']),
        ('"my, column" > 1,{a = 1, b = 2}', ['"my, column" > 1', {"a": 1, "b": 2}]),
    ],
)
def test_commas_divide_values_outside_quotes_and_brackets(text, values):
    assert [varied["key"] for varied in combinations("g", {"key": text}, {}).values()] == values


def test_names_are_readable_and_do_not_depend_on_the_order():
    names = combinations("matched", {"trim": [True], "measures.timing": "fiscal", "floor": [-0.5, 1.0]}, {})
    assert list(names) == [
        "matched--floor-minus0.5--measures.timing-fiscal--trim-true",
        "matched--floor-1--measures.timing-fiscal--trim-true",
    ]
    assert name_in_grid("g", {"where": "size >= 2"}).startswith("g--where-size-ge-2-")


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_two_texts_get_two_valid_names(first, second):
    names = [name_in_grid("g", {"where": f"x = '{text}'"}) for text in (first, second)]
    assert (names[0] == names[1]) is (first == second)
    assert grid_of(check_spec_name(names[0])) == Grid("g", ("where",))


def test_a_dotted_key_changes_one_entry():
    class Nested(Settings):
        weights: dict[str, float] = {"a": 1, "b": 2}  # noqa: RUF012

    estimator = Estimator(
        name="n", summary="", method_version=1, settings=Nested, inputs=list, tables=(), estimate=dict
    )
    assert Config().settings(estimator, "benchmark", {"weights.b": 5}).weights == {"a": 1, "b": 5}
    assert Config().settings(estimator, "benchmark", {"weights": {"b": 5}}).weights == {"b": 5}
    config, cost = Config(measures={"slow": {"asset_volatility_years": 5}}), ESTIMATORS[0]
    changes = {"measures.distance_method": "naive", "measures": "slow"}
    assert config.settings(cost, "benchmark", changes).measures == {
        "asset_volatility_years": 5,
        "distance_method": "naive",
    }


def test_a_mistake_anywhere_in_a_grid_runs_nothing(estimated, frictions):
    too_many = f"first_period={','.join(map(str, range(1900, 1901 + MOST_COMBINATIONS)))}"
    for options, message in [
        (["--grid", too_many], f"the most allowed is {MOST_COMBINATIONS}"),
        (["--grid", "covariance=HC0,HC9"], "at covariance = HC9"),
        (["--grid", "covariants=HC0,HC3"], 'Did you mean "covariance"'),
        (["--grid", "where=leverage > 1,leverage >"], "The condition (leverage >)"),
        (["--grid", "measures=none,lacking"], "no variant of the measures"),
        (["--grid", "measures.distance_method=naive,nave"], "nave"),
        (["--grid", "covariance=HC0,HC0"], "twice"),
        (["--grid", "covariance=HC0,"], "an empty one"),
        (["--grid", "covariance="], "no value"),
        (["--grid", "where=a = 'b,c"], "too many or too few"),
        (["--grid", "covariance=HC0,HC3", "--set", "covariance=HC0"], "both set and varied"),
        (["--grid", "covariance=HC0,HC3", "--save-as", "a--b"], "cannot name a grid"),
    ]:
        done = frictions("estimate", NAME, *options)
        assert (done.code, message in done.err) == (2, True), done.err
    assert estimated.history().height == 2


def test_a_grid_equals_its_specifications_run_one_by_one(estimated, frictions, panel):
    estimated.estimate(NAME, settings={"covariance": "HC3"}, save_as="mine")
    before = current(estimated)
    options = ("--spec", "mine", "--grid", "trim_spread=true,false", "--grid", "last_period=1997Q4,none")
    table = pl.read_csv(io.StringIO(frictions("estimate", NAME, *options, "--format", "csv").out))
    assert current(estimated).items() > before.items()
    assert table.select("trim_spread", "last_period", "period").rows() == [
        (True, "1997Q4", "1997Q4"),
        (True, "none", "1998Q1"),
        (False, "1997Q4", "1997Q4"),
        (False, "none", "1998Q1"),
    ]
    estimated.estimate(NAME, "mine", settings={"trim_spread": False, "last_period": "1997Q4"}, save_as="alone")
    row = table.row(2, named=True)
    assert settings(estimated, row["spec"]) == settings(estimated, "alone")
    query = "SELECT arg_max(mu, date), avg(mu), arg_max(n_obs, date) FROM bankruptcy_cost WHERE spec = 'alone'"
    assert (row["latest"], row["mean"], row["n_obs"]) == pytest.approx(estimated.sql(query).row(0))

    again = estimated.estimate(NAME, "mine", grid={"last_period": [None, "1997Q4"], "trim_spread": [False, True]})
    assert set(again["spec"]) == set(table["spec"])
    assert set(again["outcome"]) == {"unchanged"}
    revise(estimated, panel)
    assert all("stale" in status for status in estimated.grid(NAME)["status"])
    assert frictions("forget", NAME, "--grid", "mine").code == 0
    assert current(estimated).keys() == {*before, "alone"}


@pytest.mark.slow
def test_one_that_fails_leaves_the_others_and_the_report_shows_the_grid_apart(estimated, frictions):
    figures = estimated.report().read_text("utf-8").count("<figure>")
    conditions = "where=none,leverage > 0.1,missing = '<b>'"
    done = frictions("estimate", NAME, "--grid", conditions, "--save-as", "cuts", "--keep-fresh")
    assert done.code == 2
    assert "1 of the grid's 3 specifications failed" in done.err
    assert [" failed " in line for line in done.out.splitlines()[2:]] == [False, False, True]
    assert estimated.refresh(dry_run=True).steps.filter(pl.col("spec").str.starts_with("cuts--")).height == 2
    html = estimated.report().read_text("utf-8")
    grid = re.search(r'<div class="grid">.*?</section>', html, re.DOTALL)[0]
    assert (grid.count("<table>"), grid.count("<figure>"), html.count("<figure>")) == (1, 1, figures + 1)
    assert "cuts" not in html.replace(grid, "")
    assert "missing = &#39;&lt;b&gt;&#39;" in grid
    assert estimated.forget(NAME, grid="cuts").height == 3
    assert "cuts" not in estimated.report().read_text("utf-8") + (estimated.path / "frictions.toml").read_text("utf-8")
    with pytest.raises(InputError, match="has no grid"):
        estimated.grid(NAME)


@pytest.mark.slow
def test_a_plugin_has_grids(estimated, plugin):  # noqa: F811
    estimated.estimate("leverage-gap", grid={"min_firms": [5, 1000]})
    assert estimated.grid("leverage-gap").select("min_firms", "status", "n_obs").rows() == [
        ("5", "ok", 60),
        ("1000", "too_few_observations", 60),
    ]
    assert "Grid benchmark, by min firms" in estimated.report().read_text("utf-8")


def invented_rows(table, value):
    """Three rows of an estimator's first table, whose first estimate is 1, 2 and 6 times the value."""
    given = {
        "period": ["2000Q1", "2000Q2", "2000Q3"],
        "date": pl.Series(["2000-03-31", "2000-06-30", "2000-09-30"]).str.to_date(),
    }
    rows = pl.DataFrame({name: ["1", "2", "3"] for name in table.key} | given).with_columns(status=pl.lit("ok"))
    rows = rows.with_columns(pl.Series(next(iter(table.estimates)), [value, 2 * value, 6 * value]))
    if table.main_series:
        rows = rows.with_columns(pl.lit(table.main_series).alias(table.key[1]))
    return table.conform(table.completed(rows, table.names))


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: estimator.name)
def test_every_estimator_can_be_compared(estimator):
    table = estimator.tables[0]
    members = [Member(f"g--k-{k}", {"k": k, "other": k > 1, "same": 0}, invented_rows(table, k)) for k in (1, 2)]
    rows = comparison(table, [*members, Member("g--k-3", {"k": 3, "other": True, "same": 0}, error="No.")])
    assert rows.columns[:2] == ["k", "other"]
    assert "same" not in rows.columns
    assert rows["status"][-1] == "failed"
    if table.is_series:
        assert rows.select("latest", "mean").rows()[:2] == [(6, 3), (12, 6)]
    elif table.key == ("firm_id",):
        assert rows.select("median", "mean", "n_obs").rows()[:2] == [(2, 3, 3), (4, 6, 3)]
    else:
        assert rows["value"].to_list() == [1, 2, 2, 4, 6, 12, None]


@pytest.mark.parametrize("count", [6, MOST_COMBINATIONS])
@pytest.mark.parametrize("name", [NAME, "default-costs", "default-process"])
@pytest.mark.slow
def test_series_firms_and_parameters_each_get_a_figure(name, count):
    estimator = next(estimator for estimator in ESTIMATORS if estimator.name == name)

    def run(k):
        rows = invented_rows(estimator.tables[0], k)
        return Run(k, name, f"g--k-{k}", True, None, {"k": k}, (), (), (), None, lambda _: rows)

    gallery = Gallery(["svg"])
    (grid,) = shown_grids(estimator, [run(k) for k in range(count, 0, -1)], [], gallery)
    (svg,) = gallery.files.values()
    texts = re.findall(r"<!-- (.*) -->", svg.decode())
    assert [cells[0] for cells, _ in grid.table.rows][:count] == [str(k) for k in range(1, count + 1)]
    if name == NAME and count > 6:
        assert {f"Median of {count}", "Lowest to highest"} <= set(texts)
    else:
        assert [int(text.split()[-1]) for text in texts if ": k " in text] == list(range(1, count + 1))


def test_a_grid_of_the_premium_is_named_for_its_source_and_tabled_in_the_charts_units():
    estimator = next(estimator for estimator in ESTIMATORS if estimator.name == "excess-bond-premium")
    rows = invented_rows(estimator.tables[0], 0.001)
    run = Run(1, estimator.name, "g--k-1", True, None, {"k": 1}, (), (), (), None, lambda _: rows)
    (grid,) = shown_grids(estimator, [run], [], Gallery([]))
    cells = dict(zip((heading for heading, _ in grid.table.columns), grid.table.rows[0][0], strict=True))
    assert (float(cells["Latest"]), float(cells["Mean"])) == (0.6, 0.3)
    assert "Percentage points" in grid.meaning
    assert "Fed" not in grid.image.description
