"""The Treasury curve by day and by month."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from etl.measures.settings import CURVE_GAP_DAYS, CurveSettings
from etl.measures.tables import CONSTANT_MATURITIES, KNOTS, SVENSSON, TREASURY_DAYS, TREASURY_MONTHS
from etl.par_yields import LONG_YEARS, LOWEST_LONG_PERCENT, PAR_MATURITIES, REAL_SERIES
from models.bonds import Curve
from models.calendars.series import find_series
from models.declarations import PROXY, Result
from models.numerics.arrays import Array
from models.yield_curve import svensson_yield, zero_yields_from_par

_YEARS = np.array(list(KNOTS.values()))
_MIN_CHANGES = 10
_WIDEST_HOLE = 5  # the ratio of two neighbouring maturities, as from 1 year to 5
_LATEST_START = 2  # in years; par yields that start later say too little of the rates that discount their coupons


def treasury_curve(yield_curve: pl.DataFrame, macro: pl.DataFrame, settings: CurveSettings) -> Result:
    """Compute treasury_days and treasury_months.

    A month takes the loaded curve, or else the daily par yields in `macro`, or else their monthly means.
    """
    loaded = _daily(yield_curve)
    macro, notes = _without_decimals(macro)
    means, origins = _from_constant_maturities(macro if settings.curve_proxy else macro.clear(), settings)
    bootstrapped = _from_par_yields(macro, loaded, means, settings)
    par_days = bootstrapped[TREASURY_DAYS.name]
    days, n_partial = _without_partial_days(pl.concat([loaded, par_days], how="diagonal").sort("date"))
    months, early = _month_ends(days)
    ten_year = [curves.select("date", value="zero_10y") for curves in (loaded, par_days)]
    notes += bootstrapped.notes
    if n_partial:
        notes.append(f"{n_partial:,} days lack maturities that a day just before has, whose curve serves instead.")
    if labelled := months["curve_date"].null_count():
        notes.append(
            f"{labelled:,} curves dated the first of a month, with no other near, stand for their whole month."
        )
    if settings.curve_proxy:
        proxy = means.join(months, on="date", how="anti")
        months = pl.concat([months, proxy], how="diagonal")
        if proxy.height:
            notes.append(f"{PROXY} in {proxy.height:,} months, {', '.join(origins)} stand in for the zero curve.")
        if daily := find_series(macro, ["DGS10"], "daily", settings.macro_sources):
            ten_year.append(daily.values.with_columns(pl.col("value") / 100))
    volatility = pl.concat(map(_monthly_volatility, ten_year)).unique("date", keep="first")
    months = months.join(volatility, on="date", how="left")
    return Result(
        {TREASURY_MONTHS.name: _with_shape(months), TREASURY_DAYS.name: _with_shape(days)},
        tuple(notes),
        {
            "days without parameters or yields": yield_curve.height - loaded.height,
            **bootstrapped.dropped,
            f"months whose last curve is over {CURVE_GAP_DAYS} days before their end": early,
        },
    )


def curve_of(month: Mapping[str, Any]) -> Curve:
    """A row of treasury_months as a function of time. Without parameters it is linear, and flat outside."""
    if month["source"] == "svensson":
        parameters = np.array([month[name] for name in SVENSSON], dtype=np.float64)
        return lambda times: svensson_yield(times, parameters)
    years, yields = zip(
        *((years, month[name]) for name, years in KNOTS.items() if month[name] is not None), strict=True
    )
    return lambda times: np.interp(times, years, yields)


def is_beyond(month: Mapping[str, Any], maturity: Array) -> NDArray[np.bool_]:
    """Whether each maturity is too far from those that the curve's source covers.

    Curves flatten, so the margin past an end at T grows as T²/30. A straight line does not bridge a wide hole.
    """
    quoted = month.get("quoted_years") or ",".join(str(KNOTS[name]) for name in KNOTS if month[name] is not None)
    known = [float(years) for years in quoted.split(",")]
    first, last = known[0], known[-1]
    beyond = maturity > last + max(last**2 / 30, 0.25)
    if first > 1:
        beyond |= maturity < first - max(first**2 / 30, 0.25)
    for shorter, longer in pairwise(known):
        if longer > _WIDEST_HOLE * max(shorter, 1):
            beyond |= (maturity > 1.25 * max(shorter, 1)) & (maturity < longer / 1.25)
    return beyond


def _without_decimals(macro: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Leave out the Treasury yields that are in decimals and not in percent, with a note if there are any."""
    named = [*((maturity.years, maturity.series) for maturity in PAR_MATURITIES), *CONSTANT_MATURITIES.items()]
    years_of = {name.rpartition(":")[2].upper(): float(years) for years, names in named for name in names}
    series, value = pl.col("series"), pl.col("value")
    years = series.str.to_uppercase().replace_strict(years_of, default=None, return_dtype=pl.Float64)
    is_small = years.is_not_null() & ~series.is_in(REAL_SERIES) & (value.abs() < LOWEST_LONG_PERCENT)
    is_too_small = is_small & (years >= LONG_YEARS) & (value > 0)
    beside_too_small = is_too_small.any().over("source", "frequency", pl.col("date").dt.month_end())
    # Yields are published in hundredths of a percent, so finer digits give away a short series in decimals.
    is_finer = (value - value.round(2)).abs() > 1e-5
    is_too_fine = (is_small.all() & (is_finer.mean() > 0.5)).over("source", "frequency", "series")
    in_decimals = (is_small & (beside_too_small | is_too_fine)).fill_null(False)
    if (left_out := macro.filter(in_decimals)).is_empty():
        return macro, []
    note = (
        f"{left_out.height:,} values of {', '.join(left_out['series'].unique().sort())} were not used, since they seem "
        "to be decimals. Treasury yields in macro must be in percent: multiply them by 100 and load them again."
    )
    return macro.filter(~in_decimals), [note]


