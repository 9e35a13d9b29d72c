"""Accounts. Year-to-date sums become quarters' flows, and years join quarters. Filers fill gaps in sic and ticker."""

from etl.datasets import ANNUAL, FILERS, YEAR_TO_DATE
from etl.delivery import LINE
from models.execution.parts import FIRST, LAST, Part
from warehouse.datasets.rules import Composition, Replay, Rules, Supplier
from warehouse.storage.database import Database
from warehouse.storage.staging import Stage
from warehouse.storage.vintages import Vintage, changed_rows


def complete_flows(stage: Stage) -> None:
    """Fill the flows that the reader could not, and correct the stored quarter after a delivered one."""
    if "fiscal_quarter" not in stage.given:
        return
    stored = f"(FROM {stage.stored} SEMI JOIN stage USING (firm_id) WHERE {stage.stays})"
    for name, total in YEAR_TO_DATE.items():
        if total in stage.given:
            stage.admit(name)
            _difference(stage, stored, name, total)
            _apply(stage, name)


def _difference(stage: Stage, stored: str, name: str, total: str) -> None:
    """Create `flows`, for each quarter that is delivered without its flow, or that follows a delivered quarter."""
    has_total = f"coalesce({stage.gives_sql(total)}, false)"
    flow = f"if({stage.gives_sql(name)}, stage.{name}, old.{name})"

    def before(quarters: int) -> str:
        return (
            f"LEFT JOIN quarters b{quarters} ON b{quarters}.firm_id = q.firm_id AND q.quarter > {quarters} "
            f"AND b{quarters}.date = last_day(q.date - INTERVAL {3 * quarters} MONTH) "
            f"AND coalesce(b{quarters}.quarter = q.quarter - {quarters}, true)"
        )

    # Where the quarter before was stored without its year-to-date sum, the year's earlier flows add up to that sum.
    summed = "b1.flow + if(q.quarter > 2, b2.flow, 0) + if(q.quarter > 3, b3.flow, 0)"
    stage.store.execute(
        f"""CREATE OR REPLACE TEMP TABLE flows AS
        WITH quarters AS (
            SELECT firm_id, date, {has_total} AS is_delivered, stage.{name} IS NOT NULL AS is_known, {flow} AS flow,
                coalesce(stage.fiscal_quarter, old.fiscal_quarter) AS quarter,
                if({has_total}, stage.{total}, old.{total}) AS total,
                if(coalesce(old.{total} = stage.{total}, true), old.{name}, NULL) AS kept
            FROM stage FULL JOIN {stored} old USING (firm_id, date)
        )
        SELECT q.firm_id, q.date, q.is_delivered, q.total,
            round(q.total - CASE WHEN q.quarter = 1 THEN 0 WHEN b1.is_delivered OR b1.total IS NOT NULL THEN b1.total
                WHEN q.quarter < 5 THEN {summed} END, 9) AS fresh,
            coalesce(fresh, if(q.total IS NULL OR b1.is_delivered, NULL, q.kept)) AS flow
        FROM quarters q {before(1)} {before(2)} {before(3)}
        WHERE NOT q.is_known
            AND (q.is_delivered OR (b1.is_delivered AND q.total IS NOT NULL AND fresh IS DISTINCT FROM q.flow))"""
    )


def _apply(stage: Stage, name: str) -> None:
    """Put the rows of `flows` into the delivery."""
    store, bit = stage.store, stage.bit(name)
    store.execute(
        f"""UPDATE stage SET {name} = f.flow, _given = _given | {bit} FROM flows f
        WHERE stage.firm_id = f.firm_id AND stage.date = f.date;
        INSERT INTO stage BY NAME SELECT firm_id, date, flow AS {name}, {bit} AS _given, 0 AS _file, 0 AS {LINE}
        FROM flows ANTI JOIN stage USING (firm_id, date)"""
    )
    if later := store.value("SELECT count(*) FROM flows WHERE NOT is_delivered"):
        stage.readings[0].note(f"{name} also changes in {later:,} stored quarters, which follow delivered ones.")
    if lacking := store.value("SELECT count(*) FROM flows WHERE total IS NOT NULL AND flow IS NULL"):
        stage.readings[0].note(
            f"{name} is missing in {lacking:,} quarters, since the year-to-date sum of the quarter before is not known."
        )
    store.execute("DROP TABLE flows")


def _computed_flows(_: int) -> dict[str, str]:
    return {name: f"{total} IS NOT NULL AND fiscal_quarter IS NOT NULL" for name, total in YEAR_TO_DATE.items()}


def refuse_years_over_quarters(stage: Stage) -> None:
    """Refuse a file that was taken as annual from its dates alone, if quarters' flows are stored for its rows."""
    has_flow = " OR ".join(f"old.{name} IS NOT NULL" for name, annual in ANNUAL.items() if annual in stage.given)
    if stage.replaces or not has_flow:
        return
    for number, reading in enumerate(stage.readings):
        met = f"stage JOIN {stage.stored} old USING ({stage.key}) WHERE _file = {number} AND valid_to IS NULL"
        if reading.spacing and stage.store.value(f"SELECT count(*) FROM {met} AND ({has_flow})"):
            raise reading.refusal(
                "its rows are a year apart, and quarters are stored for them. Pass --constant annual=true if its "
                "flows are whole years', or --constant annual=false if they are those quarters'."
            )


