"""`table`, from a warehouse to each format."""

import io
import re
import subprocess
import sys
import zipfile
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from markdown_it import MarkdownIt
from python_calamine import CalamineWorkbook
from scipy import stats

from models.execution.errors import InputError
from reports.journal.cells import decimals_for, rounded
from tests.support import ROOT, compile_latex, copy_warehouse
from warehouse import Warehouse

AWKWARD = r"=1+1 & <b>a_b</b> | *c* [d](e) `f` 100% $g$ #1 \input{x} ~^"
INDUSTRIES = ("Autos", "Oil & Gas", "a_b <i>")
QUERIES = """
[queries.mine]
key = ["model", "term"]
sql = '''FROM (VALUES ('a', 'x', 4e-9, 1e-9), ('a', 'y', 0.0, 0.5), ('b', 'x', -12.3456, NULL))
  AS t(model, term, estimate, std_error)'''
"""


@pytest.fixture(scope="module")
def firms():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame({"firm": range(45)}).join(pl.DataFrame({"quarter": range(6)}), how="cross")
    leverage, noise = generator.uniform(0.2, 1, rows.height), generator.normal(size=(2, rows.height))
    return rows.select(
        firm_id=pl.format("F{}", "firm"),
        date=pl.date(2010, 3, 1).dt.offset_by(pl.format("{}mo", 3 * pl.col("quarter"))).dt.month_end(),
        industry=pl.col("firm").mod(3).replace_strict(dict(enumerate(INDUSTRIES))),
        leverage=leverage,
        edf=0.01 + 0.01 * leverage + 0.001 * noise[0],
        spread=0.02 + 0.02 * leverage + 0.003 * noise[1],
    )


@pytest.fixture(scope="module")
def template(templates, tmp_path_factory, firms):
    warehouse = copy_warehouse(templates / "empty", tmp_path_factory.mktemp("tables") / "db")
    warehouse.load("firm_quarters", firms)
    (warehouse.path / "frictions.toml").write_text(QUERIES)
    models = {
        "plain": {"formula": "spread ~ leverage", "errors": "classical", "by": "industry"},
        "within": {"formula": "spread ~ leverage + industry", "effects": "firm_id,date", "cluster": "date"},
        "iv": {"formula": "spread ~ industry + [leverage ~ edf + I(edf ^ 2)]", "where": "leverage > 0.3"},
    }
    for name, settings in models.items():
        warehouse.estimate("regression", settings=settings, save_as=name)
    warehouse.estimate("mine")
    return warehouse


@pytest.fixture
def warehouse(template):
    return copy_warehouse(template.path)


def rows_of(table):
    """Each named row's cells as text. A term's errors are under its name with a " se"."""
    content = table.content
    rows = {row.name: row for row in (*(above for above, _ in content.terms), *content.statistics)}
    rows |= {f"{above.name} se": below for above, below in content.terms}
    return {name: [str(cell) for cell in row.cells] for name, row in rows.items()}