def _without_partial_days(days: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Leave out and count the days that reach less than one just before, as when only some series are up to date."""
    day, earlier_day = pl.col("date"), pl.col("earlier_date")
    earlier = days.select(earlier_date="date", earlier_years="quoted_years")
    quoted = days.filter(pl.col("source") != "svensson").select("date", "quoted_years")
    pairs = pl.concat(
        quoted.with_columns(earlier_date=day - pl.duration(days=gap)) for gap in range(1, CURVE_GAP_DAYS + 1)
    ).join(earlier, on="earlier_date")
    # A day that can be its month's curve gives way only to another that can.
    first_to_serve = day.dt.month_end() - pl.duration(days=CURVE_GAP_DAYS)
    pairs = pairs.filter((day < first_to_serve) | (earlier_day >= first_to_serve))
    spans = pairs.select("quoted_years", "earlier_years").unique()
    is_partial = [_reaches_less(later, other) and not _reaches_less(other, later) for later, other in spans.iter_rows()]
    partial = pairs.join(spans.filter(pl.Series(is_partial, dtype=pl.Boolean)), on=spans.columns, how="semi")
    kept = days.filter(~day.is_in(partial["date"].implode()))
    return kept, days.height - kept.height


def _month_ends(days: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Each month's last curve, and the number of months in which that is too early to serve."""
    day, month = pl.col("date"), pl.col("date").dt.month_end()
    apart = (gap.dt.total_days().abs() >= 28 for gap in (day.diff(), day.diff(-1)))
    is_label = (day.dt.day() == 1) & pl.min_horizontal(apart).fill_null(False)
    last = days.with_columns(is_label=is_label).filter(month.is_last_distinct())
    kept = last.filter(pl.col("is_label") | ((month - day).dt.total_days() <= CURVE_GAP_DAYS))
    dated = kept.with_columns(month, curve_date=pl.when(~pl.col("is_label")).then(day))
    return dated.drop("is_label"), last.height - kept.height


def _daily(yield_curve: pl.DataFrame) -> pl.DataFrame:
    rows = yield_curve.sort("date")
    if "zero_3m" not in rows.columns:
        rows = rows.with_columns(zero_3m=pl.lit(None, pl.Float64))
    fitted = svensson_yield(_YEARS[:, None], rows.select(SVENSSON).to_numpy().T).T
    has_parameters = np.asarray(np.isfinite(fitted).all(axis=1))
    loaded = rows.select(list(KNOTS)).to_numpy()
    yields = np.where(has_parameters[:, None], fitted, _filled(loaded))
    # The Federal Reserve gives parameters for every day, but yields only as far as that day's longest bond.
    longest = np.where(np.isfinite(loaded), _YEARS, 0).max(axis=1, keepdims=True)
    covered = (longest >= _YEARS) | (longest == 0) | (longest == longest.max(initial=0))
    return rows.with_columns(
        *pl.DataFrame(yields, schema=list(KNOTS), orient="row").fill_nan(None),
        source=pl.Series(np.where(has_parameters, "svensson", "zero_yields"), dtype=pl.String),
        quoted_years=_listed(np.where(has_parameters[:, None], covered, np.isfinite(loaded))),
    ).filter(pl.any_horizontal(pl.col(*KNOTS).is_not_null()))


def _from_par_yields(macro: pl.DataFrame, loaded: pl.DataFrame, means: pl.DataFrame, settings: CurveSettings) -> Result:
    """Rows of treasury_days from daily par yields, in the months at whose end no `loaded` curve lies."""
    par, origins = _par_yields(macro, settings)
    month = pl.col("date").dt.month_end()
    par = par.filter(~month.is_in(_month_ends(loaded)[0]["date"].implode())).join(loaded, on="date", how="anti")
    names, years = [maturity.column for maturity in PAR_MATURITIES], [maturity.years for maturity in PAR_MATURITIES]
    quotes = par.select(names).to_numpy()
    solved = zero_yields_from_par(years, quotes)
    is_solved = np.asarray((np.isfinite(solved) == np.isfinite(quotes)).all(axis=1))
    zero = pl.DataFrame(solved, names, orient="row").fill_nan(None).with_columns(par["date"]).filter(is_solved)
    empty = [pl.lit(None, pl.Float64).alias(name) for name in (*KNOTS, *SVENSSON) if name not in names]
    curves = _daily(zero.with_columns(empty).drop("zero_6m"))

    # One daily series, such as DGS10, must not displace monthly means that span the whole curve.
    beside_means = curves.join(means.select("date", mean_years="quoted_years"), left_on=month, right_on="date")
    pairs = beside_means.select("quoted_years", "mean_years").unique()
    narrower = pairs.filter(pl.Series([_reaches_less(*pair) for pair in pairs.iter_rows()], dtype=pl.Boolean))
    displaced = beside_means.join(narrower, on=pairs.columns, how="semi")
    curves = curves.join(displaced, on="date", how="anti")

    starts_late = pl.col("quoted_years").str.split(",").list.first().cast(pl.Float64) > _LATEST_START
    n_late = curves.filter(starts_late).height
    # Later steps know a proxy by its source, and say so in their own notes.
    source = pl.when(starts_late).then(pl.lit("constant_maturity")).otherwise(pl.lit("par_yields"))
    curves = curves.with_columns(source=source)
    if not settings.curve_proxy:
        curves = curves.filter(~starts_late)
    notes = []
    if curves.height:
        notes.append(f"On {curves.height:,} days the zero curve was bootstrapped from {', '.join(origins)}.")
    if n_late and settings.curve_proxy:
        notes.append(
            f"{PROXY} on {n_late:,} days the par yields start beyond {_LATEST_START} years, and the curve is taken as "
            "flat up to there. Load shorter ones too, such as DGS1."
        )
    if displaced.height:
        notes.append(
            f"The par yields of {displaced.height:,} days were not used, since monthly means reach maturities that "
            "they do not. Load the daily series of those maturities too."
        )
    dropped = {"days whose par yields no zero curve fits": par.height - zero.height}
    if not settings.curve_proxy:
        dropped[f"days whose par yields start beyond {_LATEST_START} years"] = n_late
    return Result({TREASURY_DAYS.name: curves}, tuple(notes), {reason: n for reason, n in dropped.items() if n})


def _par_yields(macro: pl.DataFrame, settings: CurveSettings) -> tuple[pl.DataFrame, list[str]]:
    """Daily par yields as decimals, with a column for each maturity, and the series that gave them.

    FRED and the Board republish the Treasury's numbers, so one's series may fill the days that another's lacks.
    """
    nominal = macro.filter(~pl.col("series").is_in(REAL_SERIES))
    rows, origins = pl.DataFrame(schema={"date": pl.Date}), []
    for maturity in PAR_MATURITIES:
        quotes = [pl.DataFrame(schema={"date": pl.Date, "value": pl.Float64})]
        for name in maturity.series:
            if series := find_series(nominal, [name], "daily", settings.macro_sources):
                quotes.append(series.values)
                origins.append(series.name)
        values = pl.concat(quotes).unique("date", keep="first")
        values = values.select("date", (pl.col("value") / 100).alias(maturity.column))
        rows = rows.join(values, on="date", how="full", coalesce=True)
    return rows.sort("date"), origins


def _reaches_less(quoted_years: str, other_years: str) -> bool:
    """Whether a curve with these maturities cannot serve some bond that a curve with the others can."""
    beyond, beyond_other = (is_beyond({"quoted_years": years}, _YEARS) for years in (quoted_years, other_years))
    return bool((beyond & ~beyond_other).any())


def _from_constant_maturities(macro: pl.DataFrame, settings: CurveSettings) -> tuple[pl.DataFrame, list[str]]:
    """Par yields in percent, compounded twice a year, taken as zero yields."""
    rows, origins = pl.DataFrame(schema={"date": pl.Date}), []
    for name, years in KNOTS.items():
        if series := find_series(macro, CONSTANT_MATURITIES.get(years, ()), "monthly", settings.macro_sources):
            values = series.values.select("date", (2 * (pl.col("value") / 200).log1p()).alias(name))
            rows = rows.join(values, on="date", how="full", coalesce=True)
            origins.append(series.origin)
        else:
            rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name))
    loaded = rows.select(list(KNOTS)).to_numpy()
    yields = pl.DataFrame(_filled(loaded), schema=list(KNOTS), orient="row").fill_nan(None)
    quoted = _listed(np.isfinite(loaded))
    return rows.with_columns(*yields, source=pl.lit("constant_maturity"), quoted_years=quoted), origins


