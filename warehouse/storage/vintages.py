"""SQL for a dataset's rows: as they stand now, for the views, or as of given loads and runs, for a run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from etl.datasets import EQUITY_DAYS, FILERS, FUNDAMENTALS, PRICE_DAYS, SECURITY_DAYS, SECURITY_LINKS
from etl.fields import Dataset
from etl.measures.tables import NOT_THE_FIRMS, SHARE_COUNTS
from models.declarations import DEFAULT_SPEC, Table
from models.execution.parts import Part
from warehouse.catalog import derived_table, maker_of
from warehouse.storage.selecting import dates_of, rows_in_part
from warehouse.storage.spans import rows_of_run
from warehouse.storage.sql import identifier, identifiers, literal

DERIVED = "_derived_"  # starts the name of a flag


@dataclass(frozen=True)
class Vintage:
    """`versions` gives a load for each dataset and a run for each result table. None means the current ones."""

    versions: Mapping[str, int] | None = None

    def loaded(self, dataset: Dataset) -> str:
        if self.versions is None:
            valid = "t.valid_to IS NULL"
        else:
            load = self.versions.get(dataset.name, 0)
            valid = f"t.valid_from <= {load} AND (t.valid_to IS NULL OR t.valid_to > {load})"
        return (
            f"(SELECT {identifiers(dataset.names, 't')}, l.simulated FROM stored.{dataset.name} t "
            f"JOIN stored.loads l ON l.load_id = t.valid_from WHERE {valid})"
        )

    def result(self, table: Table, spec: str = DEFAULT_SPEC) -> str:
        if self.versions is None:
            run = (
                "(SELECT arg_max(run_id, promotion_id) FROM stored.promotions "
                f"WHERE estimator = {literal(maker_of(table).name)} AND spec = {literal(spec)})"
            )
        else:
            run = str(self.versions.get(source_name(table, spec), 0))
        simulated = f"(SELECT simulated FROM stored.runs WHERE run_id = {run}) AS simulated"
        return f"(SELECT *, {simulated} FROM ({rows_of_run(table, run)}))"

    def rows(self, dataset: Dataset, part: Part | None = None, marked: Collection[str] = ()) -> str:
        """The loaded rows, with gaps filled from the derived ones. `derived` then names the columns so filled.

        Each of the columns `marked` also gets a flag for that, which is much cheaper to read. If only a `part` is
        wanted, most other rows are left out before the joins, since DuckDB does not carry a condition through them.
        """

        def dated(rows: str) -> str:
            return rows if part is None else f"(FROM {rows} WHERE {dates_of(part)})"

        join = f"FULL JOIN {{}} b USING ({identifiers(dataset.key)})"
        if dataset is EQUITY_DAYS and (self._has(SECURITY_DAYS) or self._has(PRICE_DAYS)):
            other, shared = self._other_equity(part), dataset.names
        elif dataset is FUNDAMENTALS and self._has(FILERS):
            other, shared, join = self._filers(), ["sic", "ticker"], "LEFT JOIN {} b USING (firm_id)"
        elif table := derived_table(dataset):
            other, shared = dated(self.result(table)), table.names
        else:
            return dated(self.loaded(dataset))
        columns, filled = [], []
        for name, quoted in zip(dataset.names, map(identifier, dataset.names), strict=True):
            columns.append(f"coalesce(a.{quoted}, b.{quoted}) AS {quoted}" if name in shared else f"a.{quoted}")
            if name in shared and name not in dataset.key:
                is_filled = f"a.{quoted} IS NULL AND b.{quoted} IS NOT NULL"
                filled.append(f"CASE WHEN {is_filled} THEN {literal(name)} END")
                columns += [f"{is_filled} AS {identifier(DERIVED + name)}"] * (name in marked)
        return f"""(
            SELECT {", ".join(columns)}, coalesce(a.simulated, false) OR coalesce(b.simulated, false) AS simulated,
                nullif(concat_ws(' ', {", ".join(filled)}), '') AS derived
            FROM {dated(self.loaded(dataset))} a {join.format(other)})"""

    def linking(self) -> str:
        """Tables for a WITH clause: `classes` gives each security's company, and `spells` each company's firms."""
        return _linking(self.loaded(SECURITY_DAYS), self.loaded(SECURITY_LINKS))

    def _has(self, dataset: Dataset) -> bool:
        return self.versions is None or dataset.name in self.versions

    def _filers(self) -> str:
        """Each also under its ticker, by which some accounts name their firms, unless another filer has that too."""
        return f"""(
        WITH filers AS {self.loaded(FILERS)}
        SELECT firm_id, sic, ticker, simulated FROM filers UNION ALL
        SELECT ticker, any_value(sic), ticker, bool_or(simulated) FROM filers
        WHERE ticker NOT IN (SELECT firm_id FROM filers) GROUP BY ticker HAVING count(*) = 1)"""

    def _other_equity(self, part: Part | None) -> str:
        """CRSP's day of a firm wins over that of a file of prices."""
        if not self._has(PRICE_DAYS):
            return self._firm_equity(part)
        priced = f"""(
        SELECT s.firm_id, p.date, p.ret, p.close * s.shares AS market_equity, p.simulated OR s.simulated AS simulated
        FROM (FROM {self.loaded(PRICE_DAYS)} WHERE {dates_of(part)}) p
        ASOF JOIN {self.result(SHARE_COUNTS)} s ON p.ticker = s.ticker AND p.date >= s.date
        WHERE s.status NOT IN ({", ".join(map(literal, NOT_THE_FIRMS))}))"""
        if not self._has(SECURITY_DAYS):
            return priced
        return f"""(
        WITH crsp AS {self._firm_equity(part)}
        FROM crsp UNION ALL FROM {priced} ANTI JOIN crsp USING (firm_id, date))"""

    def _firm_equity(self, part: Part | None) -> str:
        """Sum each company's share classes under the firm that its link names on that day.

        A company without a link keeps its CRSP number. The return is that of the linked class, or else the largest;
        of equals, the first by its number.
        Equity is null on a day when any class lacks a value, since a part of the sum would look like a crash.

        Each condition of the join compares one side with the other. With any other kind, DuckDB 1.5 would try every
        row against every link. So the week after a link, which serves only rows without a value, is ruled out later.
        """
        has_link = "p.firm_id IS NOT NULL AND NOT (p.is_after AND s.market_equity IS NOT NULL)"
        linked = f"""(
            SELECT CASE WHEN {has_link} THEN p.firm_id ELSE c.company END AS firm_id, s.date, s.ret, s.market_equity,
                s.simulated, CASE WHEN {has_link} AND s.permno = p.permno THEN 1e15 ELSE 0 END
                    + coalesce(s.market_equity, 0) - c.tie_break AS priority
            FROM {self.loaded(SECURITY_DAYS)} s
            JOIN classes c ON c.permno = s.permno AND c.permco IS NOT DISTINCT FROM s.permco
            LEFT JOIN spells p ON p.company = c.company AND s.date >= p.start AND s.date < p.stop)"""
        return f"""(
        WITH {self.linking()}
        SELECT firm_id, date, arg_max_null(ret, priority) AS ret,
            CASE WHEN count(market_equity) = count(*) THEN sum(market_equity) END AS market_equity,
            bool_or(simulated) AS simulated
        FROM {rows_in_part(linked, part)} GROUP BY firm_id, date)"""


