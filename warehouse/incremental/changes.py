"""Where a table may differ between two vintages. The spans of its stored rows tell that, without comparing values."""

import polars as pl

from models.declarations import DEFAULT_SPEC, Table
from models.execution.parts import FIRST, LAST, Part
from warehouse.datasets.rules import Supplier
from warehouse.storage.database import Database
from warehouse.storage.vintages import Vintage, changed_rows


def changed_part(database: Database, table: Table, before: Vintage, after: Vintage, spec: str = DEFAULT_SPEC) -> Part:
    """The changed dates of each unit, which is the key's first column. A table without dates changes whole."""
    unit = table.key[0] if "date" in table.key[1:] else None
    if before.version(table, spec) == after.version(table, spec):
        schema = ({unit: table.schema[unit]} if unit else {}) | {"date": pl.Date()}
        return Part.of(pl.DataFrame(schema=schema), unit)
    if "date" not in table.key:
        return Part(pl.DataFrame({"since": [FIRST], "until": [LAST]}))
    bounds = f"SELECT {f'{unit}, ' if unit else ''}min(date) AS since, max(date) AS until"
    return Part(database.frame(f"{bounds} FROM {changed_rows(table, before, after, spec)} GROUP BY ALL").drop_nulls())


def changed_by_supplier(database: Database, supplier: Supplier, before: Vintage, after: Vintage) -> Part | None:
    """Where a view may differ because of this supplier. None if it is as before, or has no rows in either vintage."""
    if supplier.changes is None:
        return changed_part(database, supplier.table, before, after)
    has_rows = before.has(supplier.table) or after.has(supplier.table)
    differs = any(before.version(table) != after.version(table) for table in (supplier.table, *supplier.lookups))
    return supplier.changes(database, before, after) if has_rows and differs else None
