"""The audit's two tables, and the loaded columns in which it may leave values out."""

from etl.datasets import FUNDAMENTALS
from models.declarations import Column, Table

BALANCES = ("assets", "liabilities", "current_liabilities", "short_term_debt", "long_term_debt")
# Dividends and the public float serve the count of shares, which is made before the audit since that gives equity.
MONEY = tuple(
    column.name
    for column in FUNDAMENTALS.columns
    if column.unit_group == "money" and column.name not in ("dividends", "public_float")
)
AUDITED = {"fundamentals": MONEY, "equity_days": ("ret", "market_equity"), "bond_months": ("price",)}

_KEY = ("kind", "dataset", "firm_id", "bond_id", "items", "date")
_COLUMNS = (
    Column("kind", "text", "What was found, such as debt_exceeds_liabilities or entry_wave"),
    Column("firm_id", "text", "The firm; null for a break in the panel"),
    Column("date", "date", "The first day, month or fiscal quarter that it concerns"),
    Column("detail", "text", "What was found, as a sentence with its numbers"),
    Column("last_date", "date", "The last that it concerns; null if it lasts to the end of the data"),
    Column("dataset", "text", "The dataset in which it was found"),
    Column("items", "text", "The columns that it concerns, separated by spaces"),
    Column("bond_id", "text", "The bond, if it concerns one"),
    Column("size", "real", "For a break, the share of firms that it concerns. For a value, the factor it is off by"),
    Column("left_out", "boolean", "True if the values give no measure. Otherwise they are used"),
    Column("overruled", "boolean", "True if an overrule in frictions.toml decided that"),
)
DOUBTFUL_VALUES = Table(
    name="doubtful_values",
    comment="The findings about loaded accounts, equity and bond prices. data_warnings has them with all others",
    key=_KEY,
    columns=_COLUMNS,
    estimates={"size": None},
)
DATA_WARNINGS = Table(
    name="data_warnings",
    comment="Values that cannot be right or are odd, and breaks in the panel, which have no firm",
    key=_KEY,
    columns=(*_COLUMNS, Column("n_firms", "integer", "For a break, the number of firms that it concerns")),
    estimates={"size": None},
)
