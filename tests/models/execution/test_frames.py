from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from models.execution.errors import InputError
from models.execution.frames import as_polars


def test_a_pandas_frame_gets_the_types_of_the_views():
    frame = pd.DataFrame(
        {
            "firm_id": pd.Categorical(["A", "B"]),
            "date": pd.PeriodIndex(["2008Q3", "2008Q4"], freq="Q"),
            "day": pd.to_datetime(["2008-01-02", None]).tz_localize("Asia/Tokyo"),
            "time": pd.to_datetime(["2008-01-02 16:00", None]),
            "spread": [0.01, np.nan],
            "n": pd.array([None, 2], "Int64"),
        }
    ).set_index(["firm_id", "date"])
    converted = as_polars(frame)
    assert converted.rows() == [
        ("A", date(2008, 9, 30), date(2008, 1, 2), datetime(2008, 1, 2, 16), 0.01, None),
        ("B", date(2008, 12, 31), None, None, None, 2),
    ]
    assert converted.schema["firm_id"] == pl.String


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), 'several columns named "a"'),
        (pd.DataFrame({"a": [1, "b"]}), '"a" mixes values'),
        ([1, 2], "this is a list"),
    ],
)
def test_what_is_no_table_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        as_polars(frame)
