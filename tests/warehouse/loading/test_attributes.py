"""Attributes through a warehouse: loading them, and what a condition then sees."""

import logging
from datetime import date, timedelta

import polars as pl
import pytest

from warehouse import InputError

HOSTILE = ["*", "^x$", 'a"; DROP TABLE stored.runs; --', "<script>alert(1)</script>", "=1+1", "_line", "{0}", "0"]


def stored(warehouse):
    query = "SELECT firm_id, attribute, coalesce(label, number::VARCHAR) FROM firm_attributes ORDER BY ALL"
    return warehouse.sql(query).rows()


def firms_by_quarter(warehouse, condition):
    warehouse.estimate("bankruptcy-cost", "no-rating", settings={"where": condition, "sensitivity": False})
    return dict(warehouse.sql("SELECT date, n_obs FROM bankruptcy_cost WHERE spec = 'no-rating' AND n_obs > 0").rows())


def test_a_condition_sees_a_value_from_its_day_until_the_firms_next_row(estimated, panel):
    whole = dict(estimated.sql("SELECT date, n_obs FROM bankruptcy_cost WHERE spec = 'no-rating'").rows())
    first, second, third, fourth = sorted(whole)
    firms, day = panel.select("firm_id").unique(), timedelta(1)

    def load(name, *rows):
        values = pl.DataFrame(rows, ["date", name], orient="row")
        estimated.load("firm_attributes", firms.join(values, how="cross"), simulated=True)

    # A quarter's estimate also needs the firms' rows of the quarter before, so a value must hold in both.
    load("on_time", (first, True), (fourth, None))
    assert firms_by_quarter(estimated, "on_time") == {quarter: whole[quarter] for quarter in (second, third)}
    load("Late", (first + day, "in"), (fourth + day, "out"))
    assert firms_by_quarter(estimated, "LATE = 'in'") == {quarter: whole[quarter] for quarter in (third, fourth)}
    load("by_label", (f"{second.year}Q{second.month // 3}", 5), (f"{fourth.year + 1}", 4))
    assert set(firms_by_quarter(estimated, "by_label >= 5 AND on_time = true")) == {third}
    estimated.load("firm_attributes", firms.with_columns(always=1), simulated=True)
    assert firms_by_quarter(estimated, "always = 1") == whole


@pytest.mark.parametrize("form", ["csv", "polars", "pandas"])
def test_any_heading_stays_text(empty, write, form):
    cells = {name: [n + 0.5] if n % 2 else [name] for n, name in enumerate(HOSTILE)}
    frame = pl.DataFrame({"firm_id": ["A"], "date": [date(2020, 1, 31)], **cells})
    empty.load("firm_attributes", {"csv": write, "polars": pl.DataFrame, "pandas": pl.DataFrame.to_pandas}[form](frame))
    assert stored(empty) == sorted(("A", name.lower(), str(values[0])) for name, values in cells.items())


def test_two_rows_of_a_firm_that_disagree_are_refused_whatever_the_headings(empty, write):
    frame = pl.DataFrame({"firm_id": ["A", "A"], **{name: ["x", "y"] for name in HOSTILE}})
    with pytest.raises(InputError, match="(?s)line 2 and .*line 3 are both for firm_id A.*--map date="):
        empty.load("firm_attributes", write(frame))
    empty.load("firm_attributes", write(frame), keep="last")
    assert stored(empty) == sorted(("A", name.lower(), "y") for name in HOSTILE)


def test_a_hostile_name_serves_in_a_condition_and_stays_text_in_the_report(estimated, panel):
    rows = panel.select("firm_id").unique()
    columns = [pl.Series(name, ["<b>x</b>"] * rows.height) for name in HOSTILE]
    estimated.load("firm_attributes", pl.DataFrame([rows["firm_id"], *columns]), simulated=True)
    condition = " AND ".join("\"{}\" = '<b>x</b>'".format(name.replace('"', '""')) for name in HOSTILE)
    assert len(firms_by_quarter(estimated, condition)) == 4
    page = estimated.report().read_text()
    assert "<script>alert" not in page and "<b>x" not in page


def test_a_later_file_adds_attributes_and_replace_retires_only_its_own(empty, write):
    empty.load("firm_attributes", write("firm_id,Region,staff\nA,North,1\nB,South,2"))
    empty.load("firm_attributes", write("firm_id,code\nA,01"))
    empty.load("firm_attributes", write("firm_id,REGION\nB,West"), replace=True)
    assert stored(empty) == [("A", "code", "01"), ("A", "staff", "1.0"), ("B", "region", "West"), ("B", "staff", "2.0")]


def test_an_attribute_keeps_its_kind_until_it_is_replaced(empty, write):
    empty.load("firm_attributes", write("firm_id,code,staff\nA,01,1"))
    with pytest.raises(InputError, match=r'"code" holds labels, such as "01".*--unit code=labels'):
        empty.load("firm_attributes", write("firm_id,code\nB,12"))
    with pytest.raises(InputError, match=r'"staff" holds numbers, such as 1, and the delivery has labels.*--replace'):
        empty.load("firm_attributes", write("firm_id,staff\nB,many"))
    empty.load("firm_attributes", write("firm_id,code\nB,12"), unit={"code": "labels"})
    empty.load("firm_attributes", write("firm_id,staff\nB,many"), replace=True)
    empty.load("firm_attributes", write("firm_id,staff\nC,few"))
    assert stored(empty) == [("A", "code", "01"), ("B", "code", "12"), ("B", "staff", "many"), ("C", "staff", "few")]
    with pytest.raises(InputError, match="Unload 4 first"):
        empty.unload(3)


def test_dated_values_beside_undated_ones_get_a_note(empty, write):
    empty.load("firm_attributes", write("firm_id,x\nA,1"))
    assert (
        "both with and without a date" in empty.load("firm_attributes", write("firm_id,year,x\nA,2019,2"))["notes"][0]
    )


def test_a_dry_run_shows_how_each_attribute_is_read(empty, write):
    shown = empty.load("firm_attributes", write("firm_id,Code,flag\nA,01,yes"), dry_run=True)
    rows = set(shown.select("heading", "read_as", "first_values").rows())
    assert {("Code", "text", "01"), ("flag", "true or false", "True")} <= rows
    assert not stored(empty)


def test_a_source_keeps_attributes_fresh_and_an_unload_takes_them_away(empty, write, configure):
    path = write("name,code\nA,1\nB,2")
    configure(
        f"[sources.mine]\nkind = 'firm_attributes'\nfiles = '{path}'\nsimulated = true\n"
        "map = { firm_id = 'name' }\nunit = { code = 'labels' }\n"
    )
    empty.refresh()
    write("name,code\nA,1\nB,3")
    empty.refresh()
    query = "SELECT firm_id, label, simulated FROM linked_attributes ORDER BY 1"
    assert empty.sql(query).rows() == [("A", "1", True), ("B", "3", True)]
    configure("")
    empty.unload(2)
    empty.unload(1)
    empty.refresh()
    assert empty.sql(query).is_empty()


def test_a_warehouse_without_attributes_never_hears_of_them(estimated, frictions, caplog):
    caplog.set_level(logging.INFO)
    for command in (["derive"], ["refresh", "--dry-run"], ["refresh"], ["status", "--all"]):
        done = frictions(*command)
        assert done[0] == 0, done
        assert "attribute" not in "".join(done[1:]) + caplog.text
