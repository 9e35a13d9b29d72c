import pytest

from models.execution.errors import InputError
from warehouse.loading import repeats
from warehouse.storage.store import Store

HEADER = "firm_id,date,leverage,source\n"


def rows_of(firm, count, is_clashing=True):
    return "".join(f"{firm},2020-03-31,{(1 + n * is_clashing) / 1000},{'ab'[n % 2]}\n" for n in range(count))


@pytest.fixture
def limit(monkeypatch):
    for module in ("etl.files.crowding", "warehouse.loading.repeats"):
        monkeypatch.setattr(f"{module}.MAX_ROWS_OF_A_KEY", 300)


def test_a_key_beyond_the_limit_stops_the_reading(empty, write, limit, monkeypatch):
    monkeypatch.setattr("etl.files.decoding.BLOCK_BYTES", 4000)
    staged, append = [], Store.append
    monkeypatch.setattr(Store, "append", lambda *given: staged.append(given[2].height) or append(*given))
    with pytest.raises(InputError, match="limit of 300 rows have the same firm_id and date.*Nothing was loaded"):
        empty.load("firm_quarters", write(HEADER + rows_of("A", 50_000, is_clashing=False)))
    assert 300 < sum(staged) < 600


def test_the_limit_is_exact_where_the_hashes_are_not_kept(empty, write, limit, monkeypatch):
    monkeypatch.setattr("etl.files.crowding._MOST_HASHES", 0)
    with pytest.raises(InputError, match="data.csv: more than the limit of 300 rows"):
        empty.load("firm_quarters", write(HEADER + rows_of("A", 301)), keep="last")
    empty.load("firm_quarters", write(HEADER + rows_of("A", 300)), keep="last")
    assert empty.sql("SELECT leverage FROM firm_quarters").item() == 0.3


def test_the_advice_on_a_clash_reads_only_a_sample(empty, write, monkeypatch):
    monkeypatch.setattr(repeats, "_SAMPLED_ROWS_OF_A_KEY", 10)
    monkeypatch.setattr(repeats, "_SAMPLED_ROWS", 20)
    sizes, differences = [], repeats.differences

    def counting(reading, dataset, groups, sampled):
        sizes.extend(sum(map(len, lines)) for lines in (groups, sampled))
        return differences(reading, dataset, groups, sampled)

    monkeypatch.setattr(repeats, "differences", counting)
    with pytest.raises(InputError, match=r"(?s)line 2 and .*line 3 are both for firm_id A.*0.001 and 0.002.*source="):
        empty.load("firm_quarters", write(HEADER + "".join(rows_of(firm, 400) for firm in "ABC")))
    assert sizes == [30, 20]


def test_clashing_rows_beyond_those_that_are_kept_are_still_counted(empty, write, monkeypatch):
    for module in ("etl.delivery", "warehouse.loading.repeats"):
        monkeypatch.setattr(f"{module}.MOST_KEPT", 5)
    sound = "".join(rows_of(f"F{n}", 1) for n in range(30))
    files = write(HEADER + sound + rows_of("A", 8), "a.csv"), write(HEADER + rows_of("B", 4), "b.csv")
    load = empty.load("firm_quarters", *files, skip_bad=True)
    assert load.select("added", "rejected").row(0) == (30, 12)
    assert empty.sql("SELECT line FROM rejected_rows ORDER BY 1")["line"].to_list() == [32, 33, 34, 35, 36]
