import re

import pytest

from estimators import ESTIMATORS
from models.declarations.statuses import GRAVEST_FIRST, doubts, gravest, status_when


def test_the_gravest_status_wins_in_whatever_order_it_is_given():
    assert status_when(poor_fit=True, at_bound=1, not_converged=False) == "at_bound"
    assert status_when(at_bound=False) == gravest([]) == "ok"
    found = doubts(poor_fit=(True, "far off"), not_converged=(True, "stopped"), at_bound=(False, "held"))
    assert list(found.items()) == [("not_converged", "stopped"), ("poor_fit", "far off")]


def test_a_misspelt_status_is_no_status():
    with pytest.raises(ValueError, match="not in"):
        status_when(at_bounds=True)


def test_every_status_is_explained_by_some_table():
    comments = " ".join(column.comment for own in ESTIMATORS for table in own.tables for column in table.columns)
    assert set(GRAVEST_FIRST) - set(re.findall(r"\w+", comments)) == set()
