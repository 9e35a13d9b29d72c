"""A feed may have a few bad records. All data here are invented."""

import json
import re
import tomllib
from datetime import date, timedelta

import polars as pl
import pytest

from etl import delivery
from etl.bad_records import are_few
from etl.datasets import SPREAD_DAYS
from etl.delivery import FileReading, ReadOptions
from etl.files.table import FileTable, cells_frame
from etl.reading import read_fields
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import InputError
from tests.invented_filings import Facts, as_data_set, as_xml, filing, holding, zipped
from tests.support import CASES, ROOT
from warehouse.refresh.feeds import load_pulled
from warehouse.refresh.setting_names import as_settings
from warehouse.storage.access import Access
from warehouse.storage.folder import Folder

DAYS = [date(2020, 1, 1) + timedelta(n) for n in range(200)]
FLAG = r"(?<![\w-])--[a-z]"


def quotes(firms=10, days=200, changed=()):
    """Spreads of 1%. `changed` has other lines, or None for none, by the numbers of the firm and the day."""
    lines = {(f, d): f"F{f},{DAYS[d]},0.01" for f in range(firms) for d in range(days)} | dict(changed)
    return "firm_id,date,spread\n" + "".join(f"{line}\n" for line in lines.values() if line)


def spoilt(cells, value="abc"):
    return {(f, d): f"F{f},{DAYS[d]},{value}" for f, d in cells}


@pytest.fixture
def deliver(empty, write):
    """Load content as if a source with these settings had just fetched it."""

    def deliver(content, kind="spread_days", **settings):
        source = Source(kind=kind, **settings if "files" in settings else settings | {"url": "http://127.0.0.1/feed"})
        with Access(Folder(empty.path), 0).store() as store:
            return load_pulled(store, source, [{write(content, "download"): "feed"}], Secrets())

    return deliver


def refusal(deliver, *arguments, **settings):
    with pytest.raises(InputError) as error:
        deliver(*arguments, **settings)
    assert not re.search(FLAG, str(error.value))
    return str(error.value)


@pytest.mark.parametrize(
    ("bad", "total", "few"),
    [(1, 4, False), (1, 5, True), (5, 25, True), (6, 599, False), (6, 600, True), (10_001, 10**8, False), (0, 0, True)],
)
def test_the_stated_share(bad, total, few):
    assert are_few(bad, total) == few


def test_the_summary_reports_bad_records_even_if_nothing_else_changed(server, empty, frictions):
    source = f'kind = "spread_days"\nurl = "{server.url}/cds.csv"'
    clash = {"again": "F1,2020-01-02,0.02"}
    first = quotes(changed=spoilt([(0, 3)]) | clash)
    assert server.pull((200, {}, first.encode()), source=source) == (
        "loaded",
        "1,998 added, 0 revised, 0 retired, 3 rejected",
    )
    assert empty.sql("SELECT line, value FROM rejected_rows ORDER BY 1").rows() == [
        (5, "abc"),
        (203, None),
        (2002, None),
    ]

    server.replies += [(200, {}, quotes(changed=spoilt([(0, 3)], text) | clash).encode()) for text in ("x", "y")]
    done = json.loads(frictions("refresh", "--json").out)
    assert (done["ok"], done["steps"][0]["outcome"], done["steps"][0]["reason"]) == (True, "unchanged", "3 rejected")
    assert [(row["source"], row["load_id"], row["n_records"]) for row in done["set_aside"]] == [("rates", 2, 3)]
    said = frictions("refresh").out
    assert "rates: 3 records. See rejected_rows, with load_id = 3." in said
    assert 'line 5, column "spread": "y" is not a number' in said
    assert empty.sql("FROM rejected_rows WHERE load_id = 3").height == 3


def test_a_load_that_only_set_records_aside_can_be_taken_back(deliver, empty):
    deliver(quotes())
    assert deliver(quotes(changed=spoilt([(0, 3)])), replace=True) == []
    empty.unload(2)
    assert empty.sql("SELECT count(*) FROM spread_days", store=True).item() == 2000


