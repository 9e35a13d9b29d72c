"""Load a delivery of files, or show how it would be read."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import polars as pl

from etl.bad_records import Tally
from etl.delivery import FileReading, ReadOptions
from etl.files.packing import members
from etl.kinds import Kind
from etl.sheets import sheet_readings
from models.execution.errors import InputError
from models.execution.progress import report_progress
from warehouse.catalog import LOADS
from warehouse.loading.companions import load_beside, load_follow_up, may_be_followed
from warehouse.loading.revisions import DeliveredFile, load
from warehouse.storage.staging import no_rows_error
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
_PREVIEW = ("file", "column", "heading", "read_as", "first_values")


def load_files(
    store: Store,
    kind: Kind,
    files: Mapping[Path, str],
    options: ReadOptions,
    *,
    replace: bool,
    simulated: bool,
    dry_run: bool,
    within_dates: bool = False,
    redact: Callable[[str], str] = str,
    reword: Callable[[str], str] = str,
) -> pl.DataFrame:
    """`files` gives the name to show and record for each path.

    `redact` cuts secrets that a server may have echoed, and `reword` puts advice in the terms of a source.
    """
    tally = Tally()
    by_layout: dict[Kind, list[DeliveredFile]] = defaultdict(list)
    previews: list[tuple[str, ...]] = []
    if not dry_run:
        store.draft.start()
    try:
        for path, reading, n_members in _readings(kind, files, options, redact):
            reading.tally, reading.reword = tally, reword
            layout = kind.for_file(path, reading)
            batches = _watched(layout, _checked(layout, path, reading, n_members), reading, previews)
            by_layout[layout].append(DeliveredFile(reading, batches, path))
        records = []
        makes_several_loads = len(by_layout) > 1 or len(kind.fills) > 1 or may_be_followed(store, kind.dataset)
        with store.transaction() if makes_several_loads and not dry_run else nullcontext():
            for layout, group in by_layout.items():
                record = load(
                    store,
                    layout,
                    group,
                    replace=replace,
                    simulated=simulated,
                    dry_run=dry_run,
                    within_dates=within_dates,
                )
                beside = load_beside(store, layout, group, simulated=simulated, dry_run=dry_run)
                records += [record, *beside, *load_follow_up(store, layout.dataset, record)]
    except InputError as error:
        raise InputError(f"{reword(str(error)).rstrip()} Nothing was loaded.") from None
    for record in records:
        _announce(record, dry_run)
    return pl.DataFrame(previews, schema=_PREVIEW, orient="row") if dry_run else pl.DataFrame(records, LOADS.schema)


def _readings(
    kind: Kind, files: Mapping[Path, str], options: ReadOptions, redact: Callable[[str], str]
) -> Iterator[tuple[Path, FileReading, int]]:
    """A reading for each file, sheet or member, with the number of members in its archive, or else 1.

    The files of a feed with many addresses count as the members of one archive.
    """
    n_files = len(files) if options.feed and options.allows(1, len(files)) else 1
    for path, name in files.items():
        inside = members(path) if kind.all_members and not options.member else []
        if len(inside) > 1:
            for member in inside:
                yield path, FileReading(f"{name}/{redact(member)}", options, redact, member), len(inside)
        else:
            for reading in sheet_readings(kind, path, FileReading(name, options, redact)):
                yield path, reading, n_files


def _checked(kind: Kind, path: Path, reading: FileReading, n_members: int) -> Iterator[pl.DataFrame]:
    """The file's batches. A member of an archive that is refused gives none, if it may be set aside."""
    if n_members == 1 or not reading.options.skip_bad:
        yield from kind.read(path, reading)
        reading.check_share()
        return
    try:
        batches = list(kind.read(path, reading))
        reading.check_share()
        if not kind.may_be_empty and not reading.sheet and not any(batch.height for batch in batches):
            raise no_rows_error(reading)
    except InputError as error:
        reading.forget_bad_rows()
        reading.reject_member(error, n_members)
    else:
        yield from batches


def _watched(
    kind: Kind, batches: Iterable[pl.DataFrame], reading: FileReading, previews: list[tuple[str, ...]]
) -> Iterator[pl.DataFrame]:
    """Pass the batches on, and then describe how each column was read."""
    first: dict[str, list[object]] = {}
    for batch in batches:
        for name in (name for name in kind.dataset.names if name in batch.columns and not first.get(name)):
            first[name] = batch[name].drop_nulls().head(1000).unique(maintain_order=True).head(3).to_list()
        yield batch
    report_progress(f"Reading {reading.name}", 1)
    first |= reading.examples
    for name in dict.fromkeys([*first, *reading.columns]):
        heading, how = reading.columns.get(name, ("", f"set by the {kind.name} format"))
        previews.append((reading.name, name, heading, how, ", ".join(map(str, first.get(name, ())))))


def _announce(record: Mapping[str, Any], dry_run: bool) -> None:
    if record["notes"]:
        log.info(record["notes"])
    counts = ("added", "revised", "retired", "unchanged", "rejected")
    summary = ", ".join(f"{record[count]:,} {count}" for count in counts if record[count]) or "no rows"
    title = f"Load {record['load_id']} into" if record["load_id"] else "No change to"
    log.info(f"{'Dry run, nothing stored. It would give' if dry_run else title} {record['dataset']}: {summary}.")
    if record["rejected"] and record["load_id"]:
        log.info(f"The bad rows are in rejected_rows, with load_id = {record['load_id']}.")
