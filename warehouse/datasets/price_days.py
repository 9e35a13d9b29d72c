"""Keep each ticker's stored closes on one basis. A file downloaded after a split has all its earlier prices changed."""

from etl.datasets import MOST_DAYS_IN_RETURN
from etl.delivery import LINE
from etl.formats.quotes.notes import merge_notes, note_cases
from warehouse.datasets.rules import Replay, Rules
from warehouse.storage.staging import Stage
from warehouse.storage.vintages import valid_after

_SAME = 0.002  # Prices are rounded, so a factor this near to 1 is no change.
_LEAST_OVERLAP = 3  # The days that a file must share with the store to give a factor.
_SEAM = 0.18  # A larger log change between two files may be a split. The smallest usual one is five for four.


def note_what_is_assumed(stage: Stage) -> None:
    """Say what follows when a file in the dataset's own columns gives closes alone. `load prices` fills the others."""
    merge_notes(stage.readings)
    if stage.kind.name != stage.dataset.name:
        return
    for reading in (reading for reading in stage.readings if "close" in reading.columns):
        if "with_dividends" not in reading.columns:
            reading.note(
                "With no with_dividends, new closes count as traded prices, adjusted for splits alone. If they are "
                "adjusted for dividends too, as yfinance's and Stooq's are, pass --constant with_dividends=true."
            )
        if "ret" not in reading.columns:
            reading.note("With no ret, new days have no returns. `frictions load prices` computes them from closes.")


def clear_splits_not_found(stage: Stage) -> None:
    """A stored split belongs to the closes that were adjusted for it, so it ends when a file without it replaces them.

    A file cannot show a split on its first day. That one stays, as the stored closes before it do.
    """
    stored_splits = f"SELECT ticker, date FROM {stage.stored} WHERE valid_to IS NULL AND split > 0 AND split <> 1"
    if "close" not in stage.given or not stage.store.value(f"SELECT count(*) FROM ({stored_splits})"):
        return
    stage.admit("split")
    stage.store.execute(
        f"""CREATE OR REPLACE TEMP TABLE not_found AS
        WITH first_days AS (SELECT ticker, min(date) AS first_day FROM stage GROUP BY ticker)
        SELECT ticker, date FROM stage SEMI JOIN ({stored_splits}) USING ({stage.key}) JOIN first_days USING (ticker)
        WHERE {stage.gives_sql("close")} AND split IS NULL AND (date > first_day OR {stage.replaces});
        UPDATE stage SET _given = _given | {stage.bit("split")} FROM not_found
        WHERE (stage.ticker, stage.date) = (not_found.ticker, not_found.date)"""
    )
    note_cases(
        stage.readings[0],
        "A stored split was cleared, since the new closes needed no adjustment for it. If it did happen, load accounts "
        "that were filed after it.",
        [f"{row['ticker']} on {row['date']}" for row in stage.store.rows("FROM not_found ORDER BY ALL")],
    )


