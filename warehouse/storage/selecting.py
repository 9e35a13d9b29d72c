"""SQL for a part of a table."""

from models.execution.parts import Part
from warehouse.storage.database import Database


def dates_of(part: Part | None) -> str:
    if part is None:
        return "true"
    since, until = part.bounds
    return f"date BETWEEN DATE '{since}' AND DATE '{until}'"


def within(database: Database, rows: str, part: Part) -> str:
    """A query for those of `rows` that the part has. It holds until this is next called."""
    if part.unit:
        database.register("part_spans", part.spans)
    return rows_in_part(rows, part)


def rows_in_part(rows: str, part: Part | None) -> str:
    """The same condition, for use inside a query that is then given to `within`. Without a part, all rows."""
    if part is None:
        return rows
    dated = f"(FROM {rows} WHERE {dates_of(part)})"
    if not part.unit:
        return dated
    holds = f"t.{part.unit} = p.{part.unit} AND t.date BETWEEN p.since AND p.until"
    return f"(FROM {dated} t SEMI JOIN part_spans p ON {holds})"
