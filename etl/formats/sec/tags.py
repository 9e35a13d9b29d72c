"""Which of the US GAAP taxonomy's tags give each item of the accounts, in order of preference."""

from etl.formats.sec.rules import First, FirstWhole, Largest, Less, Sum, SumOfAll, TotalOrParts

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
# These were short-term from the start, so they are never a part of long-term debt.
BORROWINGS = First(
    "ShortTermBorrowings",
    Sum(
        "CommercialPaper",
        First("ShortTermBankLoansAndNotesPayable", "LinesOfCreditCurrent"),
        "OtherShortTermBorrowings",
    ),
)
_SHORT_TERM_DEBT = TotalOrParts("DebtCurrent", Sum(_CURRENT_PORTION, BORROWINGS))
_NONCURRENT_PARTS = Sum(
    First("ConvertibleDebtNoncurrent", "ConvertibleLongTermNotesPayable"),
    First("UnsecuredLongTermDebt", "SeniorLongTermNotes", "LongTermNotesPayable", "LongTermNotesAndLoans"),
    First("SecuredLongTermDebt", "LongTermLoansPayable", "LongTermLoansFromBank"),
    "LongTermLineOfCredit",
    "OtherLongTermDebtNoncurrent",
)
# The balance sheets of property companies and insurers do not set apart what is due within a year.
_UNCLASSIFIED_PARTS = Sum("SecuredDebt", "UnsecuredDebt", First("SeniorNotes", "NotesPayable"), "LineOfCredit")
DEBT_WITH_CURRENT_PORTION = First("LongTermDebtAndCapitalLeaseObligationsIncludingCurrentMaturities", "LongTermDebt")
DEBT_BEFORE_DISCOUNT = "DebtInstrumentCarryingAmount"  # from the notes, so it may exceed the balance sheet's debt

PARENT_EQUITY = First("StockholdersEquity", "PartnersCapital", "MembersEquity")
EQUITY_WITH_MINORITIES = First(
    "StockholdersEquityIncludingPortionAttributableToNoncontrollingInterest",
    "PartnersCapitalIncludingPortionAttributableToNoncontrollingInterest",
    "LimitedLiabilityCompanyLlcMembersEquityIncludingPortionAttributableToNoncontrollingInterest",
)
MINORITIES = First(
    "MinorityInterest",
    "PartnersCapitalAttributableToNoncontrollingInterest",
    "MembersEquityAttributableToNoncontrollingInterest",
    "NonredeemableNoncontrollingInterest",
    Sum(
        "MinorityInterestInOperatingPartnerships",
        "MinorityInterestInJointVentures",
        "MinorityInterestInLimitedPartnerships",
        "OtherMinorityInterests",
    ),
)
# Shares that their holders can redeem stand between liabilities and equity.
TEMPORARY_EQUITY = First(
    "TemporaryEquityCarryingAmountIncludingPortionAttributableToNoncontrollingInterests",
    Sum(
        First(
            "RedeemableNoncontrollingInterestEquityCarryingAmount",
            Sum(
                "RedeemableNoncontrollingInterestEquityCommonCarryingAmount",
                "RedeemableNoncontrollingInterestEquityPreferredCarryingAmount",
                "RedeemableNoncontrollingInterestEquityOtherCarryingAmount",
            ),
        ),
        First("TemporaryEquityCarryingAmountAttributableToParent", "TemporaryEquityCarryingAmount"),
    ),
)
EQUITY = (PARENT_EQUITY, EQUITY_WITH_MINORITIES, MINORITIES, TEMPORARY_EQUITY)

# `balances.py` chooses among each item's readings, and derives liabilities and book equity from the rules above.
BALANCES = {
    "assets": FirstWhole("Assets", "LiabilitiesAndStockholdersEquity"),
    "liabilities": First("Liabilities", SumOfAll("LiabilitiesCurrent", "LiabilitiesNoncurrent")),
    "current_liabilities": First("LiabilitiesCurrent"),
    "short_term_debt": _SHORT_TERM_DEBT,
    "long_term_debt": FirstWhole(
        First(
            FirstWhole("LongTermDebtNoncurrent", "LongTermDebtAndCapitalLeaseObligations"),
            Less(DEBT_WITH_CURRENT_PORTION, _CURRENT_PORTION),
            Less(First("DebtLongtermAndShorttermCombinedAmount", "DebtAndCapitalLeaseObligations"), _SHORT_TERM_DEBT),
            FirstWhole(_NONCURRENT_PARTS, Less(_UNCLASSIFIED_PARTS, _CURRENT_PORTION)),
            Less(DEBT_BEFORE_DISCOUNT, _CURRENT_PORTION),
        ),
        _NONCURRENT_PARTS,
    ),
    "book_equity": PARENT_EQUITY,
    "preferred_stock": First("PreferredStockValue", "PreferredStockValueOutstanding"),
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
    # Amortization alone is never taken, since a filer that gives only that has its depreciation under a tag of its own.
    "depreciation": TotalOrParts(
        Largest(
            "DepreciationDepletionAndAmortization",
            "DepreciationAndAmortization",
            "DepreciationAmortizationAndAccretionNet",
        ),
        First(SumOfAll("Depreciation", "AmortizationOfIntangibleAssets"), "Depreciation"),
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
    "capex": FirstWhole("PaymentsToAcquirePropertyPlantAndEquipment", "PaymentsToAcquireProductiveAssets"),
    "acquisitions": First("PaymentsToAcquireBusinessesNetOfCashAcquired", "PaymentsToAcquireBusinessesGross"),
    "dividends": First("PaymentsOfDividendsCommonStock", "PaymentsOfDividends", "PaymentsOfOrdinaryDividends"),
}
# The item under which the load's notes count a tag. A tag that serves several counts under the first.
ITEM_OF = {tag: "book_equity" for rule in EQUITY for tag in rule.tags} | {
    tag: item for item, rule in reversed((BALANCES | FLOWS).items()) for tag in rule.tags
}
SIGNED = ("book_equity", "operating_earnings", "earnings", "cash_flow", "acquisitions")  # the others are never negative
# The tags that may be negative: those of such items and of equity, and the two parts of a bank's revenue.
SIGNED_TAGS = frozenset(["InterestIncomeExpenseNet", "NoninterestIncome"]).union(
    *(rule.tags for item, rule in FLOWS.items() if item in SIGNED), *(rule.tags for rule in EQUITY)
) - {"PaymentsToAcquireBusinessesGross"}
# These are balances of gains and losses, so a tag that gives less than another need not leave anything out.
NET = ("operating_earnings", "earnings", "cash_flow")
# Discontinuing an operation takes it out of these, also for the past.
CONTINUING = ("sales", "cost_of_goods", "research", "operating_earnings")

COVER_SHARES, FLOAT = "EntityCommonStockSharesOutstanding", "EntityPublicFloat"  # of the taxonomy dei
BALANCE_SHARES = "CommonStockSharesOutstanding"
MEAN_SHARES = (
    "WeightedAverageNumberOfSharesOutstandingBasic",
    "WeightedAverageNumberOfShareOutstandingBasicAndDiluted",
    "WeightedAverageNumberOfDilutedSharesOutstanding",
)
