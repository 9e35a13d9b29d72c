"""Which of the US GAAP taxonomy's tags give each item of the accounts, in order of preference."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Found(NamedTuple):
    value: float
    formula: str  # a tag, or a sum or difference of tags


_BROAD = re.compile(r"(Other)?ShortTermBorrowings|(Senior|LongTerm|SeniorLongTerm)?Notes\w*|UnsecuredLongTermDebt")
Values = Callable[[str], float | None]  # one period's, by tag


@dataclass(frozen=True, init=False)
class Rule:
    parts: tuple["Rule | str", ...]

    def __init__(self, *parts: "Rule | str") -> None:
        object.__setattr__(self, "parts", parts)

    def __call__(self, values: Values) -> Found | None:
        raise NotImplementedError

    @property
    def tags(self) -> set[str]:
        return {tag for part in self.parts for tag in ([part] if isinstance(part, str) else part.tags)}

    def _each(self, values: Values) -> Iterator[Found | None]:
        for part in self.parts:
            if not isinstance(part, str):
                yield part(values)
            else:
                yield None if (value := values(part)) is None else Found(value, part)


class First(Rule):
    def __call__(self, values: Values) -> Found | None:
        return next(filter(None, self._each(values)), None)


class FirstWhole(Rule):
    """The first that is not plainly a part of another. Filers also use a total's tag for one line of a note."""

    def __call__(self, values: Values) -> Found | None:
        found = list(filter(None, self._each(values)))
        largest = max((abs(amount.value) for amount in found), default=0)
        return next((amount for amount in found if abs(amount.value) >= 0.7 * largest), None)


class Sum(Rule):
    """The sum of the terms that are given."""

    def __call__(self, values: Values) -> Found | None:
        terms: list[Found] = []
        for term in filter(None, self._each(values)):
            if not any(_repeats(term, other) for other in terms):
                terms.append(term)
        return Found(sum(term.value for term in terms), " + ".join(term.formula for term in terms)) if terms else None


def _repeats(first: Found, second: Found) -> bool:
    """Filers also give a debt under a broader tag, perhaps before its discount."""
    is_broad = (_BROAD.fullmatch(term.formula) for term in (first, second))
    is_paper = "CommercialPaper" in first.formula + second.formula
    return any(is_broad) and not is_paper and math.isclose(first.value, second.value, rel_tol=0.015)


class Less(Rule):
    """The first, less those of the others that are given."""

    def __call__(self, values: Values) -> Found | None:
        each = self._each(values)
        if not (whole := next(each)):
            return None
        for term in filter(None, each):
            formula = f"({term.formula})" if " " in term.formula else term.formula
            whole = Found(whole.value - term.value, f"{whole.formula} - {formula}")
        return whole


class Rest(Less):
    """As `Less`, but only if the second is given."""

    def __call__(self, values: Values) -> Found | None:
        return super().__call__(values) if First(self.parts[1])(values) else None


_CURRENT_PORTION = First(
    "LongTermDebtAndCapitalLeaseObligationsCurrent",
    "LongTermDebtCurrent",
    Sum(
        First("ConvertibleDebtCurrent", "ConvertibleNotesPayableCurrent"),
        "SeniorNotesCurrent",
        "NotesPayableCurrent",
        "LoansPayableCurrent",
        "SecuredDebtCurrent",
        "UnsecuredDebtCurrent",
        "OtherLongTermDebtCurrent",
    ),
)
_BORROWINGS = First(
    "ShortTermBorrowings",
    Sum(
        "CommercialPaper",
        First("ShortTermBankLoansAndNotesPayable", "LinesOfCreditCurrent"),
        "OtherShortTermBorrowings",
    ),
)
_SHORT_TERM_DEBT = First("DebtCurrent", Sum(_CURRENT_PORTION, _BORROWINGS))
_NONCURRENT_PARTS = Sum(
    First("ConvertibleDebtNoncurrent", "ConvertibleLongTermNotesPayable"),
    First("UnsecuredLongTermDebt", "SeniorLongTermNotes", "LongTermNotesPayable", "LongTermNotesAndLoans"),
    First("SecuredLongTermDebt", "LongTermLoansPayable", "LongTermLoansFromBank"),
    "LongTermLineOfCredit",
    "OtherLongTermDebtNoncurrent",
)
# The balance sheets of property companies and insurers do not set apart what is due within a year.
_UNCLASSIFIED_PARTS = Sum("SecuredDebt", "UnsecuredDebt", First("SeniorNotes", "NotesPayable"), "LineOfCredit")
_EQUITY_WITH_MINORITIES = "StockholdersEquityIncludingPortionAttributableToNoncontrollingInterest"
_PREFERRED = First("PreferredStockValue", "PreferredStockValueOutstanding")

