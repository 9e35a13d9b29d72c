"""The tables of the derived measures. One named derived_NAME fills the gaps of the dataset NAME."""

from etl.datasets import BOND_MONTHS, FIRM_MONTHS, FIRM_QUARTERS, MATURITIES, YIELD_CURVE
from models.declarations import DATE, Column, Table

SVENSSON = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
# FRED's constant-maturity yields by years to maturity, under its monthly and daily names and the Board's monthly one.
CONSTANT_MATURITIES = {
    0.25: ("GS3M", "DGS3MO", "RIFLGFCM03_N.M", "TB3MS"),
    **{float(n): (f"GS{n}", f"DGS{n}", f"RIFLGFCY{n:02}_N.M") for n in (1, 2, 3, 5, 7, 10, 20, 30)},
}
CODES = ("naics", "sic")
TERM = ("spread_years", "term_edf")
ASSETS = ("asset_value", "default_point", "asset_volatility")  # the columns of default_distances behind term_edf
# The columns of bond_months that the datasets bonds and ratings fill.
TERMS = (
    "par",
    "coupon",
    "coupons_per_year",
    "issue_date",
    "maturity_date",
    "callable",
    "convertible",
    "seniority",
    "rating",
)
KNOTS = {"zero_3m": 0.25, **{f"zero_{n}y": float(n) for n in MATURITIES}}

_FIRM = Column("firm_id", "text", "Firm")
_FISCAL = Column("fiscal_date", "date", "End of the fiscal quarter whose accounts were used")
_CURVE = (
    Column("source", "text", "svensson, zero_yields, par_yields, or the proxy constant_maturity"),
    Column("level", "real", "Mean of the 1-, 5- and 10-year zero yields"),
    Column("slope", "real", "10-year less 1-year zero yield"),
    Column("curvature", "real", "Twice the 5-year zero yield, less the 1- and 10-year ones"),
)
_CURVE_POINTS = (
    *(Column(name, "real", f"{years:g}-year zero yield, continuously compounded") for name, years in KNOTS.items()),
    *(Column(name, "real", YIELD_CURVE.field(name).comment) for name in SVENSSON),
    Column("quoted_years", "text", "The maturities that the source covers, such as 1,5,10; others are interpolated"),
)
_FIRM_SOURCES = (
    Column("naics3", "text", "Three-digit NAICS industry"),
    Column("ff17", "text", "Fama-French 17 industry"),
    Column("market_equity", "real", "Market value of equity; money"),
    _FISCAL,
    Column("spread_source", "text", "bonds, quotes or firm_months"),
    Column("edf_source", "text", "firm_months, or the mapping that made this proxy"),
)


def _plain(table: Table, *names: str) -> tuple[Column, ...]:
    return tuple(Column(c.name, c.type, c.comment) for c in table.columns if not names or c.name in names)


def _first_columns(table: Table) -> tuple[Column, ...]:
    """Later columns are listed apart, so that those of a released view keep their positions."""
    return tuple(column for column in _plain(table) if column.name not in (*CODES, *TERM))


_TERM_COLUMNS = (
    *_plain(FIRM_MONTHS, *TERM),
    Column("spread_years_source", "text", "bonds, quotes, firm_months, firm_quarters, next_quarter or assumed"),
    Column("term_edf_source", "text", "firm_months, or the mapping that made this proxy"),
)
_RETURN_BASIS = Column(
    "return_basis", "text", "What most of the month's returns are: loaded returns, or equity's growth"
)
_POINT_BASIS = Column("default_point_basis", "text", "As debt_basis, for the default point")
_BEYOND_LIMITS = Column(
    "beyond_limits", "text", "A value that was left out as beyond its column's limits, as NAME=VALUE"
)
# What the audit reads to find changes of definition.
BASES = (
    Column("debt_basis", "text", "What counts as short-term debt: reported, current_liabilities, zero or a share"),
    _POINT_BASIS,
    _RETURN_BASIS,
    _BEYOND_LIMITS,
)
_TERM_NAMES = tuple(column.name for column in _TERM_COLUMNS)


