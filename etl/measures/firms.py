"""Assemble each firm's months and quarters from its accounts, equity, default risk and spreads."""

from collections.abc import Iterable
from datetime import timedelta
from functools import reduce
from operator import or_

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.measures.accounts import Accounts, fallbacks, months_between
from etl.measures.default_probabilities import edf_from_distance, with_edf, with_term_edf
from etl.measures.firm_facts import FALLBACKS, FROM_ACCOUNTS, LASTING, Firms
from etl.measures.maturities import stated_years, with_next_maturity
from etl.measures.portfolios import BOND_DETAILS, firm_spreads, first_served, from_bonds, from_quotes
from etl.measures.settings import FirmSettings
from etl.measures.tables import ASSETS, CODES, DEFAULT_DISTANCES, DERIVED_FIRM_MONTHS, DERIVED_FIRM_QUARTERS, TERM
from etl.measures.unlinked import link_tables, spans
from models.calendars.series import period_end
from models.declarations import Result, Table
from models.declarations.proxies import proxy_note
from models.execution.parts import FIRST, LAST, Intermediates, Part, StepInput, differing

__all__ = ["edf_from_distance", "firm_measures", "patch"]  # the first was released from this module

STRETCH_ROWS = 200_000
_KEY = ["firm_id", "date"]
_VOLATILITIES = ("equity_volatility", "aggregate_volatility", "idiosyncratic_volatility")
_DATED = ("fundamentals", "firm_months", "firm_quarters")
_LOADED = {name: f"{name}_loaded" for name in ("market_leverage", "book_leverage")} | {"term_edf": "term_edf_of_month"}
# Kept beside the tables' columns, for the notes and for the check of units.
_PROXIES, _SIZES = (*FALLBACKS, "is_mapped", "is_term_mapped", "serves_spread"), ("assets", "long_term_debt")


def firm_measures(
    *,
    equity_months: pl.DataFrame,
    default_distances: pl.DataFrame,
    bond_months: pl.DataFrame,
    derived_bond_months: pl.DataFrame,
    spread_days: Iterable[pl.DataFrame],
    settings: FirmSettings,
    **lasting: pl.DataFrame,
) -> Result:
    """`lasting` has the datasets that `Firms.of` takes."""
    default_distances = DEFAULT_DISTANCES.completed(default_distances, ASSETS)
    for dataset in (FIRM_MONTHS, FIRM_QUARTERS):
        lasting[dataset.name] = dataset.completed(lasting[dataset.name], ("spread", *TERM))
    firms = Firms.of(settings, **lasting)
    intermediates = from_bonds(bond_months, derived_bond_months, settings) | {
        "quotes": from_quotes(spread_days, settings)
    }
    quotes, dated = firms.quotes_of(intermediates["quotes"]), [lasting[name] for name in _DATED]
    pieces = []
    for part in _stretches(equity_months["date"]):
        needed = _with_next_quarter(part)
        spreads = firm_spreads(intermediates["bonds"], quotes, needed, settings)
        assembled = _assembled(firms, spreads, *map(needed.within, (equity_months, default_distances, *dated)))
        pieces.append([part.within(rows) for rows in assembled])
    months, quarters = (pl.concat(own) for own in zip(*pieces, strict=True))
    return _result({**intermediates, "months": months, "quarters": quarters, **firms.intermediates}, firms)