def test_files_and_a_stated_skip_bad_keep_their_meaning(deliver):
    one_bad = quotes(changed=spoilt([(0, 3)]))
    assert "Correct the file, or set skip_bad = true" in refusal(deliver, one_bad, files=("*.csv",))
    assert "\nSet skip_bad = true" in refusal(deliver, one_bad, skip_bad=False)
    deliver(quotes())
    most = quotes(changed=spoilt((f, d) for f in range(9) for d in range(200)))
    assert "1,800 of its 2,000 records are bad" in refusal(deliver, most)
    (load,) = deliver(most, skip_bad=True, replace=True)
    assert (load["rejected"], load["retired"]) == (1800, 1800)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (spoilt((f, 9 * f + d) for f in range(7) for d in range(3)), "21 of its 2,000 records are bad. A feed may"),
        (spoilt((f, 199) for f in range(10)), "10 of the 10 newest records, from 2020-07-18 on"),
        (spoilt((f, 50) for f in range(6)), "6 of the 10 records for 2020-02-20"),
        ({(f, 199): f"F{f},soon,0.01" for f in range(10)}, "10 records have no readable date"),
        # The newest day is in percent, and only one of its spreads is beyond the bound.
        (spoilt(((f, 199) for f in range(9)), "1.0") | spoilt([(9, 199)], "12"), "as if the unit had changed"),
        ({f: f"F{f},{DAYS[199]},0.02" for f in range(10)}, "20 of the 20 newest records"),
        ({d: f"F0,{DAYS[d]},0.02" for d in range(30)}, 'Set keep = "last"'),
    ],
)
def test_a_systematic_fault_does_not_pass_as_a_few(deliver, empty, changed, cause):
    said = refusal(deliver, quotes(changed=changed))
    assert cause in said
    assert "skip_bad = true" in said
    assert empty.sql("FROM loads").is_empty()


@pytest.mark.parametrize(
    ("firms", "last_lines", "n_bad"),
    [
        (50, ["F1,2020-07-19,abc", "F2,2020-07-19,abc", "F3,2020-07-19,0.01"], 2),
        (50, [f"F{f},2020-07-19,{spread}" for f in range(3) for spread in (0.01, 0.02)], 6),
        (50, ["F1,9999-12-31,0.01", "F2,2999-01-01,0.01", "F3,3020-01-01,0.01"], 3),
        (1, ["F0,2162-12-31,abc", "F0,2163-12-31,abc"], 2),
        (1, ["F0,2020-07-18,0.02"], 2),
    ],
    ids=["a thin newest date", "repeats on it", "impossible dates", "future dates", "a series' last row twice"],
)
def test_a_few_slips_at_the_end_are_no_systematic_fault(deliver, firms, last_lines, n_bad):
    assert deliver(quotes(firms) + "\n".join(last_lines))[0]["rejected"] == n_bad


def test_a_date_in_the_future_does_not_hide_a_bad_newest_date(deliver):
    content = quotes(4, changed=spoilt((f, 199) for f in range(4))) + "F0,2162-12-31,0.01\n"
    assert "4 of the 4 newest records" in refusal(deliver, content)


def test_a_small_series_may_have_a_bad_last_value_but_not_two(deliver):
    good = "DATE,GS10\n" + "".join(f"2020-{month:02}-01,1.5\n" for month in range(1, 11))
    assert deliver(good + "2020-11-01,abc\n", "fred")[0]["rejected"] == 1
    assert "newest records" in refusal(deliver, good + "2020-11-01,abc\n2020-12-01,abc\n", "fred")


def test_unreadable_dates_of_a_series_pass_if_scattered_but_not_as_its_newest(deliver):
    def with_weeks(days):
        return quotes(1, changed={(0, day): f"F0,2020-W{day},0.01" for day in days})

    assert deliver(with_weeks([60, 90, 199]))[0]["rejected"] == 3
    assert "3 records at an end of the file" in refusal(deliver, with_weeks([197, 198, 199]))


