"""A bundle carries nothing private, and one from a stranger can do no harm."""

import gzip
import io
import sqlite3
import stat
import zipfile
from contextlib import closing

import polars as pl
import pytest

from models.execution.errors import InputError
from tests.warehouse.bundles.zips import members, rewritten
from tests.warehouse.refresh.servers import GOOD, serving
from warehouse.bundles.privacy import Censor
from warehouse.config import Config

KEY = "planted-key-7731"
ROWS = "data/firm_quarters-after-load-1.parquet"
RATES = '[queries.rates]\nsql = "SELECT series, date, value FROM macro"\nkey = ["series", "date"]\n'
ESCAPES = ["../escaped", "results/../../escaped", "{}/escaped", "C:/escaped", "C:escaped", "..\\escaped", "a/NUL"]


@pytest.fixture
def refused(editor, tmp_path):
    def refused(path, message, **options):
        before = set(tmp_path.rglob("*"))
        with pytest.raises(InputError, match=message):
            editor.reproduce(path, **options)
        assert set(tmp_path.rglob("*")) == before

    return refused


@pytest.mark.parametrize("name", ESCAPES)
def test_a_name_that_leads_outside_is_refused(paper, refused, tmp_path, name):
    name, copy = name.format(tmp_path), tmp_path / "copy.zip"
    refused(rewritten(paper.bare, copy, {name: b"x"}), "could lead outside")
    refused(rewritten(paper.bare, copy, {f"{name}/": b""}), "could lead outside")
    for edit in (
        lambda document: document["loads"][0]["files"][0].update(name=name),
        lambda document: document["datasets"][0].update(member=name),
        lambda document: document["runs"][2]["views"][0].update(member=name),
        lambda document: document["runs"][0].update(estimator=name),
    ):
        refused(rewritten(paper.bare, copy, edit=edit), "manifest is faulty", data=paper.data)