def join_years_and_quarters(stage: Stage) -> None:
    """Give one value of `annual` to the statements that SimFin's annual and quarterly files have for one date.

    The result is the same in whichever order the files come. A quarterly file's balance sheet wins over an annual
    file's, which differs in its mean count of shares. It then counts as annual only if the next is a year later.
    """
    if stage.kind.name != "simfin" or not stage.n_rows:
        return
    store, has_sheet = stage.store, stage.gives_sql("assets")
    _find_spans(stage)
    same_key = "stage.firm_id = spans.firm_id AND stage.date = spans.date"
    gives_way = f"{same_key} AND quarter_wins AND stage.annual AND {has_sheet}"
    outdone = store.rows(f"SELECT _file, count(*) AS n FROM stage JOIN spans ON {gives_way} GROUP BY 1")
    for row in outdone:
        stage.readings[row["_file"]].note(
            f"{row['n']:,} of its balance sheets are also in a quarterly file, whose figures are kept."
        )
    if outdone:
        names = [name for name in stage.value_columns if name not in ("annual", *ANNUAL.values())]
        emptied, bits = ", ".join(f"{name} = NULL" for name in names), sum(map(stage.bit, names))
        store.execute(f"UPDATE stage SET {emptied}, _given = _given & ~{bits} FROM spans WHERE {gives_way}")
        # An emptied row stays only to carry `annual` for a date that no other row has.
        store.execute(
            f"""DELETE FROM stage WHERE _given = {stage.bit("annual")} AND EXISTS (
                FROM stage other
                WHERE other.firm_id = stage.firm_id AND other.date = stage.date AND other._given <> stage._given)"""
        )
    store.execute(f"UPDATE stage SET annual = is_annual FROM spans WHERE {same_key}; DROP TABLE spans")


def _find_spans(stage: Stage) -> None:
    """Create `spans`, which says for each delivered key whether it `is_annual`, and whether a `quarter_wins` there."""
    has_sheet = stage.gives_sql("assets")
    stage.store.execute(
        f"""CREATE OR REPLACE TEMP TABLE spans AS
        WITH delivered AS (
            SELECT firm_id, date, bool_or({has_sheet}) AS has_sheet,
                bool_or({has_sheet} AND annual) AS annual_sheet, bool_or({has_sheet} AND NOT annual) AS quarterly_sheet,
                bool_or(annual) AS has_year, bool_or(NOT annual) AS has_quarter
            FROM stage GROUP BY ALL
        ), old AS (
            SELECT firm_id, date, assets IS NOT NULL AS has_sheet, annual IS TRUE AS annual,
                coalesce(sales, earnings, cash_flow) IS NOT NULL AS has_quarter
            FROM {stage.stored} SEMI JOIN stage USING (firm_id) WHERE {stage.stays}
        ), sheets AS (
            SELECT firm_id, date, date_diff('month', lag(date) OVER firm, date) AS months_since,
                date_diff('month', date, lead(date) OVER firm) AS months_until
            FROM (
                SELECT firm_id, date FROM delivered WHERE has_sheet UNION SELECT firm_id, date FROM old WHERE has_sheet
            )
            WINDOW firm AS (PARTITION BY firm_id ORDER BY date)
        )
        SELECT firm_id, date,
            (annual_sheet OR (old.has_sheet AND old.annual)) IS TRUE AS in_annual_file,
            -- A stored balance sheet is known to be a quarterly file's only if another lies within the year.
            (quarterly_sheet OR (old.has_sheet AND NOT old.annual AND least(months_since, months_until) < 11)) IS TRUE
                AS in_quarterly_file,
            (months_until >= 11) IS TRUE AS lasts_a_year,
            -- The last of a firm's stored quarters is marked annual if only years follow it.
            in_quarterly_file OR (old.has_sheet AND months_since <= 3 AND lasts_a_year) IS TRUE AS quarter_wins,
            CASE WHEN in_quarterly_file THEN in_annual_file AND lasts_a_year
                WHEN in_annual_file THEN true
                ELSE (has_year OR old.annual) IS TRUE AND (delivered.has_quarter OR old.has_quarter) IS NOT TRUE
            END AS is_annual
        FROM delivered LEFT JOIN old USING (firm_id, date) LEFT JOIN sheets USING (firm_id, date)"""
    )


def _filers(vintage: Vintage, _: Part | None) -> str | None:
    """Some accounts name firms by ticker. So a filer is also listed under its ticker, unless another shares that."""
    if not vintage.has(FILERS):
        return None
    return f"""(
        WITH filers AS {vintage.loaded(FILERS)}
        SELECT firm_id, sic, ticker, simulated FROM filers UNION ALL
        SELECT ticker, any_value(sic), ticker, bool_or(simulated) FROM filers
        WHERE ticker NOT IN (SELECT firm_id FROM filers) GROUP BY ticker HAVING count(*) = 1)"""


def _changed_by_filers(database: Database, before: Vintage, after: Vintage) -> Part:
    """A change to a filer reaches all of its accounts, which may be under its ticker."""
    names = f"SELECT DISTINCT unnest([firm_id, ticker]) AS firm_id FROM {changed_rows(FILERS, before, after)}"
    return Part(database.frame(names).drop_nulls().with_columns(since=FIRST, until=LAST))


RULES = Rules(
    after_reading=(join_years_and_quarters,),
    before_comparing=(complete_flows, refuse_years_over_quarters),
    replay=Replay(groups=("firm_id",), computed_in=_computed_flows),
    composition=Composition(
        suppliers=(Supplier(FILERS, changes=_changed_by_filers),),
        rows=_filers,
        columns=("sic", "ticker"),
        matched_by=("firm_id",),
    ),
)