@pytest.mark.parametrize(
    ("line", "retired"),
    [("F0,2020-01-04,abc", 2), ("F0,soon,0.01", 1), ("f0 inc,2020-01-04,abc", 2), ("F0,2020-01-04", 0)],
    ids=["value", "date", "name", "row"],
)
def test_replace_retires_only_rows_that_no_bad_record_can_stand_for(deliver, empty, line, retired):
    deliver(quotes())
    deliver(quotes(changed={(0, 3): line, (0, 7): None, (5, 7): None}), replace=True)
    kept = empty.sql("SELECT spread FROM spread_days WHERE firm_id = 'F0' AND date = '2020-01-04'", store=True)
    assert kept.item() == 0.01
    load = empty.sql("FROM loads WHERE load_id = 2").row(0, named=True)
    assert load["retired"] == retired
    assert f"not retired, since a bad record may stand for them: {3 - retired}." in load["notes"]


def test_replace_spares_a_key_whose_rows_conflict(deliver):
    deliver(quotes())
    (load,) = deliver(quotes(changed={"again": "F1,2020-01-02,0.02", (1, 7): None}), replace=True)
    assert (load["rejected"], load["retired"]) == (2, 1)


def test_a_whole_series_keeps_the_month_of_a_bad_cell(deliver, empty):
    lines = ["date,gz_spread,ebp,est_prob", *(f"2020-{month:02}-01,1.5,0.{month},0.2" for month in range(1, 13))]
    deliver("\n".join(lines), "fed-ebp")
    deliver("\n".join([lines[0], *lines[2:]]).replace("0.5", "abc"), "fed-ebp")
    premium = empty.sql("SELECT month(date), value FROM macro WHERE series = 'ebp' ORDER BY date").rows()
    assert premium == [(month, float(f"0.{month}")) for month in range(2, 13)]


def facts(**others):
    return zipped({f"CIK{n:010}.json": Facts(n).add("2021-03-31", Assets=n).text for n in range(1, 11)} | others)


def test_a_malformed_filer_is_set_aside_and_keeps_its_accounts(deliver, empty):
    deliver(facts(), "sec-facts")
    deliver(facts(**{"CIK0000000002.json": '{"cik": 2, "fac', "CIK0000000003.json": "{}"}), "sec-facts", replace=True)
    assert empty.sql("SELECT assets FROM fundamentals ORDER BY 1")["assets"].to_list() == [1, 2, *range(4, 11)]
    assert "CIK0000000002.json is not JSON, or is cut off" in empty.sql("SELECT reason FROM rejected_rows").item()
    assert "3 of its 10 records" in refusal(deliver, facts(**{f"CIK{n:010}.json": "" for n in (1, 2, 3)}), "sec-facts")


@pytest.mark.parametrize("broken", [b"<html>Try again later</html>", b"DATE,S5\n"])
def test_one_broken_file_among_many_addresses_is_set_aside_and_keeps_its_series(server, empty, broken):
    source = f'preset = "fred"\nmirror = "{server.url}"\nseries = {[f"S{n}" for n in range(6)]}'

    def replies(value):
        return [(200, {}, f"DATE,S{n}\n2020-01-01,1\n2020-02-01,{value}\n".encode()) for n in range(6)]

    server.pull(*replies(2), source=source)
    outcome = server.pull(*replies(3)[:5], (200, {}, broken), source=source)
    assert outcome == ("loaded", "0 added, 5 revised, 0 retired, 1 rejected")
    assert empty.sql("SELECT max(value) FROM macro GROUP BY series ORDER BY series").to_series().to_list() == [
        *[3] * 5,
        2,
    ]
    assert server.pull(*replies(4)[:4], *[(200, {}, broken * 2)] * 2, source=source)[0] == "failed"
    assert server.pull(*replies(4), source=source) == ("loaded", "0 added, 6 revised, 0 retired, 0 rejected")


