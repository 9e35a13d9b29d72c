"""A failed load keeps its download, and an unchanged file is not downloaded again."""

from datetime import timedelta

import pytest

from tests.warehouse.refresh.servers import GOOD
from warehouse.storage.folder import now

BAD = GOOD + b"2020-03-01,oops\n"
STRICT, LENIENT = "skip_bad = false", "skip_bad = true"
V1, V2 = {"ETag": '"v1"'}, {"ETag": '"v2"'}


def kept_files(warehouse):
    return [path for path in warehouse.path.glob("cache/downloads/**/*") if path.is_file()]


def values(warehouse):
    return warehouse.sql("SELECT value FROM macro ORDER BY date")["value"].to_list()


def test_a_200_with_the_stored_etag_is_not_read(server, empty):
    server.pull((200, V1, GOOD))
    never_sent = {"Content-Length": 1_400_000_000}  # To read this body would be an error.
    assert server.pull((200, V1 | never_sent, b"")) == ("unchanged", None)
    assert server.pull((200, V2, GOOD.replace(b"1.6", b"1.7")))[0] == "loaded"


@pytest.mark.parametrize(
    ("headers", "replies"),
    [
        (V1, [(304, {}, b"")]),
        (V1, [(200, V1 | {"Content-Length": len(BAD)}, b"")]),
        ({"Last-Modified": "Sat, 01 Feb 2020 00:00:00 GMT"}, [(304, {}, b"")]),
        ({}, []),
    ],
)
def test_the_try_after_a_corrected_setting_transfers_nothing(server, empty, headers, replies):
    assert server.pull((200, headers, BAD), extra=STRICT)[0] == "failed"
    assert "is kept in cache/downloads" in empty.status().filter(name="source rates")["detail"][0]
    assert "is kept in cache/downloads" in empty.refresh(dry_run=True).steps["reason"][0]
    assert server.pull(*replies, extra=LENIENT)[0] == "loaded"
    assert (values(empty), len(server.requests), kept_files(empty)) == ([1.5, 1.6], 1 + len(replies), [])


@pytest.mark.parametrize(("first", "second"), [(V1, V2), ({}, {})])
def test_a_file_that_the_publisher_corrects_is_noticed(server, empty, first, second):
    server.pull((200, first, BAD), extra=STRICT)
    assert server.pull((200, second, BAD.replace(b"oops", b"1.7")), extra=STRICT)[0] == "loaded"
    assert (values(empty), kept_files(empty)) == ([1.5, 1.6, 1.7], [])


@pytest.mark.parametrize("fault", ["cut short", "no receipt", "half a receipt", "too old"])
def test_a_kept_file_that_cannot_be_trusted_is_downloaded_again(server, empty, monkeypatch, fault):
    server.pull((200, V1, BAD), extra=STRICT)
    file, receipt = sorted(kept_files(empty))
    if fault == "cut short":
        file.write_bytes(GOOD[:-3])
    elif fault == "no receipt":
        receipt.unlink()
    elif fault == "half a receipt":
        receipt.write_text(receipt.read_text()[:40])
    else:
        monkeypatch.setattr("warehouse.refresh.kept.now", lambda: now() + timedelta(8))
    assert server.pull((200, V1, BAD), extra=LENIENT)[0] == "loaded"
    assert "If-None-Match" not in server.requests[-1][1]
    assert values(empty) == [1.5, 1.6]


def test_a_kept_file_goes_with_its_address_or_its_source(server, empty, configure):
    server.pull((200, V1, BAD), extra=STRICT)
    server.pull((404, {}, b""), source=f'kind = "fred"\nurl = "{server.url}/other.csv"')
    assert not kept_files(empty)
    server.pull((200, V1, BAD), extra=STRICT)
    assert kept_files(empty)
    configure("")
    empty.refresh()
    assert not kept_files(empty)


def test_half_a_download_from_the_sec_goes_with_its_source(server, empty, configure):
    source = f'preset = "sec-facts"\nmirror = "{server.url}"\ncontact = "a@example.org"\nretries = 0'
    assert server.pull((200, V1 | {"Content-Length": 1000}, b"half"), source=source)[0] == "failed"
    server.pull((500, {}, b""), source=source)
    assert server.requests[-1][1]["Range"] == "bytes=4-"
    configure("")
    empty.refresh()
    assert not list(empty.path.glob("cache/sec/*"))


def test_a_link_among_the_downloads_is_not_followed(empty, tmp_path, write):
    (empty.path / "cache").mkdir(exist_ok=True)
    (empty.path / "cache" / "downloads").symlink_to(tmp_path, target_is_directory=True)
    mine = write("not a download")
    empty.refresh()
    assert mine.exists()


def test_a_lost_journal_does_not_undo_an_unload_of_a_download(server, empty):
    server.pull((200, V1, GOOD))
    empty.unload(1)
    (empty.path / "refresh.json").unlink()
    assert (server.pull((200, V1, GOOD))[0], values(empty)) == ("unchanged", [])


def test_a_preset_of_two_files_that_replaces_fetches_both_only_if_one_changes(server, empty):
    source = f'preset = "french"\nmirror = "{server.url}"\nreplace = true'
    size, momentum, same = (200, V1, b",SMB\n20200102,0.1"), (200, V1, b",Mom\n20200102,0.2"), (304, {}, b"")
    server.pull(size, momentum, source=source)
    assert server.pull(same, same, source=source)[0] == "unchanged"
    assert server.pull((200, V2, b",SMB\n20200102,0.3"), same, momentum, source=source)[0] == "loaded"
    assert empty.sql("SELECT smb, mom FROM factors").rows() == [(0.003, 0.002)]