def patch(earlier: Intermediates, *, settings: FirmSettings, **sources: StepInput) -> Result:
    before = firms = Firms.recalled(earlier, settings)
    intermediates, dated = dict(earlier), [sources[name] for name in _DATED]
    equity, distances, days = (sources[name] for name in ("equity_months", "default_distances", "spread_days"))
    changed = reduce(or_, (source.changes for source in (equity, distances, *dated)))
    if any(sources[name].changes for name in LASTING):
        firms = Firms.of(settings, **{name: sources[name].read() for name in LASTING})
        changed |= firms.changes_from(before)
        intermediates |= firms.intermediates
    if quoted := days.changes.widened():
        intermediates["quotes"] = quoted.replaced(earlier["quotes"], from_quotes(days.stream(quoted), settings))
    # A changed bond may have changed firms, so whole months of portfolios are built, and compared.
    loaded, derived = sources["bond_months"], sources["derived_bond_months"]
    if dates := (loaded.changes | derived.changes).across_units():
        fresh = from_bonds(loaded.read(dates), derived.read(dates), settings)
        changed |= Part.of(differing(dates.within(earlier["bonds"]), fresh["bonds"]), "firm_id")
        intermediates |= {name: dates.replaced(earlier[name], rows) for name, rows in fresh.items()}
    quotes = firms.quotes_of(intermediates["quotes"])
    if quoted or dates or firms is not before:
        sides = (before.quotes_of(earlier["quotes"]), quotes)
        # A change in what is known of firms may link any quote anew.
        compared = sides if firms is not before else tuple(map(quoted.across_units().within, sides))
        changed |= Part.of(differing(*compared), "firm_id")
        served = (
            first_served(own["bonds"], side, settings)
            for own, side in zip((earlier, intermediates), sides, strict=True)
        )
        changed |= Part.of(differing(*served).with_columns(date=FIRST), "firm_id").always()

    if reached := changed.widened("1q", before="1q"):
        needed = _with_next_quarter(reached)
        spreads = firm_spreads(intermediates["bonds"], quotes, needed, settings)
        assembled = _assembled(firms, spreads, *(source.read(needed) for source in (equity, distances, *dated)))
        for name, rows in zip(("months", "quarters"), assembled, strict=True):
            intermediates[name] = reached.replaced(earlier[name], rows)
    return _result(intermediates, firms, reached)


def _with_next_quarter(part: Part) -> Part:
    """A quarter may take the maturity of the next one's spread. So a change also reaches the quarter before it."""
    return part.widened("1q", after="1q")


def _stretches(dates: pl.Series) -> list[Part]:
    """All time, in stretches of whole quarters. Assembling a large panel at once would take gigabytes."""
    starts = [FIRST, *dates.sort()[STRETCH_ROWS::STRETCH_ROWS].dt.truncate("1q").unique(maintain_order=True)]
    ends = [*(start - timedelta(1) for start in starts[1:]), LAST]
    return [Part(pl.DataFrame({"since": [since], "until": [until]})) for since, until in zip(starts, ends, strict=True)]


