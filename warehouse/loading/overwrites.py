"""What a delivery does to values that are already stored, and when that looks like a mistake."""

from etl.datasets import ANNUAL, FUNDAMENTALS
from etl.delivery import FileReading
from warehouse.loading.staging import Stage
from warehouse.storage.sql import identifier, identifiers

# A column's changes are many from this number on, if they are also this share of the stored values that it meets.
_MANY, _MANY_SHARE = 3, 0.2


def note_overwrites(stage: Stage, current: str) -> None:
    """Count, by column, the values of the `current` rows that the delivery revises or clears."""
    counts = []
    for name, column in zip(stage.values, map(identifier, stage.values), strict=True):
        met = f"{stage.gives(name)} AND old.{column} IS NOT NULL"
        cases = ("true", f"stage.{column} <> old.{column}", f"stage.{column} IS NULL")
        counts.append(f"[{', '.join(f'count(*) FILTER ({met} AND {case})' for case in cases)}] AS {column}")
    (found,) = stage.store.rows(f"SELECT {', '.join(counts)} FROM stage JOIN {current} old USING ({stage.key})")
    parts, are_many = [], False
    for name, (met, revised, cleared) in found.items():
        changes = [f"{count:,} {word}" for count, word in ((revised, "revised"), (cleared, "cleared")) if count]
        parts += [f"{name}, {' and '.join(changes)} of {met:,}"] * bool(changes)
        are_many |= revised + cleared >= max(_MANY, _MANY_SHARE * met)
    if parts:
        advice = " That is many. If it is a mistake, `frictions unload` takes a load back." * are_many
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


def check_spacing(stage: Stage) -> None:
    """Where a file's dates alone suggest a longer period than the dataset's, the stored rows may cast doubt on that."""
    for number, reading in enumerate(stage.readings):
        if reading.spacing:
            (_check_accounts if stage.dataset is FUNDAMENTALS else _check_returns)(stage, number, reading)


def _check_accounts(stage: Stage, number: int, reading: FileReading) -> None:
    flows = [f"old.{name} IS NOT NULL" for name, own in ANNUAL.items() if own in stage.given]
    met = f"stage JOIN stored.fundamentals old USING ({stage.key}) WHERE _file = {number} AND valid_to IS NULL"
    if flows and stage.store.value(f"SELECT count(*) FROM {met} AND ({' OR '.join(flows)})"):
        raise reading.refusal(
            "its rows are a year apart, and quarters are stored for them. Pass --constant annual=true if its flows "
            "are whole years', or --constant annual=false if they are those quarters'."
        )


def _check_returns(stage: Stage, number: int, reading: FileReading) -> None:
    unit = stage.dataset.key[0]
    stored = f"(FROM stored.{stage.dataset.name} WHERE valid_to IS NULL AND ret IS NOT NULL)"
    changed = f"(FROM stage JOIN {stored} old USING ({stage.key}) WHERE _file = {number} AND stage.ret <> old.ret)"
    near = f"eve.{unit} = c.{unit} AND eve.date = c.date - 1"
    if count := stage.store.value(f"SELECT count(*) FROM {changed} c SEMI JOIN {stored} eve ON {near}"):
        raise reading.refusal(
            f"its rows are {reading.spacing}, and their returns would overwrite {count:,} daily ones. Load the "
            "daily file. If each is a single day's all the same, pass --constant frequency=daily."
        )


def note_lacking_series(stage: Stage) -> None:
    """A vintage replaces the series that it has. Those that it lacks stay as another vintage had them."""
    within = identifiers(stage.dataset.replaced_within)
    lacking = stage.store.value(
        f"""SELECT list(DISTINCT series ORDER BY series) FROM stored.macro
        SEMI JOIN stage USING (source, frequency) ANTI JOIN stage USING ({within}) WHERE valid_to IS NULL"""
    )
    if lacking:
        stage.readings[0].note(
            f"It lacks {', '.join(lacking)}, which stay as an earlier load had them, beside this vintage. To have "
            "this one alone, take the earlier loads back with `frictions unload` first."
        )
