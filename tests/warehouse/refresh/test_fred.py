"""The preset fred, against a server on loopback that answers as FRED is reported to."""

import json
import logging
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest

from etl.remote import fred
from tests.warehouse.refresh.servers import SECRET, assert_not_stored

KEYED = 'api_key = "${FRED_API_KEY}"'


def months(*values, first=0):
    """Observations from `first` months after January 2020."""
    return [(f"{2020 + i // 12}-{i % 12 + 1:02}-01", str(value)) for i, value in enumerate(values, first)]


def page(rows, today="2026-05-04", **more):
    vintage = {"realtime_start": today, "realtime_end": today}
    observations = [vintage | {"date": date, "value": value} for date, value in rows]
    return 200, {}, json.dumps(vintage | {"count": len(rows), "observations": observations} | more).encode()


def graph(rows):
    return 200, {}, "\n".join(map(",".join, [("observation_date", "GS10"), *rows])).encode()


def values(warehouse):
    return warehouse.sql("SELECT value FROM macro ORDER BY series, date")["value"].to_list()


@pytest.fixture
def pull(server, monkeypatch):
    """The clock that paces requests is the sum of the pauses, which `pull.pauses` keeps."""

    def pull(*replies, series=("GS10",), extra=KEYED):
        source = f'preset = "fred"\nseries = {list(series)}\nmirror = "{server.url}"'
        return server.pull(*replies, source=source, extra=extra)

    pull.pauses = []
    monkeypatch.setenv("FRED_API_KEY", SECRET)
    monkeypatch.setattr(fred, "_API", fred._Api())
    monkeypatch.setattr(fred, "sleep", pull.pauses.append)
    for module in ("fred", "download"):
        monkeypatch.setattr(f"etl.remote.{module}.monotonic", lambda: 1 + sum(pull.pauses))
    return pull


@pytest.fixture(params=["api", "graph"])
def deliver(request, pull):
    reply, key = (page, KEYED) if request.param == "api" else (graph, "")
    return lambda rows, extra="": pull(reply(rows), extra=f"{key}\n{extra}")


def test_a_series_comes_in_pages_and_a_dot_is_missing(pull, server, empty, monkeypatch):
    monkeypatch.setattr(fred, "PAGE", 2)
    rows = months("1.500", ".", "1.625", "-0.250", "1.000")
    assert pull(*(page(rows[i : i + 2], count=5) for i in (0, 2, 4)))[0] == "loaded"
    asked = [urlsplit(path) for path, _ in server.requests]
    assert {request.path for request in asked} == {"/fred/series/observations"}
    same = {"series_id": "GS10", "file_type": "json", "api_key": SECRET, "limit": "2"}
    assert [dict(parse_qsl(request.query)) for request in asked] == [same | {"offset": offset} for offset in "024"]
    assert values(empty) == [1.5, 1.625, -0.25, 1]
    assert empty.sql("SELECT DISTINCT source, series, frequency FROM macro").rows() == [("fred", "GS10", "monthly")]


def test_neither_adding_a_key_nor_a_new_day_changes_a_series(pull):
    rows = months(1.5, ".", 1.7)
    assert pull(graph(rows), extra="")[0] == "loaded"
    assert [pull(page(rows, today))[0] for today in ("2026-05-04", "2026-05-05")] == ["unchanged"] * 2


@pytest.mark.parametrize(
    ("replies", "reason"),
    [
        ([page(months(9, 9), count=4), page([], count=4)], "do not add up"),
        ([page(months(9, 9), count=4)] * 2, "do not add up"),
        ([page(months(9, 9), count=4), page(months(9, first=2), count=3)], "do not add up"),
        ([page(months(9, 9), count=4), (404, {}, b"")], "answered HTTP 404"),
        ([(200, {}, b"<html>Maintenance</html>")], "did not answer with FRED's observations"),
        ([page([])], "no observations of GS10"),
        ([page(months(".", "."))], "Nothing was loaded"),
        ([(400, {}, b'{"error_code":400,"error_message":"The series does not exist."}')], "series does not exist"),
        ([(400, {}, b"[]")], "answered HTTP 400"),
    ],
)
def test_a_series_comes_whole_or_not_at_all(pull, server, empty, replies, reason):
    pull(page(months(1, 2, 3, 4)))
    outcome, found = pull(*replies)
    assert (outcome, server.replies, server.waits, values(empty)) == ("failed", [], [], [1, 2, 3, 4])
    assert reason in found


def test_requests_keep_to_120_a_minute_and_wait_out_a_429(pull, server):
    reply = page(months(1, 2))
    assert pull(reply, (429, {}, b""), reply, reply, series=["A", "B", "C"])[0] == "loaded"
    assert (pull.pauses, server.waits) == ([0.5] * 3, [60])


