"""Downloads and SQL sources, against servers that these tests start on loopback."""

import gzip
import logging
import re
import tomllib
from pathlib import Path

import pytest

from tests.support import ROOT
from tests.warehouse.refresh.servers import GOOD, SECRET, assert_not_stored, serving


def test_a_conditional_request_saves_the_download(server):
    validators = {"ETag": '"v1"', "Last-Modified": "Sat, 01 Feb 2020 00:00:00 GMT"}
    assert server.pull((200, validators, GOOD))[0] == "loaded"
    assert server.pull((304, {}, b"")) == ("unchanged", None)
    headers = server.requests[-1][1]
    assert (headers["If-None-Match"], headers["If-Modified-Since"]) == tuple(validators.values())


def test_passing_faults_are_retried_after_the_wait_that_the_server_asks(server):
    cut = (200, {"Content-Length": 1000}, GOOD[:25])
    assert server.pull((429, {"Retry-After": "7"}, b""), (500, {}, b""), cut, (200, {}, GOOD))[1].startswith("2 added")
    assert server.waits == [7, 2, 4]


@pytest.mark.parametrize(
    ("replies", "extra", "reason"),
    [
        ([(500, {}, b"")] * 4, "", "failed on attempt 4 with HTTP 500"),
        ([(429, {"Retry-After": "86400"}, b"")], "", "asks to wait 86400 seconds"),
        ([(503, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b"")], "", "asks to wait"),
        ([(404, {}, b"")], "", "answered HTTP 404"),
        ([(200, {"Content-Length": 1000}, GOOD.replace(b"1.5", b"9"))], "retries = 0", "RemoteProtocolError"),
        ([(200, {"ETag": "bad"}, b"<!DOCTYPE html><html>Maintenance</html>")], "", "HTML page"),
        ([(200, {"Content-Encoding": "gzip"}, gzip.compress(GOOD * 100_000))], "max_megabytes = 1", "larger than 1 MB"),
        ([(None, {}, b"")], "timeout = 0.2\nretries = 0", "ReadTimeout"),
        ([(302, {"Location": "/again"}, b"")] * 10, "", "redirects without end"),
    ],
)
def test_a_failed_download_leaves_the_last_good_data(server, empty, replies, extra, reason):
    server.pull((200, {"ETag": "good"}, GOOD))
    outcome, found = server.pull(*replies, extra=extra)
    assert outcome == "failed"
    assert reason in found
    assert not server.replies
    assert empty.sql("SELECT value FROM macro ORDER BY date")["value"].to_list() == [1.5, 1.6]
    server.pull((304, {}, b""))
    assert server.requests[-1][1]["If-None-Match"] == "good"


@pytest.mark.parametrize(
    ("preset", "bodies", "path"),
    [
        ('"fred"\nseries = ["GS10", "GS1"]', [GOOD, GOOD.replace(b"GS10", b"GS1")], "/graph/fredgraph.csv?id=GS1"),
        ('"fed-ebp"', [b"date,ebp\n2020-01-01,0.1"], "/econres/notes/feds-notes/ebp_csv.csv"),
        ('"gsw"', [b"Date,SVENY01\n2020-01-02,1.5"], "/data/yield-curve-tables/feds200628.csv"),
        ('"french"', [b",SMB\n20200102,0.1", b",Mom\n20200102,0.1"], "/F-F_Momentum_Factor_daily_CSV.zip"),
    ],
)
def test_presets_through_a_mirror(server, preset, bodies, path):
    replies = [(200, {}, body) for body in bodies]
    assert server.pull(*replies, source=f'preset = {preset}\nmirror = "{server.url}"')[0] == "loaded"
    assert server.requests[-1][0].endswith(path)


def test_credentials_reach_their_server_and_nothing_else(server, empty, monkeypatch, caplog):
    source = f'kind = "fred"\nurl = "{server.url}/a?key=${{TOKEN}}"\nheaders = {{ X-Key = "${{TOKEN}}" }}'
    assert "TOKEN is not set" in server.pull(source=source)[1]
    monkeypatch.setenv("TOKEN", SECRET)
    caplog.set_level(logging.DEBUG)
    echo = GOOD + f"2020-03-01,{SECRET}\n".encode()
    reasons = [server.pull(reply, source=source)[1] for reply in ((403, {}, b""), (200, {}, echo))]
    assert "${TOKEN}" in reasons[1]
    with serving() as elsewhere:
        elsewhere.replies.append((200, {"ETag": SECRET}, echo))
        assert (
            server.pull((302, {"Location": elsewhere.url}, b""), source=source, extra="skip_bad = true")[0] == "loaded"
        )
    assert server.requests[-1][0] == "/a?key=s3cr3t%2Fp%40ss%20word"
    assert server.requests[-1][1]["X-Key"] == SECRET
    assert_not_stored(empty, *reasons, caplog.text, str(elsewhere.requests))