class Texts(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(page)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_column_and_its_segments_show_what_scipy_finds(template, firms):
    table = template.table("regression", "plain", segments=True, digits=5, stars=True)
    rows = rows_of(table)
    assert table.content.titles == ["all", *INDUSTRIES] and set(table.content.outcomes) == {"spread"}
    for column, sample in enumerate([firms, *(firms.filter(industry=name) for name in INDUSTRIES)]):
        fit = stats.linregress(sample["leverage"], sample["spread"])
        assert rows["leverage"][column] == f"{fit.slope:.5f}***"
        assert rows["leverage se"][column] == f"({fit.stderr:.5f})"
        assert rows["N"][column] == str(sample.height)
    whole = stats.linregress(firms["leverage"], firms["spread"])
    assert rows["R²"] == [f"{whole.rvalue**2:.5f}", "", "", ""]
    assert "Column (3): Restricted: only where industry is Oil & Gas." in table.content.notes


def test_the_rows_say_how_each_column_was_estimated(template):
    table = template.table("regression")
    rows, tests = rows_of(table), template.sql("FROM regression_tests ORDER BY test")
    assert table.content.titles == ["plain", "within", "iv"]
    assert rows["Firm effects"] == rows["Date effects"] == ["No", "Yes", "No"]
    assert rows["Method"] == ["OLS", "OLS", "2SLS"]
    assert rows["Standard errors"] == ["classical", "clustered by date", "robust (HC1)"]
    assert rows["First-stage F, leverage"] == ["", "", f"{tests['statistic'][0]:.1f}"]
    assert rows["p-value of J"] == ["", "", f"{tests['p_value'][1]:.3f}"]
    assert rows["industry[Oil & Gas]"][:2] == ["", "—"]
    assert "*" not in str(table)


def test_stars_follow_the_stored_p_values(template):
    p_value = template.sql("SELECT p_value FROM regression WHERE spec = 'iv' AND term LIKE '%Oil%'").item()
    for levels, count in (([p_value], 0), ([p_value * 1.001, p_value / 2], 1), ([p_value * 1.001, p_value * 1.002], 2)):
        assert rows_of(template.table("regression", "iv", stars=levels))["industry[Oil & Gas]"][0].count("*") == count
    assert "* p < 0.05, ** p < 0.001." in template.table("regression", stars=[0.001, 0.05]).content.notes


def test_the_notes_carry_every_doubt_even_about_hidden_terms(warehouse, firms):
    notes = warehouse.table("regression", terms="leverage").content.notes
    within, iv = (next(note for note in notes if note.startswith(f"Column ({number}):")) for number in (2, 3))
    assert "without an estimate: industry[Oil & Gas] and" in within
    assert "Doubtful: the status is too few clusters." in within and "rest on 6 clusters" in within
    assert "Restricted: only where leverage > 0.3." in iv and "Instruments for leverage: edf, I(edf ^ 2)." in iv
    assert "Terms not shown: industry[Oil & Gas], industry[a_b <i>] and Intercept." in notes
    assert "out of date" not in " ".join(notes) and "Simulated" not in " ".join(notes)

    old = warehouse.result("regression", "plain").origin.run_id
    warehouse.load("firm_quarters", firms.with_columns(pl.col("spread") * 2))
    warehouse.estimate("regression", "plain")
    table = warehouse.table("regression", [f"run:{old}", "plain", "within"])
    assert table.content.notes[1] == "Column (1): The run is not current."
    assert table.content.notes[2].startswith("Column (3): The run is out of date: firm_quarters changed")
    before, after, _ = table.estimates.filter(term="leverage")["estimate"]
    assert after == pytest.approx(2 * before)
    (warehouse.path / "frictions.toml").write_text("[")
    assert "may be out of date" in str(warehouse.table("regression", "plain"))


def test_simulated_data_are_named_in_every_format(empty, firms):
    empty.load("firm_quarters", firms, simulated=True)
    empty.estimate("regression", settings={"formula": "spread ~ leverage", "weights": "edf"}, save_as="weighted")
    table = empty.table("regression")
    for form in ("text", "latex", "html", "markdown"):
        assert "Simulated data." in table.render(form) and "Weighted by edf." in table.render(form)
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(table.as_file("excel"))).get_sheet_by_name("table")
    assert ["Simulated data.", ""] in sheet.to_python()


def test_a_grid_and_a_query_can_stand_beside_a_specification(warehouse):
    warehouse.estimate("regression", "within", grid={"cluster": ["firm_id", "date"]}, save_as="g")
    alone = warehouse.table("regression", "grid:g")
    assert alone.content.titles == ["cluster = [date]", "cluster = [firm_id]"]
    assert rows_of(alone)["Errors clustered by"] == ["date", "firm"]
    table = warehouse.table("regression", "within,mine:benchmark", stars=True)
    rows = rows_of(table)
    assert rows["x"] == ["", "4.0e-09", "-12.345600"] and rows["x se"] == ["", "(1.0e-09)", ""]
    assert rows["y"] == ["", "0.000", ""]
    assert rows["Firm effects"] == ["Yes", "", ""]
    assert "Columns (2) and (3): No p-values, and so no stars." in table.content.notes
    assert warehouse.table("mine", models="b,a").content.titles == ["b", "a"]


def test_local_projections_have_a_row_for_each_horizon(warehouse):
    panel = {"data": "firm_quarters", "outcome": "spread", "shock": "leverage", "lags": 1, "effects": "period"}
    for name, horizon in (("late", 1), ("early", 0)):
        settings = {**panel, "first_horizon": horizon, "horizon": 1, "cluster": "firm_id"}
        warehouse.estimate("local-projections", settings=settings, save_as=name)
    table = warehouse.table("local-projections", digits=6)
    rows, stored = rows_of(table), warehouse.sql("FROM local_projections WHERE spec = 'early' ORDER BY horizon")
    assert list(rows)[:2] == ["horizon 0", "horizon 1"]
    assert rows["horizon 0"] == ["", f"{stored['estimate'][0]:.6f}"]
    assert rows["Shock"] == ["leverage", "leverage"] and table.content.outcomes == ["spread", "spread"]
    assert rows["N"] == [str(45 * 4), f"{45 * 4}–{45 * 5}"]


