"""A firm's monthly spread and rating, from its bonds or from daily quotes."""

from collections.abc import Iterable

import polars as pl

from etl.datasets import SPREAD_DAYS
from etl.meaning.tenors import tenor_years
from etl.measures.linking import IDENTIFIERS
from etl.measures.settings import FirmSettings, Summary
from models.classifications import is_defaulted, is_senior_unsecured
from models.execution.parts import Part
from models.execution.screens import first_reason
from models.execution.work import map_stream
from models.ratings import INVESTMENT_GRADES, SCALE

_KEY = ["firm_id", "date"]
BOND_DETAILS = ("n_bonds", "bond_years", "bond_par")  # of the bonds in quarter_spread
# A month's spread and its maturity, in the form that firm_months has and in the form that quarters use.
SPREADS = ("spread", "spread_years", "quarter_spread", "quarter_years")
_SCHEMA = {
    "firm_id": pl.String,
    "date": pl.Date,
    **dict.fromkeys(SPREADS, pl.Float64),
    "rating": pl.String,
    **dict.fromkeys(IDENTIFIERS, pl.String),
    "spread_source": pl.String,
}


def firm_spreads(bonds: pl.DataFrame, quotes: pl.DataFrame, part: Part, settings: FirmSettings) -> pl.DataFrame:
    """Each firm-month in `part`, with `SPREADS` from the source that the settings prefer, and a rating from either."""
    first, second = map(part.within, _in_order(bonds, quotes, settings))
    served = firms_with_preferred_source(bonds, quotes, settings)
    chosen = pl.concat([bonds.clear(), first.drop_nulls("spread")], how="diagonal")
    if settings.spread_source.endswith("first"):
        chosen = pl.concat([chosen, second.drop_nulls("spread").join(served, on="firm_id", how="anti")], how="diagonal")
    ratings = (
        pl.concat(rows.select(*_KEY, "rating") for rows in (first, second)).drop_nulls().unique(_KEY, keep="first")
    )
    return chosen.select(*_KEY, *SPREADS, "spread_source", *BOND_DETAILS).join(
        ratings, on=_KEY, how="full", coalesce=True
    )


