"""A source knows its files by their content and by their path from the warehouse's folder."""

import json
import os
import shutil
from pathlib import Path

import pytest

from warehouse import Warehouse

HEAD = "firm_id,date,leverage\n"
SOURCE = '[sources.panel]\nkind = "firm_quarters"\nfiles = {}\n'
# The digest that released versions wrote for this source with the pattern data/*.csv.
RELEASED_RECIPE = "6f93a6ff9c5c146c1e3578828366750581c8348c658a30fb95e2bc93ad6314a1"


def refreshed(warehouse):
    planned = warehouse.refresh(dry_run=True).steps["outcome"][0]
    outcome, reason = warehouse.refresh().steps.select("outcome", "reason").row(0)
    assert (planned, outcome) in (("unchanged", "unchanged"), ("would_load", "loaded")), reason
    return outcome


def leverages(warehouse):
    return dict(warehouse.sql("SELECT firm_id, leverage FROM firm_quarters").rows())


def save(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, firms in files.items():
        rows = "".join(f"{firm},2008Q4,{value}\n" for firm, value in firms.items())
        (folder / f"{name}.csv").write_text(HEAD + rows)


@pytest.fixture
def corrected(empty, configure, write):
    """Load two files by a source, unload the second, and correct the first by hand."""

    def corrected(pattern="data/*.csv"):
        folder = (empty.path / pattern).parent
        save(folder, a={"A": 0.1}, b={"B": 0.2})
        configure(SOURCE.format(json.dumps(pattern)))
        empty.refresh()
        empty.unload(2)
        empty.load("firm_quarters", write(HEAD + "A,2008Q4,0.5", "fix.csv"))
        return folder

    return corrected


@pytest.mark.parametrize("pattern", ["data/*.csv", "../data/*.csv", "{}/data/*.csv"])
def test_moving_copying_or_touching_loads_nothing_again(corrected, empty, tmp_path, monkeypatch, pattern):
    pattern = pattern.format(tmp_path.as_posix())
    os.utime(corrected(pattern) / "a.csv", (1, 1))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert refreshed(Warehouse("../frictions-db")) == "unchanged"
    copy = shutil.copytree(empty.path, tmp_path / "copy", copy_function=shutil.copy)
    moved = Warehouse(Path("..") / copy.rename(tmp_path / "moved").name)
    assert (refreshed(moved), leverages(moved)) == ("unchanged", {"A": 0.5})
    save((moved.path / pattern).parent, c={"C": 0.3})
    assert (refreshed(moved), leverages(moved)) == ("loaded", {"A": 0.5, "C": 0.3})
    names = moved.sql("SELECT file FROM load_files WHERE load_id IN (1, 5) ORDER BY load_id")["file"]
    assert names.to_list() == [pattern.replace("*", "a"), pattern.replace("*", "c")]


def test_neither_new_names_nor_a_lost_journal_undo_an_unload_or_a_correction(corrected, empty, configure, caplog):
    folder = corrected()
    (empty.path / "refresh.json").unlink()
    assert refreshed(empty) == "unchanged"
    assert "data/b.csv had been loaded and unloaded" in caplog.text
    configure(SOURCE.format('"data/*.csv"').replace("sources.panel", "sources.renamed"))
    assert refreshed(empty) == "unchanged"
    (folder / "a.csv").rename(folder / "z.csv")
    folder.rename(folder.with_name("input"))
    configure(SOURCE.format('"input/*.csv"').replace("sources.panel", "sources.renamed"))
    assert (refreshed(empty), leverages(empty)) == ("unchanged", {"A": 0.5})


@pytest.mark.parametrize("change", ["content", "setting", "one file fewer"])
def test_without_a_journal_a_change_still_loads(empty, configure, change):
    source, folder = SOURCE.format('"data/*.csv"') + "replace = true\n", empty.path / "data"
    configure(source)
    for value in (0.1, 0.3):
        save(folder, a={"A": value}, b={"B": 0.2})
        empty.refresh()
    (empty.path / "refresh.json").unlink()
    if change == "content":
        save(folder, a={"A": 0.1})  # This was loaded once, but not last.
        expected = {"A": 0.1, "B": 0.2}
    elif change == "setting":
        configure(source + 'unit = { leverage = "percent" }')
        expected = {"A": 0.003, "B": 0.002}
    else:
        (folder / "b.csv").unlink()
        expected = {"A": 0.3}
    assert (refreshed(empty), leverages(empty)) == ("loaded", expected)


def test_an_unloaded_file_stays_out_when_an_earlier_one_changes(corrected, empty):
    folder = corrected()
    save(folder, a={"A": 0.7})
    assert (refreshed(empty), leverages(empty)) == ("loaded", {"A": 0.7})
    save(folder, b={"B": 0.4})
    assert (refreshed(empty), leverages(empty)) == ("loaded", {"A": 0.7, "B": 0.4})


def test_a_file_renamed_past_one_that_revised_it_wins(empty, configure):
    configure(SOURCE.format('"data/*.csv"'))
    save(folder := empty.path / "data", a={"A": 0.1}, b={"A": 0.2})
    empty.refresh()
    (folder / "a.csv").rename(folder / "c.csv")
    assert (refreshed(empty), leverages(empty)) == ("loaded", {"A": 0.1})


def test_a_price_file_with_a_new_name_is_another_ticker(empty, configure):
    configure('[sources.prices]\nkind = "prices"\nfiles = "prices"')
    (folder := empty.path / "prices").mkdir()
    (folder / "FB.csv").write_text("Date,Close\n2020-01-02,10\n2020-01-03,11\n")
    empty.refresh()
    (folder / "FB.csv").rename(folder / "META.csv")
    assert refreshed(empty) == "loaded"
    assert set(empty.sql("SELECT file FROM load_files")["file"]) == {"prices/FB.csv", "prices/META.csv"}


def test_size_and_times_spare_the_hashing(corrected, empty, monkeypatch):
    os.utime(corrected() / "a.csv", (1, 1))
    empty.refresh()
    monkeypatch.setattr("warehouse.refresh.source_files.file_digest", None)
    assert refreshed(empty) == "unchanged"


@pytest.mark.parametrize("move", [None, shutil.copy, shutil.copy2])
def test_the_journal_of_a_release_loads_only_what_has_changed(empty, configure, write, tmp_path, move):
    """Releases recorded absolute paths, and marked each file by its size and times."""
    configure(SOURCE.format('"data/*.csv"'))
    save(folder := empty.path / "data", a={"A": 0.1}, b={"B": 0.2}, c={"C": 0.3})
    if move is not shutil.copy:  # A file that changed no row has no digest in the store, and only its time tells.
        save(folder, bb={"A": 0.1})
    marks = {}
    for path in sorted(folder.iterdir()):
        empty.load("firm_quarters", path)
        state = path.stat()
        marks[str(path)] = {"size": state.st_size, "times": [state.st_mtime_ns, state.st_ctime_ns]}
    anchor = list(empty.sql("SELECT load_id, loaded_at::VARCHAR FROM loads WHERE load_id = 3").row(0))
    entry = {"changed_at": "2026-01-01T00:00:00", "marks": marks, "recipe": RELEASED_RECIPE, "anchor": anchor}
    (empty.path / "refresh.json").write_text(json.dumps({"sources": {"panel": entry}}))
    empty.unload(2)
    empty.load("firm_quarters", write(HEAD + "A,2008Q4,0.5", "fix.csv"))
    save(folder, c={"C": 0.4})
    warehouse = Warehouse(shutil.copytree(empty.path, tmp_path / "moved", copy_function=move)) if move else empty
    assert (refreshed(warehouse), leverages(warehouse)) == ("loaded", {"A": 0.5, "C": 0.4})
