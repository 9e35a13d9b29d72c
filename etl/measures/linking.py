"""Find the firm of a bond, a quote or a rating, by the identifiers that firms have on that date."""

from collections.abc import Mapping, Sequence
from itertools import product

import polars as pl

from etl.measures.names import CUT_AT, name_key
from models.execution.parts import FIRST, LAST

IDENTIFIERS = ("ticker", "cusip", "isin", "cik", "redcode")
# These ways of linking leave no doubt, and are tried before those that a setting lists. "other" matches a row's id
# exactly with an identifier of that type in firm_links.
SURE = ("security", "cik", "lei", "redcode", "other")
_ISIN = r"^[A-Z]{2}\w{9}\d$"
_IS_SEC, _IS_CIK = pl.col("from_sec").fill_null(False), pl.col("firm_id").str.contains(r"^\d{10}$")
_PUBLIC = -10  # added to the priority of a link from the SEC's files, so that a user's links come first
_COLUMNS = ("method", "identifier", "firm_id", "since", "until", "priority")


def security_code(text: pl.Expr) -> pl.Expr:
    """A CUSIP without its check digit, also from a North American ISIN; or else the ISIN. Null for anything else.

    Both 037833100 and US0378331005 give 03783310.
    """
    code = text.str.to_uppercase()
    return pl.coalesce(
        code.str.extract(r"^(\w\d\d\w{5})\w?$"), code.str.extract(r"^(?:US|CA)(\w{8})\d\d$"), code.str.extract(_ISIN, 0)
    )


