"""Macro series. Two vintages of a series must not mix, as they would where a delivery has only some of its rows."""

from typing import Any

from etl.datasets import MACRO
from models.execution.errors import InputError
from warehouse.datasets.rules import Replay, Rules
from warehouse.storage.sql import identifiers, literal
from warehouse.storage.staging import Stage

# A series counts as restated when at least this many of the rows that it shares with the store changed, and this share.
_RESTATED_ROWS, _RESTATED_SHARE = 12, 0.9
_HOW_TO_RETIRE = "load the series' file with `frictions load fred FILE --replace`"


def note_lacking_rows(stage: Stage) -> None:
    """A delivery that revises a series but lacks some of its stored rows may be another vintage of it."""
    if stage.replaces or stage.replacing.whole_series:
        return
    lacking = stage.store.value(
        f"""SELECT count(*) FROM {stage.stored} SEMI JOIN stage USING ({identifiers(stage.dataset.replaced_within)})
        ANTI JOIN stage USING ({stage.key}) WHERE valid_to IS NULL"""
    )
    if lacking:
        stage.readings[0].note(
            f"It revises series of which {lacking:,} stored rows are not in it. If it is another vintage, such as GDP "
            "in another base year, load it with --replace so that the two do not mix."
        )


def note_lacking_series(stage: Stage) -> None:
    """A vintage replaces the series that it has. Those that it lacks stay as another vintage had them."""
    if not stage.kind.is_vintage:
        return
    within = identifiers(stage.dataset.replaced_within)
    lacking = stage.store.value(
        f"""SELECT list(DISTINCT series ORDER BY series) FROM {stage.stored}
        SEMI JOIN stage USING (source, frequency) ANTI JOIN stage USING ({within}) WHERE valid_to IS NULL"""
    )
    if lacking:
        stage.readings[0].note(
            f"It lacks {', '.join(lacking)}, which stay as an earlier load had them, beside this vintage. To have "
            "this one alone, take the earlier loads back with `frictions unload` first."
        )


def lacking_within_dates(stage: Stage, stored: str) -> str:
    """A query for the `stored` rows that the delivery lacks between the first and last date of their series.

    A publisher may serve only a series' latest years, so the years before are kept.
    A missing value at the end withdraws the stored one. At the start it may only be the edge of the window.
    """
    series = identifiers(stage.dataset.replaced_within)
    ends = [
        f"if(series = {literal(name)}, DATE {literal(date)}, NULL)"
        for reading in stage.readings
        for name, date in reading.last_dates.items()
    ]
    last = f"greatest({', '.join(['date', *ends])})"
    spans = f"(SELECT {series}, min(date) AS _first, max({last}) AS _last FROM stage GROUP BY ALL)"
    by_series = stage.store.rows(
        f"""SELECT series, _first AS first, _last AS last,
            count(*) FILTER (date < _first) AS earlier, count(*) FILTER (date > _last) AS later,
            count(stage.value) AS shared, count(*) FILTER (stage.value <> old.value) AS revised,
            count(*) FILTER (stage.value <> old.value AND date = _first) AS revised_first
        FROM {stored} old LEFT JOIN stage USING ({stage.key}) JOIN {spans} USING ({series})
        GROUP BY ALL ORDER BY ALL"""
    )
    for counts in by_series:
        _check_vintages(stage, counts)
    lacking = f"(FROM {stored} ANTI JOIN stage USING ({stage.key}))"
    return f"SELECT _row FROM {lacking} JOIN {spans} USING ({series}) WHERE date BETWEEN _first AND _last"


def _check_vintages(stage: Stage, counts: dict[str, Any]) -> None:
    """Rows in an old base year, kept beside rows in a new one, would show as a jump in the series."""
    name, outside = counts["series"], counts["earlier"] + counts["later"]
    dates = f"{counts['first']} to {counts['last']}"
    kept = f"{outside:,} stored rows of {name} lie outside the delivered dates, {dates}"
    if outside and counts["revised"] >= max(_RESTATED_ROWS, _RESTATED_SHARE * counts["shared"]):
        raise InputError(
            f"{kept}, and {counts['revised']:,} of the {counts['shared']:,} within them changed, as in a new base "
            f"year. The two vintages would mix. To retire the old rows, {_HOW_TO_RETIRE}; to keep them, load it "
            "without --replace."
        )
    if counts["later"] or (counts["earlier"] and counts["revised_first"]):
        stage.readings[0].note(f"{kept}, and are kept. If they are withdrawn or out of date, {_HOW_TO_RETIRE}.")


RULES = Rules(
    on_revision=(note_lacking_rows, note_lacking_series),
    retired_by_window=lacking_within_dates,
    replay=Replay(groups=MACRO.replaced_within),
    listed_by="source",
)