def test_a_restriction_of_a_run_that_was_read_is_noted(estimated, configure):
    configure(
        '[specifications.bankruptcy-cost.benchmark]\nwhere = "leverage > 0.1"\n[queries.mean]\n'
        'sql = "SELECT spec AS term, avg(mu) AS estimate FROM bankruptcy_cost GROUP BY spec"'
    )
    estimated.estimate("bankruptcy-cost", "benchmark")
    estimated.estimate("mean")
    notes = " ".join(estimated.table("mean").content.notes)
    assert "restricted run: bankruptcy-cost (benchmark), only where leverage > 0.1." in notes


def test_no_number_but_zero_is_shown_as_zero():
    generator = np.random.default_rng(1)
    for value in generator.normal(size=500) * 10.0 ** generator.integers(-12, 12, 500):
        for decimals in (0, 3, decimals_for([value])):
            shown = float(rounded(value, decimals).digits)
            assert shown * value > 0
            assert abs(shown - value) <= max(0.5 * 10.0**-decimals * 1.001, 0.05 * abs(value))


def test_a_tiny_estimate_and_its_error_keep_two_digits(estimated):
    settings = {"formula": "spread ~ I(leverage * 10000)", "cluster": ["firm_id"]}
    estimated.estimate("regression", settings=settings, save_as="tiny")
    table = estimated.table("regression", "tiny")
    stored, (above, below) = table.estimates.row(0, named=True), table.content.terms[0]
    for name, row in (("estimate", above), ("std_error", below)):
        assert abs(stored[name]) < 1e-5
        assert row.cells[0].digits == f"{stored[name]:.1e}"


def awkward(template):
    labels = {"leverage": AWKWARD, "spread": AWKWARD, "date": AWKWARD}
    titles = [AWKWARD, "<r>x</r>", "[1]\n*"]
    return template.table("regression", rename=labels, titles=titles, caption=AWKWARD, notes=AWKWARD, label="tab:a_b")


@pytest.mark.parametrize("form", ["html", "markdown"])
def test_users_text_stays_text_in_a_browser(template, form):
    page = awkward(template).render(form)
    found = Texts(MarkdownIt().enable("table").render(page) if form == "markdown" else page)
    assert not found.tags & {"b", "i", "r", "em", "a", "code"}
    assert found.texts.count(AWKWARD) >= 4 and {"industry[Oil & Gas]", "[1] *"} <= set(found.texts)


def test_a_workbook_has_unrounded_numbers_and_no_formula(template):
    data = awkward(template).as_file("excel")
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name("table").to_python()
    stored = template.sql("SELECT estimate, std_error FROM regression WHERE spec = 'plain' AND term = 'leverage'")
    assert sheet[3][1:3] == [AWKWARD, "<r>x</r>"]
    assert (sheet[4][0], sheet[4][1], sheet[5][1]) == (AWKWARD, *stored.row(0))
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")


def overflows():
    return re.findall(r"Overfull.*|Float too large.*|.*undefined.*", Path("paper.log").read_text("latin-1"))


@pytest.mark.slow
def test_latex_compiles_and_a_large_table_fits_its_pages(warehouse, configure):
    Path("awkward.tex").write_text(awkward(warehouse).render("latex"))
    configure(
        '[queries.large]\nkey = ["model", "term"]\nsql = "SELECT m AS model, \'term \' || t AS term, '
        '-1000 * m - t - 0.5 AS estimate, 0.25 AS std_error FROM range(1, 15) a(m), range(45) b(t)"'
    )
    warehouse.estimate("large")
    large = warehouse.table("large", output="large.tex", caption="Large", label="tab:large").render("latex")
    shown = sorted(map(float, re.findall(r"\$(-\d+\.\d+)\$", large)))
    assert shown == sorted(-1000 * m - t - 0.5 for m in range(1, 15) for t in range(45))
    assert large.index("term 9 ") < large.index("term 10 ")
    assert large.count(r"\caption") == large.count(r"\label") == 1 and large.isascii()
    warehouse.table("regression", output="bare.tex", segments=True, stars=True)
    warehouse.export("regression", "short.tex", columns=["term", "estimate"], caption=AWKWARD, label="tab:short")
    warehouse.export("large", "long.tex", columns=["term"], caption=AWKWARD, label="tab:long")
    compile_latex("awkward", "bare", "short", "large", "long")
    assert not overflows()
    assert set(re.findall(r"newlabel\{(.*?)\}", Path("paper.aux").read_text())) == {
        *("tab:a_b", "tab:short", "tab:large", "tab:long")
    }


