"""Each bond's firm, yield, duration and spread."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import polars as pl

from etl.measures.linking import directory_of
from etl.measures.settings import BondSettings
from etl.measures.tables import DERIVED_BOND_MONTHS, TERMS
from etl.measures.terms import FLAGS, GIVEN, described, terms_notes
from etl.measures.treasury import curve_of, is_beyond
from etl.measures.whole import from_nothing
from models.bonds import Bonds, Schedule, schedule_from_dates, schedule_from_years, tax_premium
from models.declarations import Result
from models.declarations.proxies import proxy_note
from models.execution.ordering import in_order
from models.execution.parts import EVERYTHING, Intermediates, Part, StepInput, differing
from models.execution.progress import report_progress
from models.execution.screens import first_reason, tally
from models.execution.work import map_stream
from models.numerics.arrays import Array

_MAX_YEARS = 150  # beyond this a maturity is a placeholder for a perpetual
_DESCRIPTION = ("bond_id", "date", "firm_id", "link", *TERMS, *FLAGS)
_REMEDIES = {
    "no_curve": "Some bonds have no Treasury curve near the day of their price. Load a daily curve that covers it.",
    "beyond_curve": "Some bonds mature far from all of the Treasury curve's maturities. Load a fuller curve.",
}


def bond_spreads(
    bond_months: pl.DataFrame,
    treasury_months: pl.DataFrame,
    security_links: pl.DataFrame,
    fundamentals: pl.DataFrame,
    settings: BondSettings,
    treasury_days: pl.DataFrame | None = None,
    *,
    firm_links: pl.DataFrame,
    bonds: pl.DataFrame,
    ratings: pl.DataFrame,
    fund_shares: pl.DataFrame | None = None,
) -> Result:
    """Compute derived_bond_months whole. Without `treasury_days`, each month's curve serves all of that month."""
    if treasury_days is None:
        treasury_days = treasury_months.clear()
        treasury_months = treasury_months.with_columns(curve_date=pl.lit(None, pl.Date))
    return from_nothing(
        patch,
        settings,
        bond_months=bond_months,
        treasury_months=treasury_months,
        treasury_days=treasury_days,
        security_links=security_links,
        fundamentals=fundamentals,
        firm_links=firm_links,
        bonds=bonds,
        ratings=ratings,
        fund_shares=pl.DataFrame() if fund_shares is None else fund_shares,
    )


def patch(
    earlier: Intermediates,
    bond_months: StepInput,
    treasury_months: StepInput,
    treasury_days: StepInput,
    settings: BondSettings,
    **reference: StepInput,
) -> Result:
    """Price the bond-months that the inputs' changes reach, and keep the earlier run's others.

    `reference` has the inputs that give a bond its firm, terms and rating. They are always read whole.
    """

    def with_description(months: pl.DataFrame) -> pl.DataFrame:
        names = ("fundamentals", "firm_links", "security_links", "fund_shares")
        directory = directory_of(*(reference[name].read() for name in names))
        return described(months, reference["bonds"].read(), reference["ratings"].read(), directory, settings)

    reached = EVERYTHING
    if earlier:
        # A curve serves the trades just after it, and a trade serves the months that end soon after that.
        later = f"{settings.max_curve_gap_days + settings.max_trade_age_days}d"
        curves = (treasury_days.changes | treasury_months.changes).widened(after=later)
        reached = bond_months.changes | Part.of(curves.within(earlier["bonds"]), "bond_id")
        if any(dataset.changes for dataset in reference.values()):
            # Any bond may now be described differently. Describing all is cheap, and only those that differ are priced.
            descriptions = _as_given(with_description(bond_months.read())).select(_DESCRIPTION)
            reached |= Part.of(differing(earlier["bonds"].select(_DESCRIPTION), descriptions), "bond_id")
    if not reached:
        return _result(earlier["bonds"], reached)

    months = with_description(bond_months.read(reached))
    fresh = _derived(months, treasury_months.read(), treasury_days.read(), settings)
    return _result(reached.patched(earlier, {"bonds": fresh})["bonds"], reached)