def test_a_link_or_a_repeated_name_is_refused(paper, refused, tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for member, message in ((link, "is a link"), ("MANIFEST.json", "same name")):
        with zipfile.ZipFile(rewritten(paper.bare, tmp_path / "copy.zip"), "a") as archive:
            archive.writestr(member, str(tmp_path))
        refused(tmp_path / "copy.zip", message)


def test_a_damaged_or_altered_bundle_gets_a_clear_error(paper, refused, write, tmp_path):
    content, copy = paper.whole.read_bytes(), tmp_path / "copy.zip"
    for damaged in (b"", content[:-200], content[:300] + bytes(50) + content[350:]):
        refused(write(damaged, "copy.zip"), "truncated or damaged")
    for changes, message in [
        ({"README.md": b"x"}, "README.md was altered"),
        ({ROWS: None}, "was removed"),
        ({"run.py": b""}, "was added"),
        ({"manifest.json": None}, "lacks manifest.json"),
    ]:
        refused(rewritten(paper.whole, copy, changes, signed=False), message)
    refused(rewritten(paper.whole, copy, {ROWS: None}), "which it lacks")
    refused(rewritten(paper.whole, copy, {"manifest.json": b"[" * 100_000}), "manifest cannot be read")
    refused(rewritten(paper.whole, copy, edit=lambda document: document.update(format=2)), "another release")
    refused(rewritten(paper.whole, copy, edit=lambda document: document["runs"].pop(1)), "not listed before it")
    refused(rewritten(paper.whole, copy, edit=lambda document: document.update(runs=[])), "manifest is faulty")
    refused(tmp_path / "absent.zip", "There is no file")


@pytest.mark.slow
def test_faulty_rows_are_refused_and_leave_nothing(paper, refused, tmp_path):
    rows, repeated, copy = pl.read_parquet(members(paper.whole)[ROWS]), io.BytesIO(), tmp_path / "copy.zip"
    pl.concat([rows, rows]).write_parquet(repeated)
    refused(rewritten(paper.whole, copy, {ROWS: repeated.getvalue()}), "repeats a key")
    refused(rewritten(paper.whole, copy, {ROWS: b"no Parquet"}), "cannot be read")
    packed = {"results/1-copied-benchmark/copied.csv": gzip.compress(b"0" * 1000)}
    refused(rewritten(paper.whole, copy, packed), "not a table that Frictions wrote")


@pytest.mark.slow
def test_no_result_in_the_zip_goes_unchecked(paper, refused, tmp_path):
    def regression(document):
        return next(run for run in document["runs"] if run["estimator"] == "regression")["views"]

    def without_estimates(document):
        del regression(document)[0]["columns"]["estimate"]

    copy = tmp_path / "copy.zip"
    refused(rewritten(paper.whole, copy, edit=lambda document: regression(document).pop(0)), "would go unchecked")
    refused(rewritten(paper.whole, copy, edit=without_estimates), "'estimate', which would go unchecked")


def test_the_size_limits_of_archives_hold(paper, refused, tmp_path, monkeypatch):
    monkeypatch.setattr("etl.files.table.SMALL_BYTES", 1000)
    monkeypatch.setattr("etl.files.table.MAX_PACKING_RATIO", 50)
    refused(rewritten(paper.bare, tmp_path / "copy.zip", {"zeros": bytes(10_000_000)}), "limit of 50 times")
    monkeypatch.setattr("etl.archives.MAX_DIRECTORY_BYTES", 100)
    refused(paper.bare, "list of files is longer")


@pytest.mark.slow
def test_its_settings_cannot_read_files_fetch_or_run_code(paper, editor, refused, write, tmp_path):
    private, touched, copy = write(f"name\n{KEY}\n", "private.csv"), tmp_path / "touched", tmp_path / "copy.zip"
    with serving() as server:
        source = {"rates": {"kind": "fred", "url": f"{server.url}/rates.csv"}}
        with_source = rewritten(paper.whole, copy, edit=lambda d: d["configuration"].update(sources=source))
        refused(with_source, "manifest is faulty")

        def edit(document):
            copied, _, regression, cost = document["runs"]
            copied["settings"]["sql"] = f"FROM read_csv('{private}')"
            regression["settings"]["formula"] = f"spread ~ open('{touched}', 'w')"
            cost["settings"]["where"] = f"firm_id IN (FROM read_csv('{server.url}/firms.csv'))"

        views = editor.reproduce(rewritten(paper.whole, copy, edit=edit))
        assert not server.requests
    assert set(views.filter(compared="not computed")["run_id"]) == {1, 3, 4}
    assert views.filter("reproduced")["view"].to_list() == ["panel"]
    assert not touched.exists()
    assert not any(KEY.encode() in path.read_bytes() for path in editor.path.rglob("*") if path.is_file())


@pytest.mark.slow
def test_no_credential_contact_or_path_is_carried(empty, editor, configure, write, tmp_path, monkeypatch):
    monkeypatch.setenv("DATA_KEY", KEY)
    with closing(sqlite3.connect(tmp_path / "private.db")) as database:
        database.execute("CREATE TABLE rates AS SELECT 'GS5' AS series, '2020-01-01' AS date, 2.5 AS value")
    with serving() as server:
        server.replies += [(200, {}, GOOD), (200, {}, GOOD.replace(b"GS10", b"GS1"))]
        monkeypatch.setenv("DATA_HOST", server.url)
        configure(f"""contact = "Institute ann@example.org"
            [sources.first]
            kind = "fred"
            url = "{server.url}/path-token/rates.csv?api_key=${{DATA_KEY}}&sig=written-signature"
            headers = {{ Authorization = "Bearer ${{DATA_KEY}}" }}
            [sources.second]
            kind = "fred"
            url = "${{DATA_HOST}}/path-token?sig=written-signature"
            [sources.third]
            kind = "macro"
            constant = {{ frequency = "monthly" }}
            database = "sqlite:///{(tmp_path / "private.db").as_posix()}"
            query = "SELECT * FROM rates"
            {RATES}""")
        refresh = empty.refresh()
        assert refresh.ok, refresh.steps.filter(outcome="failed").rows()
    empty.load("fred", write(GOOD.replace(b"GS10", b"GS2"), f"{KEY}.csv"))
    empty.estimate("rates")
    assert empty.sql("SELECT count(DISTINCT series) FROM rates").item() == 4
    for data in (False, True):
        path = empty.bundle("rates", data=data)
        for name, content in members(path).items():
            text = pl.read_parquet(content).write_csv().encode() if name.endswith(".parquet") else b""
            for private in (KEY, "path-token", "written-signature", "example.org", "127.0.0.1", "private.db", tmp_path):
                assert str(private).encode() not in name.encode() + content + text, name
    assert editor.reproduce(path)["reproduced"].all()


def test_a_secret_among_the_data_or_the_settings_stops_the_bundle(empty, configure, panel, tmp_path, monkeypatch):
    monkeypatch.setenv("DATA_KEY", KEY)
    source = '[sources.unused]\nkind = "fred"\nurl = "http://127.0.0.1:1/?key=${DATA_KEY}"\n'
    query = '[queries.n]\nsql = "SELECT date, count(*) AS n FROM firm_quarters GROUP BY date {}"\n'
    empty.load("firm_quarters", pl.concat([panel, panel.head(1).with_columns(firm_id=pl.lit(KEY))]))
    configure(source + query.format(""))
    empty.estimate("n")
    with pytest.raises(InputError, match=r"firm_quarters-after-load-1.parquet would hold"):
        empty.bundle(data=True)
    configure(source + query.format(f"-- {KEY}"))
    empty.estimate("n")
    with pytest.raises(InputError, match="Run 2 of n has a credential"):
        empty.bundle()
    assert not list(tmp_path.glob("bundle*"))


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("Read /srv/ann/data/x.csv.", "Read x.csv."),
        (r"Read C:\Users\ann\x.csv", "Read x.csv"),
        ("From postgresql://ann:word@host/db too", "From (an address) too"),
        ("With api_key=abc set", "With (withheld) set"),
        ("It has capex / assets, and/or 1/2/3.", "It has capex / assets, and/or 1/2/3."),
    ],
)
def test_notes_lose_their_folders_addresses_and_keys(tmp_path, text, cleaned):
    assert Censor(Config(), tmp_path).cleaned(text) == cleaned


@pytest.mark.parametrize(
    ("recorded", "name"),
    [
        ("/srv/ann/prices.zip/us/IBM.csv", "prices.zip"),
        (r"C:\data\book.xlsx/Sheet 1", "book.xlsx"),
        ("https://example.org/token/bulk.zip/CIK1.json", "bulk.zip"),
        ("https://example.org/s/token?name=x.csv", "download"),
        ("${ADDRESS}", "download"),
        ("query of source desk/recent rows", "database query"),
    ],
)
def test_a_file_is_recorded_by_its_bare_name(tmp_path, recorded, name):
    assert Censor(Config(), tmp_path).input_file(recorded, "0" * 64).name == name
