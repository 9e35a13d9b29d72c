"""Each bond's firm, yield, duration and spread."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import polars as pl

from etl.measures.settings import BondSettings
from etl.measures.tables import DERIVED_BOND_MONTHS
from etl.measures.treasury import curve_of
from models.bonds import Bonds, Schedule, schedule_from_dates, schedule_from_years, tax_premium
from models.declarations import PROXY, Result
from models.progress import report_progress
from models.screens import first_reason, tally

_MAX_YEARS = 150  # beyond this a maturity is a placeholder for a perpetual


def bond_spreads(
    bond_months: pl.DataFrame,
    treasury_months: pl.DataFrame,
    security_links: pl.DataFrame,
    fundamentals: pl.DataFrame,
    settings: BondSettings,
) -> Result:
    def years(start: str, end: str) -> pl.Expr:
        return (pl.col(end) - pl.col(start)).dt.total_days() / 365.25

    left, per_year = pl.col("years_to_maturity"), pl.col("coupons_per_year")
    bonds = (
        _with_firms(bond_months, security_links, fundamentals, settings)
        .with_columns(
            age=pl.coalesce("age", years("issue_date", "date")),
            years_to_maturity=pl.coalesce(left, years("date", "maturity_date")),
            coupons_per_year=pl.when(per_year.is_in([1, 2, 4, 12])).then(per_year).otherwise(2),
            remaining=pl.coalesce(years("date", "maturity_date"), left),
        )
        .with_columns(
            status=first_reason(
                no_terms=pl.col("coupon").is_null() | (pl.col("remaining") > _MAX_YEARS).fill_null(True),
                matured=pl.col("remaining") <= 0,
                no_price=(pl.col("price").fill_null(0) == 0) & pl.col("yield").is_null(),
            )
        )
    )
    curves = {month["date"]: month for month in treasury_months.iter_rows(named=True)}
    sections = bonds.filter(pl.col("status").is_null()).partition_by("date", as_dict=True)
    priced = []
    for number, ((month,), section) in enumerate(sections.items(), 1):
        priced.append(_priced(section, curves.get(month), settings))
        report_progress("Pricing bonds", number / len(sections))

    form = pl.col("synthetic_spread" if settings.bond_spread == "synthetic" else "tax_adjusted_spread")
    derived = pl.concat(
        [pl.DataFrame(schema=DERIVED_BOND_MONTHS.schema), *priced, bonds.drop_nulls("status")], how="diagonal"
    )
    notes = [
        f"{count:,} bond-months were linked to firms by {link}."
        for link, count in tally(bonds["link"]).items()
        if link != "loaded"
    ]
    if proxied := sum(
        s.height for (m,), s in sections.items() if curves.get(m, {}).get("source") == "constant_maturity"
    ):
        notes.append(f"{PROXY} Treasury series stand in for the zero curve in {proxied:,} bond-months.")
    # A bond whose spread was loaded needs none derived.
    unpriced = derived.filter(pl.col("status") != "ok", pl.col("spread").is_null())
    dropped = tally(unpriced["status"], "bond-months without a spread: ")
    return Result({DERIVED_BOND_MONTHS.name: derived.with_columns(spread=form)}, tuple(notes), dropped)


def _priced(section: pl.DataFrame, treasury: Mapping[str, Any] | None, settings: BondSettings) -> pl.DataFrame:
    """Price one month's bonds, for settlement on its last day. A loaded yield wins over the price's."""
    bonds = Bonds(section["coupon"].to_numpy(), _schedule(section))
    loaded, quoted = section["yield"].to_numpy(), section["price"].to_numpy() / 100
    bond_yield = np.where(np.isnan(loaded), bonds.yield_at(quoted), loaded)
    price, duration = bonds.price_and_duration(bond_yield)
    synthetic = adjusted = np.full(section.height, np.nan)
    if treasury:
        with np.errstate(all="ignore"):
            same_payments, par = bonds.treasury_yields(curve_of(treasury))
            synthetic = bond_yield - same_payments
            adjusted = bond_yield - par - tax_premium(par, bonds.maturity, settings.state_tax_rate)
    status = first_reason(
        no_yield=pl.Series(~np.isfinite(duration)),
        convertible=pl.col("convertible"),
        no_curve=pl.Series(~np.isfinite(synthetic)),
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
    per_year, dated = section["coupons_per_year"].to_numpy(), section["maturity_date"].is_not_null().to_numpy()
    schedule = schedule_from_years(section["remaining"].to_numpy(), per_year)
    dates = [section[name].to_numpy()[dated] for name in ("date", "maturity_date", "issue_date")]
    exact = schedule_from_dates(dates[0], dates[1], per_year[dated], dates[2])
    parts = astuple(schedule)
    for part, better in zip(parts, astuple(exact), strict=True):
        part[dated] = better
    return Schedule(*parts)


def _with_firms(
    bonds: pl.DataFrame, links: pl.DataFrame, fundamentals: pl.DataFrame, settings: BondSettings
) -> pl.DataFrame:
    """Find each bond's firm. A CUSIP or ticker that two firms share links to neither."""
    bonds = bonds.with_columns(
        link=pl.when(pl.col("firm_id").is_not_null()).then(pl.lit("loaded")),
        cusip=pl.col("bond_id").str.extract(r"^(\d{3}\w{3})\w{2,3}$"),
    )
    names = fundamentals.select("firm_id", pl.col("cusip").str.head(6), pl.coalesce("ticker", "firm_id"))
    for method in settings.bond_links:
        if method == "permno":
            key = ["permno", "date"]
            within = pl.col("date").is_between("link_start", pl.col("link_end").fill_null(pl.date(9999, 1, 1)))
            found = bonds.select(key).unique().join(links, on="permno").filter(within)
            found = found.sort("is_primary", "link_start", "firm_id").unique(key, keep="last")
        else:
            key = [method]
            found = names.select("firm_id", method).unique().unique(method, keep="none")
        bonds = _fill_firms(bonds.join(found.select(*key, found="firm_id"), on=key, how="left"), method)
    # An issuer that matches no firm is still one issuer.
    own = (
        pl.coalesce("ticker", "cusip")
        if "ticker" in settings.bond_links and fundamentals.is_empty()
        else pl.col("cusip")
    )
    return _fill_firms(bonds.with_columns(found=own), "issuer")


def _fill_firms(bonds: pl.DataFrame, method: str) -> pl.DataFrame:
    link = pl.coalesce("link", pl.when(pl.col("found").is_not_null()).then(pl.lit(method)))
    return bonds.with_columns(firm_id=pl.coalesce("firm_id", "found"), link=link).drop("found")