def prices(**changed):
    days = pl.Series(DAYS[:40]).filter(pl.Series(DAYS[:40]).dt.weekday() < 6)
    text = "Date,Close,Adj Close,Split\n" + "".join(f"{day},{100 + n},{100 + n},1\n" for n, day in enumerate(days))
    return zipped({f"{name}.csv": text.replace(*changed.get(name, ("", ""))) for name in "ABCDEFGHIJ"})


def test_bad_rows_and_members_of_an_archive_of_prices_change_no_return(deliver, empty):
    deliver(prices(), "prices")
    before = empty.sql("FROM price_days ORDER BY ALL", store=True)
    faults = {"A": ("Date", "<html>"), "B": (",102,", ",abc,"), "C": ("2020-01-07", "soon")}
    assert deliver(prices(**faults, D=(",103,103,1", ",abc,103,2")), "prices", replace=True) == []
    assert empty.sql("FROM price_days ORDER BY ALL", store=True).equals(before)
    bad = empty.sql("SELECT file, line, reason FROM rejected_rows ORDER BY file")
    assert bad.drop("reason").rows() == [
        ("feed/A.csv", None),
        ("feed/B.csv", 4),
        ("feed/C.csv", 6),
        ("feed/D.csv", None),
    ]
    assert "has a split" in bad["reason"][3]
    assert "3 of the 10 files" in refusal(deliver, prices(**dict.fromkeys("ABC", faults["A"])), "prices")


BONDS = [holding(f"9000{n}AAA1", 90 + n) for n in range(8)]
FILINGS = [filing(f"S{n}", "2023-03-31", BONDS) for n in range(6)]


def test_an_amendment_retires_what_it_lacks_but_not_what_is_unreadable(deliver, empty):
    deliver(as_data_set(filing("S0", "2023-03-31", BONDS[:2], "2023-05-01")), "sec-nport")
    deliver(as_data_set(FILINGS[0]), "sec-nport")
    amended = filing("S0", "2023-03-31", [BONDS[0] | {"value": "1.2.3"}, *BONDS[2:]], "2023-07-01", amended=True)
    undated = FILINGS[1] | {"day": date(9999, 12, 31)}
    deliver(as_data_set(amended, undated, *FILINGS[2:]), "sec-nport")
    held = "SELECT list(price ORDER BY price) FROM fund_holdings WHERE fund_id = 'S0'"
    assert empty.sql(held, store=True).item().to_list() == [90, *range(92, 98)]
    empty.unload(1)  # This loads the later deliveries again.
    assert empty.sql(held, store=True).item().to_list() == [90, *range(92, 98)]
    assert empty.sql("SELECT line FROM rejected_rows ORDER BY 1")["line"].to_list() == [2, None]


def test_a_filing_that_is_cut_off_does_not_refuse_its_archive(deliver, empty, write):
    members = {f"{report['fund']}.xml": as_xml(report) for report in FILINGS}
    content = zipped(members | {"S1.xml": members["S1.xml"][:900]})
    with pytest.raises(InputError, match="cut off"):
        empty.load("sec-nport", write(content, "filings.zip"))
    assert deliver(content, "sec-nport")[0]["added"] == 5 * len(BONDS)
    assert empty.sql("SELECT reason FROM rejected_rows").item().startswith("S1.xml: it is not XML, or is cut off")


def test_a_quarter_of_which_nothing_is_usable_does_not_count_as_fetched(server, empty, write):
    useless = as_data_set(filing("S1", "2023-03-31", [bond | {"units": "Principal"} for bond in BONDS]))
    source = (
        f'preset = "sec-nport"\nmirror = "{server.url}"\ncontact = "a@example.org"\nsince = "2023q2"\nuntil = "2023q2"'
    )
    for _ in range(2):
        outcome, reason = server.pull((200, {}, useless), source=source)
        assert outcome == "failed"
        assert "none of its 8 holdings is a usable bond.\n8 left out: not a long holding of principal" in reason
    with pytest.raises(InputError, match="none of its 8 holdings"):
        empty.load("sec-nport", write(useless, "quarter.zip"))


