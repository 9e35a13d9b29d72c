"""What a feed's bad records mean for the rest of its delivery.

Records that are few in the whole feed can still show a systematic fault, if they fall on one date. And the feed only
seems to lack them, so their stored versions must not be retired.
"""

import datetime

import polars as pl

from etl.bad_records import FEED_REMEDY, FEW, MOST_SHARE_OF_FEW
from etl.delivery import LINE, too_many_error
from models.execution.errors import InputError
from warehouse.storage.sql import identifier
from warehouse.storage.staging import Stage

# How the two notes of a load begin that the summary of a refresh repeats.
FIRST_BAD = "The first bad row: "
SPARED = "Stored rows that are not retired, since a bad record may stand for them"
_UNIT_RATIO = 10  # a date's values count as in another unit if their median is this many times the feed's
# Rows without a readable date may be a whole date's if they are this many, and this share of a usual date's rows.
_LEAST_UNDATED, _UNDATED_SHARE = 3, 0.8
_LONGEST_PERIOD = datetime.timedelta(366)  # A row may be dated at the end of a period that has only begun.
_MONTH_END = "last_day(bad.date)"
_QUARTER_END = "last_day(date_trunc('quarter', bad.date) + INTERVAL 2 MONTH)"
_YEAR_END = "make_date(year(bad.date), 12, 31)"


def refuse_systematic_faults(stage: Stage) -> None:
    """Refuse a feed whose bad records are too many, or are no scattered slips. Each key has one row by now."""
    if not _has_bad_records(stage):
        return
    bad = sum(reading.n_bad_rows for reading in stage.readings)
    total = max(sum(reading.n_records for reading in stage.readings), stage.n_rows)
    if not stage.readings[0].options.allows(bad, total):
        first = next(reading for reading in stage.readings if reading.n_bad_rows)
        raise too_many_error(first, f"{bad:,} of the {total:,} records are bad.")
    dated = [keys["date"] for reading in stage.readings for keys in reading.rejected_keys if "date" in keys.columns]
    if not dated or "date" not in stage.dataset.key:
        return
    dates = pl.concat(dated)
    if stage.dataset.field("date").period == "month":
        dates = dates.dt.month_end()
    good = stage.store.frame("SELECT date, count(*) AS good FROM stage GROUP BY date")
    counts = good.join(dates.drop_nulls().value_counts(name="bad"), "date", "full", coalesce=True).fill_null(0)
    usual = float(good.select(pl.median("good")).item() or 0)
    fault = _bad_dates(counts.sort("date"), usual) or _lost_dates(stage, usual) or _other_unit(stage, dates)
    if fault:
        first = next(reading for reading in stage.readings if reading.n_bad_rows)
        raise InputError(f"{first.first_bad_record()}\n{fault} That looks like a fault of the feed. {FEED_REMEDY}")


