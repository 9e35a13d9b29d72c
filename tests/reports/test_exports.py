import datetime
import io
import zipfile
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from models.execution.errors import InputError
from reports.exports import FORMS, export
from tests.support import compile_latex
from warehouse import Warehouse

TEXTS = [
    "=1+1",
    "+A1",
    "@x",
    "-2",
    "{=A1}",
    "<r>x</r>",
    "001690",
    "[1] a&b_c%#$^~{} \\input{x}",
    "*Zakrajšek μ 漢\n\nx",
]
AWKWARD = pl.DataFrame(
    {
        "firm_id": [*TEXTS, None],
        "date": [datetime.date(1950 + 9 * k, 3, 31) for k in range(9)] + [None],
        "mu": [0.1 + 0.2, -1e-300, 1 / 3, 1e300, 0.0, -5.5, 2.0, 1e-9, 7.0, None],
        "std_error": [0.25] * 9 + [None],
        "in": [*range(9), None],
        "ok": [True, False] * 4 + [True, None],
    }
)


def test_excel_reads_back_equal_and_holds_no_formula():
    data = export(AWKWARD, "excel", {"mu": "Cost"}, {})
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    rows = AWKWARD.head(9).rows()
    assert book.get_sheet_by_name("data").to_python() == [AWKWARD.columns, *map(list, rows)]
    assert ["mu", "Cost"] in book.get_sheet_by_name("columns").to_python()
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match="32,767"):
        export(pl.DataFrame({"a": ["x" * 40_000]}), "excel", {}, {})


def test_stata_reads_back_equal_in_another_library():
    frame = AWKWARD.with_columns(notes=pl.lit("é" * 3000))
    with pd.read_stata(io.BytesIO(export(frame, "stata", {"mu": "Cost μ"}, {})), iterator=True) as reader:
        found, labels = pl.from_pandas(reader.read()), reader.variable_labels()
    found = found.rename({"in_": "in"}).with_columns(pl.col("firm_id").replace("", None)).cast(frame.schema)
    assert found.rows() == frame.rows()
    assert labels["mu"] == "Cost μ"


def test_csv_guards_text_and_leaves_numbers():
    found = pl.read_csv(export(AWKWARD, "csv", {}, {}), try_parse_dates=True)
    assert found["firm_id"].to_list() == ["'" + text for text in TEXTS[:4]] + [*TEXTS[4:], None]
    assert found.drop("firm_id").equals(AWKWARD.drop("firm_id"))


def test_latex_compiles(demo):
    warehouse = Warehouse(demo.folder)
    short = export(AWKWARD.with_columns(big=float("inf")), "latex", {}, {"mu": "std_error"}).decode()
    Path("short.tex").write_text(short)
    assert r"\textbackslash{}input\{x\}" in short and short.isascii()
    text = warehouse.export(
        "bankruptcy_cost", "mu.tex", spec="benchmark", columns=["period", "mu", "std_error"], digits=3
    )
    mu, error = warehouse.sql("SELECT mu, std_error FROM bankruptcy_cost WHERE spec = 'benchmark'").row(-1)
    assert f"2025Q4 & ${mu:.3f}$ \\\\*\n & (${error:.3f}$) \\\\\n" in text.read_text()
    assert "Simulated data." in text.read_text()
    names = [warehouse.export(view, format="latex").stem for view in ("default_costs", "rejected_rows")]
    compile_latex("short", "mu", *names)


def test_a_table_names_its_run_and_a_stale_or_wide_one_is_warned_of(estimated, frictions, panel, write):
    command = ("export", "bankruptcy_cost", "--spec", "no-rating", "-o", "mu.tex")
    assert frictions(*command, "--columns", "period,mu").err == "Wrote 4 rows of bankruptcy_cost to mu.tex.\n"
    assert "Run 2. Specification no{-}rating." in Path("mu.tex").read_text()
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 2)))
    said = frictions(*command).err
    assert "(no-rating) is out of date: firm_quarters changed" in said and "benchmark" not in said
    assert "too wide" in said


def test_a_filter_may_use_columns_that_are_not_exported(estimated):
    file = estimated.export("bankruptcy_cost", spec="no-rating", columns=["period"], filter="date > '1997-09-30'")
    assert pl.read_csv(file)["period"].to_list() == ["1997Q4", "1998Q1"]


@pytest.mark.parametrize("view", ["runs", "rejected_rows", "asset_volatility_indicators", "replication"])
def test_views_of_every_type_export(demo, view):
    warehouse = Warehouse(demo.folder)
    rows = warehouse.sql(f"FROM {view}")
    assert pl.read_parquet(warehouse.export(view, format="parquet")).equals(rows)
    assert (
        pl.read_csv(warehouse.export(view)).shape == pd.read_stata(warehouse.export(view, "x.dta")).shape == rows.shape
    )
    assert (
        len(CalamineWorkbook.from_path(warehouse.export(view, "x.xlsx")).get_sheet_by_index(0).to_python())
        == rows.height + 1
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bankruptcy_costs"], "bankruptcy_cost"),
        (["runs; DROP TABLE x"], "Unknown view"),
        (["equity_days"], "--store"),
        (["runs", "-o", "x.txt"], "does not show its format"),
        (["runs", "--format", "xls"], "format"),
        (["bankruptcy_cost", "--columns", "period,mue"], "mu"),
        (["bankruptcy_cost", "--spec", "benchmar"], "benchmark"),
        (["bankruptcy_cost", "--filter", "period = 1998Q1"], "single quotes"),
        (["bankruptcy_cost", "--filter", "true; COPY (SELECT 1) TO 'x.csv'"], "one SQL condition"),
        (["bankruptcy_cost", "--spec", "benchmark", "--filter", "mu > 2"], "No row"),
        (["loads", "--spec", "benchmark"], "column of loads"),
    ],
)
def test_mistakes_are_named(estimated, frictions, arguments, message):
    done = frictions("export", *arguments)
    assert done.code == 2 and message in done.err


def test_a_query_is_written_in_every_format_of_export(estimated, frictions):
    query = """SELECT period, avg(mu) AS mu, sum(n_obs), 1.5 AS "2 x", NULL AS nothing, '=1+1' AS "^x$",
        INTERVAL 1 DAY AS span, list(spec ORDER BY spec) AS specs FROM bankruptcy_cost GROUP BY 1 ORDER BY 1"""
    expected = estimated.sql(query).to_pandas()
    for ending in FORMS:
        assert frictions("sql", query, "-o", f"out{ending}")[0] == 0
    for found in (pd.read_stata("out.dta"), pd.read_excel("out.xlsx", engine="calamine")):
        assert found.iloc[:, :4].to_numpy().tolist() == expected.iloc[:, :4].to_numpy().tolist()
        assert set(found.iloc[:, 5]) == {"=1+1"} and found.iloc[:, 4].isna().all()
    assert list(pd.read_stata("out.dta"))[2:6] == ["sum_n_obs", "v2_x", "nothing", "x"]
    table = Path("out.tex").read_text()
    assert r"period & $\mu$ & sum(n obs)" in table and f"${expected.iloc[0, 2]}$" in table
    assert frictions("sql", query, "--format", "latex")[1] == table
    assert ".dta, .tex" in frictions("sql", query, "-o", "out.txt")[2]