TREASURY_MONTHS = Table(
    name="treasury_months",
    comment="The Treasury zero curve at the end of each month that has one within its last week",
    key=("date",),
    columns=(
        DATE,
        Column(
            "curve_date",
            "date",
            "Day of the curve; null for a proxy from monthly means, or a curve that stands for its month",
        ),
        *_CURVE,
        Column("ten_year_volatility", "real", "Volatility of the month's daily changes in the 10-year yield, per year"),
        *_CURVE_POINTS,
    ),
    later=("quoted_years",),
    estimates={"level": None},
)
TREASURY_DAYS = Table(
    name="treasury_days",
    comment="The Treasury zero curve by day, from Svensson parameters where they are loaded",
    key=("date",),
    columns=(Column("date", "date", "Day"), *_CURVE, *_CURVE_POINTS),
    later=("quoted_years",),
    estimates={"level": None},
)
WITH_EQUITY = ("ok", "low_float", "unchecked")  # statuses in share_counts
# A ticker with one of these statuses gives no returns either.
NOT_THE_FIRMS = ("other_security", "prices_not_adjusted")
SHARE_COUNTS = Table(
    name="share_counts",
    comment="The firm of each ticker in price_days, and the shares by which its close gives market equity",
    key=("ticker", "date"),
    columns=(
        Column("ticker", "text", "Ticker"),
        Column("date", "date", "The row holds from this day until the ticker's next"),
        Column("firm_id", "text", "Its firm, or the ticker if it has none"),
        _FISCAL,
        Column("filed_shares", "real", "Shares of all classes in those accounts, in millions"),
        Column("split_factor", "real", "The later splits for which the prices are adjusted"),
        Column("dividend_factor", "real", "Traded price over the close, where that is adjusted for dividends"),
        Column("shares", "real", "The product of those three; null unless the status is ok, low_float or unchecked"),
        Column(
            "float_share", "real", "Filed public float over the market equity so found; median of the nearest three"
        ),
        Column(
            "status",
            "text",
            "ok, low_float, unchecked, no_firm, no_shares, stale_shares, float_disagrees, count_jumps, basis_unknown, "
            "dividends_unknown, prices_not_adjusted or other_security",
        ),
    ),
    estimates={"shares": None},
)
EQUITY_MONTHS = Table(
    name="equity_months",
    comment="Market equity, returns and their volatility by firm and month (d'Avernas 2017, section 2.1)",
    key=("firm_id", "date"),
    columns=(
        _FIRM,
        DATE,
        Column("market_equity", "real", "On the month's last day that has it; money"),
        Column("n_days", "integer", "Returns in the month, without those of stale prices"),
        Column("equity_return", "real", "Their compounded return, decimal"),
        Column("month_volatility", "real", "Their root mean square, per year"),
        *_plain(FIRM_MONTHS, "equity_volatility", "aggregate_volatility", "idiosyncratic_volatility"),
        Column(
            "status",
            "text",
            "ok, stale_prices, too_few_observations, or no_factors, which leaves total volatility only",
        ),
        _RETURN_BASIS,
    ),
    later=(_RETURN_BASIS.name,),
    estimates={"equity_volatility": None},
)
DEFAULT_DISTANCES = Table(
    name="default_distances",
    comment="Merton's distance to default by firm and month",
    key=("firm_id", "date"),
    columns=(
        _FIRM,
        DATE,
        Column("n_days", "integer", "Days of equity in the past year, without stale ones"),
        _FISCAL,
        Column(
            "default_point", "real", "What is due within a year plus half of the rest, of debt or of liabilities; money"
        ),
        Column("asset_value", "real", "Market value of assets; money"),
        Column("asset_volatility", "real", "Volatility of assets, decimal per year, at least 0.01"),
        Column("asset_drift", "real", "Mean log return on assets, per year"),
        *_plain(FIRM_MONTHS, "distance_to_default"),
        Column(
            "status",
            "text",
            "ok, stale_prices, too_few_observations, no_accounts, no_default_point, no_debt, no_risk_free_rate or "
            "not_converged",
        ),
        _POINT_BASIS,
    ),
    later=(_POINT_BASIS.name,),
    estimates={"distance_to_default": None},
)
DERIVED_BOND_MONTHS = Table(
    name="derived_bond_months",
    comment="What prices and the Treasury curve imply for each bond, and what the datasets bonds and ratings say of it",
    key=BOND_MONTHS.key,
    columns=(
        *_plain(BOND_MONTHS, *BOND_MONTHS.key, "firm_id", "spread", "price", "yield", "duration", "age"),
        *_plain(BOND_MONTHS, "years_to_maturity"),
        Column("synthetic_spread", "real", "Yield less that of the same payments priced on the Treasury zero curve"),
        Column("tax_adjusted_spread", "real", "Yield less the par Treasury yield of equal maturity and state tax"),
        Column(
            "link",
            "text",
            "How the firm was found: loaded, bonds, security, cik, lei, other, permno, cusip, ticker, name or issuer",
        ),
        Column(
            "status",
            "text",
            "ok, no_terms, matured, no_price, stale_trade, no_yield, convertible, no_curve or beyond_curve",
        ),
        *_plain(BOND_MONTHS, *TERMS),
    ),
    later=TERMS,
    estimates={"spread": None},
)
DERIVED_FIRM_MONTHS = Table(
    name="derived_firm_months",
    comment="Monthly firm measures from accounts, equity and spreads",
    key=FIRM_MONTHS.key,
    columns=(
        *_first_columns(FIRM_MONTHS),
        *_plain(FIRM_QUARTERS, "leverage"),
        *_FIRM_SOURCES,
        *_plain(FIRM_MONTHS, *CODES),
        *_TERM_COLUMNS,
        *BASES,
    ),
    later=(*CODES, *_TERM_NAMES, *(column.name for column in BASES)),
    estimates={"spread": None},
)
DERIVED_FIRM_QUARTERS = Table(
    name="derived_firm_quarters",
    comment="Quarterly firm measures from accounts, equity and spreads",
    key=FIRM_QUARTERS.key,
    columns=(
        *_first_columns(FIRM_QUARTERS),
        *_plain(FIRM_MONTHS, "market_leverage", "book_leverage"),
        *_FIRM_SOURCES,
        *_plain(FIRM_QUARTERS, *CODES),
        Column("n_bonds", "real", "Bonds in the spread; a mean, if that covers several months"),
        Column("bond_years", "real", "Their years to maturity, weighted as their spreads are"),
        Column("bond_par", "real", "Their amount outstanding; money"),
        Column("traded_share", "real", "That amount over long-term debt"),
        *_TERM_COLUMNS,
        _BEYOND_LIMITS,
    ),
    later=(*CODES, "n_bonds", "bond_years", "bond_par", "traded_share", *_TERM_NAMES, _BEYOND_LIMITS.name),
    estimates={"spread": None},
)
_NAME = (
    Column("dataset", "text", "bond_months, spread_days or ratings"),
    Column("id", "text", "The name that the dataset has for the firm; for bonds, their issuer's if they have one"),
)
_SPAN = (
    Column("first_date", "date", "Its first month, or rating event, of which this holds"),
    Column("last_date", "date", "The last"),
    Column("n_dates", "integer", "Their number"),
)
LINKED = Table(
    name="linked",
    comment="The firm that each name in quotes and ratings was linked to",
    key=("dataset", "id", "firm_id", "link"),
    columns=(*_NAME, _FIRM, Column("link", "text", "security, cik, redcode, other, cusip or ticker"), *_SPAN),
)
UNLINKED = Table(
    name="unlinked",
    comment="Issuers of bonds, quotes and ratings that match no firm with accounts or a loaded panel, largest first. "
    "A filer without a ticker counts as none",
    key=("position",),
    columns=(
        Column("position", "integer", "By par, then by n_bonds, and then by n_dates"),
        *_NAME,
        Column("name", "text", "The issuer's name, from the dataset bonds or bond_months"),
        Column("par", "real", "The most that its bonds had outstanding in a month; money"),
        *_SPAN,
        Column("n_bonds", "integer", "The most bonds that it had in a month"),
    ),
    later=("n_bonds",),
)
LINKED_ATTRIBUTES = Table(
    name="linked_attributes",
    comment="The rows of firm_attributes, under the firms that they were linked to",
    key=("firm_id", "attribute", "date"),
    columns=(
        _FIRM,
        Column("attribute", "text", "The attribute's name"),
        Column("date", "date", "The day from which the value holds, until the firm's next row of this attribute"),
        Column("number", "real", "Its value, if the attribute holds numbers"),
        Column("label", "text", "Its value, if it holds labels"),
    ),
)
ATTRIBUTE_LINKS = Table(
    name="attribute_links",
    comment="The firm that each id in firm_attributes was linked to",
    key=("id", "firm_id"),
    columns=(
        Column("id", "text", "The firm_id that the values were loaded under"),
        Column("firm_id", "text", "The firm; the id itself if there is none"),
        Column("link", "text", "loaded, security, cik, redcode, other, cusip or ticker; null if it matches no firm"),
        Column("n_values", "integer", "Its rows in firm_attributes"),
        Column(
            "n_conflicts", "integer", "Those for which another id of the firm has another value, so neither is used"
        ),
    ),
)
