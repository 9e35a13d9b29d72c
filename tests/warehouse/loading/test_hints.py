"""No remedy in a refusal leaves out most of a file without saying so."""

import pytest

from models.execution.errors import InputError
from tests.support import CASES


def refusal(warehouse, kind, path, **options):
    with pytest.raises(InputError) as error:
        warehouse.load(kind, path, **options)
    return str(error.value)


def quotes(firms_by_tenor):
    lines = (f"f{n},2024-03-28,{tier},0.0{i + 1}" for i, (tier, firms) in enumerate(firms_by_tenor) for n in firms)
    return "firm_id,date,tier,spread\n" + "\n".join(lines)


def test_one_clash_is_settled_without_losing_the_other_firms(empty):
    path, options = CASES / "ratings_one_clash.csv", {"map": {"firm_id": "Ticker"}}
    said = refusal(empty, "ratings", path, **options)
    assert "--where" not in said
    assert "--keep last or --keep first, which keeps 7 of the 8 rows" in said
    assert "--skip-bad to set the 2 clashing rows aside" in said
    skipped = empty.load("ratings", path, skip_bad=True, **options)
    assert skipped.select("added", "rejected").row(0) == (6, 2)
    assert "--where" not in skipped["notes"][0]
    assert empty.load("ratings", path, keep="last", **options).select("added", "unchanged").row(0) == (1, 6)


def test_where_is_judged_on_the_whole_file_however_it_is_sorted(empty, write):
    narrow = [("SUB", range(1500)), ("JUNIOR", range(1500)), ("SENIOR", range(1500, 9000))]
    assert "--where" not in refusal(empty, "spread_days", write(quotes(narrow)))
    wide = [("SUB", range(1500)), ("SENIOR", range(9000))]
    assert "--where tier=SENIOR." in refusal(empty, "spread_days", write(quotes(wide)))
    partial = [("SUB", range(3)), ("SENIOR", range(1, 4))]
    assert "about 25% of the keys lack" in refusal(empty, "spread_days", write(quotes(partial)))


def test_skip_bad_is_not_offered_as_a_cure_for_most_of_a_file(empty, write):
    clashing = "firm_id,date,spread\na,2024-03-28,0.01\na,2024-03-28,0.02\nb,2024-03-28,0.01"
    assert "--skip-bad" not in refusal(empty, "spread_days", write(clashing))
    bad = "firm_id,date,spread\na,2024-03-28,x\nb,2024-03-28,x\nc,2024-03-28,0.01"
    assert "--skip-bad would leave out 2 of the 3 rows" in refusal(empty, "spread_days", write(bad))
