"""The latest value of each estimate that a refresh keeps up to date."""

import json
from collections.abc import Iterator

import polars as pl

from models.declarations import Table
from models.declarations.doubts import WARNING, doubts_in
from reports.restrictions import restriction_of
from warehouse import catalog
from warehouse.runs.breaks import breaks_crossed
from warehouse.runs.explaining import stored_rows
from warehouse.runs.planning import Planner, Staleness
from warehouse.storage.run_records import current_run

LATEST = {
    **dict.fromkeys(("estimator", "spec"), pl.String),
    "run_id": pl.Int64,
    **dict.fromkeys(("estimate", "key"), pl.String),
    **dict.fromkeys(("value", "std_error", "period_before"), pl.Float64),
    "status": pl.String,
    **dict.fromkeys(("stale", "simulated"), pl.Boolean),
    "warning": pl.String,
    "breaks": pl.String,  # a line for each break in the panel that its series crosses
    "restriction": pl.String,  # how its sample or its measures differ from the whole
}


def latest_values(planner: Planner) -> pl.DataFrame:
    """It reads the estimators' main views alone, which are small."""
    staleness, frames = Staleness(planner), [pl.DataFrame(schema=LATEST)]
    for estimator in catalog.estimators():
        for spec in planner.specs(estimator):
            if not current_run(planner.database, estimator.name, spec):
                continue
            spec_status, table = planner.status_of(estimator, spec), estimator.tables[0]
            assert spec_status.run
            if estimator.is_query and not (table.is_series and table.estimates):  # Its rows may be anything.
                continue
            of_run = {name: spec_status.run[name] for name in ("estimator", "spec", "run_id", "simulated")}
            of_run["stale"] = bool(staleness.reasons(spec_status))
            of_run["warning"] = " ".join(doubts_in((spec_status.run["notes"] or "").splitlines(), WARNING)) or None
            of_run["breaks"] = "\n".join(map(str, breaks_crossed(planner.database, spec_status.run))) or None
            of_run["restriction"] = restriction_of(estimator, json.loads(spec_status.run["settings"]))
            rows = list(_values(table, stored_rows(planner.database, table, of_run["run_id"])))
            none: dict[str, object] = {"estimate": next(iter(table.estimates)), "status": "no_estimate"}
            frames.append(pl.DataFrame([of_run | row for row in rows or [none]], LATEST))
    return pl.concat(frames)


def row_name(table: Table) -> pl.Expr:
    """A forecast is named with its target, since one for a later period is another estimate."""
    targets = ["target"] if "target" in table.names and "target" not in table.key else []
    return pl.concat_str(*table.key, *targets, separator=" ", ignore_nulls=True)


def _values(table: Table, rows: pl.DataFrame) -> Iterator[dict[str, object]]:
    """Of a series its last period with a value, of firms their median, and of any other table each row."""
    is_series = table.key == ("period",) or bool(table.main_series)
    if table.main_series:
        rows = rows.filter(pl.col(table.key[1]) == table.main_series)
    elif "period" in table.key and not is_series:
        rows = rows.filter(pl.col("period") == pl.col("period").max())
    for name, error in table.estimates.items():
        values = rows.select(
            estimate=pl.lit(name),
            key=row_name(table),
            value=name,
            std_error=error,
            period_before=pl.col(name).shift() if is_series else None,
            status="status" if "status" in table.names else None,
        ).drop_nulls("value")
        if table.key == ("firm_id",) and values.height:
            yield {"estimate": name, "key": f"median of {values.height:,} firms", "value": values["value"].median()}
        else:
            yield from (values.tail(1) if is_series else values).to_dicts()
