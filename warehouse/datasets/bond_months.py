"""Bonds by month. The median of funds' prices stands only where no other source prices the bond."""

from warehouse.datasets import delivered_versions
from warehouse.datasets.fund_medians import MEDIANS, PRICE_COLUMNS
from warehouse.datasets.rules import Rules
from warehouse.storage.staging import Stage


def displace_medians(stage: Stage) -> None:
    """Another source's price takes the place of a median that a file gave, and so of its count, dispersion and day."""
    prices = [name for name in ("price", "yield", "spread") if name in stage.given]
    if "n_funds" in stage.given or not prices:
        return
    delivered = delivered_versions(stage.store, stage.dataset)
    medians = f"SELECT (bond_id, date) FROM {delivered} WHERE valid_to IS NULL AND n_funds IS NOT NULL"
    met = f"coalesce({', '.join(prices)}) IS NOT NULL AND (bond_id, date) IN ({medians})"
    if stage.store.value(f"SELECT count(*) FROM stage WHERE {met}"):
        for name in PRICE_COLUMNS:
            stage.admit(name)
        stage.store.execute(f"UPDATE stage SET _given = _given | {sum(map(stage.bit, PRICE_COLUMNS))} WHERE {met}")


# A load or an unload may take away a price that hid the funds' median, which then comes back.
RULES = Rules(before_comparing=(displace_medians,), follow_up=MEDIANS)
