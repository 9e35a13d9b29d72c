"""What is known of firms apart from prices: accounts, industries, ratings and identifiers."""

from typing import NamedTuple

import polars as pl

from etl.measures.accounts import DATING, Accounts, is_between_balance_sheets
from etl.measures.linking import bare_filers, directory_of, one_each, relinked, relinked_events
from etl.measures.portfolios import SPREADS
from etl.measures.ratings import OTHER_AGENCIES, rating_changes, with_rating
from etl.measures.settings import FirmSettings
from etl.measures.tables import CODES
from etl.measures.unlinked import spans
from models.classifications import sic_division
from models.execution.errors import InputError
from models.execution.parts import FIRST, Intermediates, Part, differing

FACT_DATASETS = ("fundamentals", "firm_months", "firm_quarters", "industry_ranges", "firm_links", "ratings", "bonds")
_KEY = ["firm_id", "date"]
_BALANCES = ("assets", "short_term_debt", "long_term_debt")
FALLBACKS = tuple(f"{name}_fallback" for name in _BALANCES)
FROM_ACCOUNTS = (*_BALANCES, *FALLBACKS, "debt_basis", "sales", "rating", "industry", "naics3", "ff17")
# The frames of `Firms` that a run keeps for the next, beside the accounts.
_KEPT = ("codes", "known", "own_ids", "directory", "event_ratings", "monthly_ratings", "rating_names", "issuer_names")


