"""Every table of a warehouse: the datasets, the estimators' results, and the records that tie them together."""

from estimators import ESTIMATORS
from etl.datasets import DATASETS
from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations import Column, Estimator, Table
from models.execution.errors import unknown

UNLOAD = "unload"  # the kind of a load that takes another back
UNLOAD_OF = "unload of load "  # with that one's number, it stands in load_files in place of a file
NO_RUN = 0  # the run_id of a promotion that leaves its specification without a current run
LOAD_ID = Column("load_id", "integer", "The load, numbered in order")
RUN_ID = Column("run_id", "integer", "The run, numbered in order")
ESTIMATOR = Column("estimator", "text", "Name of the estimator")
SPEC = Column("spec", "text", "Name of the specification")
SIMULATED = Column("simulated", "boolean", "True if it rests on simulated data")
REVISION = (
    Column("valid_from", "integer", "The load that stored this version of the row"),
    Column("valid_to", "integer", "The load that revised or retired it; null while it is current"),
)
SPAN = (
    SPEC,
    Column("first_run", "integer", "The first run of that specification that has this row"),
    Column("end_run", "integer", "Its first later run that does not; null if there is none"),
)
_FILE = Column("file", "text", "The file, as it was named")
_ROWS = Column("n_rows", "integer", "Number of rows")
_DIGEST = Column("digest", "text", "SHA-256 of the content")
_NOTES = Column("notes", "text", "What a reader should know, a line for each point")

LOADS = Table(
    name="loads",
    comment="Each load that changed a dataset",
    key=("load_id",),
    columns=(
        LOAD_ID,
        Column("kind", "text", "The dataset or source format that was named, or unload"),
        Column("dataset", "text", "The dataset that it changed"),
        SIMULATED,
        Column("options", "text", "Options of the load, as JSON; for an unload, the load that it took back"),
        Column("added", "integer", "Rows with a new key"),
        Column("revised", "integer", "Rows whose values changed"),
        Column("retired", "integer", "Rows that --replace or an unload retired"),
        Column("unchanged", "integer", "Rows that were already stored as delivered"),
        Column("rejected", "integer", "Bad rows that --skip-bad set aside"),
        _NOTES,
        Column("loaded_at", "timestamp", "When it was stored, UTC"),
    ),
)
LOAD_FILES = Table(
    name="load_files",
    comment="The files of each load",
    key=("load_id", "file"),
    columns=(LOAD_ID, _FILE, _ROWS, Column("sha256", "text", "SHA-256 of the file")),
)
DROPPED_ROWS = Table(
    name="dropped_rows",
    comment="Rows of a file that were not bad but were left out, counted by reason",
    key=("load_id", "file", "reason"),
    columns=(LOAD_ID, _FILE, Column("reason", "text", "Why they were left out"), _ROWS),
)
REJECTED_ROWS = Table(
    name="rejected_rows",
    comment="Bad rows that --skip-bad set aside",
    key=(),
    columns=(
        LOAD_ID,
        _FILE,
        Column("line", "integer", "Line of a text file, or row of another"),
        Column("column_name", "text", "The file's heading for the bad cell; null if the whole row is bad"),
        Column("value", "text", "The bad cell"),
        Column("reason", "text", "What is wrong, and the remedy"),
        Column("cells", "text", "The cells that were read from the row, as JSON"),
    ),
)
RUNS = Table(
    name="runs",
    comment="Each run of an estimator. A run never changes",
    key=("run_id",),
    columns=(
        RUN_ID,
        ESTIMATOR,
        SPEC,
        Column("status", "text", "ok or failed. A failed run has no results and is never current"),
        SIMULATED,
        Column("fingerprint", "text", "SHA-256 of the input content, settings, seed and method version"),
        Column("settings", "text", "All settings, as JSON"),
        Column("seed", "integer", "Seed of the random draws; null if the method draws none"),
        Column("as_of_load", "integer", "For `estimate --as-of`, the last load that it could see"),
        Column("method_version", "integer", "Version of the method"),
        Column("package_versions", "text", "Versions of Python, this product and its libraries, as JSON"),
        _NOTES,
        Column("error", "text", "Why a failed run failed"),
        Column("started_at", "timestamp", "UTC"),
        Column("finished_at", "timestamp", "UTC"),
    ),
)
RUN_INPUTS = Table(
    name="run_inputs",
    comment="What each run read",
    key=("run_id", "input"),
    columns=(
        RUN_ID,
        Column("input", "text", "The table that was read, with its specification if that is not benchmark"),
        Column("load_id", "integer", "Loaded rows were read as of this load"),
        Column("source_run_id", "integer", "The run whose results were read"),
        _ROWS,
        _DIGEST,
    ),
)
RUN_LOADS = Table(
    name="run_loads",
    comment="The loads that made the rows that each run read",
    key=("run_id", "load_id"),
    columns=(RUN_ID, LOAD_ID),
)
RUN_DROPS = Table(
    name="run_drops",
    comment="Rows that a run's filters and joins left out, counted by reason",
    key=("run_id", "reason"),
    columns=(RUN_ID, Column("reason", "text", "What was left out, and why"), _ROWS),
)
RUN_OUTPUTS = Table(
    name="run_outputs",
    comment="What each run stored, so that `check` can tell that it has not changed",
    key=("run_id", "output"),
    columns=(RUN_ID, Column("output", "text", "The result view"), _ROWS, _DIGEST),
)
PROMOTIONS = Table(
    name="promotions",
    comment="Each time a run was made, or confirmed as, the current one of its specification",
    key=("promotion_id",),
    columns=(
        Column("promotion_id", "integer", "Numbered in order; a specification's latest is in force"),
        ESTIMATOR,
        SPEC,
        Column("run_id", "integer", "The run; 0 where the current one was withdrawn and none took its place"),
        Column("reason", "text", "estimated, reused (an equal fingerprint), rollback or withdrawn"),
        Column("input_versions", "text", "For each input, the load or run that it is known to match, as JSON"),
        Column("held_in", "text", "For a rollback, a digest of the inputs and settings under which a refresh keeps it"),
        Column("promoted_at", "timestamp", "UTC"),
    ),
)

