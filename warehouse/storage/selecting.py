"""SQL for a part of a table."""

from models.execution.parts import Part
from warehouse.storage.database import Database


def dates_of(part: Part | None) -> str:
    """A condition for the days from the part's first to its last."""
    if part is None:
        return "true"
    since, until = part.bounds
    return f"date BETWEEN DATE '{since}' AND DATE '{until}'"


def within_dates(rows: str, part: Part | None) -> str:
    return rows if part is None else f"(FROM {rows} WHERE {dates_of(part)})"


def within(database: Database, rows: str, part: Part) -> str:
    """A query for those of `rows` that lie in the part. Run it before the next call, which replaces `part_spans`."""
    if part.unit:
        database.register("part_spans", part.spans)
    return rows_in_part(rows, part)


def rows_in_part(rows: str, part: Part | None) -> str:
    """As `within`, for use inside a query that is then given to `within`. Without a part, it keeps all rows."""
    dated = within_dates(rows, part)
    if part is None or not part.unit:
        return dated
    holds = f"t.{part.unit} = p.{part.unit} AND t.date BETWEEN p.since AND p.until"
    return f"(FROM {dated} t SEMI JOIN part_spans p ON {holds})"
