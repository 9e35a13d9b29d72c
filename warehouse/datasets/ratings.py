"""Ratings. A file of one month may hold events or that month's full list, and only the stored ratings tell which."""

from warehouse.datasets.rules import Replay, Rules
from warehouse.storage.staging import Stage


def continue_monthly_ratings(stage: Stage) -> None:
    """End each delivered rating with its month, if the agency's stored ones end with that month or the one before."""
    if stage.replaces:
        return
    for number, reading in enumerate(stage.readings):
        months = stage.store.value(f"SELECT count(DISTINCT last_day(date)) FROM stage WHERE _file = {number}")
        if months > 1 or "end_date" in reading.columns:
            continue
        continued = f"""_file = {number} AND end_date IS NULL AND EXISTS (
            FROM {stage.stored} old WHERE old.valid_to IS NULL AND (old.level, old.agency) = (stage.level, stage.agency)
            AND old.end_date = last_day(old.date)
            AND old.end_date IN (last_day(stage.date), last_day(stage.date - INTERVAL 1 MONTH)))"""
        if stage.store.value(f"SELECT count(*) FROM stage WHERE {continued}"):
            stage.store.execute(f"UPDATE stage SET end_date = last_day(date) WHERE {continued}")
            reading.note("It continues monthly ratings, so none is carried beyond its month.")


RULES = Rules(before_comparing=(continue_monthly_ratings,), replay=Replay())