RUN_RECORDS = (RUNS, RUN_INPUTS, RUN_LOADS, RUN_DROPS, RUN_OUTPUTS, PROMOTIONS)
RECORDS = (LOADS, LOAD_FILES, DROPPED_ROWS, REJECTED_ROWS, *RUN_RECORDS)
RUNNABLE = (*STEPS, *ESTIMATORS)
RESULTS = tuple(table for estimator in RUNNABLE for table in estimator.tables)
TABLES: tuple[Table, ...] = (*RECORDS, *DATASETS, *RESULTS)


def stored_columns(table: Table) -> tuple[Column, ...]:
    """A table's own columns, with those that version it."""
    if isinstance(table, Dataset):
        return (*table.columns, *REVISION)
    return table.columns if table in RECORDS else (*table.columns, *SPAN)


def is_published(table: Table) -> bool:
    return not isinstance(table, Dataset) or table.published


def find_table(name: str) -> Table:
    for table in (*DATASETS, *RESULTS):
        if table.name == name:
            return table
    raise unknown("view", name, (table.name for table in (*DATASETS, *RESULTS)))


def derived_table(dataset: Dataset) -> Table | None:
    return next((table for table in RESULTS if table.name == f"derived_{dataset.name}"), None)


def maker_of(table: Table) -> Estimator:
    return next(estimator for estimator in RUNNABLE if any(table is own for own in estimator.tables))


def find_estimator(name: str) -> Estimator:
    """An estimator, or a step that derives measures."""
    for estimator in RUNNABLE:
        if estimator.name == name.replace("_", "-"):
            return estimator
    raise unknown("estimator", name, (estimator.name for estimator in RUNNABLE))
