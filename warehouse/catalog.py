"""Every table and estimator of a warehouse: datasets, results, the records that tie them together, and plugins."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from estimators import ESTIMATORS
from etl.datasets import DATASETS
from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations import Column, Estimator, Table
from models.declarations.registry import LISTING
from models.execution.errors import InputError, unknown
from warehouse.plugins.finding import Found, find_plugins
from warehouse.plugins.remembering import remembered, unavailable

UNLOAD = "unload"  # the kind of a load that takes another back
NO_RUN = 0  # the run_id of a promotion that leaves its specification without a current run
RETIRED = "retired"  # the reason of such a promotion for a step of a variant of the measures that nothing uses
FORGOTTEN = "forgotten"  # the reason of such a promotion for a specification that the user has retired
SAVED = "saved"  # the reason of a promotion that marks a run as having the settings which were saved under its name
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
    comment="Each load that changed a dataset or set aside bad records of a feed, and each unload",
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
        Column("rejected", "integer", "Bad records that a feed or --skip-bad set aside"),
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
    comment="Bad records that a feed or --skip-bad set aside, up to 10,000 for each load",
    key=(),
    columns=(
        LOAD_ID,
        _FILE,
        Column("line", "integer", "Line of a text file, or row of another; null for a whole member or filing"),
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
LOAD_SPANS = Table(
    name="load_spans",
    comment="How run_loads is stored: each load with the span of a specification's runs that read it",
    key=("estimator", "spec", "load_id", "first_run"),
    columns=(
        ESTIMATOR,
        SPEC,
        LOAD_ID,
        Column("first_run", "integer", "The first run of that specification that read this load"),
        Column("end_run", "integer", "Its first later run that did not; null if there is none"),
    ),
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
        Column(
            "reason",
            "text",
            "estimated, reused (an equal fingerprint), saved, rollback, withdrawn, forgotten or retired",
        ),
        Column("input_versions", "text", "For each input, the load or run that it is known to match, as JSON"),
        Column("held_in", "text", "For a rollback, a digest of the inputs and settings under which a refresh keeps it"),
        Column("promoted_at", "timestamp", "UTC"),
        Column("unlisted", "text", "The lines that forget took from frictions.toml, which a rollback puts back"),
    ),
)

RUN_RECORDS = (RUNS, RUN_INPUTS, RUN_LOADS, RUN_DROPS, RUN_OUTPUTS, PROMOTIONS)
RECORDS = (LOADS, LOAD_FILES, DROPPED_ROWS, REJECTED_ROWS, *RUN_RECORDS, LOAD_SPANS)
# This table has no view, and is published whole.
DECLARATIONS = Table(
    name="declarations",
    comment="The plugins whose results this warehouse can hold",
    key=("estimator",),
    columns=(ESTIMATOR, Column("declaration", "text", "Its title, summary and tables, as JSON")),
)
# This table has no view, and is not published.
KEPT_DELIVERIES = Table(
    name="kept_deliveries",
    comment="What each load delivered to a dataset whose loads an unload may have to make again",
    key=("load_id",),
    columns=(
        LOAD_ID,
        Column("description", "text", "Its files and how it was loaded, as JSON"),
        Column("rows", "text", "A Parquet file in base64, with its keys and the values that were not stored as such"),
    ),
)
BOOKKEEPING = (*RECORDS, DECLARATIONS, KEPT_DELIVERIES)
BUILT_IN = (*STEPS, *ESTIMATORS)
# Besides those of the estimators, these names are in use in a store or a results file.
_OTHER_NAMES = {table.name for table in (*BOOKKEEPING, *DATASETS)} | {
    "replication",
    "format",
    "alembic_version",
}


# Given the other plugins, such a function gives an estimator for each query of frictions.toml.
QueryReader = Callable[[Sequence[Estimator]], Iterable[Estimator]]


@dataclass
class Plugins:
    """The plugins that the open warehouse remembers, those that the user's environment has, and the user's queries."""

    stored: dict[str, Estimator] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # why a plugin's tables could not be stored, by its name
    read_queries: QueryReader | None = None
    aliases: dict[str, str] = field(default_factory=dict)  # While an old run is reproduced: its views' names today.

    @cached_property
    def found(self) -> Found:
        """The plugins' code is run only here, so a command that needs just their tables runs none of it."""
        return find_plugins(BUILT_IN, _OTHER_NAMES, DATASETS)

    @cached_property
    def queries(self) -> list[Estimator]:
        return list(self.read_queries([*self.stored.values(), *self.found.estimators])) if self.read_queries else []

    @property
    def present(self) -> dict[str, Estimator]:
        """The plugins that loaded without a failure and the queries, by name, as they declare themselves."""
        return {estimator.name: estimator for estimator in (*self.found.estimators, *self.queries)}

    def estimators(self) -> Iterator[Estimator]:
        """Each plugin, with its tables as they are stored. A change to those takes effect just before its next run."""
        for name, estimator in (self.stored | self.present).items():
            if name in self.stored:
                estimator = replace(estimator, tables=self.stored[name].tables)
            if name in self.refused:
                estimator = unavailable(estimator, self.refused[name])
            elif name not in self.present and self.found.failures and not estimator.is_query:
                estimator = unavailable(estimator, "its plugin is absent, or is the one that could not be loaded")
            yield estimator