def directory_of(
    fundamentals: pl.DataFrame,
    firm_links: pl.DataFrame,
    security_links: pl.DataFrame | None = None,
    fund_shares: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The directory of identifiers: for each `method` and `identifier`, the firm that has it, `since` and `until` when.

    If a user's firm_links has an identifier, what accounts and CRSP say of it is ignored. Entries from the SEC's
    filers and funds have a negative `priority`, so they serve only rows that no other entry links.
    """
    from_vendors = _from_accounts(fundamentals)
    links = _with_vendor_firm_ids(firm_links, from_vendors)
    from_user, from_sec = (
        pl.concat([_from_links(rows), _from_names(rows, from_vendors)])
        for rows in (links.filter(~_IS_SEC), links.filter(_IS_SEC))
    )
    # The ticker in a filer's accounts came from the SEC's list, so it must not outrank that list.
    is_sec_ticker = (pl.col("method") == "ticker") & _IS_CIK & pl.col("firm_id").is_in(from_sec["firm_id"].implode())
    from_vendors = from_vendors.filter(~is_sec_ticker)
    if security_links is not None:
        from_vendors = pl.concat([from_vendors, _from_crsp(security_links)])
    from_sec = from_sec.unique().with_columns(pl.col("priority") + _PUBLIC)
    directory = pl.concat([_with_others(from_user, from_vendors), from_sec])
    if fund_shares is not None and fund_shares.height:
        return _with_others(directory, _from_funds(fund_shares, directory))
    return directory


def bare_filers(fundamentals: pl.DataFrame, firm_links: pl.DataFrame) -> pl.Series:
    """The SEC's filers that lack accounts or a ticker, so that their bonds meet no market equity."""
    whole = firm_links.filter(id_type="ticker").join(fundamentals.select("firm_id").unique(), on="firm_id")
    return firm_links.filter(_IS_SEC).join(whole, on="firm_id", how="anti")["firm_id"].unique()


def ticker_key(name: str) -> pl.Expr:
    """A column of tickers in one spelling: in capitals, with a hyphen before the class, as in BRK-B."""
    return pl.col(name).str.to_uppercase().str.replace(r"[./]([A-Z])$", "-$1")


def _with_others(first: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """The entries of `first`, and those of `others` for the identifiers that `first` lacks."""
    return pl.concat([first, others.join(first, on=["method", "identifier"], how="anti")]).unique()


def with_firms(rows: pl.DataFrame, id_column: str, directory: pl.DataFrame, methods: Sequence[str]) -> pl.DataFrame:
    """Fill the gaps in `firm_id` and say in `link` how. An identifier that two firms have on the day links to neither.

    A row's identifiers are its columns of those names, and `id_column`, which may be any of them.
    """
    candidates = {**_candidates(rows, id_column), "lei": _column(rows, "lei").str.to_uppercase()}
    # Every method is tried with the entries of users and vendors, before any is tried with the SEC's.
    for is_public, method in product((False, True), (*SURE, *methods)):
        entries = directory.filter((pl.col("priority") < 0) == is_public, method=method)
        if entries.is_empty() or not rows["firm_id"].has_nulls():
            continue
        candidate = _names(rows) if method == "name" else candidates[method]
        rows = rows.with_columns(identifier=pl.when(pl.col("firm_id").is_null()).then(candidate))
        key = ["identifier", "date"]
        found = (
            rows.select(key)
            .unique()
            .join(entries, on="identifier")
            .filter(pl.col("date").is_between("since", "until"))
            .filter(pl.col("priority") == pl.col("priority").max().over(key))
            .select(*key, found="firm_id")
            .unique()
            .unique(key, keep="none")
        )
        rows = fill_firms(rows.join(found, on=key, how="left", maintain_order="left").drop("identifier"), method)
    return rows


def fill_firms(rows: pl.DataFrame, method: str) -> pl.DataFrame:
    """Take the column `found` where `firm_id` is empty."""
    link = pl.coalesce("link", pl.when(pl.col("found").is_not_null()).then(pl.lit(method)))
    return rows.with_columns(firm_id=pl.coalesce("firm_id", "found"), link=link).drop("found")


def relinked(rows: pl.DataFrame, firms: pl.DataFrame, directory: pl.DataFrame, methods: Sequence[str]) -> pl.DataFrame:
    """Find the firms of rows whose firm_id is not among `firms`, and so is a vendor's name. That name stays as `id`.

    `link` is "loaded" for a row of one of `firms`, and null for one that finds no firm and so keeps its name.
    """
    is_firm = pl.col("firm_id").is_in(firms["firm_id"].implode())
    rows = rows.with_columns(
        id="firm_id", firm_id=pl.when(is_firm).then("firm_id"), link=pl.when(is_firm).then(pl.lit("loaded"))
    )
    return with_firms(rows, "id", directory, methods).with_columns(pl.coalesce("firm_id", "id"))


def relinked_events(
    events: pl.DataFrame, firms: pl.DataFrame, directory: pl.DataFrame, methods: Sequence[str]
) -> pl.DataFrame:
    """As `relinked`, for rating events.

    A rating holds until the next one. So it is repeated for a firm on the day that a link starts, and withdrawn from
    the firm when the link ends.
    """
    named = events.filter(~pl.col("firm_id").is_in(firms["firm_id"].implode()))
    edges = link_edges(named, directory)
    series = ["firm_id", "agency"]
    repeated = (
        edges.join(named.select(series).unique(), on="firm_id")
        .join(named, on=[*series, "date"], how="anti")
        .sort("date")
        .join_asof(named.sort("date"), on="date", by=series, check_sortedness=False)
        .filter(pl.col("rating").is_not_null(), pl.col("end_date").fill_null(LAST) >= pl.col("date"))
    )
    rows = relinked(pl.concat([events, repeated], how="diagonal"), firms, directory, methods)
    rows = rows.sort("id", "agency", "date").with_columns(former=pl.col("firm_id").shift().over("id", "agency"))
    # The withdrawal is marked "loaded", so that it is not listed as a link.
    leaving = rows.filter(pl.col("former") != pl.col("firm_id")).with_columns(
        firm_id="former", rating=pl.lit(None, pl.String), link=pl.lit("loaded")
    )
    return pl.concat([leaving, rows]).drop("former")


def link_edges(named: pl.DataFrame, directory: pl.DataFrame) -> pl.DataFrame:
    """For each vendor's name in `firm_id`, the days on which a link of one of its identifiers starts or has ended."""
    codes = named.select("firm_id", **_candidates(named, "firm_id")).unique()
    entries = codes.unpivot(index="firm_id", variable_name="method", value_name="identifier").join(
        directory.drop("firm_id"), on=["method", "identifier"]
    )
    edges = pl.concat(entries.select("firm_id", date=day) for day in ("since", pl.col("until").dt.offset_by("1d")))
    return edges.filter(pl.col("date").is_between(FIRST, LAST, closed="none")).unique()


def one_each(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Keep one row for each key. Of several names for a firm, its firm_id wins, and then the first in the alphabet."""
    if not (rows["id"] != rows["firm_id"]).any():
        return rows
    return rows.sort(pl.col("id") != pl.col("firm_id"), "id").unique(key, keep="first")


def _candidates(rows: pl.DataFrame, id_column: str) -> Mapping[str, pl.Expr]:
    """Each row's identifier for each method of linking.

    Six digits in `id_column` may be a gvkey, so they are tried neither as an issuer's CUSIP nor as a CIK.
    """
    ticker, cusip, isin, cik, redcode, permno = (_column(rows, name) for name in (*IDENTIFIERS, "permno"))
    row_id = pl.col(id_column)
    return {
        "security": pl.coalesce(map(security_code, (row_id, cusip, isin))),
        "cik": _without_leading_zeros(pl.coalesce(cik, row_id.str.extract(r"^\d{10}$", 0))),
        "redcode": pl.coalesce(redcode, row_id).str.to_uppercase(),
        "other": row_id.str.to_uppercase(),
        "permno": permno,
        "cusip": pl.coalesce(
            _issuer(cusip), _issuer(isin), pl.when(~row_id.str.contains(r"^\d{6}$")).then(_issuer(row_id))
        ),
        "ticker": (ticker if id_column == "bond_id" else pl.coalesce(ticker, row_id)).str.to_uppercase(),
    }


def _names(rows: pl.DataFrame) -> pl.Expr:
    names = rows.select(issuer=_column(rows, "issuer")).unique().with_columns(key=name_key(pl.col("issuer")))
    return _column(rows, "issuer").replace_strict(names["issuer"], names["key"], return_dtype=pl.String)


def _with_vendor_firm_ids(links: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """The SEC names firms by CIK. Where accounts are a vendor's, a filer's links pass to its name in those."""
    has_accounts = pl.col("firm_id").is_in(accounts["firm_id"].implode())
    filers = links.filter(_IS_SEC, ~has_accounts)
    codes = pl.concat(
        [
            filers.select("firm_id", method=pl.lit("cik"), identifier=_without_leading_zeros(pl.col("firm_id"))),
            filers.filter(id_type="ticker").select("firm_id", method="id_type", identifier=ticker_key("identifier")),
        ]
    )
    vendors = accounts.filter(~_IS_CIK).with_columns(ticker_key("identifier"))
    pairs = codes.join(vendors.select("method", "identifier", vendor_id="firm_id"), on=["method", "identifier"])
    is_by_cik = pl.col("method") == "cik"
    pairs = pairs.filter(is_by_cik | ~is_by_cik.any().over("firm_id"))  # A match by CIK beats one by ticker.
    pairs = pairs.select("firm_id", "vendor_id").unique().unique("firm_id", keep="none")
    return links.with_columns(pl.col("firm_id").replace(pairs["firm_id"], pairs["vendor_id"]))


def _from_names(links: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """Entries for firms' names: whole, without the legal form, and cut off as funds cut them.

    Of firms with the same name, one with accounts wins, and then a listed one.
    """
    has_accounts = pl.col("firm_id").is_in(accounts["firm_id"].implode())
    is_listed = pl.col("firm_id").is_in(links.filter(id_type="ticker")["firm_id"].implode())
    names = links.filter(id_type="name").with_columns(
        method="id_type",
        since="link_start",
        until=pl.col("link_end").fill_null(LAST),
        priority=(pl.when(has_accounts).then(2).otherwise(0) + pl.when(is_listed).then(1).otherwise(0)).cast(pl.Int64),
    )
    name = pl.col("identifier")
    keys = (name_key(name), name_key(name, with_form=False), name_key(name.str.head(CUT_AT)))
    return pl.concat(names.with_columns(key).select(_COLUMNS) for key in keys).drop_nulls("identifier")


def _from_funds(shares: pl.DataFrame, directory: pl.DataFrame) -> pl.DataFrame:
    """Entries for the CUSIP and LEI of each share that a fund holds, which go to the firm with the share's ticker.

    Tickers are reused, so the share's issuer and the firm must also have names that begin alike.
    """
    tickers = directory.filter(method="ticker").select("firm_id", ticker=ticker_key("identifier"))
    names = directory.filter(method="name").select("firm_id", start=pl.col("identifier").str.head(4))
    pairs = shares.with_columns(start=name_key(pl.col("issuer")).str.head(4)).join(tickers, on="ticker")
    pairs = pairs.join(names, on=["firm_id", "start"], how="semi")
    codes = pairs.select("firm_id", cusip=_issuer(pl.col("cusip")), lei=pl.col("lei").str.to_uppercase())
    entries = codes.unpivot(index="firm_id", variable_name="method", value_name="identifier").drop_nulls()
    return entries.with_columns(since=FIRST, until=LAST, priority=pl.lit(_PUBLIC, pl.Int64)).select(_COLUMNS)


def _from_links(links: pl.DataFrame) -> pl.DataFrame:
    """Entries for the rows of firm_links, apart from names.

    The CUSIP of a firm's shares also links all that issuer's bonds. A bond's CUSIP, which has a letter in its last two
    characters, links only that bond.
    """
    links = links.filter(pl.col("id_type") != "name")
    kind, text = pl.col("id_type"), pl.col("identifier")
    is_code, security = kind.is_in(["cusip", "isin"]), security_code(text)
    is_bond = security.str.contains(r"^\w{6}(\D\w|\w\D)$").fill_null(False)
    entries = (
        (pl.lit("security"), pl.when(is_code).then(security)),
        (pl.lit("cusip"), pl.when(is_code & ~is_bond).then(_issuer(text))),
        (kind, pl.when(kind == "cik").then(_without_leading_zeros(text)).when(~is_code).then(text.str.to_uppercase())),
    )
    span = {"since": pl.col("link_start"), "until": pl.col("link_end").fill_null(LAST), "priority": pl.lit(0, pl.Int64)}
    frames = (links.with_columns(method=method, identifier=code, **span) for method, code in entries)
    return pl.concat(frame.select(_COLUMNS) for frame in frames).drop_nulls("identifier")


def _from_crsp(links: pl.DataFrame) -> pl.DataFrame:
    """Entries for CRSP's PERMNOs. Where links overlap, the primary one wins, and then the later."""
    return links.sort("is_primary", "link_start", "firm_id").select(
        method=pl.lit("permno"),
        identifier="permno",
        firm_id="firm_id",
        since="link_start",
        until=pl.col("link_end").fill_null(LAST),
        priority=pl.row_index().cast(pl.Int64),
    )


def _from_accounts(accounts: pl.DataFrame) -> pl.DataFrame:
    """Entries for the identifiers in accounts.

    Vendors give a firm's latest identifiers to all its accounts, so dates count only where two firms share one.
    """
    given = [name for name in IDENTIFIERS if name in accounts.columns]
    accounts = accounts.group_by("firm_id", *given).agg(since=pl.min("date"), until=pl.max("date"))
    ticker, cusip, isin, cik = (_column(accounts, name) for name in IDENTIFIERS[:4])
    codes = {
        "security": security_code(isin),
        "cusip": pl.coalesce(cusip.str.to_uppercase().str.head(6), _issuer(isin)),
        "cik": _without_leading_zeros(pl.coalesce(cik, pl.col("firm_id").str.extract(r"^\d{10}$", 0))),
        "ticker": pl.coalesce(ticker, "firm_id").str.to_uppercase(),
    }
    is_shared = pl.col("firm_id").n_unique().over("method", "identifier") > 1
    return (
        accounts.select("firm_id", "since", "until", **codes)
        .unpivot(list(codes), index=["firm_id", "since", "until"], variable_name="method", value_name="identifier")
        .drop_nulls("identifier")
        .with_columns(
            since=pl.when(is_shared).then(pl.col("since").dt.offset_by("-3mo")).otherwise(FIRST),
            until=pl.when(is_shared).then(pl.col("until").dt.offset_by("1y")).otherwise(LAST),
            priority=pl.lit(0, pl.Int64),
        )
        .select(_COLUMNS)
    )


def _column(rows: pl.DataFrame, name: str) -> pl.Expr:
    return pl.col(name) if name in rows.columns else pl.lit(None, pl.String)


def _issuer(text: pl.Expr) -> pl.Expr:
    """The six characters of a CUSIP that name the issuer, such as 037833 of 037833100."""
    return pl.coalesce(security_code(text), text.str.to_uppercase()).str.extract(r"^(\w\d\d\w{3})(?:\w\w)?$")


def _without_leading_zeros(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars_start("0")
