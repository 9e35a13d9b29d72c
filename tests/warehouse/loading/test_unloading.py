import random

import polars as pl
import pytest

from warehouse import InputError

NAME = "bankruptcy-cost"
COUNTS = ("load_id", "added", "revised", "retired", "unchanged", "left_alone")


@pytest.fixture
def load(empty, write):
    def load(replace=False, simulated=False, **firms):
        text = "firm_id,date,leverage\n" + "".join(f"{firm},2008Q4,{value}\n" for firm, value in firms.items())
        return empty.load("firm_quarters", write(text), replace=replace, simulated=simulated)["load_id"][0]

    return load


def held(warehouse, as_of=None):
    valid = f"valid_from <= {as_of} AND coalesce(valid_to > {as_of}, true)" if as_of else "valid_to IS NULL"
    return dict(warehouse.sql(f"SELECT firm_id, leverage FROM history.firm_quarters WHERE {valid}").rows())


def test_added_rows_go_revised_and_retired_ones_come_back_and_the_history_stays(empty, load, frictions):
    load(A=1, B=1, C=1)
    load(A=1, B=2, D=2, replace=True)
    assert empty.unload(2, dry_run=True).select(COUNTS).row(0) == (None, 1, 1, 1, 0, 0)
    assert "Dry run" in frictions("unload", 2, "--dry-run").err
    assert held(empty) == {"A": 1, "B": 2, "D": 2}
    assert "Load 3 takes load 2 back from firm_quarters: 1 retired, 1 revised back, 1 br" in frictions("unload", 2).err
    assert held(empty) == held(empty, 1) == {"A": 1, "B": 1, "C": 1}
    assert held(empty, 2) == {"A": 1, "B": 2, "D": 2}
    assert empty.unload(2).select(COUNTS).row(0) == (None, 0, 0, 0, 3, 0)
    assert empty.unload(3)["load_id"][0] == 4
    assert held(empty) == held(empty, 2)
    assert empty.check()["ok"].all()
    assert frictions("unload", 9)[::2] == (
        2,
        'Error: There is no load 9. `frictions sql "FROM loads"` lists the loads.\n',
    )


def test_keys_that_later_loads_changed_are_left_alone_until_those_are_taken_back(empty, load):
    load(A=1, B=1)
    load(A=2, B=2, C=2)
    load(A=3, B=2)
    done = empty.unload(2)
    assert done.select(COUNTS).row(0) == (4, 0, 1, 1, 0, 1)
    assert "since load 3 changed them" in done["notes"][0]
    assert "load 3 only repeated" in done["notes"][0]
    assert held(empty) == {"A": 3, "B": 1}
    empty.unload(3)
    assert held(empty) == {"A": 1, "B": 1}
    assert empty.unload(2)["load_id"][0] is None


def test_a_load_whose_rows_were_all_changed_again_stays_taken_back(empty, load, frictions):
    for value in (1, 2, 3):
        load(A=value)
    assert "Load 4 takes load 2 back from firm_quarters: 1 left alone." in frictions("unload", 2).err
    empty.unload(3)
    assert held(empty) == {"A": 1}
    empty.unload(4)
    assert held(empty) == {"A": 2}
    assert empty.check()["ok"].all()


def test_a_retired_row_does_not_come_back_past_a_later_load_that_lacks_it_too(empty, load):
    load(A=1, B=1)
    load(A=2, replace=True)
    load(C=3, replace=True)
    empty.unload(2)
    assert held(empty) == {"C": 3}
    empty.unload(3)
    assert held(empty) == {"A": 1, "B": 1}


def test_the_same_file_loads_again_and_is_then_another_load(empty, load):
    load(A=1)
    empty.unload(1)
    assert load(A=1) == 3
    assert empty.unload(1).select(COUNTS).row(0) == (None, 0, 0, 0, 0, 1)
    assert held(empty) == {"A": 1}


@pytest.mark.slow
def test_random_loads_unwind_through_every_earlier_state(empty, load):
    rng, states = random.Random(1), []
    for turn in range(7):
        before = held(empty)
        if turn in (3, 4, 6):
            number = empty.unload(rng.choice(states)[0])["load_id"][0]
        else:
            number = load(rng.random() < 0.4, **{firm: rng.randint(1, 2) for firm in rng.sample("ABCDE", 3)})
        states += [(number, before)] * bool(number)
    assert "unload" in empty.sql("FROM loads")["kind"]
    for number, before in reversed(states):
        assert empty.unload(number)["left_alone"][0] == 0
        assert held(empty) == before
    assert empty.check()["ok"].all()


def test_real_and_simulated_rows_never_mix(empty, load):
    load(A=1, simulated=True)
    load(A=1, replace=True)
    load(B=1)
    with pytest.raises(InputError, match="simulated rows into firm_quarters, beside 1 real"):
        empty.unload(2)
    empty.unload(3)
    empty.unload(2)
    assert empty.sql("SELECT firm_id, simulated FROM firm_quarters").rows() == [("A", True)]
    empty.unload(1)
    assert load(C=1)
    assert empty.check()["ok"].all()


@pytest.mark.slow
def test_a_monthly_file_loaded_as_quarters_is_taken_back_and_the_old_estimate_returns(estimated, panel, write):
    before = estimated.sql("FROM bankruptcy_cost")
    months = panel.with_columns(pl.col("date").dt.offset_by("-1mo"), pl.col("spread") * 1.3)
    estimated.load("firm_quarters", write(months))
    estimated.estimate(NAME)
    estimated.unload(2)
    assert set(estimated.status().filter(name=NAME)["state"]) == {"stale"}
    assert estimated.estimate(NAME).select("run_id", "outcome").rows() == [(1, "reused"), (2, "reused")]
    assert estimated.sql("FROM bankruptcy_cost").equals(before)
    assert estimated.estimate(NAME, as_of=2)["run_id"].to_list() == [3, 4]
    assert estimated.reproduce(3)["reproduced"].all()
    forced = estimated.estimate(NAME, "benchmark", force=True)["run_id"][0]
    assert estimated.lineage(forced)["source"][-1] == "unload of load 2"


def test_a_wrong_series_leaves_the_others_and_their_results_alone(empty, write):
    empty.load("fred", write("DATE,GS10,TB3MS\n2000-01-01,6.6,5.3\n2000-02-01,6.5,5.5"))
    empty.derive()
    empty.load("fred", write("DATE,GDPC1\n2000-01-01,1\n2000-04-01,2"))
    empty.unload(2)
    assert set(empty.sql("FROM macro")["series"]) == {"GS10", "TB3MS"}
    assert empty.status().filter(name="treasury-curve")["state"][0] == "fresh"


def test_a_source_does_not_deliver_again_until_it_changes(empty, configure, write, frictions):
    configure('[sources.panel]\nkind = "firm_quarters"\nfiles = "../panel.csv"')
    write("firm_id,date,leverage\nA,2008Q4,1", "panel.csv")
    empty.refresh()
    assert "from the source panel" in frictions("unload", 1).err
    empty.refresh()
    assert held(empty) == {}
    write("firm_id,date,leverage\nA,2008Q4,2.5", "panel.csv")
    empty.refresh()
    assert held(empty) == {"A": 2.5}