_plugins: ContextVar[Plugins | None] = ContextVar("plugins", default=None)


@contextmanager
def remembering(declarations: Mapping[str, str], read_queries: QueryReader | None = None) -> Iterator[None]:
    """Within this context, the functions below also know the plugins that a warehouse has stored."""
    stored: dict[str, Estimator] = {}
    for name, text in declarations.items():
        stored[name] = remembered(name, text, [*BUILT_IN, *stored.values()], _OTHER_NAMES)
    # Forecasts look series up through LISTING, since an estimator cannot import this module.
    plugins_token, listing_token = _plugins.set(Plugins(stored, read_queries=read_queries)), LISTING.set(estimators)
    try:
        yield
    finally:
        _plugins.reset(plugins_token)
        LISTING.reset(listing_token)


def is_built_in_estimator(name: str) -> bool:
    return any(estimator.name == name for estimator in BUILT_IN)


def is_built_in_table(name: str) -> bool:
    return name in _OTHER_NAMES or any(table.name == name for table in built_in_tables())


def plugins() -> Plugins:
    return _plugins.get() or Plugins()


def runnable() -> list[Estimator]:
    """The steps that derive measures, the built-in estimators, and the plugins and queries, present or not."""
    return [*BUILT_IN, *(estimator for estimator in plugins().estimators() if not estimator.is_superseded)]


def estimators() -> list[Estimator]:
    return [estimator for estimator in runnable() if estimator not in STEPS]


def stored_estimators() -> list[Estimator]:
    """The steps and estimators that have tables in the open warehouse."""
    return [*BUILT_IN, *plugins().stored.values()]


def result_tables() -> list[Table]:
    return [table for estimator in stored_estimators() for table in estimator.tables]


def stored_tables() -> list[Table]:
    """Every table of the open warehouse that has a view."""
    return [*RECORDS, *DATASETS, *result_tables()]


def built_in_tables() -> list[Table]:
    return [*BOOKKEEPING, *DATASETS, *(table for estimator in BUILT_IN for table in estimator.tables)]


def stored_columns(table: Table) -> tuple[Column, ...]:
    """A table's declared columns, with those that version it."""
    if isinstance(table, Dataset):
        return (*table.columns, *REVISION)
    return table.columns if table in BOOKKEEPING else (*table.columns, *SPAN)


def is_published(table: Table) -> bool:
    """Whether results.duckdb has a copy of it. The daily datasets are too large for that."""
    return table.published if isinstance(table, Dataset) else table is not KEPT_DELIVERIES


def find_table(name: str) -> Table:
    """A dataset or a result table."""
    names, name = [], plugins().aliases.get(name, name)
    for table in chain(DATASETS, (table for estimator in _built_in_first() for table in estimator.tables)):
        if table.name == name:
            return table
        names.append(table.name)
    raise unknown("view", name, names)


def derived_table(dataset: Dataset) -> Table | None:
    return next((table for step in STEPS for table in step.tables if table.name == f"derived_{dataset.name}"), None)


def maker_name(table: Table) -> str:
    """The name of the step or estimator whose result this table is."""
    makers = chain(stored_estimators(), _built_in_first())
    return next(maker.name for maker in makers if any(made.name == table.name for made in maker.tables))


def maker_of(table: Table) -> Estimator:
    return find_estimator(maker_name(table))


def find_estimator(name: str) -> Estimator:
    """An estimator, or a step that derives measures."""
    for estimator in _built_in_first():
        if estimator.name in (name, name.replace("_", "-")):
            return estimator
    raise unknown_estimator(name)


def unknown_estimator(name: str) -> InputError:
    if refused := plugins().present.get(f"queries.{name}"):
        return InputError(f"The query {name} cannot be run: {refused.unavailable}.")
    error = unknown("estimator", name, (estimator.name for estimator in runnable()))
    if plugins().found.failures:
        return InputError(f"{error} It may belong to the plugin that could not be loaded.")
    return InputError(f"{error} An estimator of your own needs its file in FRICTIONS_PLUGINS.")


def _built_in_first() -> Iterator[Estimator]:
    """As `runnable`, but a search that ends among the built-in estimators loads no plugin."""
    yield from BUILT_IN
    yield from plugins().estimators()
