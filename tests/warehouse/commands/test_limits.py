import json
import tomllib

import duckdb
import pytest

from models.execution.errors import InputError, described
from warehouse.config import first_config, parse_value, read_document
from warehouse.refresh.journal import Journal
from warehouse.storage.folder import Folder
from warehouse.storage.sql import CONNECTION_SETTINGS

LONG_KEYS = [
    "a." * 40_000 + "a = 1",
    "[" + "a . " * 99 + "a]",
    "x = {" + "\"a\".'b'." * 99 + "c = 1}",
    'x = """\n"a\\"""b"""" # it\'s\ny = \'\'\'\\\'\'\'\n' + '"#".' * 99 + "a = 1",
]


@pytest.mark.parametrize("text", LONG_KEYS, ids=range(4))
def test_a_long_dotted_key_is_refused_before_it_is_parsed(write, monkeypatch, text):
    monkeypatch.setattr(tomllib, "loads", None)
    with pytest.raises(InputError, match="frictions.toml is nested deeper than the limit of 20 levels.*Remove"):
        read_document(write(text, "frictions.toml"))


def test_dots_in_texts_comments_and_numbers_are_no_keys(write):
    dotted = "a." * 99
    text = f'a = \'{dotted}\' # {dotted}\nb = """\n{dotted}"""\nc = [{"0.5, " * 99}]\n{first_config()}'
    assert read_document(write(text, "frictions.toml")) == tomllib.loads(text)


@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_the_limit_on_depth_is_exact(write, name):
    def nested(depth):
        lists = "[" * (depth - 1) + "]" * (depth - 1)
        return write(f"a = {lists}" if name.endswith("toml") else f'{{"a": {lists}}}', name)

    assert str(read_document(nested(20))).count("[") == 19
    for depth in (21, 100_000):
        with pytest.raises(InputError, match="limit of 20 levels"):
            read_document(nested(depth))


def test_a_large_file_of_settings_is_refused(write, monkeypatch):
    with pytest.raises(InputError, match="larger than the limit of 1,048,576 bytes"):
        read_document(write("#" * (1 << 20) + "\n", "frictions.toml"))
    monkeypatch.setattr("warehouse.config.MAX_JSON_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit of 100 bytes"):
        read_document(write(json.dumps({"a": "x" * 100}), "model.json"))


def test_the_command_names_the_limit(empty, configure, frictions):
    configure(LONG_KEYS[0])
    done = frictions("refresh")
    assert (done.code, "nested deeper than the limit" in done.err) == (2, True)


@pytest.mark.parametrize("text", ["{" + "a." * 99 + "a = 1}", "[" * 9999, "1\n" + "a." * 99 + "a = 1"], ids=range(3))
def test_a_value_of_set_has_the_same_limits(text):
    with pytest.raises(InputError, match="limit of 20 levels"):
        parse_value(text)


@pytest.mark.parametrize("extra", ["[" * 99_999, "[" * 30 + "]" * 30, "[" + "{}," * 999 + "1]"], ids=range(3))
def test_a_journal_beyond_a_limit_counts_as_malformed(tmp_path, monkeypatch, extra):
    monkeypatch.setattr("models.execution.parsing.MAX_JSON_VALUES", 1000 if "{" in extra else 10**6)
    folder = Folder(tmp_path)
    folder.journal.write_text('{"compacted_at": "2020-01-01T00:00:00", "extra": 1}')
    assert Journal(folder).compacted_at
    folder.journal.write_text(f'{{"compacted_at": "2020-01-01T00:00:00", "extra": {extra}}}')
    assert Journal(folder).compacted_at is None


def run_out_of_memory(store, *_, **__):
    store.execute("SET memory_limit = '20MB'; SELECT len(list(range)) FROM range(50_000_000)")


@pytest.mark.parametrize("step", ["warehouse.loading.delivery.load", "warehouse.storage.store.publish"])
def test_duckdbs_advice_on_memory_gives_way_to_ours(empty, write, frictions, monkeypatch, step):
    monkeypatch.setattr(step, run_out_of_memory)
    done = frictions("load", "firm_quarters", write("firm_id,date,leverage\nA,2020Q1,0.5\n"))
    assert (done.code, "FRICTIONS_MEMORY_LIMIT=4GB" in done.err) == (1, True)
    assert "SET " not in done.err


def test_a_failed_run_is_described_with_our_advice_on_memory():
    with duckdb.connect(config=CONNECTION_SETTINGS) as store, pytest.raises(duckdb.Error, match="SET ") as failure:
        run_out_of_memory(store)
    assert "FRICTIONS_MEMORY_LIMIT" in described(failure.value)
    assert "SET " not in described(failure.value)


def test_a_machine_without_memory_gets_a_message(empty, write, frictions, monkeypatch):
    monkeypatch.setattr("warehouse.loading.revisions.settle_repeats", lambda stage: bytes(1 << 60))
    done = frictions("load", "firm_quarters", write("firm_id,date,leverage\nA,2020Q1,0.5\n"))
    assert (done.code, "ran out of memory" in done.err) == (1, True)
