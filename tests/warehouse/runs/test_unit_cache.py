import sqlite3
from contextlib import closing

import numpy as np
import pytest

from warehouse.incremental.unit_cache import UnitMemory

UNITS = {f"firm {n}": {"value": np.arange(40.0) + n} for n in range(8)}


@pytest.fixture
def memory(tmp_path):
    memory = UnitMemory(tmp_path, "test")
    memory.remember(UNITS)
    return memory


def assert_right_and_mended(memory):
    for key, arrays in memory.recall(list(UNITS)).items():
        np.testing.assert_array_equal(arrays["value"], UNITS[key]["value"])
    for _ in range(2):  # the first may be what finds the damage
        memory.remember(UNITS)
    assert memory.recall(list(UNITS)).keys() == UNITS.keys()


def test_a_flipped_bit_in_a_number_costs_only_its_entry(memory):
    data = bytearray(memory.path.read_bytes())
    data[data.index(UNITS["firm 7"]["value"][-2:].tobytes()) + 3] ^= 1
    memory.path.write_bytes(data)
    assert UNITS.keys() - memory.recall(list(UNITS)).keys() == {"firm 7"}


def test_bits_flipped_anywhere_give_no_wrong_entry_and_the_file_is_mended(memory):
    sound, rng = memory.path.read_bytes(), np.random.default_rng(0)
    used = np.flatnonzero(np.frombuffer(sound, np.uint8))
    for place in [*range(16, 28), *rng.choice(used, 60)]:
        data = bytearray(sound)
        data[place] ^= 1 << rng.integers(8)
        memory.path.write_bytes(data)
        assert_right_and_mended(memory)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE units SET arrays = (SELECT min(arrays) FROM units)",
        "UPDATE units SET arrays = substr(arrays, 1, length(arrays) - 32)",  # as releases without checksums wrote them
        "UPDATE units SET arrays = NULL",
        "ALTER TABLE units RENAME arrays TO arrayz",
    ],
)
def test_misplaced_entries_and_a_broken_table_are_not_used(memory, damage):
    with closing(sqlite3.connect(memory.path)) as database, database:
        database.execute(damage)
    assert len(memory.recall(list(UNITS))) <= 1
    assert_right_and_mended(memory)
