"""A grid's specifications side by side in one table, for the report and for what `estimate` prints."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from models.declarations import Estimator, Table
from models.declarations.doubts import WARNING, doubts_in, is_doubt
from models.declarations.grid_names import Grid, grid_of, value_text
from models.declarations.proxies import is_proxy
from reports.restrictions import restriction_of
from reports.text import listed

MOST_ITEMS = 12  # the rows of each specification that are shown, where those are not a series or firms
_SIZES = ("n_obs", "n_firms", "n_overall")


@dataclass(frozen=True)
class Member:
    """One specification of a grid."""

    spec: str
    settings: Mapping[str, Any]  # as a run records them
    rows: pl.DataFrame | None = None  # of the estimator's first table; None if it failed
    notes: Sequence[str] = ()
    is_stale: bool = False
    simulated: bool = False
    error: str | None = None  # why it failed


def comparison(table: Table, members: Sequence[Member], most_items: int | None = None) -> pl.DataFrame:
    """The settings that differ, and then the table's first estimate with its status and the size of its sample.

    A series has its latest value and its mean, and firms have their median and their mean. Any other table has a row
    for each of its own, up to `most_items`, since its rows may measure different things.
    """
    settings, rows = settings_that_differ(members), []
    for member in members:
        labels = {"spec": member.spec, "simulated": member.simulated}
        results = list(_results(table, member.rows)) if member.rows is not None and table.estimates else []
        for result in results or [{"status": "failed" if member.error else "no_estimate"}]:
            rows.append(result | labels | {"status": _status(result.get("status"), member)})
    schema = _schema(table)
    frame = pl.DataFrame(rows, schema=schema)
    if shape_of(table) == "items":
        items = frame["item"].drop_nulls().unique(maintain_order=True).to_list()[:most_items]
        place = pl.col("item").replace_strict(items, range(len(items)), default=None, return_dtype=pl.Int64)
        frame = frame.filter(place.is_not_null() | pl.col("item").is_null())
        frame = frame.sort(place, nulls_last=True, maintain_order=True)
    varied = [
        pl.Series(f"setting {key}" if key in schema else key, [value_text(values[spec]) for spec in frame["spec"]])
        for key, values in settings.items()
    ]
    optional: list[str] = ["std_error", "n_obs", "n_doubtful"]
    unused = [name for name in optional if name in schema and not frame[name].abs().sum()]
    if not frame["simulated"].any():
        unused.append("simulated")
    return pl.DataFrame([*varied, *frame.drop(unused)])


def doubt_lines(estimator: Estimator, members: Sequence[Member]) -> list[str]:
    """What the table does not show: a restriction that all share, and each doubt or stand-in with its runs."""
    estimated = [member for member in members if member.rows is not None]
    shared = {restriction_of(estimator, member.settings) for member in estimated}
    lines = [f"All are restricted: {restriction}." for restriction in shared if restriction and len(shared) == 1]
    having: dict[str, list[str]] = {}
    for member in estimated:
        for note in member.notes:
            if is_doubt(note) or is_proxy(note):
                having.setdefault(note, []).append(member.spec)
    for note, specs in having.items():
        lines.append(f"{'All' if len(specs) == len(estimated) else listed(specs)}: {note}")
    return lines


def settings_that_differ(members: Sequence[Member]) -> dict[str, dict[str, Any]]:
    """For each key that the grid varies, or in which its runs have come to differ, the value of each specification."""
    grid = grid_of(members[0].spec)
    assert grid
    flat = {member.spec: dict(_flattened(member.settings, grid)) for member in members}
    keys = dict.fromkeys([*grid.keys, *(key for settings in flat.values() for key in settings)])
    values = {key: {spec: settings.get(key) for spec, settings in flat.items()} for key in keys}
    return {
        key: by_spec
        for key, by_spec in values.items()
        if key in grid.keys or len(set(map(value_text, by_spec.values()))) > 1
    }


def in_order(members: Sequence[Member]) -> list[Member]:
    """By their settings, so that the order does not depend on which was run last."""
    settings = settings_that_differ(members)

    def place(value: object) -> tuple[bool, float, str]:
        size = len(value) if isinstance(value, list) else value if isinstance(value, int | float) else 0
        return value is not None, size, value_text(value)

    return sorted(members, key=lambda member: [place(values[member.spec]) for values in settings.values()])


def shape_of(table: Table) -> Literal["series", "firms", "items"]:
    """What the rows of an estimator's first table are."""
    if table.is_series or table.key in (("period",), ("date",), ("year",)):
        return "series"
    return "firms" if "firm_id" in table.key or "bond_id" in table.key else "items"