def test_max_minutes_covers_all_the_pages(pull):
    rows = months(*range(6))
    pages = [page(rows[start:end], count=6) for start, end in pairwise(range(7))]
    assert "Raise max_minutes" in pull(*pages, extra=f"{KEYED}\nmax_minutes = 0.02")[1]


def test_the_key_is_kept_nowhere_even_if_the_server_repeats_it(pull, empty, caplog, frictions):
    caplog.set_level(logging.DEBUG)
    refusal = (400, {}, json.dumps({"error_message": f"The value {SECRET} for api_key is not registered."}).encode())
    echo = page(months(1, 2, SECRET), request=SECRET)
    reasons = [pull(echo, extra=f"{KEYED}\nskip_bad = true")[1], pull(echo)[1]]
    assert_not_stored(empty)
    reasons += [pull(*[(500, {}, SECRET.encode())] * 4)[1], pull((200, {}, SECRET.encode()))[1], pull(refusal)[1]]
    assert 'FRED says: "The value ${FRED_API_KEY} for api_key is not registered."' in reasons[-1]
    printed = [*frictions("status")[1:], *frictions("refresh", "--dry-run")[1:]]
    assert values(empty) == [1, 2]
    assert_not_stored(empty, *reasons, *printed, caplog.text)


def test_the_key_must_come_from_the_environment(pull, server, configure, frictions, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY")
    assert "FRED_API_KEY is not set" in pull()[1]
    configure(f'[sources.rates]\npreset = "fred"\nseries = ["GS10"]\nmirror = "{server.url}"\napi_key = "s3cr3t"')
    done = frictions("refresh")
    assert (done.code, "environment variable" in done.err, "s3cr3t" in done.err) == (2, True, False)
    assert not server.requests


def test_a_graph_address_that_never_answers_points_to_the_api(pull, server):
    assert KEYED in pull((None, {}, b""), extra="timeout = 0.2\nretries = 0")[1]
    assert server.requests[0][1]["User-Agent"].startswith("python-httpx/")


def test_a_rolling_window_retires_only_within_its_dates(deliver, empty):
    deliver(months(1, 2, 3, 4, 5, 6, 7))
    assert deliver(months(".", 3, ".", 5.5, 6, 7, 8, first=1))[1].startswith("1 added, 1 revised, 1 retired")
    assert values(empty) == [1, 2, 3, 5.5, 6, 7, 8]
    assert "outside" not in empty.sql("SELECT max_by(notes, load_id) FROM loads").item()
    deliver(months(6, 7, ".", first=5))
    assert values(empty) == [1, 2, 3, 5.5, 6, 7]
    deliver(months(6, 7, first=5), "replace = true")
    assert values(empty) == [6, 7]


@pytest.mark.parametrize("rows", [months(1, 2.5), months(3.5, 4, first=2)])
def test_kept_rows_that_may_be_out_of_date_are_named(deliver, empty, rows):
    deliver(months(1, 2, 3, 4))
    deliver(rows)
    assert len(values(empty)) == 4
    assert "2 stored rows of GS10 lie outside" in empty.sql("SELECT max_by(notes, load_id) FROM loads").item()


@pytest.mark.parametrize(("replace", "count"), [(True, 20), (False, 30)])
def test_a_shorter_series_in_a_new_base_year_is_not_spliced_to_the_old_one(deliver, empty, write, replace, count):
    deliver(months(*[90] * 30))
    assert deliver(months(*[100] * 30))[0] == "loaded"
    rebased = months(*[110] * 20, first=10)
    outcome, reason = deliver(rebased)
    assert (outcome, "two vintages would mix" in reason, values(empty)) == ("failed", True, [100] * 30)
    empty.load("fred", write(graph(rebased)[2]), replace=replace)
    assert (deliver(rebased)[0], len(values(empty))) == ("unchanged", count)


def test_years_loaded_from_a_vendors_file_outlast_a_refresh(deliver, empty, write):
    empty.load("fred", write("date,GS10\n1997-01-01,6.5\n1997-02-01,6.4"))
    deliver(months(1, 2))
    assert values(empty) == [6.5, 6.4, 1, 2]


def test_real_series_do_not_retire_simulated_ones_unless_the_source_says_replace(pull, empty, write):
    empty.load("fred", write("date,GDP\n1997-01-01,6.5\n1997-02-01,6.4"), simulated=True)
    outcome, reason = pull(page(months(1, 2)))
    assert (outcome, "holds simulated data" in reason, values(empty)) == ("failed", True, [6.5, 6.4])
    pull(page(months(1, 2)), extra=f"{KEYED}\nreplace = true")
    assert values(empty) == [1, 2]