class Firms(NamedTuple):
    """The facts about all firms: their accounts, industry codes, ratings and identifiers.

    They are built from the whole of `FACT_DATASETS`, never from a part, because a fact holds until the next one
    replaces it, and so a month may need a fact of any age.
    """

    settings: FirmSettings
    accounts: Accounts
    codes: pl.DataFrame
    known: pl.DataFrame  # firms with accounts or loaded quarters; only these get rows in firm_quarters
    own_ids: pl.DataFrame  # ids that name a firm in its own right, so that their quotes are never linked to another
    directory: pl.DataFrame  # which firm has each identifier, and when
    event_ratings: pl.DataFrame  # from the dataset ratings
    monthly_ratings: pl.DataFrame  # from rows of fundamentals that hold a rating alone
    rating_names: pl.DataFrame  # the vendors' names in ratings, and the firms that they were linked to
    issuer_names: pl.DataFrame  # by the first six characters of a CUSIP

    @classmethod
    def of(
        cls,
        settings: FirmSettings,
        *,
        fundamentals: pl.DataFrame,
        firm_months: pl.DataFrame,
        firm_quarters: pl.DataFrame,
        industry_ranges: pl.DataFrame,
        firm_links: pl.DataFrame,
        ratings: pl.DataFrame,
        bonds: pl.DataFrame,
    ) -> "Firms":
        """Build the facts from the loaded datasets, and link rating events to the firms that have accounts."""
        accounts, monthly = _accounts(fundamentals, industry_ranges, settings)
        known = pl.concat(rows.select("firm_id") for rows in (fundamentals, firm_quarters)).unique()
        own_ids = pl.concat(rows.select("firm_id") for rows in (known, firm_months, firm_links)).unique()
        # A filer without accounts or a ticker is called bare. Its bonds are reported as unlinked.
        bare = bare_filers(fundamentals, firm_links)
        own_ids = own_ids.with_columns(is_bare=pl.col("firm_id").is_in(bare.implode()))
        directory = directory_of(fundamentals, firm_links)
        events = relinked_events(
            ratings.filter(level="firm").rename({"rated_id": "firm_id"}), own_ids, directory, settings.quote_links
        )
        # A firm may be rated under several ids on one day, and the last event counts. So the sort puts the firm's
        # id last, and before it the others with the smallest last.
        events = events.sort(pl.col("id") != pl.col("firm_id"), "id", descending=True, maintain_order=True)
        changes = rating_changes(events, "firm_id", settings.rating_agencies)
        names = bonds.drop_nulls("issuer").group_by(id=pl.col("bond_id").str.head(6)).agg(name=pl.max("issuer"))
        codes = _codes(fundamentals, firm_months)
        return cls(
            settings,
            accounts,
            codes,
            known,
            own_ids,
            directory,
            event_ratings=changes,
            monthly_ratings=monthly,
            rating_names=spans(events, "ratings"),
            issuer_names=names,
        )

    @classmethod
    def recalled(cls, intermediates: Intermediates, settings: FirmSettings) -> "Firms":
        """The facts as an earlier run kept them."""
        frames = {name: intermediates[name] for name in _KEPT}
        frames |= {name: frames[name].sort("date") for name in ("codes", "event_ratings", "monthly_ratings")}
        return cls(settings, Accounts.recalled(intermediates, settings), **frames)

    @property
    def intermediates(self) -> Intermediates:
        return {**self.accounts.intermediates, **{name: getattr(self, name) for name in _KEPT}}

    def changes_from(self, before: "Firms") -> Part:
        """Each firm's months in which these facts differ from the earlier ones. Links of quotes are not compared."""
        changed = self.accounts.changes_from(before.accounts.rows)
        changed |= Part.of(differing(before.known, self.known).with_columns(date=FIRST), "firm_id").onwards()
        for name in ("codes", "event_ratings", "monthly_ratings"):
            changed |= Part.of(differing(getattr(before, name), getattr(self, name)), "firm_id").onwards()
        return changed

    def linked(self, quotes: pl.DataFrame) -> pl.DataFrame:
        """Monthly quotes with the firm that each belongs to. The name that it was loaded under stays as `id`."""
        return relinked(quotes, self.own_ids, self.directory, self.settings.quote_links)

    def quotes_of(self, quotes: pl.DataFrame) -> pl.DataFrame:
        """Monthly quotes by firm, with one row for each firm and month."""
        return one_each(self.linked(quotes), _KEY).select(*_KEY, *SPREADS, "rating", "spread_source")

    def with_ratings(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = with_rating(rows, self.event_ratings, "firm_id", "event_rating")
        return with_rating(rows, self.monthly_ratings, "firm_id", "monthly_rating")


def _accounts(
    fundamentals: pl.DataFrame, industry_ranges: pl.DataFrame, settings: FirmSettings
) -> tuple[Accounts, pl.DataFrame]:
    """Divide fundamentals into accounts and monthly ratings.

    Some firms have rows with only a rating between their balance sheets. Their ratings count from the dates of those
    rows, and not from the day on which accounts do.
    """
    # An industry lasts until the accounts give another.
    classified = fundamentals.sort(_KEY).with_columns(pl.col("industry", *CODES).forward_fill().over("firm_id"))
    rows = classified.with_columns(is_rating=is_between_balance_sheets() & pl.col("rating").is_not_null())
    # A firm with any such row takes all its ratings as dated events, and none from its accounts.
    is_monthly = pl.col("firm_id").is_in(rows.filter("is_rating")["firm_id"].implode())
    lapse = pl.col("date").dt.offset_by(f"{settings.max_staleness_months}mo").dt.month_end()
    events = rows.filter(is_monthly).select(*_KEY, "rating", agency=pl.lit(""), end_date=lapse)
    rows = rows.filter(~pl.col("is_rating")).with_columns(pl.when(~is_monthly).then("rating"))
    accounts = Accounts(_with_industries(rows, industry_ranges, settings), settings)
    accounts.rows = accounts.rows.select(*DATING, "market_equity", *FROM_ACCOUNTS)
    for name in ("industry", *CODES):
        if carried := classified[name].count() - fundamentals[name].count():
            accounts.notes.append(f"{carried:,} accounts with an empty {name} take the firm's last one.")
    return accounts, rating_changes(events, "firm_id", [OTHER_AGENCIES])


def _codes(*frames: pl.DataFrame) -> pl.DataFrame:
    """Each firm's industry codes, from the dates on which they change. Its first codes also serve earlier dates."""
    rows = pl.concat([frame.select(*_KEY, *(c for c in CODES if c in frame)) for frame in frames], how="diagonal")
    rows = rows.filter(pl.any_horizontal(pl.col(CODES).is_not_null())).sort(_KEY, maintain_order=True)
    rows = rows.with_columns(pl.col(CODES).forward_fill().over("firm_id"))
    rows = pl.concat([rows.unique("firm_id", keep="first").with_columns(date=FIRST), rows.unique(_KEY, keep="last")])
    is_new = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in ("firm_id", *CODES))
    return rows.sort(_KEY).filter(is_new).sort("date")


def _with_industries(fundamentals: pl.DataFrame, ranges: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    definitions = ranges.filter(scheme=17).select("sic_from", "sic_to", "industry").rows()
    if settings.industry == "ff17" and not definitions:
        raise InputError('industry = "ff17" needs French\'s definitions. Run `frictions load french Siccodes17.txt`.')
    by_code = {code: name for low, high, name in definitions for code in range(low, high + 1)}
    # French puts every code that he does not list under Other.
    ff17 = pl.col("sic").replace_strict(by_code, default="Other" if definitions else None, return_dtype=pl.String)
    rows = fundamentals.with_columns(
        loaded="industry",
        naics3=pl.when(pl.col("naics") >= 100).then(pl.col("naics").cast(pl.String).str.head(3)),
        ff17=pl.when(pl.col("sic") > 0).then(ff17),
        **{"sic-division": sic_division(pl.col("sic"))},
    )
    # One classification serves all firms, since categories of different ones overlap.
    chosen: str = settings.industry
    if chosen == "first":
        chosen = next((name for name in ("loaded", "naics3", "ff17") if rows[name].count()), "loaded")
    return rows.with_columns(industry=pl.col(chosen))
