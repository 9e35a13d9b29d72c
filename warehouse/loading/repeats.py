"""Settle the rows of a delivery that share a key: merge those that agree, and choose among or refuse the others.

`Stage` describes the columns `_file` and `_given`. Two more may order the rows of a key: RANK prefers the usual kind of
contract, and the least wins; MOMENT is the time that the file itself gives to a row.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from etl.delivery import LINE, MOMENT, RANK
from etl.meaning.repeats import Differences, RepeatCounts, differences
from models.execution.errors import InputError
from warehouse.storage.sql import identifier, literal
from warehouse.storage.staging import Stage

_EXPLAINED_KEYS = 200
_SAMPLED_KEYS = 2000  # these show what share of a file a --where would keep


def settle_repeats(stage: Stage) -> None:
    """Leave at most one row for each key in the table `stage`."""
    store, key, options = stage.store, stage.key, stage.readings[0].options
    if stage.keys_are_surely_unique():
        return
    # Grouping hashes is quicker and smaller than grouping keys, and finds every repeat.
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE repeated AS FROM stage
        WHERE hash({key}) IN (SELECT hash({key}) FROM stage GROUP BY 1 HAVING count(*) > 1)
        QUALIFY count(*) OVER (PARTITION BY {key}) > 1"""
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


def _conflicts(stage: Stage, limit: int | None) -> pl.DataFrame:
    first = f"(FROM merged WHERE _conflict IS NOT NULL ORDER BY _file, {LINE} {f'LIMIT {limit}' if limit else ''})"
    return stage.store.frame(
        f"SELECT t.*, _conflict FROM repeated t JOIN {first} m USING ({stage.key}) ORDER BY t._file, t.{LINE}"
    )


def _differences(stage: Stage) -> Differences:
    """What tells the conflicting rows apart, in the first file that has a conflict within itself."""
    groups: dict[int, list[list[int]]] = defaultdict(list)
    for (file, *_), rows in _conflicts(stage, _EXPLAINED_KEYS).group_by("_file", *stage.dataset.key):
        if rows[LINE].n_unique() > 1:
            groups[file].append(rows[LINE].to_list())
    if not groups:
        return Differences()
    file = min(groups)
    # A sample by hash is spread over the whole file, however that is sorted.
    keys = f"SELECT DISTINCT {stage.key} FROM stage WHERE _file = {file}"
    sampled = stage.store.frame(
        f"""SELECT list({LINE}) FROM stage
        SEMI JOIN (FROM ({keys}) ORDER BY hash({stage.key}) LIMIT {_SAMPLED_KEYS}) USING ({stage.key})
        WHERE _file = {file} GROUP BY {stage.key}"""
    )
    return differences(stage.readings[file], stage.dataset, groups[file], sampled.to_series().to_list())


def _reject_conflicts(stage: Stage, found: Differences) -> None:
    """Refuse the delivery or, with --skip-bad, set the conflicting rows aside.

    It is refused even then if most rows conflict for a reason that the file shows: the rest would be a biased sample.
    """
    count = stage.store.value(
        f"SELECT count(*) FROM repeated JOIN merged USING ({stage.key}) WHERE _conflict IS NOT NULL"
    )
    if not stage.readings[0].options.skip_bad or (found.columns and 2 * count > stage.n_rows):
        keys = stage.store.value(f"SELECT count(*) FROM (SELECT DISTINCT {stage.key} FROM stage)")
        counts = RepeatCounts(stage.n_rows, keys, count)
        raise _conflict_error(stage, _conflicts(stage, 1).to_dicts(), found.remedy(stage.dataset, counts))
    for (file,), group in _conflicts(stage, None).partition_by("_file", as_dict=True).items():
        stage.readings[file].reject(
            group.select(
                line=LINE,
                column_name=pl.lit(None, pl.String),
                value=pl.lit(None, pl.String),
                reason=pl.format("another row has the same key and a different {}. Keep one.", "_conflict"),
                cells=pl.struct(*stage.dataset.key, *stage.value_columns).struct.json_encode(),
            )
        )


def _conflict_error(stage: Stage, rows: Sequence[Mapping[str, Any]], remedy: str) -> InputError:
    name = rows[0]["_conflict"]
    first, *others = (row for row in rows if row["_given"] & stage.bit(name))
    second = next(row for row in others if row[name] != first[name])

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
