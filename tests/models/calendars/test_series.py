from datetime import date

import polars as pl

from models.calendars.series import find_series


def macro(*parts):
    rows = [
        (source, "X", frequency, day, value) for source, frequency, values in parts for day, value in values.items()
    ]
    return pl.DataFrame(rows, ["source", "series", "frequency", "date", "value"], orient="row")


Q1, Q2 = date(2020, 3, 31), date(2020, 6, 30)
MONTHLY = {date(2020, 1, 31): 1.0, date(2020, 2, 29): 2.0, Q1: 6.0, date(2020, 4, 30): 9.0}


def test_own_frequency_wins_and_then_the_order_of_sources():
    rows = macro(("a", "monthly", MONTHLY), ("b", "quarterly", {Q1: 7.0}), ("c", "quarterly", {Q1: 8.0, Q2: 1.0}))
    assert find_series(rows, ["x"], "quarterly", ["a"]).origin == "X (b, quarterly)"
    assert find_series(rows, ["absent", "X"], "quarterly", ["c", "b"]).values["value"].to_list() == [8, 1]
    assert find_series(rows, ["c:X"], "monthly", []) is None


def test_a_finer_series_is_averaged_over_complete_periods_only():
    assert find_series(macro(("a", "monthly", MONTHLY)), ["X"], "quarterly", []).values.rows() == [(Q1, 3)]
    days = dict.fromkeys(pl.date_range(date(2020, 1, 15), date(2020, 3, 20), eager=True), 2.0)
    assert find_series(macro(("a", "daily", days)), ["X"], "monthly", []).values.rows() == [(date(2020, 2, 29), 2)]
