import ast
import re

from estimators import ESTIMATORS
from models.declarations.statuses import GRAVEST_FIRST, doubts, gravest, status_when
from tests.support import ROOT


def test_the_gravest_status_wins_in_whatever_order_it_is_given():
    assert status_when(poor_fit=True, at_bound=1, not_converged=False) == "at_bound"
    assert status_when(at_bound=False) == gravest([]) == "ok"
    found = doubts(poor_fit=(True, "far off"), not_converged=(True, "stopped"), at_bound=(False, "held"))
    assert list(found.items()) == [("not_converged", "stopped"), ("poor_fit", "far off")]


def test_an_estimators_new_status_ranks_between_the_listed_ones_and_ok():
    assert gravest(["ok", "thin_market"]) == "thin_market"
    assert status_when(thin_market=True, poor_fit=True) == "poor_fit"


def test_no_built_in_estimator_misspells_a_status():
    """Each status that it gives must be named in the comment of some column."""
    calls = (node for path in (ROOT / "estimators").rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes())))
    calls = [node for node in calls if getattr(getattr(node, "func", None), "id", "") in ("status_when", "doubts")]
    given = {keyword.arg for call in calls for keyword in call.keywords if keyword.arg}
    assert len(given) > 10
    assert given - explained_words() == set()


def test_every_status_is_explained_by_some_table():
    assert set(GRAVEST_FIRST) - explained_words() == set()


def explained_words():
    columns = (column for estimator in ESTIMATORS for table in estimator.tables for column in table.columns)
    return {word for column in columns for word in re.findall(r"\w+", column.comment)}
