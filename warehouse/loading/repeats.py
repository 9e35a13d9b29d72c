"""Settle the rows of a delivery that share a key: merge those that agree, and choose among or refuse the others.

`Stage` describes the columns `_file` and `_given`. Two more may order the rows of a key: RANK prefers the usual kind of
contract, and the least wins; MOMENT is the time that the file itself gives to a row.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import polars as pl

from etl.bad_records import MOST_KEPT
from etl.delivery import LINE, MOMENT, RANK
from etl.files.crowding import MAX_ROWS_OF_A_KEY, crowded_key
from etl.meaning.repeats import Differences, RepeatCounts, differences
from models.execution.errors import InputError
from warehouse.storage.sql import identifier, literal
from warehouse.storage.staging import Stage

_EXPLAINED_KEYS = 200
_SAMPLED_KEYS = 2000  # these show what share of a file a --where would keep
# The advice on a clash rests on this many rows at most, of each key and in all, since they are read into memory.
_SAMPLED_ROWS_OF_A_KEY, _SAMPLED_ROWS = 1000, 200_000


def settle_repeats(stage: Stage) -> None:
    """Leave at most one row for each key in the table `stage`."""
    store, key, options = stage.store, stage.key, stage.readings[0].options
    if stage.keys_are_surely_unique():
        return
    # Grouping hashes is quicker and smaller than grouping keys, and finds every repeat.
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE repeated_hashes AS
        SELECT hash({key}) AS key_hash, count(*) AS n, min(_file) AS _file FROM stage GROUP BY 1 HAVING n > 1"""
    )
    # DuckDB can work on disk, but it holds all rows of one key in memory.
    for row in store.rows(f"SELECT _file FROM repeated_hashes WHERE n > {MAX_ROWS_OF_A_KEY} ORDER BY 1 LIMIT 1"):
        raise stage.readings[row["_file"]].refusal(crowded_key(stage.dataset.key))
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE repeated AS FROM stage
        WHERE hash({key}) IN (SELECT key_hash FROM repeated_hashes) QUALIFY count(*) OVER (PARTITION BY {key}) > 1;
        DROP TABLE repeated_hashes"""
    )
    if not store.value("SELECT count(*) FROM repeated"):
        return
    if RANK in stage.orders:
        _drop_outranked(stage)
    _merge(stage)
    if store.value("SELECT count(_conflict) FROM merged"):
        found = _differences(stage)
        if not options.keep:
            _reject_conflicts(stage, found)
        if found.columns:
            advice = " --where chooses by those." if found.choice else ""
            stage.readings[0].note(f"Rows with one key differ in {found}.{advice}")
    settled = "true" if options.keep else "_conflict IS NULL"
    # A row that only adds columns to another is not counted as left out, unless one of its values was overridden.
    overridden = " OR ".join(
        f"({stage.gives_sql(name, 't')} AND t.{identifier(name)} IS DISTINCT FROM m.{identifier(name)})"
        for name in stage.value_columns
    )
    for row in store.rows(
        f"""SELECT t._file, _conflict IS NULL AS agrees, count(*) AS n FROM repeated t JOIN merged m USING ({key})
        WHERE {settled} AND (t._file, t.{LINE}) <> (m._file, m.{LINE}) AND (t._given = m._given OR {overridden})
        GROUP BY ALL ORDER BY ALL"""
    ):
        reason = "repeats an earlier row" if row["agrees"] else f"not the {options.keep} row of its key"
        stage.readings[row["_file"]].dropped[reason] += row["n"]
    store.execute(
        f"DELETE FROM stage WHERE rowid IN (SELECT stage.rowid FROM stage SEMI JOIN merged USING ({key}));"
        f"INSERT INTO stage BY NAME SELECT * EXCLUDE (_conflict) FROM merged WHERE {settled}"
    )


def _drop_outranked(stage: Stage) -> None:
    outranked = f"SELECT rowid, _file FROM repeated QUALIFY {RANK} > min({RANK}) OVER (PARTITION BY {stage.key})"
    for row in stage.store.rows(f"SELECT _file, count(*) AS n FROM ({outranked}) GROUP BY 1"):
        stage.readings[row["_file"]].dropped["a more usual contract is quoted that day"] += row["n"]
    stage.store.execute(f"DELETE FROM repeated WHERE rowid IN (SELECT rowid FROM ({outranked}))")


def _merge(stage: Stage) -> None:
    """Create `merged`, with a row for each repeated key. `_conflict` names the first column that differs.

    Among the files that have a column, an empty cell differs from a value.
    """
    moment = f"coalesce({MOMENT}, 0), " if MOMENT in stage.orders else ""
    order, choose = f"({moment}_file, {LINE})", "arg_max" if stage.readings[0].options.keep == "last" else "arg_min"
    values, disagreements = [], []
    for name, column in zip(stage.value_columns, map(identifier, stage.value_columns), strict=True):
        given = stage.gives_sql(name, "repeated")
        values.append(f"{choose}_null({column}, {order}) FILTER ({given}) AS {column}")
        disagreements.append(
            f"WHEN min({column}) <> max({column}) OR count({column}) NOT IN (0, count_if({given})) THEN {literal(name)}"
        )
    stage.store.execute(
        f"""CREATE OR REPLACE TEMP TABLE merged AS
        SELECT {stage.key}, {", ".join(values)}, {choose}(_file, {order}) AS _file, {choose}({LINE}, {order}) AS {LINE},
            bit_or(_given) AS _given, CASE {" ".join(disagreements)} END AS _conflict
        FROM repeated GROUP BY {stage.key}"""
    )


def _conflicts_sql(stage: Stage, n_keys: int | None = None) -> str:
    """A query for the rows of the first keys that conflict, or of all such keys."""
    first = f"FROM merged WHERE _conflict IS NOT NULL {f'ORDER BY _file, {LINE} LIMIT {n_keys}' if n_keys else ''}"
    return f"SELECT t.*, _conflict FROM repeated t JOIN ({first}) m USING ({stage.key})"


def _differences(stage: Stage) -> Differences:
    """What tells the conflicting rows apart, in the first file that has a conflict within itself."""
    groups: dict[int, list[list[int]]] = defaultdict(list)
    for row in stage.store.rows(
        f"""SELECT _file, min({LINE}, {_SAMPLED_ROWS_OF_A_KEY}) AS lines FROM ({_conflicts_sql(stage, _EXPLAINED_KEYS)})
        GROUP BY _file, {stage.key} HAVING min({LINE}) < max({LINE}) ORDER BY ALL LIMIT {_EXPLAINED_KEYS}"""
    ):
        groups[row["_file"]].append(row["lines"])
    if not groups:
        return Differences()
    file = min(groups)
    # A sample by hash is spread over the whole file, however that is sorted.
    keys = f"SELECT DISTINCT {stage.key} FROM stage WHERE _file = {file}"
    sampled = stage.store.frame(
        f"""SELECT min({LINE}, {_SAMPLED_ROWS_OF_A_KEY}) AS lines FROM stage
        SEMI JOIN (FROM ({keys}) ORDER BY hash({stage.key}) LIMIT {_SAMPLED_KEYS}) USING ({stage.key})
        WHERE _file = {file} GROUP BY {stage.key} ORDER BY hash({stage.key})"""
    )["lines"]
    sampled = sampled.filter(sampled.list.len().cum_sum() <= _SAMPLED_ROWS)
    return differences(stage.readings[file], stage.dataset, groups[file], sampled.to_list())


def _reject_conflicts(stage: Stage, found: Differences) -> None:
    """Refuse the delivery or, with --skip-bad, set the conflicting rows aside.

    It is refused even then if most rows conflict for a reason that the file shows: the rest would be a biased sample.
    """
    count = stage.store.value(
        f"SELECT count(*) FROM repeated JOIN merged USING ({stage.key}) WHERE _conflict IS NOT NULL"
    )
    is_biased = found.columns and 2 * count > stage.n_rows and not stage.is_replayed
    if is_biased or not stage.readings[0].options.allows(count, stage.n_rows):
        keys = stage.store.value(f"SELECT count(*) FROM (SELECT DISTINCT {stage.key} FROM stage)")
        counts = RepeatCounts(stage.n_rows, keys, count)
        raise _conflict_error(stage, found.remedy(stage.dataset, counts))
    # Only the first rows are kept in rejected_rows, so no others are read into memory.
    kept = stage.store.frame(f"{_conflicts_sql(stage)} ORDER BY t._file, t.{LINE} LIMIT {MOST_KEPT}")
    for row in stage.store.rows(f"SELECT _file, count(*) AS n FROM ({_conflicts_sql(stage)}) GROUP BY 1 ORDER BY 1"):
        group = kept.filter(_file=row["_file"])
        stage.readings[row["_file"]].reject(
            group.select(
                *stage.dataset.key,
                line=LINE,
                column_name=pl.lit(None, pl.String),
                value=pl.lit(None, pl.String),
                reason=pl.format("another row has the same key and a different {}. Keep one.", "_conflict"),
                cells=pl.struct(*stage.dataset.key, *stage.value_columns).struct.json_encode(),
            ),
            count=row["n"],
        )


def _conflict_error(stage: Stage, remedy: str) -> InputError:
    rows = _conflicts_sql(stage, 1)
    name = stage.store.value(f"SELECT _conflict FROM ({rows}) LIMIT 1")
    first, second = stage.store.rows(
        f"""SELECT DISTINCT ON ({identifier(name)}) * FROM ({rows}) t WHERE {stage.gives_sql(name, "t")}
        ORDER BY _file, {LINE} LIMIT 2"""
    )

    def place(row: Mapping[str, Any]) -> str:
        reading = stage.readings[row["_file"]]
        return f"{reading.name}, {reading.place} {row[LINE]}"

    key = ", ".join(f"{column} {first[column]}" for column in stage.dataset.key)
    values = " and ".join("missing" if row[name] is None else str(row[name]) for row in (first, second))
    if stage.readings[first["_file"]].sheet != stage.readings[second["_file"]].sheet:
        remedy += " --sheet reads one sheet alone."
    return InputError(
        f"{place(first)} and {place(second)} are both for {key}, but differ in {name} ({values}).\n{remedy}"
    )