def keep_one_basis(stage: Stage) -> None:
    """Scale the stored closes that the delivery lacks by the factor by which it changes those that it has."""
    if "close" not in stage.given:
        return
    store = stage.store
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE held AS
        FROM {stage.stored} SEMI JOIN stage USING (ticker) WHERE {stage.stays} AND close > 0;
        CREATE OR REPLACE TEMP TABLE beside AS FROM held ANTI JOIN stage USING (ticker, date);
        CREATE OR REPLACE TEMP TABLE rebased AS
        SELECT ticker, median(stage.close / held.close) AS factor, count(*) AS n, min(_file) AS _file,
            quantile_cont(stage.close / held.close, 0.9) / quantile_cont(stage.close / held.close, 0.1) - 1 AS scatter
        FROM stage JOIN held USING ({stage.key}) SEMI JOIN beside USING (ticker) GROUP BY ticker"""
    )
    if "with_dividends" in stage.given:
        both = "SELECT ticker, with_dividends, _file FROM stage UNION SELECT ticker, with_dividends, NULL FROM beside"
        mixed = f"SELECT ticker, max(_file) AS _file FROM ({both}) GROUP BY 1 HAVING count(DISTINCT with_dividends) > 1"
        _refuse(stage, mixed, "are adjusted for dividends in only one of")
    moved = f"FROM rebased WHERE abs(factor - 1) > {_SAME} AND n >= {_LEAST_OVERLAP}"
    _refuse(stage, f"{moved} AND scatter > 0.05", "differ by no one factor between")
    # A file that ends before a stored split must not take that split out of the stored closes.
    last_days = "SELECT ticker, max(date) AS last_day FROM stage GROUP BY ticker"
    later_splits = f"SELECT ticker FROM beside JOIN ({last_days}) USING (ticker) WHERE split > 0 AND date > last_day"
    _refuse(stage, f"{moved} AND ticker IN ({later_splits})", "are adjusted for a later split in only one of")
    if count := store.value(f"SELECT count(*) FROM ({moved})"):
        store.execute(
            f"""INSERT INTO stage BY NAME
            SELECT ticker, date, close * factor AS close, _file, 0 AS {LINE}, {stage.bit("close")} AS _given
            FROM beside JOIN ({moved}) USING (ticker);
            DELETE FROM beside WHERE ticker IN (SELECT ticker FROM ({moved}))"""
        )
        stage.readings[0].note(f"The stored closes of {count:,} tickers were put on the new files' basis of splits.")
    _join_seams(stage)


def _join_seams(stage: Stage) -> None:
    """Where a file meets another or the stored days, refuse a jump that no return bears out, and fill the return."""
    stage.admit("ret")
    stage.store.execute(
        f"""CREATE OR REPLACE TEMP TABLE seams AS
        WITH pieced AS (
            SELECT ticker FROM beside UNION SELECT ticker FROM stage GROUP BY ticker HAVING min(_file) < max(_file)),
        days AS (
            SELECT ticker, date, stage.close, coalesce(stage.ret, held.ret) AS ret, _file
            FROM stage LEFT JOIN held USING ({stage.key}) SEMI JOIN pieced USING (ticker) WHERE stage.close > 0
            UNION ALL SELECT ticker, date, close, ret, NULL FROM beside)
        SELECT ticker, date, ret, coalesce(_file, lag(_file) OVER w) AS _file,
            close / lag(close) OVER w AS growth, date - lag(date) OVER w AS gap
        FROM days WINDOW w AS (PARTITION BY ticker ORDER BY date)
        QUALIFY days._file IS DISTINCT FROM lag(days._file) OVER w AND growth IS NOT NULL"""
    )
    jumps = f"FROM seams WHERE abs(ln(growth / greatest(1 + coalesce(ret, 0), 1e-9))) > {_SEAM}"
    _refuse(stage, jumps, "jump, perhaps by a split, between")
    stage.store.execute(
        f"""UPDATE stage SET ret = round(growth - 1, 6), _given = _given | {stage.bit("ret")} FROM seams
        WHERE (stage.ticker, stage.date) = (seams.ticker, seams.date)
            AND seams.ret IS NULL AND gap <= {MOST_DAYS_IN_RETURN}"""
    )


def _returns_at_seams(load_id: int) -> dict[str, str]:
    """A return counts as filled if it is just the change from a close that an earlier load had stored.

    That of a jump is the file's own, since the load would have been refused without it.
    """
    first_day = f"(SELECT min(date) FROM stored.price_days WHERE valid_from = {load_id})"
    seams = f"""SELECT (ticker, date) FROM stored.price_days
        WHERE {valid_after(load_id)} AND close > 0 AND date >= {first_day} - {MOST_DAYS_IN_RETURN}
        WINDOW w AS (PARTITION BY ticker ORDER BY date)
        QUALIFY valid_from = {load_id} AND lag(valid_from) OVER w < {load_id}
            AND date - lag(date) OVER w <= {MOST_DAYS_IN_RETURN} AND ret = round(close / lag(close) OVER w - 1, 6)
            AND abs(ln(close / lag(close) OVER w)) <= {_SEAM}"""
    return {"ret": f"(ticker, date) IN ({seams})"}


def _refuse(stage: Stage, found: str, fault: str) -> None:
    for row in stage.store.rows(f"SELECT ticker, _file FROM ({found}) ORDER BY ALL LIMIT 1"):
        raise stage.readings[row["_file"]].refusal(
            f"the closes of {row['ticker']} {fault} this file and its other days. Load one file with its whole "
            "history, or one that overlaps the stored days by a week; --replace retires the stored days."
        )


RULES = Rules(
    after_reading=(note_what_is_assumed,),
    before_comparing=(clear_splits_not_found, keep_one_basis),
    replay=Replay(groups=("ticker",), computed_in=_returns_at_seams),
    dates_from="equity_months",
)