def _result(rows: pl.DataFrame, redone: Part) -> Result:
    notes = [
        f"{count:,} bond-months were linked to firms by {link}."
        for link, count in tally(rows["link"]).items()
        if link != "loaded"
    ]
    notes += terms_notes(rows)
    # A bond whose spread was loaded needs none derived.
    wanted = rows.select("status", "on_proxy").filter(~rows["has_spread"])
    if proxied := wanted.filter("on_proxy", status="ok").height:
        text = f"Treasury series stand in for the zero curve in {proxied:,} bond-months."
        notes.append(
            proxy_note(f"{text} Where they are monthly means, a move within the month enters spreads.", "spread")
        )
    unpriced = wanted["status"].filter(wanted["status"] != "ok")
    notes += [remedy for status, remedy in _REMEDIES.items() if status in unpriced]
    dropped = tally(unpriced, "bond-months without a spread: ")
    return Result({DERIVED_BOND_MONTHS.name: rows}, tuple(notes), dropped, {"bonds": rows}, redone)


def _derived(
    bond_months: pl.DataFrame, treasury_months: pl.DataFrame, treasury_days: pl.DataFrame, settings: BondSettings
) -> pl.DataFrame:
    """Price described bond-months. Each gets a yield, duration and spread, or a status that says why it has none."""

    def years(start: str, end: str) -> pl.Expr:
        return (pl.col(end) - pl.col(start)).dt.total_days() / 365.25

    left, per_year = pl.col("years_to_maturity"), pl.col("coupons_per_year")
    if "trade_date" not in bond_months.columns:
        bond_months = bond_months.with_columns(trade_date=pl.lit(None, pl.Date))
    is_stale = (pl.col("date") - pl.col("settlement")).dt.total_days() > settings.max_trade_age_days
    if "carried_forward" in bond_months.columns:
        is_stale |= pl.col("carried_forward").fill_null(False)
    bonds = bond_months.with_columns(
        age=pl.coalesce("age", years("issue_date", "date")),
        years_to_maturity=pl.coalesce(left, years("date", "maturity_date")),
        coupons_per_year=pl.when(per_year.is_in([1, 2, 4, 12])).then(per_year).otherwise(2),
        remaining=pl.coalesce(years("date", "maturity_date"), left),
        settlement=pl.min_horizontal("trade_date", "date"),
    ).with_columns(
        status=first_reason(
            no_terms=pl.col("coupon").is_null() | (pl.col("remaining") > _MAX_YEARS).fill_null(True),
            matured=pl.col("remaining") <= 0,
            no_price=(pl.col("price").fill_null(0) == 0) & pl.col("yield").is_null(),
            stale_trade=is_stale,
        ),
        remaining=pl.col("remaining") + years("settlement", "date"),  # From here on it counts from the trade.
    )
    bonds, curves = _with_curves(bonds, treasury_months, treasury_days, settings)
    sections = bonds.filter(pl.col("status").is_null()).partition_by("date")

    def batches() -> Iterator[tuple[Any, ...]]:
        for number, section in enumerate(sections, 1):
            yield section, {curve: curves[curve] for curve in section["curve"].drop_nulls().unique()}, settings
            report_progress("Pricing bonds", number / len(sections))

    priced = map_stream(_priced, batches())
    derived = pl.concat(
        [pl.DataFrame(schema=DERIVED_BOND_MONTHS.schema), *priced, bonds.drop_nulls("status")], how="diagonal"
    )
    proxies = [number for number, curve in enumerate(curves) if curve["source"] == "constant_maturity"]
    derived = derived.with_columns(
        has_spread=pl.col("spread").is_not_null(),  # Up to here, this column is the loaded spread.
        spread="synthetic_spread" if settings.bond_spread == "synthetic" else "tax_adjusted_spread",
        on_proxy=pl.col("curve").is_in(proxies).fill_null(False),
    )
    kept = (*DERIVED_BOND_MONTHS.names, *FLAGS, "has_spread", "on_proxy")
    return in_order(_as_given(derived).select(kept), DERIVED_BOND_MONTHS.key)


def _as_given(rows: pl.DataFrame) -> pl.DataFrame:
    """Replace each term by its value in the dataset bonds or ratings, so that loaded values are not stored twice."""
    return rows.with_columns(**{name: GIVEN + name for name in TERMS})


