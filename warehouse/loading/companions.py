"""The loads that go with another: its kind's second dataset, and the medians of funds' prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from etl.datasets import BOND_MONTHS, FIRM_LINKS, FUND_HOLDINGS
from etl.delivery import FileReading, ReadOptions
from etl.kinds import Kind
from warehouse.loading.funds import pooled
from warehouse.loading.revisions import Part, load
from warehouse.storage.store import Store

MEDIANS = Kind("fund-medians", BOND_MONTHS, "", may_be_empty=True)
# A ticker that the SEC now lists for one filer no longer names another.
_REASSIGNED = """SEMI JOIN (SELECT id_type, identifier, link_start FROM stage WHERE id_type = 'ticker')
    USING (id_type, identifier, link_start) SEMI JOIN (SELECT true AS from_sec) USING (from_sec)"""


def load_beside(
    store: Store, kind: Kind, parts: Sequence[Part], *, simulated: bool, dry_run: bool
) -> list[dict[str, Any]]:
    """It never replaces: the dataset may hold the rows of other sources."""
    own = [
        Part(FileReading(part.reading.name, part.reading.options, rows=part.reading.rows), batches, part.path)
        for part in parts
        if (batches := [batch for batch in part.reading.beside if batch.height])
    ]
    if not kind.beside or not own:
        return []
    retiring = _REASSIGNED if kind.beside is FIRM_LINKS else None
    second = replace(kind, dataset=kind.beside)
    return [load(store, second, own, replace=False, simulated=simulated, dry_run=dry_run, retiring=retiring)]


def has_funds(store: Store) -> bool:
    return bool(store.value("SELECT count(*) FROM stored.loads WHERE dataset = ?", FUND_HOLDINGS.name))


def load_medians(store: Store, record: Mapping[str, Any]) -> list[dict[str, Any]]:
    """After a load or an unload that changed funds' prices, or that may have taken away a price which hid theirs."""
    dataset, number = record["dataset"], record["load_id"]
    if not number or dataset not in (FUND_HOLDINGS.name, BOND_MONTHS.name):
        return []
    nature = store.value("SELECT arg_max(simulated, load_id) FROM stored.loads WHERE dataset = ?", FUND_HOLDINGS.name)
    if nature != record["simulated"]:
        return []
    rows, left_out = pooled(store, dataset, number)
    reading = FileReading(f"fund_holdings, after load {number}", ReadOptions(), rows=rows.height, dropped=left_out)
    ending = "SEMI JOIN pooling USING (bond_id, date)"
    found = load(store, MEDIANS, [Part(reading, [rows])], replace=False, simulated=nature, retiring=ending)
    return [found] * bool(found["load_id"] or dataset == FUND_HOLDINGS.name)