def _listed(is_quoted: NDArray[np.bool_]) -> pl.Series:
    return pl.Series([",".join(f"{years:g}" for years in _YEARS[row]) for row in is_quoted], dtype=pl.String)


def _filled(yields: Array) -> Array:
    """Interpolate each row's gaps between the maturities that it has."""
    filled = np.array(yields, dtype=np.float64)
    for row in filled:
        if (known := np.isfinite(row)).any():
            row[:] = np.interp(_YEARS, _YEARS[known], row[known], left=np.nan, right=np.nan)
    return filled


def _with_shape(curves: pl.DataFrame) -> pl.DataFrame:
    short, medium, long = pl.col("zero_1y"), pl.col("zero_5y"), pl.col("zero_10y")
    return curves.with_columns(
        level=(short + medium + long) / 3, slope=long - short, curvature=2 * medium - short - long
    )


def _monthly_volatility(yields: pl.DataFrame) -> pl.DataFrame:
    change = pl.when(pl.col("date").diff().dt.total_days() <= 5).then(pl.col("value").diff())
    return (
        yields.drop_nulls()
        .sort("date")
        .select(pl.col("date").dt.month_end(), change=change)
        .group_by("date")
        .agg(ten_year_volatility=pl.col("change").std() * 252**0.5, count=pl.col("change").count())
        .filter(pl.col("count") >= _MIN_CHANGES)
        .drop("count")
    )