def firms_with_preferred_source(bonds: pl.DataFrame, quotes: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    """The firms that have any spread from the preferred source, and so take none from the other."""
    first = _in_order(bonds, quotes, settings)[0]
    return first.select(pl.col("firm_id").filter(pl.col("spread").is_not_null()).unique())


def _in_order(bonds: pl.DataFrame, quotes: pl.DataFrame, settings: FirmSettings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The preferred source of spreads, and then the other."""
    return (bonds, quotes) if settings.spread_source.startswith("bonds") else (quotes, bonds)


def from_bonds(loaded: pl.DataFrame, derived: pl.DataFrame, settings: FirmSettings) -> dict[str, pl.DataFrame]:
    """Combine each firm's bonds into a monthly portfolio. Returns these frames, all dated:

    bonds     the portfolios, with spreads weighted by market value times duration, and ratings by market value
    left_out  the number of bonds that are in no portfolio, by reason
    strays    the bonds without a firm
    issuers   the name and number of bonds of each issuer that has a name or matched no firm
    """
    form = "synthetic_spread" if settings.quarter_bond_spread == "synthetic" else "tax_adjusted_spread"
    bonds = loaded.join(derived, on=["bond_id", "date"], suffix="_derived", maintain_order="left").with_columns(
        *(
            pl.coalesce(name, f"{name}_derived")
            for name in loaded.columns
            if name in derived.columns and name not in ("bond_id", "date")
        ),
        quarter_spread=pl.coalesce("spread", form),
    )
    reason = first_reason(
        **{
            "bond-months without a firm": pl.col("firm_id").is_null(),
            "bond-months near maturity": pl.col("years_to_maturity") < settings.min_bond_years,
            "bond-months with nothing outstanding": pl.col("par") == 0,
            "bond-months in default": is_defaulted() & settings.exclude_defaulted_bonds,
            "bond-months that are not senior unsecured": ~is_senior_unsecured(pl.col("seniority"))
            & settings.senior_bonds_only,
        }
    )
    is_investment = pl.col("rating").str.strip_chars_end("+-").is_in(INVESTMENT_GRADES)
    least = pl.when(is_investment).then(settings.quarter_min_par[0]).otherwise(settings.quarter_min_par[1])
    bonds = bonds.with_columns(reason=reason)
    is_small = (pl.col("par") < least).fill_null(False)
    too_small = pl.when(is_small & pl.col("quarter_spread").is_not_null()).then(
        pl.lit("bond-months of too small an issue for a quarter's spread")
    )
    dropped = (
        bonds.select("date", reason=pl.coalesce("reason", too_small)).drop_nulls().group_by("date", "reason").len()
    )
    strays = bonds.select("firm_id", "bond_id", "date", "par").filter(pl.col("firm_id").is_null()).drop("firm_id")
    issuers = bonds.filter((pl.col("link").fill_null("issuer") == "issuer") | pl.col("issuer").is_not_null())
    issuers = issuers.group_by("date", id=pl.coalesce("firm_id", "bond_id")).agg(
        name=pl.max("issuer"), n_bonds=pl.len().cast(pl.Int64)
    )
    bonds = bonds.filter(pl.col("reason").is_null()).with_columns(pl.when(~is_small).then("quarter_spread"))
    portfolios = _portfolios(bonds).with_columns(quarter_years="bond_years", spread_source=pl.lit("bonds"))
    return {"bonds": portfolios, "left_out": dropped, "strays": strays, "issuers": issuers}


def _portfolios(bonds: pl.DataFrame) -> pl.DataFrame:
    def size(name: str) -> pl.Expr:
        """A bond that lacks this factor of its weight takes the mean of the firm's other bonds."""
        known = pl.when(pl.col(name) > 0).then(pl.col(name))
        is_mixed = 0 < (bonds[name] > 0).sum() < bonds.height
        return pl.coalesce(known, known.mean().over(_KEY) if is_mixed else None, 1.0)

    used, value, risk = pl.col("quarter_spread").is_not_null(), pl.col("value"), pl.col("value") * size("duration")
    weighted = {
        "spread": (pl.col("spread"), risk),
        "spread_years": (pl.when(pl.col("spread").is_not_null()).then("years_to_maturity"), risk),
        "quarter_spread": (pl.col("quarter_spread"), risk),
        "rating": (pl.col("rating").replace_strict({r: i for i, r in enumerate(SCALE)}, return_dtype=pl.Int64), value),
        "bond_years": (pl.when(used).then("years_to_maturity"), risk),
    }
    # Plain sums by group are faster than expressions within each.
    terms = bonds.with_columns(value=size("par") * size("price")).select(
        *_KEY,
        *((measure * weight).alias(name) for name, (measure, weight) in weighted.items()),
        *(
            pl.when(measure.is_not_null()).then(weight).alias(f"{name}_weight")
            for name, (measure, weight) in weighted.items()
        ),
        "par",
        n_bonds=used.cast(pl.Float64),
        bond_par=pl.when(used).then(pl.col("par").fill_null(float("nan"))),
    )
    return (
        terms.group_by(_KEY)
        .sum()
        .select(
            *_KEY,
            *(pl.col(name) / pl.col(f"{name}_weight") for name in weighted),
            "n_bonds",
            "bond_par",
            pl.col("par").replace(0, None),
        )
        .fill_nan(None)
        # A tie goes to the lower rating.
        .with_columns(
            (pl.col("rating") + 0.5 + 1e-9)
            .cast(pl.Int64)
            .replace_strict(dict(enumerate(SCALE)), return_dtype=pl.String)
        )
    )


def from_quotes(spread_days: Iterable[pl.DataFrame], settings: FirmSettings) -> pl.DataFrame:
    """Summarise daily quotes by month, under the names that they were loaded with."""
    return pl.concat([pl.DataFrame(schema=_SCHEMA), *map_stream(_quoted, ((days, settings) for days in spread_days))])


def _quoted(days: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    def summary(column: str, how: Summary) -> pl.Expr:
        quotes = pl.col(column).drop_nulls()
        return {"mean": quotes.mean(), "median": quotes.median(), "last": quotes.last()}[how]

    days = SPREAD_DAYS.completed(days, ("contract", "spread_years"))
    years = pl.coalesce("spread_years", tenor_years(days["contract"]))
    return (
        days.with_columns(years=pl.when(pl.col("spread").is_not_null()).then(years))
        .group_by("firm_id", pl.col("date").dt.month_end())
        .agg(
            spread=summary("spread", settings.month_quotes),
            spread_years=summary("years", settings.month_quotes),
            quarter_spread=summary("spread", settings.quarter_quotes),
            quarter_years=summary("years", settings.quarter_quotes),
            **{name: pl.col(name).drop_nulls().last() for name in ("rating", *IDENTIFIERS)},
        )
        .with_columns(spread_source=pl.lit("quotes"))
    )