BALANCES = {
    "assets": First("Assets", "LiabilitiesAndStockholdersEquity"),
    "liabilities": First(
        "Liabilities",
        Rest(
            First("LiabilitiesAndStockholdersEquity", "Assets"),
            First(_EQUITY_WITH_MINORITIES, "PartnersCapital", "StockholdersEquity"),
            "RedeemableNoncontrollingInterestEquityCarryingAmount",
            "TemporaryEquityCarryingAmountAttributableToParent",
        ),
    ),
    "current_liabilities": First("LiabilitiesCurrent"),
    "short_term_debt": _SHORT_TERM_DEBT,
    "long_term_debt": FirstWhole(
        First(
            FirstWhole("LongTermDebtNoncurrent", "LongTermDebtAndCapitalLeaseObligations"),
            Less(
                First("LongTermDebtAndCapitalLeaseObligationsIncludingCurrentMaturities", "LongTermDebt"),
                _CURRENT_PORTION,
            ),
            Less(First("DebtLongtermAndShorttermCombinedAmount", "DebtAndCapitalLeaseObligations"), _SHORT_TERM_DEBT),
            FirstWhole(_NONCURRENT_PARTS, Less(_UNCLASSIFIED_PARTS, _CURRENT_PORTION)),
            Less("DebtInstrumentCarryingAmount", _CURRENT_PORTION),
        ),
        _NONCURRENT_PARTS,
    ),
    "book_equity": Less(
        First("StockholdersEquity", "PartnersCapital", Less(_EQUITY_WITH_MINORITIES, "MinorityInterest")), _PREFERRED
    ),
    "preferred_stock": _PREFERRED,
    "cash": First(
        "CashCashEquivalentsAndShortTermInvestments",
        Sum(
            First(
                "CashAndCashEquivalentsAtCarryingValue",
                "CashCashEquivalentsRestrictedCashAndRestrictedCashEquivalents",
                "Cash",
            ),
            First(
                "ShortTermInvestments",
                "MarketableSecuritiesCurrent",
                "AvailableForSaleSecuritiesCurrent",
                "AvailableForSaleSecuritiesDebtSecuritiesCurrent",
            ),
        ),
    ),
    "ppe": First(
        "PropertyPlantAndEquipmentNet",
        "PropertyPlantAndEquipmentAndFinanceLeaseRightOfUseAssetAfterAccumulatedDepreciationAndAmortization",
    ),
}
FLOWS = {
    "sales": First(
        FirstWhole(
            "Revenues",
            "RevenuesNetOfInterestExpense",
            "RegulatedAndUnregulatedOperatingRevenue",
            First(
                "RevenueFromContractWithCustomerExcludingAssessedTax",
                "RevenueFromContractWithCustomerIncludingAssessedTax",
            ),
            "SalesRevenueNet",
            Sum("SalesRevenueGoodsNet", "SalesRevenueServicesNet"),
            "RealEstateRevenueNet",
            "OperatingLeaseLeaseIncome",
            Sum("InterestIncomeExpenseNet", "NoninterestIncome"),
        ),
        "UtilityRevenue",
        "ElectricUtilityRevenue",
        "OilAndGasRevenue",
        "HealthCareOrganizationRevenue",
        "ContractsRevenue",
    ),
    "cost_of_goods": FirstWhole(
        "CostOfRevenue",
        "CostOfGoodsAndServicesSold",
        Sum("CostOfGoodsSold", "CostOfServices"),
        "CostOfGoodsAndServiceExcludingDepreciationDepletionAndAmortization",
    ),
    "research": First("ResearchAndDevelopmentExpense", "ResearchAndDevelopmentExpenseExcludingAcquiredInProcessCost"),
    "depreciation": First(
        "DepreciationDepletionAndAmortization",
        "DepreciationAndAmortization",
        "DepreciationAmortizationAndAccretionNet",
        Sum("Depreciation", "AmortizationOfIntangibleAssets"),
    ),
    "operating_earnings": First("OperatingIncomeLoss"),
    "earnings": First(
        "IncomeLossFromContinuingOperations",
        "NetIncomeLoss",
        "ProfitLoss",
        "NetIncomeLossAvailableToCommonStockholdersBasic",
    ),
    "cash_flow": First(
        "NetCashProvidedByUsedInOperatingActivities", "NetCashProvidedByUsedInOperatingActivitiesContinuingOperations"
    ),
    "capex": First("PaymentsToAcquirePropertyPlantAndEquipment", "PaymentsToAcquireProductiveAssets"),
    "acquisitions": First("PaymentsToAcquireBusinessesNetOfCashAcquired", "PaymentsToAcquireBusinessesGross"),
    "dividends": First("PaymentsOfDividendsCommonStock", "PaymentsOfDividends", "PaymentsOfOrdinaryDividends"),
}
SIGNED = ("book_equity", "operating_earnings", "earnings", "cash_flow", "acquisitions")  # the others are never negative
# Discontinuing an operation takes it out of these, also for the past.
CONTINUING = ("sales", "cost_of_goods", "research", "operating_earnings")

COVER_SHARES, FLOAT = "EntityCommonStockSharesOutstanding", "EntityPublicFloat"  # of the taxonomy dei
BALANCE_SHARES = "CommonStockSharesOutstanding"
MEAN_SHARES = (
    "WeightedAverageNumberOfSharesOutstandingBasic",
    "WeightedAverageNumberOfShareOutstandingBasicAndDiluted",
    "WeightedAverageNumberOfDilutedSharesOutstanding",
)