def _with_curves(
    bonds: pl.DataFrame, months: pl.DataFrame, days: pl.DataFrame, settings: BondSettings
) -> tuple[pl.DataFrame, list[dict[str, Any]]]:
    """Give each bond the number of its `curve` in the list: the nearest to its trade, or else one for that month.

    A curve from after the bond's month is never used.
    """
    curves = pl.concat([months, days], how="diagonal").with_row_index("curve")
    dated, monthly = curves.slice(months.height).sort("date"), curves.head(months.height)
    trades = bonds.select("settlement", "date").unique().sort("settlement")
    for side in ("backward", "forward"):
        found = dated.select(pl.col("curve").alias(side), pl.col("date").alias(f"{side}_day"))
        trades = trades.join_asof(found, left_on="settlement", right_on=f"{side}_day", strategy=side)
    before = (pl.col("settlement") - pl.col("backward_day")).dt.total_days()
    after = pl.when(pl.col("forward_day") <= pl.col("date")).then(pl.col("forward_day") - pl.col("settlement"))
    gap = pl.min_horizontal(before, after.dt.total_days())
    nearest = pl.when(before == gap).then("backward").otherwise("forward")
    # A curve without a curve_date stands for its whole month, as FRED's monthly means do.
    whole = monthly.filter(pl.col("curve_date").is_null())
    trades = trades.with_columns(month=pl.col("settlement").dt.month_end()).join(
        whole.select(month="date", whole="curve"), on="month", how="left"
    )
    chosen = pl.coalesce(pl.when(gap <= settings.max_curve_gap_days).then(nearest), "whole")
    return bonds.join(trades.select("settlement", "date", curve=chosen), on=["settlement", "date"]), curves.to_dicts()


def _priced(section: pl.DataFrame, curves: Mapping[int, Mapping[str, Any]], settings: BondSettings) -> pl.DataFrame:
    """Price one month's bonds, each for settlement on the day of its trade. A loaded yield wins over the price's."""
    bonds = Bonds(section["coupon"].to_numpy(), _schedule(section))
    loaded, quoted = section["yield"].to_numpy(), section["price"].to_numpy() / 100
    bond_yield = np.where(np.isnan(loaded), bonds.yield_at(quoted), loaded)
    price, duration = bonds.price_and_duration(bond_yield)
    uses_curve = {
        number: section["curve"].eq_missing(number).to_numpy() for number in section["curve"].drop_nulls().unique()
    }

    def zero_yields(times: Array) -> Array:
        yields = np.full(len(times), np.nan)
        for number, uses_this_curve in uses_curve.items():
            due = uses_this_curve[bonds.owner]
            yields[due] = curve_of(curves[number])(times[due])
        return yields

    beyond = np.zeros(section.height, bool)
    for number, uses_this_curve in uses_curve.items():
        beyond[uses_this_curve] = is_beyond(curves[number], bonds.maturity[uses_this_curve])
    with np.errstate(all="ignore"):
        synthetic_treasury_yield, par_yield = bonds.treasury_yields(zero_yields)
        synthetic = bond_yield - synthetic_treasury_yield
        adjusted = bond_yield - par_yield - tax_premium(par_yield, bonds.maturity, settings.state_tax_rate)
    status = first_reason(
        no_yield=pl.Series(~np.isfinite(duration)),
        convertible=pl.col("convertible"),
        no_curve=pl.Series(~np.isfinite(synthetic)),
        beyond_curve=pl.Series(beyond & (not settings.extrapolate_curve)),
    )
    spreads = {"synthetic_spread": synthetic, "tax_adjusted_spread": adjusted}
    return section.with_columns(
        pl.Series("yield", bond_yield),
        *(pl.when(status.is_null()).then(pl.Series(values)).alias(name) for name, values in spreads.items()),
        price=100 * price,
        duration=duration,
        status=status.fill_null("ok"),
    )


def _schedule(section: pl.DataFrame) -> Schedule:
    """The times of the bonds' payments: from exact dates where the maturity date is known, else from years left."""
    per_year, dated = section["coupons_per_year"].to_numpy(), section["maturity_date"].is_not_null().to_numpy()
    schedule = schedule_from_years(section["remaining"].to_numpy(), per_year)
    dates = [section[name].to_numpy()[dated] for name in ("settlement", "maturity_date", "issue_date")]
    exact = schedule_from_dates(dates[0], dates[1], per_year[dated], dates[2])
    arrays = astuple(schedule)
    for array, exact_values in zip(arrays, astuple(exact), strict=True):
        array[dated] = exact_values
    return Schedule(*arrays)
