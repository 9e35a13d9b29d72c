import gzip
import io
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from etl import archives
from models.execution.errors import InputError
from tests.invented_filings import Facts, as_xml, filing, holding

PANEL = "firm_id,date,leverage\nA,2020-03-31,0.5\n"
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def directories_read(monkeypatch):
    """The archives whose directories have been read."""
    opened = []

    class Counted(zipfile.ZipFile):
        def __init__(self, file, mode="r", *others, **options):
            if mode == "r":
                opened.append(file)
            super().__init__(file, mode, *others, **options)

    monkeypatch.setattr(zipfile, "ZipFile", Counted)
    return opened


MEMBERS = {
    "prices": lambda n: (f"{'ABCDEF'[n]}.csv", f"Date,Close\n2020-01-02,{n + 1}\n"),
    "fred": lambda n: (f"{n}.csv", f"observation_date,SERIES{n}\n2020-01-01,1\n2020-02-01,2\n2020-03-01,3\n"),
    "sec-facts": lambda n: (f"CIK{n + 1:010}.json", Facts(n + 1).add("2021-03-31", Assets=9).text),
    "sec-nport": lambda n: (f"{n}.xml", as_xml(filing(f"S{n}", "2023-03-31", [holding("90000AAA1")]))),
}


@pytest.mark.parametrize(("kind", "rows_each"), [("prices", 1), ("fred", 3), ("sec-facts", 1), ("sec-nport", 1)])
def test_an_archives_directory_is_read_once_for_all_members(
    empty, write, directories_read, monkeypatch, kind, rows_each
):
    monkeypatch.setattr("etl.formats.sec.documents.BATCH", 3)
    loads = empty.load(kind, write(zipped(dict(map(MEMBERS[kind], range(6)))), "all.zip"))
    assert loads["added"][0] == 6 * rows_each
    assert len(directories_read) == 1


def test_an_archive_that_is_written_again_is_read_again(read):
    for name in "AB":
        assert read(zipped({name: PANEL.replace("A,", f"{name},")}))["firm_id"].to_list() == [name]


@pytest.mark.parametrize("method", METHODS)
def test_each_member_has_the_bytes_that_zipfile_gives(write, method):
    members = {"a/é.csv": bytes(range(256)) * 99, "empty": b"", "b": b"x"}
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            with archive.open(name, "w", force_zip64=True) as member:
                member.write(data)
    path = write(b"a program that unpacks it" + content.getvalue())
    with path.open("rb") as file:
        found = {m.filename: archives.open_member(file, m).read() for m in archives.list_members(path)}
    assert found == members


@pytest.mark.parametrize("method", METHODS)
def test_a_changed_byte_in_a_member_is_noticed(read, method):
    content = bytearray(zipped({"a": PANEL}, method))
    content[60] ^= 4
    with pytest.raises(InputError, match="truncated or damaged zip"):
        read(bytes(content))


def test_reading_a_little_of_bzip2_unpacks_little(write):
    path = write(zipped({"a": bytes(8 << 20)}, zipfile.ZIP_BZIP2))
    tracemalloc.start()
    try:
        with path.open("rb") as file:
            assert archives.open_member(file, archives.list_members(path)[0]).read(512) == bytes(512)
        assert tracemalloc.get_traced_memory()[1] < 6 << 20  # The decoder's own tables take 4 MiB.
    finally:
        tracemalloc.stop()


def test_an_archive_with_a_password_is_refused(read):
    content = bytearray(zipped({"a": PANEL}))
    content[content.rindex(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(InputError, match="has a password"):
        read(bytes(content))


@pytest.mark.parametrize("kind", ["prices", "sec-facts"])
@pytest.mark.parametrize("is_zip64", [False, True])
def test_a_long_directory_is_refused_before_it_is_read(read, monkeypatch, directories_read, kind, is_zip64):
    if is_zip64:
        monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 1)
    content = zipped({f"{n}.json": "" for n in range(10)})
    assert (b"PK\x06\x06" in content) == is_zip64
    assert archives._directory_bytes(content) == 10 * (46 + len("0.json"))
    monkeypatch.setattr(archives, "MAX_DIRECTORY_BYTES", 500)
    with pytest.raises(InputError, match="list of files is longer than the limit.*Split it"):
        read(content, kind)
    assert not directories_read


@pytest.mark.parametrize(("kind", "ending"), [("prices", "csv"), ("sec-facts", "json")])
def test_the_limit_on_packing_holds_for_the_sum_of_the_members(empty, write, monkeypatch, kind, ending):
    monkeypatch.setattr("etl.files.table.SMALL_BYTES", 1_500_000)
    path = write(zipped({f"{name}.{ending}": " " * 1_000_000 for name in "AB"}), "all.zip")
    with pytest.raises(InputError, match="500 times its size"):
        empty.load(kind, path)


@pytest.mark.parametrize("outer", [gzip.compress, lambda data: zipped({"inner": data})], ids=["gzip", "zip"])
@pytest.mark.parametrize("inner", [gzip.compress, lambda data: zipped({"a.csv": data})], ids=["gzip", "zip"])
def test_an_archive_within_an_archive_is_refused(read, outer, inner):
    with pytest.raises(InputError, match="an archive within an archive.*Unpack the outer one"):
        read(outer(inner(PANEL.encode())))


def test_no_file_stays_open_after_a_load(empty, write, monkeypatch):
    """Windows could otherwise neither replace nor delete the archive."""
    files, plain_open = [], Path.open
    path = write(zipped(dict(map(MEMBERS["prices"], range(2)))), "all.zip")
    monkeypatch.setattr(
        Path, "open", lambda *given, **options: files.append(plain_open(*given, **options)) or files[-1]
    )
    empty.load("prices", path)
    assert {file.closed for file in files if file.name == str(path)} == {True}