def test_the_command_prints_the_table_and_writes_it(warehouse, frictions):
    options = ("--terms", "industry[O*,leverage", "--rename", "leverage=Debt = D/E", "--titles", "A,B", "--stars")
    done = frictions("table", "regression", "--spec", "iv", "--spec", "plain", "-o", "t.md", *options)
    assert done.err == "Wrote the table to t.md.\n"
    assert done.out.index("industry[Oil & Gas]") < done.out.index("Debt = D/E")
    printed = frictions("table", "regression", "--spec", "iv,plain", "--format", "markdown", *options).out
    assert printed == Path("t.md").read_text("utf-8") and "|  | A | B |" in printed


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bankruptcy-cost", {}, "no coefficients.*frictions export bankruptcy_cost"),
        ("recession", {}, "no current run"),
        ("regression", {"spec": "withn"}, 'Did you mean "within"'),
        ("regression", {"spec": "3"}, "write run:3"),
        ("regression", {"spec": "run:99"}, "There is no run 99"),
        ("regression", {"spec": "grid:g"}, "Unknown grid"),
        ("regression", {"terms": "levrage"}, 'Did you mean "leverage"'),
        ("regression", {"drop": "*"}, "No term is left"),
        ("regression", {"rename": {"sprad": "S"}}, 'Did you mean "spread"'),
        ("regression", {"titles": "A,B"}, "3 columns and 2 titles"),
        ("regression", {"models": "a"}, "Unknown model"),
        ("regression", {"spec": "iv", "segments": True}, "None of these runs has segments"),
        ("regression", {"stars": [5, 1]}, "between 0 and 1"),
        ("regression", {"label": "tab:a"}, "needs a caption"),
        ("regression", {"label": r"a}\input{b", "caption": "A"}, "cannot be the label"),
        ("regression", {"output": "t.pdf"}, "does not show its format"),
        ("regression", {"format": "word"}, "Unknown format"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(template, name, options, message):
    with pytest.raises(InputError, match=message):
        template.table(name, **{"output": "t.tex", **options})
    assert not list(Path().glob("t.*"))


def test_only_latex_exports_take_a_caption(template):
    with pytest.raises(InputError, match="Only a LaTeX table has a caption"):
        template.export("regression", "t.csv", caption="A")


def test_other_commands_do_not_import_the_tables():
    code = "import sys, warehouse.api, warehouse.commands.sharing; print([m for m in sys.modules if 'journal.' in m])"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.slow
def test_every_estimator_with_coefficients_makes_a_table(demo):
    warehouse, tables = Warehouse(demo.folder), {}
    for name in warehouse.sql("SELECT DISTINCT estimator FROM runs WHERE is_current")["estimator"]:
        try:
            tables[name] = warehouse.table(name, output=f"{name}.tex", stars=True, caption=name)
        except InputError as error:
            assert "has no coefficients" in str(error)
    compile_latex(*tables)
    assert not overflows()
    views = {
        "excess-bond-premium": "excess_bond_premium_coefficients",
        "investment-sensitivity": "investment_sensitivity",
        "forecast": "forecast_coefficients",
        "recession": "recession_coefficients",
        "common-factor": "common_factor_coefficients",
        "default-costs": "default_costs_coefficients",
        "default-process": "default_process",
        "default-losses": "default_losses",
    }
    for name, view in views.items():
        stored = warehouse.sql(f"SELECT estimate, std_error FROM {view}")
        assert set(tables[name].estimates.select(stored.columns).rows()) == set(stored.rows())
    assert "Simulated data." in tables["forecast"].content.notes
    assert rows_of(tables["excess-bond-premium"])["Rating effects"] == ["Yes"]
    months = warehouse.sql("SELECT count(outcome) FROM recession_probability").item()
    assert rows_of(tables["recession"])["N"] == [str(months)]