def spare_stored_versions(stage: Stage) -> None:
    """Take out of `superseded` the rows that a feed would retire, if their key may be that of a bad record."""
    if not any(reading.rejected_keys for reading in stage.readings):
        return
    store = stage.store
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE lacking AS
        FROM (SELECT rowid AS _row, {stage.key} FROM {stage.stored} WHERE rowid IN (FROM superseded))
        ANTI JOIN stage USING ({stage.key})"""
    )
    if not (n_lacking := store.value("SELECT count(*) FROM lacking")):
        return
    for known in _keys_by_known_columns(stage):
        if not known.columns:  # A record of which nothing could be read may be any row.
            store.execute("DELETE FROM superseded WHERE _row IN (SELECT _row FROM lacking)")
            break
        columns = ", ".join(map(identifier, known.columns))
        store.execute(f"CREATE OR REPLACE TEMP TABLE bad_keys AS SELECT {columns} FROM stage LIMIT 0")
        store.append("bad_keys", known)
        keys = ", ".join(_stored_dates(stage) if name == "date" else identifier(name) for name in known.columns)
        store.execute(
            f"""DELETE FROM superseded WHERE _row IN (
                SELECT _row FROM lacking SEMI JOIN (SELECT {keys} FROM bad_keys bad) USING ({columns}))"""
        )
    if spared := n_lacking - store.value("SELECT count(*) FROM lacking SEMI JOIN superseded USING (_row)"):
        stage.readings[0].note(f"{SPARED}: {spared:,}.")


def keys_at_stake(stage: Stage) -> list[pl.DataFrame]:
    """What is known of the keys of those bad records whose stored versions the delivery might retire."""
    frames = [keys for reading in stage.readings for keys in reading.rejected_keys]
    if stage.replaces or stage.replacing.whole_series:
        return frames
    # Here a filing retires only rows of its own fund and month. So one that is set aside whole, with no line, has none.
    return [keys.drop_nulls(LINE) for keys in frames]


def _has_bad_records(stage: Stage) -> bool:
    return stage.readings[0].options.feed and any(reading.n_rejected for reading in stage.readings)


def _bad_dates(counts: pl.DataFrame, usual: float) -> str | None:
    """Describe the newest dates if they are mostly bad, or else any date with more than a few bad records.

    They are measured against the `usual` rows of a date too, since a few slips are a large share of a thin date.
    """
    # A mistaken date in the future is not the newest, and must not hide the one that is.
    actual = counts.filter(pl.col("date") <= datetime.date.today() + _LONGEST_PERIOD)
    last_sound = actual.filter(pl.col("good") > pl.col("bad"))["date"].max() or datetime.date.min
    newest = actual.filter(pl.col("date") > last_sound)
    bad, good = int(newest["bad"].sum()), int(newest["good"].sum())
    # In a single series, a last row that comes twice with different values is one slip.
    n_slips = newest.height if usual == 1 else bad
    if n_slips > max(1, MOST_SHARE_OF_FEW * usual):
        return f"{bad:,} of the {bad + good:,} newest records, from {newest['date'][0]} on, are bad."
    size = pl.max_horizontal(pl.col("bad") + pl.col("good"), usual)
    spoilt = counts.filter(pl.col("bad") > FEW, pl.col("bad") > MOST_SHARE_OF_FEW * size)
    if spoilt.height:
        row = spoilt.row(-1, named=True)
        return f"{row['bad']:,} of the {row['bad'] + row['good']:,} records for {row['date']} are bad."
    return None


def _lost_dates(stage: Stage, usual: float) -> str | None:
    """Describe rows without a readable date that may be all of one date, or all of the newest in another format."""
    for number, reading in enumerate(stage.readings):
        parts = [
            bad.filter(keys["date"].is_null())
            for bad, keys in zip(reading.rejected, reading.rejected_keys, strict=True)
            if "date" in keys.columns
        ]
        if not parts or (undated := pl.concat(parts).unique("line")).height < _LEAST_UNDATED:
            continue
        alike = undated.group_by("value").len().sort("len")["len"][-1]
        if usual > 1 and alike >= max(_LEAST_UNDATED, _UNDATED_SHARE * usual):
            return f"{alike:,} records have no readable date, and a date usually has {usual:,.0f}."
        (good,) = stage.store.rows(f"SELECT min({LINE}) AS low, max({LINE}) AS high FROM stage WHERE _file = {number}")
        is_outside = ~pl.col("line").is_between(good["low"], good["high"])
        outside = undated.filter(is_outside, pl.col("value").str.contains(r"\d")).height
        if outside >= _LEAST_UNDATED and outside > MOST_SHARE_OF_FEW * usual:
            return f"{outside:,} records at an end of the file have dates that cannot be read."
    return None


def _other_unit(stage: Stage, dates: pl.Series) -> str | None:
    """When a date comes in another unit, only its largest values pass the bounds. The others would load unnoticed."""
    for field in map(stage.dataset.field, stage.value_columns):
        if not field.typical:
            continue
        size = f"median(abs(nullif({identifier(field.name)}, 0)))"
        unusual = stage.store.frame(
            f"""SELECT date, {size} AS size, (SELECT {size} FROM stage) AS usual FROM stage GROUP BY date
            HAVING count({identifier(field.name)}) > 1 AND size > greatest({field.typical[1]}, {_UNIT_RATIO} * usual)
            ORDER BY date"""
        ).filter(pl.col("date").is_in(dates.implode()))
        if unusual.height:
            day, median, usual = unusual.row(-1)
            return (
                f"The other records for {day} have a median {field.name} of {median:.4g}, and the whole feed one of "
                f"{usual:.4g}, as if the unit had changed."
            )
    return None


def _keys_by_known_columns(stage: Stage) -> list[pl.DataFrame]:
    """The bad records' keys, in a frame for each set of columns that are known."""
    store, dataset = stage.store, stage.dataset
    frames = keys_at_stake(stage)
    schema = {name: dataset.schema[name] for name in dataset.key}
    parts = [keys.select(LINE, *(name for name in dataset.key if name in keys.columns)) for keys in frames]
    keys = pl.concat([pl.DataFrame(schema=schema), *parts], how="diagonal_relaxed").select(dataset.key)
    for name in (name for name in dataset.key if dataset.schema[name] == pl.String):
        # A reader may respell an identifier, such as aapl.us. So one that no row has counts as unknown, if other
        # columns of the key are there to tell the record by.
        column = identifier(name)
        used = store.frame(f"SELECT {column} FROM stage UNION SELECT {column} FROM stored.{dataset.name}")[name]
        has_others = pl.any_horizontal(False, *(pl.col(other).is_not_null() for other in dataset.key if other != name))
        keys = keys.with_columns(pl.when(pl.col(name).is_in(used.implode()) | ~has_others).then(name).alias(name))
    groups = keys.group_by(pl.struct(pl.all().is_null()).alias("_unknown"))
    return [rows.select(name for name in dataset.key if rows[name].count()) for _, rows in groups]


def _stored_dates(stage: Stage) -> str:
    """SQL for the dates under which a bad record may be stored. Some readers move dates only after checking them."""
    period = stage.dataset.field("date").period
    if period == "day":
        return "date"
    if period:
        return f"{_MONTH_END} AS date"
    return f"unnest([bad.date, {_MONTH_END}, {_QUARTER_END}, {_YEAR_END}]) AS date"