def headline_rows(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that are compared: the main series, the firms, or the named rows, which get a column `item`.

    Of named rows that have several periods, only the last period's count.
    """
    if table.main_series:
        rows = rows.filter(pl.col(table.key[1]) == table.main_series)
    if shape_of(table) == "series":
        return rows.sort("date" if "date" in table.names else table.key[0])
    if shape_of(table) == "firms":
        return rows
    for time in {"period", "date"} & set(table.key):
        rows = rows.filter(pl.col(time) == pl.col(time).max())
    return rows.with_columns(item=pl.concat_str(table.key, separator=" ", ignore_nulls=True))


def _results(table: Table, rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    (estimate, error), shape = next(iter(table.estimates.items())), shape_of(table)
    rows = headline_rows(table, rows)
    sizes = [name for name in (*_SIZES, *table.names) if name.startswith("n_") and name in table.names]
    sizes = [name for name in sizes if table.column(name).type == "integer"]
    common = {"std_error": error, "status": "status" if "status" in table.names else None}
    common["n_obs"] = sizes[0] if sizes else None
    if shape == "items":
        yield from rows.select("item", value=estimate, **common).to_dicts()
        return
    known = rows.drop_nulls(estimate)
    if known.is_empty():  # The last row's status may say why.
        statuses = rows.tail(1)["status"] if common["status"] else ()
        yield from ({"status": status} for status in statuses if status not in (None, "ok"))
        return
    n_doubtful = (known["status"] != "ok").sum() if common["status"] else 0
    overall = {"mean": known[estimate].mean(), "n_doubtful": n_doubtful}
    if shape == "series":
        last = known.tail(1).select(period=pl.col(table.key[0]).cast(pl.String), latest=estimate, **common)
        yield last.row(0, named=True) | overall | {"n_periods": known.height}
    else:
        status = "ok" if 2 * n_doubtful < known.height else "mostly_doubtful"
        yield overall | {"median": known[estimate].median(), "n_obs": known.height, "status": status}


def _schema(table: Table) -> dict[str, Any]:
    by_shape: dict[str, dict[str, Any]] = {
        "series": {
            "period": pl.String,
            **dict.fromkeys(("latest", "std_error", "mean"), pl.Float64),
            "status": pl.String,
            **dict.fromkeys(("n_obs", "n_periods", "n_doubtful"), pl.Int64),
        },
        "firms": {
            **dict.fromkeys(("median", "mean"), pl.Float64),
            "status": pl.String,
            **dict.fromkeys(("n_obs", "n_doubtful"), pl.Int64),
        },
        "items": {
            "item": pl.String,
            **dict.fromkeys(("value", "std_error"), pl.Float64),
            "status": pl.String,
            "n_obs": pl.Int64,
        },
    }
    return by_shape[shape_of(table)] | {"simulated": pl.Boolean, "spec": pl.String}


def _status(status: str | None, member: Member) -> str:
    """It is ok only if the row is, and the run is up to date and carries no warning."""
    doubts = [] if status in (None, "ok") else [str(status)]
    if doubts_in(member.notes, WARNING):
        doubts.append("warning")
    if member.is_stale:
        doubts.append("stale")
    return ", ".join(doubts) or "ok"


def _flattened(settings: Mapping[str, Any], grid: Grid, start: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under its dotted key. A dictionary that the grid varies as a whole stays one value."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and start + key not in grid.keys:
            yield from _flattened(value, grid, f"{start}{key}.")
        else:
            yield start + key, value
