"""Write the report, from one published state."""

import json
import logging
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import polars as pl

from estimators import ESTIMATORS
from reports.page import Run, render_report
from reports.page.content import doubtful_statuses
from warehouse.catalog import find_estimator, find_table
from warehouse.refresh.status import status
from warehouse.runs.explaining import lineage, moved_between, stored_rows
from warehouse.sharing.holdings import FOLDERS, holdings_of
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.folder import PathLike
from warehouse.storage.run_records import changed_settings, find_run, settings_of

log = logging.getLogger("frictions")
_WHY = {"stale": "Since it was made", "failed": "The last attempt to renew it failed"}


def write_report(access: Access, output: PathLike | None, figures: PathLike | None) -> Path:
    folder, forms = access.folder, ("svg", "pdf") if figures else ()
    output = Path(output) if output else folder.path / "report.html"
    with access.results() as database:
        states = status(access, database)
        runs = list(_runs(database, states))
        replication = database.frame("FROM replication")
        report = render_report(ESTIMATORS, runs, holdings_of(database, states), replication, datetime.now(UTC), forms)
    folder.checked_output(output).write_bytes(report.html.encode())
    if figures:
        Path(figures).mkdir(parents=True, exist_ok=True)
        for name, data in report.figures.items():
            Path(figures, name).write_bytes(data)
        log.info(f"Wrote {len(report.figures) // 2} figures to {figures}, as SVG and PDF.")
    log.info(f"The report is {output}")
    return output


def _runs(database: Database, states: pl.DataFrame) -> Iterator[Run]:
    def read(run_id: int, view: str) -> pl.DataFrame:
        return stored_rows(database, find_table(view), run_id)

    for run in database.rows("FROM runs WHERE is_current AND estimator IN ?", [own.name for own in ESTIMATORS]):
        run_id, estimator = run["run_id"], find_estimator(run["estimator"])
        state = states.filter(pl.col("state") != "fresh", name=estimator.name, spec=run["spec"])
        before = database.value(
            "SELECT arg_max(run_id, promotion_id) FROM promotions SEMI JOIN runs USING (run_id) "
            "WHERE estimator = ? AND spec = ? AND run_id <> ?",
            *(estimator.name, run["spec"], run_id),
        )
        earlier: dict[str, Any] = {}
        if before is not None:
            earlier["moved"] = moved_between(database, estimator.tables[0], before, run_id)
            earlier["changed_settings"] = changed_settings(find_run(database, before)["settings"], run["settings"])
        evidence = [needed.name for needed in estimator.inputs(settings_of(estimator, run)) if needed.is_evidence]
        loads = lineage(database, run_id).drop_nulls("load_id")
        files = loads.sort(pl.col("input").is_in(evidence), maintain_order=True)["source"]
        read_once = cache(partial(read, run_id))
        headline = read_once(estimator.tables[0].name)
        yield Run(
            **{name: run[name] for name in ("run_id", "estimator", "spec", "simulated", "finished_at")},
            settings=json.loads(run["settings"]),
            notes=(run["notes"] or "").splitlines(),
            sources=files.str.replace(FOLDERS, "").unique(maintain_order=True).to_list(),
            doubts=doubtful_statuses(estimator, headline),
            warning=next(
                (f"{_WHY.get(s, 'It cannot be renewed')}: {why}" for s, why in state.select("state", "detail").rows()),
                None,
            ),
            read=read_once,
            verdict=estimator.verdict(headline) if estimator.verdict else (),
            before=before,
            **earlier,
        )