def _assembled(
    firms: Firms,
    spreads: pl.DataFrame,
    equity_months: pl.DataFrame,
    distances: pl.DataFrame,
    fundamentals: pl.DataFrame,
    firm_months: pl.DataFrame,
    firm_quarters: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The months and quarters of a part that holds whole quarters, from that part's rows."""
    accounts, settings = firms.accounts, firms.settings
    observed = pl.concat(frame.select(_KEY) for frame in (equity_months, spreads, firm_months, fundamentals)).unique()
    # Each quarter that has any month needs its last, where leverage, EDF and rating are read.
    months = pl.concat([observed, observed.with_columns(period_end(pl.col("date"), "quarterly"))]).unique()
    months = (
        accounts.join(months, *FROM_ACCOUNTS)
        .rename({"rating": "issuer_rating"})
        .join(equity_months.select(*_KEY, "market_equity", *_VOLATILITIES), on=_KEY, how="left")
        .join(distances, on=_KEY, how="left")
        .join(spreads, on=_KEY, how="left")
        .join(firm_months.drop(CODES, strict=False).rename(_LOADED), on=_KEY, how="left", suffix="_loaded")
        .pipe(firms.with_ratings)
        .with_columns(rating=pl.coalesce("event_rating", "rating", "monthly_rating", "issuer_rating"))
        .pipe(with_edf, settings)
    )
    monthly = _with_leverage(months.join(observed, on=_KEY, how="semi"), accounts, max_age=0)
    monthly = monthly.with_columns(
        **stated_years(loaded_in="firm_months", derived="spread_years", derived_source="spread_source"),
        serves_spread=pl.coalesce("spread_loaded", "spread").is_not_null(),
        term_edf_loaded="term_edf_of_month",
    ).pipe(with_term_edf, settings)

    has_measure = pl.any_horizontal(pl.col("leverage", "spread", "edf", "term_edf_of_month").is_not_null())
    quarterly = (
        _with_leverage(_quarters(months, settings), accounts, max_age=2)
        .filter(has_measure)
        .drop("edf_loaded", "spread_loaded", "spread_years_loaded")
        .join(firm_quarters.rename({"term_edf": "term_edf_loaded"}), on=_KEY, how="left", suffix="_loaded")
        .with_columns(
            **stated_years(loaded_in="firm_quarters", derived="spread_years", derived_source="spread_years_source")
        )
        .pipe(with_next_maturity, firm_quarters)
        .pipe(with_term_edf, settings)
    )

    monthly = _with_proxies(monthly, ("market_leverage", "book_leverage"), settings)
    # A loaded quarter needs a row here to learn its rating, or from the accounts that its firm is financial.
    bare = firms.with_ratings(firm_quarters.select(_KEY).join(quarterly, on=_KEY, how="anti"))
    bare = bare.select(*_KEY, rating=pl.coalesce("event_rating", "monthly_rating")).filter(
        pl.col("rating").is_not_null() | pl.col("firm_id").is_in(firms.codes["firm_id"].implode())
    )
    quarters = pl.concat([_with_proxies(quarterly, ("leverage",), settings), bare], how="diagonal").with_columns(
        traded_share=pl.when(pl.col("long_term_debt") > 0).then(pl.col("bond_par") / pl.col("long_term_debt")),
        is_known=pl.col("firm_id").is_in(firms.known["firm_id"].implode()),
    )
    return (
        _with_codes(monthly, firms.codes).select(*DERIVED_FIRM_MONTHS.names, *_PROXIES, *_SIZES).sort(_KEY),
        _with_codes(quarters, firms.codes).select(*DERIVED_FIRM_QUARTERS.names, *_PROXIES, "is_known").sort(_KEY),
    )


def _result(intermediates: Intermediates, firms: Firms, redone: Part | None = None) -> Result:
    accounts, monthly, quarters = firms.accounts, intermediates["months"], intermediates["quarters"].filter("is_known")
    accounts.check_units(monthly)
    notes = [
        *accounts.notes,
        *_notes(monthly, "firm_months", firms.settings),
        *_notes(quarters, "firm_quarters", firms.settings),
    ]
    if equal := intermediates["bonds"].filter(pl.col("par").is_null(), pl.col("n_bonds") > 1).height:
        notes.append(f"In {equal:,} firm-months no bond has an amount outstanding, so the bonds count as of one size.")
    dropped = accounts.dropped | dict(
        intermediates["left_out"].group_by("reason").agg(pl.sum("len")).sort("reason").rows()
    )
    quotes = firms.quotes_of(intermediates["quotes"])
    dropped["months of quotes under a second name of their firm"] = intermediates["quotes"].height - quotes.height
    quoted = intermediates["bonds"]["spread"].count() + quotes["spread"].count()
    dropped["firm-months of the other spread source"] = quoted - monthly["spread"].count()
    if accounts.rows.height or any(accounts.dropped.values()):
        dropped["firm-months without fresh accounts"] = monthly["fiscal_date"].null_count()
        dropped["firm-quarters of firms without accounts"] = intermediates["quarters"].height - quarters.height
    links, link_notes = _links(intermediates, firms)
    tables = {DERIVED_FIRM_MONTHS: monthly, DERIVED_FIRM_QUARTERS: quarters, **links}
    return Result(
        {table.name: rows for table, rows in tables.items()}, (*notes, *link_notes), dropped, intermediates, redone
    )


def _links(intermediates: Intermediates, firms: Firms) -> tuple[dict[Table, pl.DataFrame], list[str]]:
    named = pl.concat([spans(firms.linked(intermediates["quotes"]), "spread_days"), firms.rating_names])
    issuers = intermediates["bonds"].select(id="firm_id", date="date", par="par")
    issuers = issuers.filter(~pl.col("id").is_in(firms.own_ids.filter(~pl.col("is_bare"))["firm_id"].implode()))
    issuers = pl.concat([issuers, intermediates["strays"].rename({"bond_id": "id"})])
    issuers = issuers.join(intermediates["issuers"], on=["id", "date"], how="left")
    return link_tables(named, issuers, firms.issuer_names, can_link=bool(firms.own_ids.height))


def _with_proxies(rows: pl.DataFrame, leverages: tuple[str, ...], settings: FirmSettings) -> pl.DataFrame:
    """Mark the proxies behind those of a row's values that no loaded one hides."""

    def is_shown(*names: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(n).is_not_null() & pl.col(f"{n}_loaded").is_null() for n in names)

    return rows.with_columns(
        *(pl.when(is_shown(*leverages)).then(name) for name in FALLBACKS),
        is_mapped=is_shown("edf") & (pl.col("edf_source") == settings.edf_mapping),
        is_term_mapped=is_shown("term_edf") & (pl.col("term_edf_source") == settings.term_mapping),
    )


def _notes(rows: pl.DataFrame, view: str, settings: FirmSettings) -> list[str]:
    if view == "firm_quarters":
        texts = {"leverage": fallbacks(rows, "long_term_debt_fallback", "rows")}
    else:
        texts = {"total debt": [text for name in FALLBACKS for text in fallbacks(rows, name, "rows")]}
    if mapped := rows["is_mapped"].sum():
        texts["edf"] = [f"{mapped:,} values come from distances by the {settings.edf_mapping} mapping."]
    texts |= _term_notes(rows, settings)
    return [proxy_note(text, subject, view) for subject, lines in texts.items() for text in lines]


def _term_notes(rows: pl.DataFrame, settings: FirmSettings) -> dict[str, list[str]]:
    """A maturity is counted only where a spread rests on it."""
    counts = rows.select(
        mapped=pl.col("is_term_mapped").sum(),
        assumed=(pl.col("serves_spread") & (pl.col("spread_years_source") == "assumed")).sum(),
        shortened=(pl.col("is_term_mapped") & (pl.col("spread_years") > settings.max_term_years)).sum(),
    )
    mapped, assumed, shortened = counts.row(0)
    texts: dict[str, list[str]] = {"term_edf": [], "spread_years": []}
    if mapped:
        texts["term_edf"].append(f"{mapped:,} values come from assets by the {settings.term_mapping} mapping.")
    if shortened:
        years = f"{settings.max_term_years:g} years"
        texts["term_edf"].append(f"{shortened:,} values cover {years}, though their spread's maturity is longer.")
    if assumed:
        texts["spread_years"].append(
            f"{settings.assumed_spread_years:g} years stand in for the spread's maturity in {assumed:,} rows. "
            "To state it, load quotes or a panel with --constant spread_years=YEARS, or bonds with maturity_date."
        )
    return texts


def _with_codes(rows: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    """A code holds until the firm's next one, however old it is."""
    return rows.sort("date").join_asof(codes, on="date", by="firm_id", check_sortedness=False)


def _with_leverage(rows: pl.DataFrame, accounts: Accounts, max_age: int) -> pl.DataFrame:
    """Without daily equity, use the accounts' market value if it is at most `max_age` months old.

    A price is public at once, so it counts from the fiscal date under either timing.
    """
    values = accounts.rows.filter(pl.col("market_equity") > 0).select(
        "firm_id", priced="fiscal_date", value="market_equity"
    )
    rows = rows.sort("date").join_asof(
        values.sort("priced"), left_on="date", right_on="priced", by="firm_id", check_sortedness=False
    )
    recent = pl.when(months_between(pl.col("priced"), pl.col("date")) <= max_age).then("value")
    equity, debt = pl.coalesce("market_equity", recent), pl.col("short_term_debt") + pl.col("long_term_debt")
    return rows.with_columns(
        market_equity=equity,
        leverage=pl.col("long_term_debt") / equity,
        market_leverage=debt / (debt + equity),
        book_leverage=pl.when(pl.col("assets") > 0).then(debt / pl.col("assets")),
    )


def _quarters(months: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    """A quarter has its last month's measures, and the spread of the months that the setting names."""

    def source(name: str) -> pl.Expr:
        return pl.when(pl.col(f"{name}_loaded").is_not_null()).then(pl.lit("firm_months")).otherwise(f"{name}_source")

    months = months.with_columns(
        *(pl.coalesce(f"{name}_loaded", name).alias(name) for name in ("edf", "rating", "industry")),
        spread=pl.coalesce("spread_loaded", "quarter_spread"),
        edf_source=source("edf"),
        spread_source=source("spread"),
        **stated_years(loaded_in="firm_months", derived="quarter_years", derived_source="spread_source"),
    )
    position = pl.col("date").dt.month() % 3
    chosen = {"first-month": position == 1, "last-month": position == 0, "mean": pl.lit(True)}[settings.quarter_spread]
    spreads = (
        months.filter(chosen, pl.col("spread").is_not_null())
        .sort(_KEY)
        .group_by("firm_id", period_end(pl.col("date"), "quarterly"))
        .agg(
            pl.col("spread", "spread_years", *BOND_DETAILS).mean(),
            pl.col("spread_source").first(),
            pl.col("spread_years_source").filter(pl.col("spread_years").is_not_null()).first(),
        )
    )
    ends = months.filter(position == 0).select(pl.exclude(set(spreads.columns) - set(_KEY)))
    # A panel of months may have rows at the quarters' ends alone.
    return ends.join(spreads, on=_KEY, how="left").with_columns(
        pl.coalesce("spread_years", "spread_years_loaded"), pl.col("spread_years_source").fill_null("firm_months")
    )
