"""Pull no more of a query than has changed: nothing while its probe answers alike, or else its recent rows.

Neither shows every revision, so the whole query runs again after `whole_every_days`. It also runs when the number of
rows before the recent ones has changed, as when a company joins with its history.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb
from pydantic import BaseModel, NaiveDatetime, ValidationError

from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError, InputError
from models.execution.work import digest
from warehouse.refresh.kept import Download, Downloads, Receipt
from warehouse.refresh.loaded_files import LoadedFiles
from warehouse.storage.database import limit_memory
from warehouse.storage.folder import now
from warehouse.storage.sql import CONNECTION_SETTINGS, identifier, literal

if TYPE_CHECKING:
    from warehouse.refresh.query import Session

log = logging.getLogger("frictions")
_MOST_PROBE_ROWS = 1000


class QueryMark(BaseModel):
    """What the journal remembers of a query. Earlier releases kept only `sha256`."""

    sha256: str | None = None  # of the last whole result, unless recent rows have been loaded since
    whole_at: NaiveDatetime | None = None
    probe: str | None = None  # a digest of the probe and its answer
    window: str | None = None  # the settings from which the next three follow
    since: date | None = None  # the first day of the recent rows
    n_older: int = 0  # rows before that day, or without a date
    recent_sum: int = 0  # the checksum of the recent rows

    @classmethod
    def read(cls, mark: Mapping[str, Any]) -> QueryMark:
        try:
            return cls.model_validate(mark)
        except ValidationError:
            return cls()

    def as_text(self) -> dict[str, str]:
        return {name: str(value) for name, value in self.model_dump(exclude_defaults=True).items()}


@dataclass(frozen=True)
class QueryPull:
    mark: QueryMark  # which holds once the delivery is loaded
    delivery: dict[Path, str]  # This is empty if nothing has changed.
    is_whole: bool = False


class _Day(NamedTuple):
    text: str | None  # as the result writes it, without a time
    day: date | None
    n_rows: int
    checksum: int  # the sum of the rows' hashes, which does not depend on their order


def query_labels(name: str) -> tuple[str, str]:
    """The names under which a whole result and recent rows are recorded."""
    return f"query of source {name}", f"query of source {name}/recent rows"


def pull_query(
    name: str, source: Source, old: QueryMark, downloads: Downloads, history: LoadedFiles, secrets: Secrets
) -> QueryPull:
    from warehouse.refresh.query import open_session

    whole_label, recent_label = query_labels(name)
    with open_session(source, secrets) as session:
        # The probe comes first, so that a change during the query shows at the next refresh.
        probe = _ask_probe(session, source)
        reason = _why_whole(source, old)
        if not reason and probe and probe == old.probe:
            return QueryPull(old, {})
        if not reason and source.date_column:
            recent = _pull_recent(session, source, old, probe, downloads, recent_label, history)
            if isinstance(recent, QueryPull):
                return recent
            reason = recent
        if source.probe or source.date_column:
            log.info(f"The {whole_label} runs whole, since {reason or 'its probe has a new answer'}.")
        download = downloads.of(whole_label, source.query)
        receipt = _fetch(session, download, str(source.query), probe)
    mark = QueryMark(sha256=receipt.sha256, whole_at=receipt.fetched_at, probe=probe)
    if source.date_column:
        mark = _with_window(mark, source, _days(download.path, source.date_column))
    return QueryPull(mark, {download.path: whole_label} if mark.sha256 != old.sha256 else {}, is_whole=True)


def query_outlook(source: Source, mark: QueryMark) -> str | None:
    """What the next refresh will ask of the database. It is None for a query that always runs whole."""
    if not source.probe and not source.date_column:
        return None
    if reason := _why_whole(source, mark):
        return f"the next pull is whole, since {reason}"
    assert mark.whole_at
    rows = f"rows from {mark.since} on are pulled" if source.date_column else "it is pulled whole"
    condition = " if its probe has a new answer" if source.probe else ""
    due = mark.whole_at + timedelta(source.whole_every_days)
    return (
        f"{rows}{condition}; the last whole pull was on {mark.whole_at:%Y-%m-%d}, and the next is due on {due:%Y-%m-%d}"
    )


def _why_whole(source: Source, mark: QueryMark) -> str | None:
    """Why the query must run whole, whatever the database would say."""
    if not mark.whole_at:
        return "no whole pull is on record for these settings and this store"
    if not timedelta(0) <= now() - mark.whole_at < timedelta(source.whole_every_days):
        return (
            f"the last whole pull was on {mark.whole_at:%Y-%m-%d}, and whole_every_days is {source.whole_every_days:g}"
        )
    if source.date_column and (mark.window != _window(source) or not mark.since):
        return "date_column or recent_days has changed"
    return None


def _ask_probe(session: Session, source: Source) -> str | None:
    if not source.probe:
        return None
    rows = session.first_rows(source.probe, _MOST_PROBE_ROWS + 1, "The probe")
    if not 0 < len(rows) <= _MOST_PROBE_ROWS:
        raise InputError(
            f"The probe must give from 1 to {_MOST_PROBE_ROWS:,} rows. Write it as SELECT count(*), max(date) FROM ..."
        )
    return digest([source.probe, sorted(map(repr, rows))])


def _pull_recent(
    session: Session,
    source: Source,
    old: QueryMark,
    probe: str | None,
    downloads: Downloads,
    label: str,
    history: LoadedFiles,
) -> QueryPull | str:
    """Fetch the recent rows, or say why they will not do."""
    column, rows = str(source.date_column), f"(\n{str(source.query).strip().rstrip(';')}\n) delivered"
    counting = f"SELECT count(*) FROM {rows} WHERE {column} < '{old.since}' OR {column} IS NULL"
    ((n_older,),) = session.first_rows(counting, 1, "The query, limited by date_column,")
    if n_older != old.n_older:
        return f"it has {n_older:,} rows before {old.since}, where it had {old.n_older:,}"
    query = f"SELECT * FROM {rows} WHERE {column} >= '{old.since}'"
    download = downloads.of(label, query)
    _fetch(session, download, query, probe)
    if not (days := _days(download.path, column)):
        return "its recent rows are gone"
    mark = _with_window(old.model_copy(update={"probe": probe}), source, days)
    if sum(day.checksum for day in days) == old.recent_sum:
        has_other_change = probe and old.probe
        return (
            "its probe has a new answer, though its recent rows are as before"
            if has_other_change
            else QueryPull(mark, {})
        )
    if history.has_unload_since(old.whole_at):
        return "an unload may have taken older rows away"
    return QueryPull(mark.model_copy(update={"sha256": None}), {download.path: label})


def _fetch(session: Session, download: Download, query: str, probe: str | None) -> Receipt:
    """Run the query, unless a failed load has left a result that will do."""
    validators = {"probe": probe} if probe else {}
    if (kept := download.kept()) and kept.validators == validators and (probe or download.is_worth_retrying(kept)):
        return download.reuse(kept)
    session.save(query, download.draft)
    return download.keep(validators)


def _with_window(mark: QueryMark, source: Source, days: list[_Day]) -> QueryMark:
    """Move the start of the recent rows on. `days` has all rows from the mark's own start, or all if it has none.

    The start follows the data and not the calendar, since a vendor's last date may be a year ago.
    """
    if not days:
        return mark
    # A mistaken date in the future must not carry the start past the rows that are yet to come.
    dates = [day.day for day in days if day.day and date(1000, 1, 1) <= day.day <= now().date()]
    if not dates and not mark.since:
        raise InputError(
            f"date_column is {source.date_column}, which holds no past dates such as 2024-03-31. Name another column, "
            "or cast it to a date in the query."
        )
    since = max([day - timedelta(source.recent_days) for day in dates] + [mark.since or date.min])
    # A server compares a column of text as text, so a mark such as n/a comes with the recent rows.
    recent = [day for day in days if day.text and day.text >= since.isoformat()]
    n_older = mark.n_older + sum(day.n_rows for day in days) - sum(day.n_rows for day in recent)
    window = {"since": since, "n_older": n_older, "recent_sum": sum(day.checksum for day in recent)}
    return mark.model_copy(update=window | {"window": _window(source)})


def _window(source: Source) -> str:
    return f"{source.date_column} {source.recent_days}"


def _days(path: Path, column: str) -> list[_Day]:
    """The rows of a saved result, summed by their date."""
    with duckdb.connect(config=CONNECTION_SETTINGS) as connection:
        limit_memory(connection)
        dialect = (
            "header = true, all_varchar = true, delim = ',', quote = '\"', escape = '\"', hive_partitioning = false"
        )
        try:
            rows = connection.sql(f"FROM read_csv({literal(str(path))}, {dialect})")
            if column.lower() not in map(str.lower, rows.columns):
                raise InputError(f"date_column is {column}, and the query gives {', '.join(rows.columns)}. Name one.")
            text = f"left({identifier(column)}, 10)"
            day = f"try_strptime({text}, '%Y-%m-%d')::DATE"
            whole_row = f"[{', '.join(map(identifier, rows.columns))}]::VARCHAR"
            found = rows.aggregate(f"{text}, {day}, count(*), sum(md5_number_lower({whole_row}))").fetchall()
        except duckdb.Error as error:
            raise FrictionsError(f"The query's result cannot be read: {str(error).splitlines()[0]}") from None
    return [_Day(*row) for row in found]
