"""SQL for a stored table's rows: as they stand now, for the views, or as of given loads and runs, for a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from etl.fields import Dataset
from models.declarations import DEFAULT_SPEC, Table
from models.execution.work import digest
from warehouse.catalog import maker_of
from warehouse.storage.database import Database
from warehouse.storage.spans import rows_of_run_sql
from warehouse.storage.sql import identifiers, literal


@dataclass(frozen=True)
class Vintage:
    """The state of the stored tables at some time.

    `versions` gives a load for each dataset and a run for each result table, by `source_name`. A vintage without
    `versions` always means the current rows, as a view needs.
    """

    versions: Mapping[str, int] | None = None
    database: Database | None = field(default=None, compare=False)  # where runs are looked up, and `kept` stores rows

    def kept(self, query: str) -> str:
        """SQL for the rows of a costly query on this vintage, which later steps of the same command need too.

        The query names its tables' versions, so the same text always gives the same rows. They are kept in a temporary
        table, which DuckDB moves to disk when it needs the memory.
        """
        if self.database is None or self.versions is None:
            return f"({query})"
        name = f"kept_{digest([query])[:16]}"
        self.database.duckdb.execute(f"CREATE TEMP TABLE IF NOT EXISTS {name} AS {query}")
        return name

    def loaded(self, dataset: Dataset) -> str:
        """SQL for a dataset's loaded rows, with the column `simulated`."""
        valid = "valid_to IS NULL" if self.versions is None else valid_after(self.version(dataset))
        return (
            f"(SELECT {identifiers(dataset.names, 't')}, l.simulated FROM stored.{dataset.name} t "
            f"JOIN stored.loads l ON l.load_id = t.valid_from WHERE {valid})"
        )

    def result(self, table: Table, spec: str = DEFAULT_SPEC) -> str:
        """SQL for a result's rows, with the column `simulated`."""
        if self.versions is None:
            run = (
                "(SELECT arg_max(run_id, promotion_id) FROM stored.promotions "
                f"WHERE estimator = {literal(maker_of(table).name)} AND spec = {literal(spec)})"
            )
        else:
            run = str(self.version(table, spec))
        simulated = f"(SELECT simulated FROM stored.runs WHERE run_id = {run}) AS simulated"
        return f"(SELECT *, {simulated} FROM ({rows_of_run_sql(table, run)}))"

    def has(self, table: Table) -> bool:
        """Whether the table may have rows. Of a result, only the default specification is meant."""
        return self.versions is None or table.name in self.versions

    def version(self, table: Table, spec: str = DEFAULT_SPEC) -> int:
        """The table's load or run, or 0 if it has none. Only a vintage with `versions` can tell."""
        assert self.versions is not None
        return self.versions.get(source_name(table, spec), 0)


def valid_after(load_id: int) -> str:
    """A condition for the versions of a dataset's rows that were current just after this load."""
    return f"valid_from <= {load_id} AND (valid_to IS NULL OR valid_to > {load_id})"


def source_name(table: Table, spec: str = DEFAULT_SPEC) -> str:
    """The name under which a run records the version of this table that it read."""
    return table.name if spec == DEFAULT_SPEC else f"{table.name}:{spec}"


def changed_rows(table: Table, before: Vintage, after: Vintage, spec: str = DEFAULT_SPEC) -> str:
    """SQL for the stored rows that only one of the two vintages has."""
    low, high = sorted(vintage.version(table, spec) for vintage in (before, after))
    if isinstance(table, Dataset):
        start, end, rows = "valid_from", "valid_to", f"FROM stored.{table.name} WHERE true"
    else:
        # The runs say whose rows they have, since a variant of the measures reads a step under the table's plain name.
        assert after.database is not None
        specs = after.database.value(f"SELECT list(DISTINCT spec) FROM stored.runs WHERE run_id IN ({low}, {high})")
        if specs and len(specs) > 1:  # The runs of two specifications share no stored row.
            return f"({rows_of_run_sql(table, low)} UNION ALL {rows_of_run_sql(table, high)})"
        start, end = "first_run", "end_run"
        rows = f"FROM stored.{table.name} WHERE spec = {literal(specs[0] if specs else spec)}"
    # These are the rows added between the two, and those ended between them.
    # As two queries, each can skip most of a large table by the range of its column.
    return (
        f"({rows} AND {start} > {low} AND {start} <= {high} AND coalesce({end} > {high}, true) "
        f"UNION ALL {rows} AND {start} <= {low} AND {end} > {low} AND {end} <= {high})"
    )
