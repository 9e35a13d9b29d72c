import polars as pl

from models.execution.screens import Screened


def test_each_lost_row_is_counted_once_under_its_first_reason():
    x = pl.col("x")
    sample = Screened(pl.DataFrame({"x": [-2, -1, 1, 2, 3, 4, None]}), "rows: ")
    sample.screen({"negative": x < 0, "odd": x % 2 == 1, "huge": x > 99})
    assert sample.rows["x"].to_list() == [2, 4, None]
    sample.narrow(sample.rows.drop_nulls(), "empty")
    assert sample.dropped == {"rows: negative": 2, "rows: odd": 2, "empty": 1}
    assert sample.losses == "2 rows: negative; 2 rows: odd; 1 empty"
