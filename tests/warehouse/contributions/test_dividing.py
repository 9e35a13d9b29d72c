"""The arithmetic of `explain`."""

import numpy as np
import polars as pl
import pytest

from warehouse.contributions.dividing import by_class, divide_change


def firms(**given):
    rows = [(name, float(value), float(weight)) for name, (value, weight) in given.items()]
    return pl.DataFrame(rows, ["firm_id", "value", "weight"], orient="row")


def parts(before, after):
    return dict(divide_change(before, after).select("part", "contribution").rows())


@pytest.mark.parametrize("seed", range(40))
def test_contributions_add_up_under_entry_exit_and_changing_weights(seed):
    rng = np.random.default_rng(seed)
    names = ["entry", "exit", *"ABCDEF"]

    def period():
        chosen = rng.choice(names, rng.integers(1, 8), replace=False)
        weights = rng.integers(0, 4, len(chosen)) + (np.arange(len(chosen)) == 0)
        return pl.DataFrame({"firm_id": chosen, "value": rng.normal(size=len(chosen)), "weight": weights * 1.0})

    before, after = period(), period()
    change = np.average(after["value"], weights=after["weight"]) - np.average(before["value"], weights=before["weight"])
    by_firm = divide_change(before, after)
    grouped = by_class(by_firm, pl.DataFrame({"firm_id": names, "segment": ["exit", "x"] * 4}))
    for rows in (by_firm, grouped):
        assert rows["contribution"].sum() == pytest.approx(change, abs=1e-13)
        assert rows.filter(kind="entry").height == rows.filter(kind="exit").height == 1


def test_firms_that_do_not_change_contribute_nothing_when_others_come_and_go():
    found = parts(firms(A=(1, 1), B=(3, 1), old=(8, 1)), firms(A=(1, 1), B=(3, 1), new=(6, 2)))
    assert found == pytest.approx({"A": 0, "B": 0, "entry": 2, "exit": -2})


def test_more_bonds_of_a_wide_firm_raise_the_mean_by_reweighting():
    rows = divide_change(firms(A=(1, 1), B=(3, 1)), firms(A=(1, 1), B=(3, 3))).filter(kind="firm")
    assert rows["contribution"].to_list() == rows["reweighting"].to_list() == [0.3125, 0.1875]
