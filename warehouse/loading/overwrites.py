"""What a delivery does to values that are already stored, and when that looks like a mistake."""

from warehouse.storage.sql import identifier
from warehouse.storage.staging import Stage

# A column's changes count as many if they reach this number, and this share of its stored values in the delivered rows.
_MANY, _MANY_SHARE = 3, 0.2


def note_overwrites(stage: Stage, current: str) -> None:
    """Count, by column, the values of the `current` rows that the delivery revises or clears."""
    counts = []
    for name, column in zip(stage.value_columns, map(identifier, stage.value_columns), strict=True):
        met = f"{stage.gives_sql(name)} AND old.{column} IS NOT NULL"
        cases = ("true", f"stage.{column} <> old.{column}", f"stage.{column} IS NULL")
        counts.append(f"[{', '.join(f'count(*) FILTER ({met} AND {case})' for case in cases)}] AS {column}")
    (found,) = stage.store.rows(f"SELECT {', '.join(counts)} FROM stage JOIN {current} old USING ({stage.key})")
    parts, are_many = [], False
    for name, (met, revised, cleared) in found.items():
        changes = [f"{count:,} {word}" for count, word in ((revised, "revised"), (cleared, "cleared")) if count]
        if changes:
            parts.append(f"{name}, {' and '.join(changes)} of {met:,}")
        are_many |= revised + cleared >= max(_MANY, _MANY_SHARE * met)
    if parts:
        advice = " That is many. If it is a mistake, `frictions unload` takes a load back." if are_many else ""
        stage.readings[0].note(f"Stored values that the delivery changes: {'; '.join(parts)}.{advice}")
    if "spread" in found and found["spread"][1] >= _MANY:
        _note_kept_maturities(stage, current)


def _note_kept_maturities(stage: Stage, current: str) -> None:
    """Revised spreads may be of another tenor, which a delivery without maturities does not say."""
    if "spread_years" not in stage.dataset.names or "spread_years" in stage.given:
        return
    revised = f"stage JOIN {current} old USING ({stage.key}) WHERE stage.spread <> old.spread"
    if kept := stage.store.value(f"SELECT count(old.spread_years) FROM {revised}"):
        stage.readings[0].note(
            f"{kept:,} revised spreads keep the maturity that was stored for them. If theirs is another, load them "
            "with --constant spread_years=YEARS."
        )
