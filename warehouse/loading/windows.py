"""Replace macro series from a publisher that may serve only their latest years, and keep the years before."""

from typing import Any

from models.execution.errors import InputError
from warehouse.loading.staging import Stage
from warehouse.storage.sql import identifiers, literal

# A series counts as restated when at least this many of the rows that it shares with the store changed, and this share.
_RESTATED_ROWS, _RESTATED_SHARE = 12, 0.9
_HOW_TO_RETIRE = "load the series' file with `frictions load fred FILE --replace`"


def lacking_within_dates(stage: Stage, stored: str) -> str:
    """A query for the `stored` rows that the delivery lacks between the first and last date of their series.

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
    counts = stage.store.rows(
        f"""SELECT series, _first AS first, _last AS last,
            count(*) FILTER (date < _first) AS earlier, count(*) FILTER (date > _last) AS later,
            count(stage.value) AS shared, count(*) FILTER (stage.value <> old.value) AS revised,
            count(*) FILTER (stage.value <> old.value AND date = _first) AS revised_first
        FROM {stored} old LEFT JOIN stage USING ({stage.key}) JOIN {spans} USING ({series})
        GROUP BY ALL ORDER BY ALL"""
    )
    for own in counts:
        _check_vintages(stage, own)
    lacking = f"(FROM {stored} ANTI JOIN stage USING ({stage.key}))"
    return f"SELECT _row FROM {lacking} JOIN {spans} USING ({series}) WHERE date BETWEEN _first AND _last"


def _check_vintages(stage: Stage, own: dict[str, Any]) -> None:
    """Rows in an old base year, kept beside rows in a new one, would show as a jump in the series."""
    name, outside = own["series"], own["earlier"] + own["later"]
    kept = f"{outside:,} stored rows of {name} lie outside the delivered dates, {own['first']} to {own['last']}"
    if outside and own["revised"] >= max(_RESTATED_ROWS, _RESTATED_SHARE * own["shared"]):
        raise InputError(
            f"{kept}, and {own['revised']:,} of the {own['shared']:,} within them changed, as in a new base year. The "
            f"two vintages would mix. To retire the old rows, {_HOW_TO_RETIRE}; to keep them, load it without "
            "--replace."
        )
    if own["later"] or (own["earlier"] and own["revised_first"]):
        stage.readings[0].note(f"{kept}, and are kept. If they are withdrawn or out of date, {_HOW_TO_RETIRE}.")
