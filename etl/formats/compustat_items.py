"""Compustat's names for the columns of `fundamentals`: its codes, and the labels that head WRDS's workbooks."""

from dataclasses import replace

from etl.datasets import ANNUAL, FUNDAMENTALS, YEAR_TO_DATE
from etl.fields import Field
from etl.files.table import plain_name

# The quarterly file's codes, the annual file's, and labels, each in order of preference.
_ITEMS = {
    "firm_id": ("gvkey", "gvkey", "Global Company Key"),
    "date": ("datadate", "datadate", "Data Date"),
    "report_date": ("rdq", "", "Report Date of Quarterly Earnings"),
    "assets": ("atq", "at", "Assets - Total"),
    "liabilities": ("ltq", "lt", "Liabilities - Total"),
    "current_liabilities": ("lctq", "lct", "Current Liabilities - Total"),
    "short_term_debt": ("dlcq", "dlc", "Debt in Current Liabilities", "Debt in Current Liabilities - Total"),
    "long_term_debt": ("dlttq", "dltt", "Long-Term Debt - Total"),
    "book_equity": ("ceqq", "ceq", "Common/Ordinary Equity - Total"),
    "preferred_stock": ("pstkq", "pstk", "Preferred/Preference Stock (Capital) - Total"),
    "cash": ("cheq", "che", "Cash and Short-Term Investments"),
    "ppe": ("ppentq", "ppent", "Property Plant and Equipment - Total (Net)"),
    "sales": ("saleq revtq", "sale revt", "Sales/Turnover (Net)", "Revenue - Total"),
    "cost_of_goods": ("cogsq", "cogs", "Cost of Goods Sold"),
    "research": ("xrdq", "xrd", "Research and Development Expense"),
    "depreciation": ("dpq", "dp", "Depreciation and Amortization - Total", "Depreciation and Amortization"),
    "operating_earnings": (
        *("oiadpq", "oiadp"),
        *("Operating Income After Depreciation - Quarterly", "Operating Income After Depreciation"),
    ),
    "earnings": ("ibq niq", "ib ni", "Income Before Extraordinary Items", "Net Income (Loss)"),
    # The quarterly file has these three for the year to date.
    "cash_flow": ("oancfy", "oancf", "Operating Activities - Net Cash Flow"),
    "capex": ("capxy", "capx", "Capital Expenditures"),
    "acquisitions": ("aqcy", "aqc", "Acquisitions"),
    "market_equity": ("mkvaltq", "mkvalt", "Market Value - Total", "Market Value - Total - Fiscal"),
    "rating": ("splticrm", "splticrm", "S&P Domestic Long Term Issuer Credit Rating"),
    "naics": ("naicsh naics", "naicsh naics", "North American Industry Classification Code"),
    "sic": (
        *("sich sic", "sich sic"),
        *("Standard Industrial Classification - Historical", "Standard Industry Classification Code"),
    ),
    "currency": ("curcdq", "curcd", "ISO Currency Code"),
    "ticker": ("tic", "tic", "Ticker Symbol"),
    "cik": ("cik", "cik", "CIK Number"),
    "fiscal_quarter": ("fqtr", "", "Fiscal Quarter"),
    "fyearq": ("fyearq", "", "Fiscal Year"),
    "datacqtr": ("datacqtr", "", "Calendar Data Year and Quarter"),
    "indfmt": ("indfmt", "indfmt", "Industry Format"),
    "datafmt": ("datafmt", "datafmt", "Data Format"),
    "popsrc": ("popsrc", "popsrc", "Population Source"),
    "consol": (
        *("consol", "consol"),
        *(f"Level of Consolidation - Company {span} Descriptor" for span in ("Interim", "Annual")),
    ),
    "cshoq": ("cshoq", "csho", "Common Shares Outstanding"),
    "prccq": ("prccq", "prcc_f", "Price Close - Quarter", "Price Close - Annual - Fiscal"),
}
_HELPERS = (
    *(Field(name, "text", "Screen") for name in ("indfmt", "datafmt", "consol", "popsrc", "datacqtr")),
    Field("fyearq", "integer", "Fiscal year"),
    Field("cshoq", "real", "Shares, millions"),
    Field("prccq", "real", "Price"),
)
_CODES = [{code for item in _ITEMS.values() for code in item[span].split()} for span in (0, 1)]
_LABELS = [label for item in _ITEMS.values() for label in item[2:]]
LABELS = frozenset(map(plain_name, _LABELS))
# Headings that only one of the two files has.
QUARTERLY_MARKS = frozenset(
    (_CODES[0] - _CODES[1])
    | {"datafqtr", "fiscal_data_year_and_quarter"}
    | {plain_name(label) for label in _LABELS if "Quarter" in label or "Interim" in label}
)
ANNUAL_MARKS = frozenset(
    (_CODES[1] - _CODES[0])
    | {"fyear", "data_year_fiscal"}
    | {plain_name(label) for label in _LABELS if "Annual" in label}
)


def fields_of(annual: bool) -> list[Field]:
    """A file that joins annual items to quarters has those under the annual columns."""
    aliases = {name: (*item[annual].split(), *item[2:]) for name, item in _ITEMS.items()}
    if not annual:
        aliases |= {total: aliases.pop(name) for name, total in YEAR_TO_DATE.items()}
        aliases |= {yearly: tuple(_ITEMS[name][1].split()) for name, yearly in ANNUAL.items()}
    return [
        replace(
            field,
            aliases=aliases.get(field.name, ()),
            prefer_aliases=True,
            vendor_headings=True,
            lenient=field.lenient and field.name != "fiscal_quarter",
        )
        for field in (*FUNDAMENTALS.columns, *_HELPERS)
        if not (annual and field.name in ("fyearq", "datacqtr"))
    ]
