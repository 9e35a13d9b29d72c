"""Daily equity by firm. Beside its loaded rows, the view has CRSP's linked securities, and prices times shares."""

from etl.datasets import EQUITY_DAYS, PRICE_DAYS, SECURITY_DAYS, SECURITY_LINKS
from etl.measures.tables import NOT_THE_FIRMS, SHARE_COUNTS
from models.execution.parts import FIRST, LAST, Part
from warehouse.datasets.rules import Composition, Rules, Supplier
from warehouse.storage.database import Database
from warehouse.storage.selecting import dates_of, rows_in_part
from warehouse.storage.sql import literal
from warehouse.storage.staging import Stage
from warehouse.storage.vintages import Vintage, changed_rows


def refuse_coarse_returns(stage: Stage) -> None:
    """Refuse a file that looks weekly or monthly if it would overwrite returns that are known to be daily."""
    if stage.replaces:
        return
    unit = stage.dataset.key[0]
    stored = f"(FROM stored.{stage.dataset.name} WHERE valid_to IS NULL AND ret IS NOT NULL)"
    day_before = f"eve.{unit} = c.{unit} AND eve.date = c.date - 1"
    for number, reading in enumerate(stage.readings):
        if not reading.spacing:
            continue
        changed = f"(FROM stage JOIN {stored} old USING ({stage.key}) WHERE _file = {number} AND stage.ret <> old.ret)"
        if count := stage.store.value(f"SELECT count(*) FROM {changed} c SEMI JOIN {stored} eve ON {day_before}"):
            raise reading.refusal(
                f"its rows are {reading.spacing}, and their returns would overwrite {count:,} daily ones. Load the "
                "daily file. If each is a single day's all the same, pass --constant frequency=daily."
            )


def _supplied_equity(vintage: Vintage, part: Part | None) -> str | None:
    """Where both CRSP and a file of prices have a firm's day, CRSP wins."""
    if not vintage.has(PRICE_DAYS):
        return _crsp_equity(vintage, part) if vintage.has(SECURITY_DAYS) else None
    priced = f"""(
    SELECT s.firm_id, p.date, p.ret, p.close * s.shares AS market_equity, p.simulated OR s.simulated AS simulated
    FROM (FROM {vintage.loaded(PRICE_DAYS)} WHERE {dates_of(part)}) p
    ASOF JOIN {vintage.result(SHARE_COUNTS)} s ON p.ticker = s.ticker AND p.date >= s.date
    WHERE s.status NOT IN ({", ".join(map(literal, NOT_THE_FIRMS))}))"""
    if not vintage.has(SECURITY_DAYS):
        return priced
    return f"""(
    WITH crsp AS {_crsp_equity(vintage, part)}
    FROM crsp UNION ALL FROM {priced} ANTI JOIN crsp USING (firm_id, date))"""


def _crsp_equity(vintage: Vintage, part: Part | None) -> str:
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
        FROM {vintage.loaded(SECURITY_DAYS)} s
        JOIN classes c ON c.permno = s.permno AND c.permco IS NOT DISTINCT FROM s.permco
        LEFT JOIN spells p ON p.company = c.company AND s.date >= p.start AND s.date < p.stop)"""
    return f"""(
    WITH {_linking(vintage)}
    SELECT firm_id, date, arg_max_null(ret, priority) AS ret,
        CASE WHEN count(market_equity) = count(*) THEN sum(market_equity) END AS market_equity,
        bool_or(simulated) AS simulated
    FROM {rows_in_part(linked, part)} GROUP BY firm_id, date)"""


def _linking(vintage: Vintage) -> str:
    """Tables for a WITH clause: `classes` gives each security's company, and `spells` each company's firms.

    Links may overlap, so they are first cut into spells that do not, each with one link: rows never multiply.

    A security without a company number takes the link table's. CRSP dates a delisting return, which has no market
    value, after the last trade. So for such rows a link lasts a week longer, unless another has begun.
    """
    securities = vintage.kept(f"SELECT DISTINCT permno, permco FROM {vintage.loaded(SECURITY_DAYS)}")
    links = vintage.loaded(SECURITY_LINKS)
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
            FROM {securities} d LEFT JOIN owners o USING (permno)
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


def _changed_by_crsp(database: Database, before: Vintage, after: Vintage) -> Part:
    """The firms and days whose equity may differ because CRSP's securities or their links changed.

    A company whose securities or links differ counts as changed on all days, under every firm that it was or is.
    Otherwise its changed days count under its own number, and under the firms that it was linked to on those days.
    """
    execute = database.duckdb.execute
    for name, vintage in (("before", before), ("after", after)):
        execute(
            f"""CREATE OR REPLACE TEMP TABLE companies_{name} AS WITH {_linking(vintage)}
            SELECT DISTINCT company, permno, company AS firm_id, NULL::DATE AS start, NULL::DATE AS stop FROM classes
            UNION ALL BY NAME FROM spells"""
        )
    spans = database.frame(
        f"""WITH known AS (FROM companies_before UNION FROM companies_after),
        relinked AS (FROM known EXCEPT (FROM companies_before INTERSECT FROM companies_after)),
        changed AS (
            SELECT company, since, until FROM known JOIN (
                SELECT permno, min(date) AS since, max(date) AS until
                FROM {changed_rows(SECURITY_DAYS, before, after)} GROUP BY permno
            ) USING (permno)
            UNION ALL SELECT company, DATE '{FIRST}', DATE '{LAST}' FROM relinked
        )
        SELECT firm_id, min(since) AS since, max(until) AS until FROM changed JOIN known USING (company)
        WHERE start IS NULL OR (start <= until AND since < stop) GROUP BY 1"""
    )
    execute("DROP TABLE companies_before; DROP TABLE companies_after")
    return Part(spans)


def _changed_by_prices(database: Database, before: Vintage, after: Vintage) -> Part:
    """The firms and days whose equity may differ because prices or share counts changed."""
    owners = " UNION ".join(f"SELECT ticker, firm_id FROM {side.result(SHARE_COUNTS)}" for side in (before, after))
    spans = database.frame(
        f"""SELECT firm_id, min(since) AS since, max(until) AS until FROM (
            SELECT ticker, min(date) AS since, max(date) AS until
            FROM {changed_rows(PRICE_DAYS, before, after)} GROUP BY 1
            UNION ALL SELECT ticker, date, DATE '{LAST}' FROM {changed_rows(SHARE_COUNTS, before, after)}
        ) JOIN ({owners}) USING (ticker) GROUP BY 1"""
    )
    return Part(spans)


RULES = Rules(
    before_comparing=(refuse_coarse_returns,),
    composition=Composition(
        suppliers=(
            Supplier(SECURITY_DAYS, (SECURITY_LINKS,), _changed_by_crsp),
            Supplier(PRICE_DAYS, (SHARE_COUNTS,), _changed_by_prices),
        ),
        rows=_supplied_equity,
        columns=tuple(EQUITY_DAYS.names),
    ),
    dates_from="equity_months",
)