def parts_of(dataset: Dataset) -> list[Table]:
    """The stored tables behind a dataset's view."""
    if dataset is EQUITY_DAYS:
        return [dataset, SECURITY_DAYS, SECURITY_LINKS, PRICE_DAYS, SHARE_COUNTS]
    if dataset is FUNDAMENTALS:
        return [dataset, FILERS]
    return [dataset, table] if (table := derived_table(dataset)) else [dataset]


def source_name(table: Table, spec: str = DEFAULT_SPEC) -> str:
    return table.name if spec == DEFAULT_SPEC else f"{table.name}:{spec}"


def _linking(securities: str, links: str) -> str:
    """Links may overlap, so they are first cut into spells that do not, each with one link: rows never multiply.

    A security without a company number takes the link table's. CRSP dates a delisting return, which has no market
    value, after the last trade. So for such rows a link lasts a week longer, unless another has begun.
    """
    return f"""
        owners AS (
            SELECT permno, arg_max(permco, (link_start, permco)) AS permco FROM (
                SELECT unnest(split(concat_ws(' ', permno, other_classes), ' ')) AS permno, permco, link_start
                FROM {links} WHERE permco IS NOT NULL
            ) GROUP BY permno
        ),
        classes AS MATERIALIZED (
            SELECT permno, d.permco, dense_rank() OVER (ORDER BY permno) * 1e-9 AS tie_break,
                coalesce('permco:' || coalesce(d.permco, o.permco), 'permno:' || permno) AS company
            FROM (SELECT DISTINCT permno, permco FROM {securities}) d LEFT JOIN owners o USING (permno)
        ),
        links AS (
            SELECT company, permno, firm_id, is_primary, is_after, link_start,
                coalesce(link_end, DATE '9999-01-01') + CASE WHEN is_after THEN 8 ELSE 1 END AS stop
            FROM (SELECT *, unnest([false, true]) AS is_after FROM {links}) JOIN classes USING (permno)
        ),
        edges AS (
            SELECT company, edge AS start, lead(edge) OVER (PARTITION BY company ORDER BY edge) AS stop
            FROM (SELECT company, link_start AS edge FROM links UNION SELECT company, stop FROM links)
        ),
        spells AS (
            SELECT e.company, e.start, e.stop, l.firm_id, l.permno, l.is_after
            FROM edges e JOIN links l ON l.company = e.company AND l.link_start <= e.start AND e.start < l.stop
            QUALIFY row_number() OVER (
                PARTITION BY e.company, e.start
                ORDER BY is_after, is_primary DESC NULLS LAST, link_start DESC, firm_id, permno
            ) = 1
        )"""