def test_a_feed_without_the_payoff_profile_gives_its_bonds(deliver, empty):
    deliver((CASES / "nport_no_payoff.zip").read_bytes(), "sec-nport")
    assert empty.sql("SELECT price FROM bond_months")["price"].to_list() == [98.50005, 98.50005]


def test_rejected_rows_is_bounded_and_the_counts_stay_right(deliver, empty, monkeypatch):
    monkeypatch.setattr(delivery, "MOST_KEPT", 7)
    content = quotes(changed=spoilt((0, d) for d in range(12)))
    assert "At least 12 records are bad" in refusal(deliver, content)
    assert deliver(content, skip_bad=True)[0]["rejected"] == 12
    assert empty.sql("SELECT line FROM rejected_rows ORDER BY 1")["line"].to_list() == list(range(2, 9))
    assert empty.sql("SELECT n_rows FROM dropped_rows").item() == 5


@pytest.mark.parametrize(
    ("row", "options", "n_read"),
    [
        (["F", "2020-01-01", "abc"], {}, 4000),
        (["F", "2020-01-01", "abc"], {"skip_bad": True, "feed": True}, 12_000),
        (["no data here", "", ""], {}, 12_000),  # Until then it may be a footer.
    ],
)
def test_a_hopeless_file_is_not_read_to_its_end(row, options, n_read):
    header, reading = ["firm_id", "date", "spread"], FileReading("file", ReadOptions(**options))

    def batches(positions):
        for first in range(2, 100_000, 4000):
            yield cells_frame(enumerate([row] * 4000, first), header, positions)

    with pytest.raises(InputError, match="line 2,"):
        list(read_fields(FileTable(header, batches, ","), SPREAD_DAYS.columns, SPREAD_DAYS.key, reading))
    assert reading.rows == n_read


@pytest.mark.parametrize(
    ("advice", "expected"),
    [
        ("Pass --unit spread=bp if it is.", 'Set unit = { spread = "bp" } if it is.'),
        ("Pass --unit a=ones --unit b=ones.", 'Set unit = { a = "ones", b = "ones" }.'),
        ("with --where 'Doc Clause=X R', which", 'with where = { "Doc Clause" = "X R" }, which'),
        ('or pass --map capex="-Net (a)" to turn', 'or set map = { capex = "-Net (a)" } to turn'),
        ("pass --keep last or --keep first, which", 'set keep = "last" or keep = "first", which'),
        ("Pass --date-format dmy.", 'Set date_format = "dmy".'),
        ("--sheet '*' reads all. --sheet reads another.", 'sheet = "*" reads all. `sheet` reads another.'),
        ("with --replace so", "with replace = true so"),
        ("use `frictions load fred FILE --replace`; or load it without --replace.", None),
        ('"--map" is not a number', None),
    ],
)
def test_advice_names_settings(advice, expected):
    assert as_settings(advice) == (expected or advice)


def test_every_flag_that_a_reader_names_has_a_setting():
    folders = ("etl/files", "etl/formats", "etl/meaning", "etl/values", "warehouse/loading", "warehouse/datasets")
    paths = [*(ROOT / "etl").glob("*.py"), *(path for name in folders for path in (ROOT / name).rglob("*.py"))]
    texts = [path.read_text(encoding="utf-8") for path in paths if path.name not in ("unloading.py", "sources.py")]
    flags = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)}
    assert len(flags) > 10
    for flag in flags:
        assert as_settings(flag).strip("`").removesuffix(" = true") in Source.model_fields


def test_the_advised_setting_cures_the_source(deliver):
    content = quotes(days=5).replace("0.01", "227")
    advice = re.search(r"Set (unit = \{.*?\})", refusal(deliver, content))[1]
    assert deliver(content, **tomllib.loads(advice))[0]["added"] == 50