def test_a_postgresql_source(postgres, empty, configure, monkeypatch):
    def pull(query="SELECT * FROM fundq WHERE tic LIKE 'A%' AND datadate > '2000-01-01'::date"):
        url = f"postgresql://reader:${{PASSWORD}}@127.0.0.1:{postgres.port}/postgres"
        configure(f'[sources.wrds]\nkind = "compustat"\ndatabase = "{url}"\nquery = "{query}"')
        return empty.refresh().steps.select("outcome", "reason").row(0)

    monkeypatch.setenv("PASSWORD", SECRET)
    postgres(
        "CREATE TABLE fundq AS SELECT '001004' gvkey, 'AIR' tic, DATE '2020-02-29' datadate, "
        "2.125::numeric atq, NULL::real ltq"
    )
    assert [pull()[0], pull()[0]] == ["loaded", "unchanged"]
    postgres("UPDATE fundq SET atq = 3.25")
    assert pull()[1].startswith("0 added, 1 revised")
    assert "read-only" in pull("SELECT * FROM fundq FOR UPDATE")[1]
    assert 'relation "absent" does not exist' in pull("SELECT * FROM absent")[1]
    monkeypatch.setenv("PASSWORD", SECRET + "!")
    outcome, reason = pull()
    assert (outcome, "password authentication failed" in reason) == ("failed", True)
    assert empty.sql("SELECT firm_id, assets, liabilities FROM fundamentals").rows() == [("001004", 3.25, None)]
    assert_not_stored(empty, reason)


def pull_query(warehouse, port, query, login="reader:${PASSWORD}", extra=""):
    url = f"postgresql://{login}@127.0.0.1:{port}/postgres"
    source = f'[sources.wrds]\nkind = "compustat"\ndatabase = "{url}"\nquery = """{query}"""\n{extra}'
    (warehouse.path / "frictions.toml").write_text(source)
    return warehouse.refresh().steps.select("outcome", "reason").row(0)


def test_the_manuals_wrds_source_logs_in_by_pgpass_and_knows_fiscal_years_and_currencies(postgres, empty, monkeypatch):
    manual = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "refresh.md").read_text("utf-8"), re.DOTALL)[1]
    source = tomllib.loads(manual)["sources"]["accounts"]
    postgres(
        """CREATE SCHEMA comp; CREATE TABLE comp.fundq AS
        SELECT gvkey, datadate::date, NULL::date rdq, fyearq, fqtr, curcdq, 'INDL' indfmt, 'STD' datafmt, 'C' consol,
            'D' popsrc, atq, 5 ltq, 2 lctq, 1 dlcq, 3 dlttq
        FROM (VALUES ('001004', '2020-03-31', 2020, 1, 'USD', 10), ('001004', '2020-03-31', 2019, 3, 'USD', 11),
            ('001004', '2020-06-30', 2019, 4, 'USD', 12), ('002000', '2020-03-31', 2020, 1, 'CAD', 20)
        ) rows (gvkey, datadate, fyearq, fqtr, curcdq, atq)"""
    )
    Path("pgpass").write_text(f"127.0.0.1:{postgres.port}:postgres:reader:{SECRET}\n")
    Path("pgpass").chmod(0o600)
    monkeypatch.setenv("PGPASSFILE", str(Path("pgpass").absolute()))
    monkeypatch.setenv("WRDS_USER", "reader")
    login = re.search("://(.*)@", source["database"])[1]
    assert pull_query(empty, postgres.port, source["query"], login)[0] == "loaded"
    stored = empty.sql("SELECT assets, currency FROM fundamentals ORDER BY firm_id, date")
    assert stored.rows() == [(11, "USD"), (12, "USD"), (20, "CAD")]


@pytest.mark.parametrize("column", ["generate_series(1, 1e15::bigint)", "pg_sleep(1e6)"], ids=["endless", "silent"])
def test_max_minutes_bounds_a_postgresql_query_however_short_each_fetch(postgres, empty, monkeypatch, column):
    monkeypatch.setenv("PASSWORD", SECRET)
    found = pull_query(empty, postgres.port, f"SELECT {column}", extra="max_minutes = 0.003")
    assert found == ("failed", "The query took more than 0.003 minutes. Narrow it, or raise max_minutes.")
