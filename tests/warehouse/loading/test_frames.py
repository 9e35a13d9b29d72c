import subprocess
import sys
import tempfile
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from etl.delivery import LINE, FileReading, ReadOptions
from etl.kinds import find_kind
from models.execution.errors import InputError
from warehouse.loading.frames import save_frame

DAYS = [date(2020, 3, 31), date(2020, 6, 30)]
STAMPS, QUARTERS = pd.to_datetime(DAYS), pd.period_range("2020Q1", periods=2, freq="Q")
PLAIN = pd.DataFrame({"firm_id": ["1004", "1005"], "date": STAMPS, "spread": [0.01, np.nan]})
POLARS = pl.DataFrame({"firm_id": [1004, 1005], "date": DAYS, "spread": [0.01, float("nan")]})
ROWS = [("1004", DAYS[0], 0.01), ("1005", DAYS[1], None)]
FORMS = {
    "plain": PLAIN,
    "filtered": PLAIN.set_axis([7, 3]),
    "named index": PLAIN.set_index("firm_id"),
    "multi-index": PLAIN.set_index(["firm_id", "date"]),
    "index that is a column too": PLAIN.set_index("date", drop=False),
    "unnamed dates": PLAIN.drop(columns="date").set_axis(STAMPS),
    "unnamed periods": PLAIN.drop(columns="date").set_axis(QUARTERS),
    "periods in a multi-index": PLAIN.assign(date=QUARTERS).set_index(["firm_id", "date"]),
    "categorical periods": PLAIN.assign(date=pd.Categorical(QUARTERS)),
    "east of UTC": PLAIN.assign(date=STAMPS.tz_localize("Asia/Tokyo")),
    "an evening west of UTC": PLAIN.assign(date=(STAMPS + pd.Timedelta(hours=23)).tz_localize("America/New_York")),
    "a fixed offset": PLAIN.assign(date=pd.to_datetime([f"{day} 00:00+05:30" for day in DAYS])),
    "categorical": PLAIN.astype("category"),
    "nullable": PLAIN.astype({"firm_id": "Int64", "spread": "Float64"}),
    "arrow": PLAIN.convert_dtypes(dtype_backend="pyarrow"),
    "float ids, single precision": PLAIN.astype({"firm_id": float, "spread": "float32"}),
    "mixed": PLAIN.assign(firm_id=[1004, "1005"], spread=[0.01, "NA"]),
    "sparse": PLAIN.astype({"spread": "Sparse[float]"}),
    "odd columns that are not read": PLAIN.assign(a=pd.cut([1, 2], 2), b=[{}, object()], c=1j).rename(columns={"a": 0}),
    "headings in two levels": PLAIN.set_axis(pd.MultiIndex.from_product([PLAIN.columns, [""]]), axis=1),
    "polars": POLARS,
    "lazy": POLARS.lazy(),
    "polars categories": POLARS.with_columns(pl.col("firm_id").cast(pl.String).cast(pl.Categorical)),
    "polars objects": POLARS.with_columns(pl.Series("other", [object(), None], pl.Object)),
    "polars zone": POLARS.with_columns(pl.col("date").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo")),
}


@pytest.fixture
def read_frame(tmp_path):
    def read_frame(frame, kind="firm_quarters", **options):
        path, reading = save_frame(frame, "frame", tmp_path), FileReading("frame", ReadOptions(**options))
        return pl.concat(find_kind(kind).read(path, reading), how="diagonal").drop(LINE)

    return read_frame


@pytest.mark.parametrize("form", FORMS)
def test_every_usual_form_of_a_frame_gives_the_same_rows(read_frame, form):
    assert read_frame(FORMS[form]).select("firm_id", "date", "spread").rows() == ROWS


def test_unnamed_levels_and_numbered_columns_can_be_mapped(read_frame):
    frame = pd.DataFrame([0.01, None], pd.MultiIndex.from_arrays([[1004, 1005], STAMPS]))
    assert read_frame(frame, map={"firm_id": "level_0", "spread": "0"}).rows() == ROWS


def test_a_pivoted_frame_loads_as_wide(read_frame):
    frame = pd.DataFrame({1004: [0.01, None], 1005: [0.02, 0.03]}, STAMPS)
    assert read_frame(frame, wide="spread").sort("spread")["firm_id"].to_list() == ["1004", "1005", "1005"]


def test_a_frame_has_no_name_that_could_pass_for_a_ticker_or_a_fund(read_frame):
    with pytest.raises(InputError, match="no column Ticker.*--constant ticker"):
        read_frame(pl.DataFrame({"Date": DAYS[:1], "Close": 10.0}), "prices")
    with pytest.raises(InputError, match="--constant fund_id"):
        read_frame(pl.DataFrame({"date": DAYS[:1], "CUSIP": "037833AK6", "Price": 99.0}), "etf-holdings")


def test_a_frame_takes_the_options_and_leaves_the_records_of_a_file(empty, write):
    frame = PLAIN.assign(oas=[100, 250]).drop(columns="spread").set_index("firm_id")
    before = frame.copy()
    options = {"map": {"spread": "oas"}, "unit": {"spread": "bp"}, "constant": {"rating": "Baa2"}}
    assert set(empty.load("firm_quarters", frame, dry_run=True, **options)["file"]) == {"pandas frame"}
    assert empty.load("firm_quarters", frame, **options).select("load_id", "added").row(0) == (1, 2)
    assert empty.sql("SELECT spread, rating FROM firm_quarters ORDER BY 1").rows() == [(0.01, "BBB"), (0.025, "BBB")]
    assert empty.sql("SELECT file, n_rows, len(sha256) FROM load_files").rows() == [("pandas frame", 2, 64)]
    assert empty.load("firm_quarters", frame, **options).select("load_id", "unchanged").row(0) == (None, 2)
    assert frame.equals(before)

    empty.load("firm_quarters", POLARS.head(1), write("firm_id,date,spread\nA,2020Q1,0.02"), PLAIN.tail(1))
    files = empty.sql("SELECT file FROM load_files WHERE load_id = 2 AND file NOT LIKE '%.csv' ORDER BY 1")["file"]
    assert files.to_list() == ["pandas frame 2", "polars frame 1"]


def test_keep_chooses_by_the_time_of_day(empty):
    times = [datetime(2020, 3, 31, hour) for hour in (16, 9)]
    empty.load("firm_quarters", pd.DataFrame({"firm_id": "A", "date": times, "spread": [0.02, 0.01]}), keep="last")
    assert empty.sql("SELECT spread FROM firm_quarters").item() == 0.02


def test_errors_name_the_frame_and_no_temporary_file_stays(empty, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    for kind, frame, message in [
        ("firm_quarters", PLAIN.assign(spread=[0.01, "wide"]), 'pandas frame, row 2, column "spread": "wide"'),
        ("firm_quarters", POLARS.drop("date"), "polars frame: it has no column for date"),
        ("firm_quarters", PLAIN.head(0), "pandas frame: it has no rows to load"),
        ("firm_quarters", pl.DataFrame(), "polars frame: it has no rows to load"),
        ("firm_quarters", PLAIN[["date", "spread", "spread"]], 'pandas frame: .* several columns named "spread"'),
        ("firm_quarters", PLAIN["spread"], "a path or a pandas or polars frame, and not a Series"),
        ("sec-facts", PLAIN, "pandas frame: sec-facts reads only"),
    ]:
        with pytest.raises(InputError, match=message) as refusal:
            empty.load(kind, frame)
        assert "scratch" not in str(refusal.value)
    assert not list(scratch.iterdir())


def test_a_polars_frame_loads_without_pandas(empty):
    program = """
import sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
import polars as pl
from warehouse import Warehouse

Warehouse().load("firm_quarters", pl.DataFrame({"firm_id": [1], "date": ["2020Q1"], "spread": [0.01]}))
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert empty.sql("SELECT count(*) FROM firm_quarters").item() == 1
