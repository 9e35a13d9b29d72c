"""What is particular to each dataset in the store.

The module that is named after a dataset declares its `RULES`. A dataset without a module follows the general rules.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

from etl.fields import Dataset
from warehouse.datasets.rules import Rules
from warehouse.storage.database import Database
from warehouse.storage.sql import identifier, identifiers


@cache
def rules_of(dataset: Dataset) -> Rules:
    module = f"{__name__}.{dataset.name}"
    rules: Rules = import_module(module).RULES if find_spec(module) else Rules()
    return rules


def delivered_versions(database: Database, dataset: Dataset) -> str:
    """SQL for the versions of a dataset's rows, as they would be stored if no follow-up had ever changed them.

    Each then lasts until the next other load ends or starts a version of its key. A load finds none to end if a
    follow-up has retired the row.
    """
    rows, follow_up = f"stored.{dataset.name}", rules_of(dataset).follow_up
    if not follow_up or follow_up.kind.dataset is not dataset:
        return rows
    follow_ups = follow_up.loads_sql
    if not database.value(follow_ups):
        return rows
    ends = " UNION ALL ".join(
        f"SELECT {identifiers(dataset.key)}, {end} AS valid_to FROM {rows} WHERE {end} NOT IN ({follow_ups})"
        for end in ("valid_from", "valid_to")
    )
    same_key = " AND ".join(f"t.{name} = ends.{name}" for name in map(identifier, dataset.key))
    return f"""(
        SELECT t.* REPLACE (ends.valid_to AS valid_to) FROM (FROM {rows} WHERE valid_from NOT IN ({follow_ups})) t
        ASOF LEFT JOIN ({ends}) ends ON {same_key} AND t.valid_from < ends.valid_to)"""
