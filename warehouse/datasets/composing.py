"""SQL for a dataset's view: its loaded rows, with the gaps filled from the other tables that it is made of."""

from collections.abc import Collection

from etl.fields import Dataset
from models.declarations import Table
from models.execution.parts import Part
from warehouse.catalog import derived_table
from warehouse.datasets import rules_of
from warehouse.datasets.rules import Composition, Supplier
from warehouse.storage.selecting import within_dates
from warehouse.storage.sql import identifier, identifiers, literal
from warehouse.storage.vintages import Vintage

DERIVED = "_derived_"  # With a column's name after it, this names the flag that is true where a value was not loaded.


def composition_of(dataset: Dataset) -> Composition | None:
    """The composition that the dataset declares. Otherwise the result table derived_NAME fills it, if there is one."""
    if declared := rules_of(dataset).composition:
        return declared
    if not (table := derived_table(dataset)):
        return None
    return Composition(
        suppliers=(Supplier(table),),
        rows=lambda vintage, part: within_dates(vintage.result(table), part),
        columns=tuple(table.names),
    )


def suppliers_of(dataset: Dataset) -> tuple[Supplier, ...]:
    composition = composition_of(dataset)
    return composition.suppliers if composition else ()


def tables_behind(dataset: Dataset) -> list[Table]:
    """All stored tables that the dataset's view reads, starting with the dataset itself."""
    return [dataset, *(table for supplier in suppliers_of(dataset) for table in (supplier.table, *supplier.lookups))]


def tables_with_rows(dataset: Dataset) -> list[Table]:
    """Those of the tables behind the view that can give it rows. The others only add values to such rows."""
    composition = composition_of(dataset)
    if not composition or composition.matched_by:
        return [dataset]
    return [dataset, *(supplier.table for supplier in composition.suppliers)]


def view_rows(dataset: Dataset, vintage: Vintage, part: Part | None = None, flagged: Collection[str] = ()) -> str:
    """SQL for the loaded rows, with gaps filled from the supplied ones. Without supplied rows, that is all.

    Otherwise the column `derived` names the columns that were filled in a row. Each of the columns `flagged` also gets
    a flag for that, which is much cheaper to read. If only a `part` is wanted, most other rows are left out before the
    joins, since DuckDB does not carry a condition through them.
    """
    loaded = within_dates(vintage.loaded(dataset), part)
    composition = composition_of(dataset)
    if not composition or not (supplied := composition.rows(vintage, part)):
        return loaded
    columns, filled = [], []
    for name in dataset.names:
        quoted = identifier(name)
        if name not in composition.columns:
            columns.append(f"a.{quoted}")
            continue
        columns.append(f"coalesce(a.{quoted}, b.{quoted}) AS {quoted}")
        if name not in dataset.key:
            is_filled = f"a.{quoted} IS NULL AND b.{quoted} IS NOT NULL"
            filled.append(f"CASE WHEN {is_filled} THEN {literal(name)} END")
            if name in flagged:
                columns.append(f"{is_filled} AS {identifier(DERIVED + name)}")
    # Rows that are matched on part of the key only fill gaps. Rows with the whole key can also add rows.
    join = "LEFT JOIN" if composition.matched_by else "FULL JOIN"
    return f"""(
        SELECT {", ".join(columns)}, coalesce(a.simulated, false) OR coalesce(b.simulated, false) AS simulated,
            nullif(concat_ws(' ', {", ".join(filled)}), '') AS derived
        FROM {loaded} a {join} {supplied} b USING ({identifiers(composition.matched_by or dataset.key)}))"""
