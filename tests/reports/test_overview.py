"""The first screen's sentences, on series whose facts are plain."""

from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

from models.calendars.series import period_ends, period_label
from models.declarations.sections import Reading
from models.declarations.statuses import GRAVEST_FIRST
from reports.page import Run
from reports.page.overview import headline, indicator
from reports.page.words import STATUSES, words

PREMIUM = Reading("Premium", "", "view", "value", unit=" points", scale=100)
TODAY = date(2021, 3, 1)


def run_of(values, statuses=None, frequency="monthly", spec="benchmark", end=2020, **changes):
    """The series ends with the year."""
    dates = period_ends(date(end - 9, 1, 1), 120 if frequency == "monthly" else 40, frequency)[-len(values) :]
    rows = dates.to_frame().with_columns(
        period=period_label(pl.col("date"), frequency),
        value=pl.Series(values, dtype=pl.Float64) / 100,
        status=pl.Series(statuses or ["ok"] * len(values)),
    )
    given = {"simulated": False, "settings": {}, "notes": (), "sources": (), "doubts": (), "warning": None} | changes
    return Run(run_id=1, estimator="any", spec=spec, finished_at=datetime(2021, 1, 1), read=lambda _: rows, **given)


def described(*runs):
    return indicator(PREMIUM, runs, TODAY)


def test_value_change_and_standing():
    found = described(run_of([1, 2, 9, 3, 4, 5, 6, 7, 8, 8.5, 0.5, -1, 7, 6.5]))
    assert (found.value, found.period, found.level, found.trust) == ("6.50 points", "December 2020", "usual", "Usable")
    assert found.change == "It is down 0.50 points from November 2020, and up 4.50 points from a year before."
    # Eight of the thirteen earlier values are lower.
    assert found.standing == (
        "Its level is higher than in 61% of earlier months since 2019. The peak was 9.00 points in January 2020."
    )


@pytest.mark.parametrize(
    ("values", "level", "said"),
    [
        (list(range(10)), "high", "higher than in all earlier months since 2020."),
        (list(range(10, 0, -1)), "low", "lower than in all earlier months"),
        ([1, 3, 3, 1, 1, 1, 1, 1, 1], "usual", "25% of earlier months since 2020, and the same as in 75%"),
        ([2] * 9, None, "this value in all earlier months"),
        ([1, 2, 3], None, "A history of 3 months is too short"),
    ],
)
def test_extremes_ties_and_short_histories(values, level, said):
    found = described(run_of(values))
    assert found.level == level and said in found.standing


def test_a_change_across_a_hole_names_the_period_and_the_line_breaks():
    found = described(run_of([1, 1, None, None, None, 1.001], frequency="quarterly"))
    assert found.change == "It is unchanged from 2019Q4."
    assert found.spark.count("M") == 2
    assert described(run_of([-1])).value == "−1.00 points"
    assert described(run_of([None, None])) is None


@pytest.mark.parametrize(
    ("run", "trust", "said"),
    [
        (run_of([1, 2], ["ok", "at_bound"]), "Doubtful", "edge of its allowed range"),
        (run_of([1, 2], ["at_bound", "ok"]), "Use with care", "Of its 2 months, 1 is doubtful"),
        (run_of([1, 2], warning="stale"), "Use with care", "out of date"),
        (run_of([1, 2], end=2017), "Use with care", "over 3 years old"),
        (run_of([1, 2], end=2017, simulated=True), "Usable", "found no fault"),
        (run_of([1, 2, None]), "Use with care", "no estimate for the 1 later month"),
        (run_of([1, 2], notes=["Proxy: one thing for another."]), "Usable", "stand in"),
    ],
)
def test_trust_has_a_reason(run, trust, said):
    found = described(run)
    assert found.trust == trust and said in found.reasons


def test_the_latest_and_freshest_specification_leads():
    older, stale = run_of([1, 2], spec="a", end=2019), run_of([1, 3], ["ok", "at_bound"], spec="b", warning="stale")
    found = described(older, stale, run_of([1, 4], spec="c"), run_of([1, 5], spec="d"))
    assert found.run.spec == "c"
    assert found.reasons.endswith("give 3.00 points (b, doubtful) and 5.00 points (d).")


def test_an_earlier_doubtful_value_is_named_as_such():
    found = described(run_of([2] * 10 + [9, 3], ["ok"] * 10 + ["at_bound", "ok"]))
    assert found.change == "It is down 6.00 points from November 2020 (then at a bound)."
    assert found.standing.endswith("The peak was 9.00 points in November 2020 (then at a bound).")
    assert described(run_of(list(range(9)), ["at_bound"] * 4 + ["ok"] * 5)).level is None


def test_a_specification_that_measures_something_else_is_no_rival():
    reading = replace(PREMIUM, meaning="Within {months} months.", band=("value", "value"))
    runs = [run_of([1], spec=str(n), settings={"months": n, "confidence": 0.975}) for n in (12, 36)]
    found = indicator(reading, runs, TODAY)
    assert (
        found.meaning == "Within 12 months." and "Other" not in found.reasons and "Its 97.5% interval" in found.reasons
    )


def test_the_headline_calls_no_doubtful_value_high():
    rising = list(range(10))
    doubtful = described(run_of(rising, ["ok"] * 9 + ["poor_fit"], end=2019))
    assert headline([described(run_of(rising)), doubtful]) == (
        "The latest values date from December 2019 to December 2020. By its own history, the premium is high. "
        "Of the 2 indicators, 1 is hard to judge."
    )


def test_every_status_has_words_and_a_rating_keeps_its_sign():
    assert set(GRAVEST_FIRST) <= set(STATUSES)
    assert words("AAA, BBB+, CCC+") == "AAA, BBB+, CCC+"
    assert words("ebp+bankruptcy_cost.mu@steady") == "excess bond premium (Fed's) and bankruptcy cost μ (steady)"
