import polars as pl
import pytest
from polars.testing import assert_frame_equal

from warehouse import InputError

HEADER = "firm_id,date,leverage,spread\n"
FIRST = HEADER + "A,2008Q4,1,0.01\nB,2008Q4,2,0.02\n"
COUNTS = ("load_id", "added", "revised", "retired", "unchanged")


def rows(warehouse, columns="firm_id, leverage, spread", view="firm_quarters"):
    return warehouse.sql(f"SELECT {columns} FROM {view} ORDER BY ALL").rows()


def test_a_load_adds_revises_and_retires_by_key(empty, write):
    def load(content, **options):
        return empty.load("firm_quarters", write(content), **options).select(COUNTS).row(0)

    assert load(FIRST) == (1, 2, 0, 0, 0)
    assert load("date,firm_id,spread\n2008-10-01,B,2%\n") == (None, 0, 0, 0, 1)
    assert load(HEADER + "B,2008Q4,2,\nC,2008Q4,3,0.03\n") == (2, 1, 1, 0, 0)
    assert rows(empty) == [("A", 1, 0.01), ("B", 2, None), ("C", 3, 0.03)]
    assert load("firm_id,date,spread\nB,2008Q4,0.05\nC,2008Q4,0.03", replace=True) == (3, 0, 1, 1, 1)
    assert rows(empty) == [("B", 2, 0.05), ("C", 3, 0.03)]
    assert rows(empty, "firm_id, valid_from, valid_to", "history.firm_quarters") == [
        ("A", 1, 3),
        ("B", 1, 2),
        ("B", 2, 3),
        ("B", 3, None),
        ("C", 2, None),
    ]
    assert empty.check()["ok"].all()


def test_csv_and_parquet_are_the_same_content(estimated, panel, tmp_path):
    panel.with_columns(pl.col("date").cast(pl.Datetime), pl.col("industry").cast(pl.Int32)).write_parquet("p.parquet")
    assert estimated.load("firm_quarters", "p.parquet")["load_id"][0] is None
    assert_frame_equal(
        estimated.sql("FROM firm_quarters").select(panel.columns),
        panel,
        check_row_order=False,
        check_exact=True,
    )


def test_a_bad_value_in_any_file_stores_nothing(empty, write, frictions):
    done = frictions("load", "firm_quarters", write(FIRST, "a.csv"), write(HEADER + "C,2008Q4,high,0.01", "b.csv"))
    assert done.code == 2
    assert 'b.csv, line 2, column "leverage": "high" is not a number. Correct it' in done.err
    assert "Nothing was loaded" in done.err
    assert (
        empty.sql("SELECT (SELECT count(*) FROM loads) + (SELECT count(*) FROM firm_quarters)", store=True).item() == 0
    )


def test_identical_rows_are_one_and_different_ones_are_refused_with_both_lines(empty, write):
    with pytest.raises(InputError, match=r"line 2 and .*line 5 are both for firm_id A.*spread \(0.01 and missing\)"):
        empty.load("firm_quarters", write(FIRST + "A,2008Q4,1,0.01\nA,2008-11-30,1,\n"))
    assert empty.load("firm_quarters", write(FIRST + "A,2008Q4,1,0.01\n"))["added"][0] == 2
    assert rows(empty, "reason, n_rows", "dropped_rows") == [("repeats an earlier row", 1)]


def test_files_with_different_columns_join_by_key(empty, write):
    empty.load("firm_quarters", write(FIRST))
    write("firm_id,date,leverage\nA,2008Q4,5\nC,2008Q4,6", "part1.csv")
    write("firm_id,date,spread\nB,2008Q4,0.07\nC,2008Q4,0.08", "part2.csv")
    empty.load("firm_quarters", "part*.csv")
    assert rows(empty) == [("A", 5, 0.01), ("B", 2, 0.07), ("C", 6, 0.08)]


def test_skip_bad_keeps_the_bad_rows_with_reasons(empty, write):
    content = FIRST + "C,2008Q4,x,0.01\nB,2008Q4,3,0.02\n"
    assert empty.load("firm_quarters", write(content), skip_bad=True).select("added", "rejected").row(0) == (
        1,
        3,
    )
    assert rows(empty, "line, column_name, value", "rejected_rows") == [
        (3, None, None),
        (4, "leverage", "x"),
        (5, None, None),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER, "no rows to load"),
        ("firm_id,date,oas\nA,2008Q4,1", "none of leverage, spread"),
        (HEADER + "1004,2009Q1,1,0.01", '"1004" where "001004" is stored'),
    ],
)
def test_a_delivery_that_would_do_harm_is_refused(empty, write, content, message):
    empty.load("firm_quarters", write(HEADER + "001004,2008Q4,1,0.01"))
    with pytest.raises(InputError, match=message):
        empty.load("firm_quarters", write(content))


def test_simulated_and_real_rows_never_mix(empty, write):
    empty.load("firm_quarters", write(FIRST), simulated=True)
    real = write("firm_id,date,leverage\nA,2008Q4,1")
    with pytest.raises(InputError, match="holds simulated data"):
        empty.load("firm_quarters", real)
    empty.load("firm_quarters", real, replace=True)
    assert rows(empty, "firm_id, spread, simulated") == [("A", None, False)]
    with pytest.raises(InputError, match="holds real data"):
        empty.demo()
