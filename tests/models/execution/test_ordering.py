from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from models.execution.ordering import in_order

KEY = ("firm_id", "date")


@pytest.mark.parametrize("seed", range(20))
def test_the_order_is_that_of_a_plain_sort(seed):
    rng = np.random.default_rng(seed)
    firms = pl.DataFrame({"firm_id": ["", "10", "9", "A", "a", "Ä", "a b", *[None] * (seed % 4 == 0)]})
    dates = pl.DataFrame({"date": [date(1970, 1, 1) + timedelta(days) for days in (-90_000, -1, 0, 1, 100_000)]})
    rows = firms.join(dates, how="cross").sort(KEY).with_row_index()
    is_late = pl.Series(rng.random(rows.height) < rng.choice([0, 0.1, 1]))
    mixed = pl.concat([rows.filter(~is_late), rows.filter(is_late).sample(fraction=1, shuffle=True, seed=seed)])
    assert in_order(mixed, KEY).equals(rows)
    assert in_order(mixed.clear(), KEY).equals(rows.clear())
