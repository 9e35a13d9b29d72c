"""The SEC's accounts are read so that they add up, whichever tags, signs and scales a filer uses."""

import json
from datetime import date, timedelta

import pytest

from tests.invented_filings import Facts
from tests.support import CASES

TOTAL, NARROW, ACCRETION = (
    "DepreciationDepletionAndAmortization",
    "DepreciationAndAmortization",
    "DepreciationAmortizationAndAccretionNet",
)
AMORTIZATION, CAPEX, PRODUCTIVE = (
    "AmortizationOfIntangibleAssets",
    "PaymentsToAcquirePropertyPlantAndEquipment",
    "PaymentsToAcquireProductiveAssets",
)
CONTRACTS, CASH_FLOW = (
    "RevenueFromContractWithCustomerExcludingAssessedTax",
    "NetCashProvidedByUsedInOperatingActivities",
)
PARENT, WITH_MINORITIES = "StockholdersEquity", "StockholdersEquityIncludingPortionAttributableToNoncontrollingInterest"
MEAN, BALANCE, COVER = (
    "WeightedAverageNumberOfSharesOutstandingBasic",
    "CommonStockSharesOutstanding",
    "EntityCommonStockSharesOutstanding",
)
ENDS = ("2022-03-31", "2022-06-30", "2022-09-30", "2022-12-31")
STARTS = ("2022-01-01", "2022-04-01", "2022-07-01", "2022-10-01")
A_YEAR_LATER = "2023-11-01"


def year(so_far, quarters=None):
    """The four filings of 2022. Each tag has four sums for the year so far, or four quarters, with None for a gap."""
    facts = Facts()
    for number, end in enumerate(ENDS):
        facts.add(end, Assets=5000)
        for start, values in ((STARTS[0], so_far), (STARTS[number], quarters or {})):
            facts.add(end, start=start, **{tag: v[number] for tag, v in values.items() if v[number] is not None})
    return facts


def notes(read):
    return "\n".join(read.last.notes)


@pytest.mark.parametrize(
    ("name", "day", "right"),
    [
        ("amortization_only", date(2023, 6, 30), {"depreciation": 210}),
        ("year_under_two_tags", date(2022, 12, 31), {"depreciation": 250, "annual_depreciation": 1000}),
        ("negative_year_to_date", date(2022, 9, 30), {"capex": None}),
        ("equity_tag_on_a_part", date(2022, 12, 31), {"liabilities": 800, "book_equity": 1200}),
        ("shares_in_thousands", date(2021, 12, 31), {"shares": 50.1, "split": 1}),
    ],
)
def test_each_misread_file_gives_its_right_figures(read, name, day, right):
    assert read(CASES / f"{name}.json", "sec-facts").filter(date=day).select(list(right)).to_dicts() == [right]


@pytest.mark.parametrize(
    ("item", "total", "part"),
    [
        ("depreciation", TOTAL, AMORTIZATION),
        ("depreciation", TOTAL, "Depreciation"),
        ("depreciation", ACCRETION, TOTAL),
        ("sales", "Revenues", "SalesRevenueServicesNet"),
        ("sales", CONTRACTS, "Revenues"),
        ("cost_of_goods", "CostOfRevenue", "CostOfServices"),
        ("capex", PRODUCTIVE, CAPEX),
    ],
)
@pytest.mark.parametrize("part_so_far", [[30, 61, 93, 126], [None] * 4])
def test_a_quarter_is_the_totals_difference_and_not_the_part_that_is_filed_for_it(read, item, total, part, part_so_far):
    facts = year({total: [200, 410, 630, 860], part: part_so_far}, {part: [None, 31, 32, 33]})
    rows = read(facts.text, "sec-facts")
    assert rows[item].to_list() == [200, 210, 220, 230]
    assert rows[f"annual_{item}"][-1] == 860


def test_a_sum_of_parts_has_all_its_parts_in_each_quarter(read):
    facts = year({"Depreciation": [100, 210, 330, 460], AMORTIZATION: [5, 11, 18, 26]}, {AMORTIZATION: [None, 6, 7, 8]})
    assert read(facts.text, "sec-facts")["depreciation"].to_list() == [105, 116, 127, 138]


@pytest.mark.parametrize("part", [AMORTIZATION, "Depreciation"])
def test_a_part_does_not_stand_in_where_the_total_has_no_earlier_sum(read, part):
    facts = year({TOTAL: [None, 410, None, 860], part: [None, 61, None, None]}, {part: [None, 31, None, 33]})
    assert read(facts.text, "sec-facts")["depreciation"].to_list() == [None] * 4
    assert "Not taken: 2 quarters' flows that are filed only in part" in notes(read)


def test_the_totals_own_tag_on_a_part_of_the_quarter_gives_way_to_the_sums(read):
    facts = year({TOTAL: [200, 410, 630, 860]}, {TOTAL: [None, 31, 220, 860]})
    assert read(facts.text, "sec-facts")["depreciation"].to_list() == [200, 210, 220, 230]
    assert "Corrected: 2 quarters' flows" in notes(read)


@pytest.mark.parametrize(
    ("item", "usual", "ranks_higher"),
    [
        ("depreciation", ACCRETION, NARROW),
        ("sales", CONTRACTS, "Revenues"),
        ("cost_of_goods", "CostOfGoodsAndServicesSold", "CostOfRevenue"),
        ("capex", PRODUCTIVE, CAPEX),
        ("earnings", "NetIncomeLoss", "IncomeLossFromContinuingOperations"),
        ("cash_flow", f"{CASH_FLOW}ContinuingOperations", CASH_FLOW),
    ],
)
def test_quarters_sum_to_the_year_when_the_annual_report_adds_a_narrower_tag(read, item, usual, ranks_higher):
    rows = read(year({usual: [250, 500, 750, 1000], ranks_higher: [None, None, None, 800]}).text, "sec-facts")
    assert rows[item].to_list() == [250] * 4
    assert rows[f"annual_{item}"][-1] == 1000


@pytest.mark.parametrize(
    ("item", "first", "second"),
    [("depreciation", NARROW, TOTAL), ("sales", "Revenues", CONTRACTS), ("earnings", "ProfitLoss", "NetIncomeLoss")],
)
@pytest.mark.parametrize(("last_year_again", "third_quarter"), [(700, 250), (650, None), (None, None)])
def test_a_change_of_tag_is_bridged_only_if_the_tags_were_equal(
    read, item, first, second, last_year_again, third_quarter
):
    facts = year({first: [250, 500, None, None], second: [None, None, 750, 1000]})
    facts.add("2021-09-30", start="2021-01-01", **{first: 700})
    if last_year_again:
        facts.add("2021-09-30", "2022-11-04", "2021-01-01", **{second: last_year_again})
    assert read(facts.text, "sec-facts")[item].to_list() == [250, 250, third_quarter, 250]
    assert f"({item} 1)" in notes(read)


def test_tags_that_are_shown_equal_only_later_are_not_bridged(read):
    facts = year({NARROW: [250, 500, None, None], TOTAL: [None, None, 750, 1000]})
    facts.add(ENDS[1], A_YEAR_LATER, STARTS[0], **{TOTAL: 500})
    assert read(facts.text, "sec-facts")["depreciation"][2] is None


def test_a_tag_that_held_a_part_is_not_subtracted_from_itself_once_it_holds_the_total(read):
    facts = year({ACCRETION: [250, 500, 750, None], NARROW: [30, 60, 90, 1000]})
    assert read(facts.text, "sec-facts")["depreciation"].to_list() == [250, 250, 250, None]


def test_a_year_keeps_its_total_where_the_quarters_have_only_a_part(read):
    gross, net = "PaymentsToAcquireBusinessesGross", "PaymentsToAcquireBusinessesNetOfCashAcquired"
    rows = read(year({gross: [10, 20, 30, 40], net: [None, None, None, 1800]}).text, "sec-facts")
    assert rows.select("acquisitions", "annual_acquisitions").row(-1) == (None, 1800)


@pytest.mark.parametrize(
    ("item", "tag"), [("capex", CAPEX), ("dividends", "PaymentsOfDividends"), ("sales", "Revenues")]
)
@pytest.mark.parametrize("wrong", range(3))
def test_a_sum_with_an_impossible_sign_gives_no_quarter_until_a_filing_corrects_it(read, item, tag, wrong):
    sums = [100, 200, 300, 400]
    facts = year({tag: [-total if number == wrong else total for number, total in enumerate(sums)]})
    assert read(facts.text, "sec-facts")[item].to_list() == [None if n - wrong in (0, 1) else 100 for n in range(4)]
    assert "negative" in notes(read)
    facts.add(ENDS[wrong], A_YEAR_LATER, STARTS[0], **{tag: sums[wrong]})
    assert read(facts.text, "sec-facts")[item].to_list() == [100] * 4
    assert f"wrong sign, as other filings show ({item} 1)" in notes(read)


def test_a_negative_term_does_not_lower_a_sum(read):
    facts = year({"Depreciation": [100, 200, 300, 400], AMORTIZATION: [20, -40, 60, 80]})
    assert read(facts.text, "sec-facts")["depreciation"].to_list() == [120, None, None, 120]


def test_a_loss_is_kept_unless_other_filings_give_it_as_a_profit(read):
    facts = year({"NetIncomeLoss": [100, -200, 300, 400]})
    assert read(facts.text, "sec-facts")["earnings"].to_list() == [100, -300, 500, 100]
    facts.add(ENDS[1], A_YEAR_LATER, STARTS[0], NetIncomeLoss=200)
    assert read(facts.text, "sec-facts")["earnings"].to_list() == [100, None, None, 100]
    facts.add(ENDS[1], start=STARTS[0], ProfitLoss=205)
    assert read(facts.text, "sec-facts")["earnings"].to_list() == [100] * 4


def sheet(read, *columns, **tags):
    return read(Facts().add(ENDS[3], **{"Assets": 2000} | tags).text, "sec-facts").select(columns).row(0)


@pytest.mark.parametrize(
    ("tags", "liabilities", "book_equity"),
    [
        ({PARENT: 1200, WITH_MINORITIES: -90}, 800, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 90, "MinorityInterest": 90}, 710, 1200),
        ({PARENT: -500, WITH_MINORITIES: 90}, 2500, -500),
        ({PARENT: 1200, "MinorityInterest": 100}, 700, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 1300}, 700, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 1150}, 850, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 900, "MinorityInterest": -300}, 1100, 1200),
        ({PARENT: 90, WITH_MINORITIES: 1300, "MinorityInterest": 100}, 700, 1200),
        ({PARENT: 90, WITH_MINORITIES: 1200}, 800, None),
        ({PARENT: 400, WITH_MINORITIES: 1000, "Liabilities": 1000}, 1000, 400),
        ({PARENT: -100, WITH_MINORITIES: 1000, "Liabilities": 1000}, 1000, -100),
        ({PARENT: 1200, WITH_MINORITIES: 1700, "MinorityInterest": 50}, 750, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 1280, "MinorityInterest": 50}, 720, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 1500, "LiabilitiesCurrent": 300}, 500, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 1500, "LiabilitiesCurrent": 600}, 800, 1200),
        ({PARENT: 1200, WITH_MINORITIES: 2600}, 800, 1200),
        ({PARENT: 500, WITH_MINORITIES: 1700, "MinorityInterest": 50, "LongTermDebt": 900}, 1450, 500),
        ({PARENT: 1200, WITH_MINORITIES: -1500}, None, 1200),
        ({WITH_MINORITIES: 1300, "MinorityInterest": 100}, 700, 1200),
        ({PARENT: 1200, "TemporaryEquityCarryingAmountAttributableToParent": 50}, 750, 1200),
        ({PARENT: 1200, "TemporaryEquityCarryingAmountIncludingPortionAttributableToNoncontrollingInterests": 80,
          "RedeemableNoncontrollingInterestEquityCarryingAmount": 30}, 720, 1200),
        ({PARENT: 1200, "MinorityInterest": 30, "RedeemableNoncontrollingInterestEquityCarryingAmount": 30}, 770, 1200),
        ({"PartnersCapital": 1200, "PartnersCapitalAttributableToNoncontrollingInterest": 100}, 700, 1200),
        ({PARENT: 1200, "Liabilities": 2000}, 800, 1200),
        ({PARENT: 1200, "Liabilities": 40, "LiabilitiesCurrent": 300}, 800, 1200),
        ({PARENT: 1200, "Liabilities": 40, "LongTermDebtNoncurrent": 300}, 800, 1200),
        ({PARENT: 1200, "Liabilities": 700}, 700, 1200),
        ({PARENT: 500, "Liabilities": 2500}, 2500, -500),
        ({PARENT: 1900, "LiabilitiesCurrent": 300}, None, 1900),
        ({WITH_MINORITIES: 90, "LiabilitiesCurrent": 300, "LiabilitiesNoncurrent": 500}, 800, 90),
    ],
)  # fmt: skip
def test_liabilities_and_equity_come_from_the_tags_that_add_up_to_assets(read, tags, liabilities, book_equity):
    assert sheet(read, "liabilities", "book_equity", **tags) == (liabilities, book_equity)


def test_of_two_totals_assets_are_the_one_that_the_sheet_adds_up_to(read):
    tags = {"Assets": 2e6, "LiabilitiesAndStockholdersEquity": 2000, "Liabilities": 800, PARENT: 1200}
    assert sheet(read, "assets", **tags) == (2000,)
    assert "read from other tags (assets 1)" in notes(read)


@pytest.mark.parametrize(
    ("tags", "short_term", "long_term"),
    [
        ({"LongTermDebt": 600, "LongTermDebtCurrent": 600}, 600, 0),
        ({"LongTermDebt": 595, "LongTermDebtCurrent": 600}, 600, 0),
        ({"LongTermDebt": 600, "DebtCurrent": 600, "Liabilities": 1900}, 600, 0),
        ({"DebtLongtermAndShorttermCombinedAmount": 600, "DebtCurrent": 600}, 600, 0),
        ({"LongTermDebtCurrent": 600, "LiabilitiesCurrent": 750}, 600, 0),
        ({"LongTermDebtCurrent": 600, "LiabilitiesCurrent": 700}, 600, None),
        ({"LongTermDebt": 600, "DebtCurrent": 400}, 400, 200),
        ({"LongTermDebt": 600, "DebtCurrent": 100}, 100, 600),
        ({"LongTermDebtNoncurrent": 6000, "LongTermDebt": 600, "LongTermDebtCurrent": 100}, 100, 500),
        ({"LongTermDebtAndCapitalLeaseObligations": 600, "LongTermDebt": 600, "LongTermDebtCurrent": 500}, 500, 100),
        ({"DebtInstrumentCarryingAmount": 5000}, None, None),
        ({"DebtCurrent": 600, "LongTermDebtCurrent": 50, "LiabilitiesCurrent": 100}, 50, None),
        ({"DebtCurrent": 10, "LongTermDebtCurrent": 200, "LongTermDebtNoncurrent": 300}, 200, 300),
        ({"DebtCurrent": 10, "LongTermDebtCurrent": 300, "LongTermDebtNoncurrent": 300}, 10, 300),
        ({"LongTermDebt": 600, "LongTermDebtCurrent": -100}, None, 600),
        ({"LongTermDebt": 300, "CommercialPaper": 300}, 300, 300),
        ({"LongTermDebt": 300, "ShortTermBorrowings": 300}, 300, 300),
        ({"LongTermDebt": 300, "CommercialPaper": 300, "DebtCurrent": 300}, 300, 300),
        ({"LongTermDebt": 500, "CommercialPaper": 100, "DebtCurrent": 400}, 400, 200),
        ({"LongTermDebt": 550, "CommercialPaper": 150, "LiabilitiesCurrent": 300}, 150, 550),
        ({"LongTermDebt": 700, "CommercialPaper": 150}, 150, None),
    ],
)
def test_debt_comes_from_tags_that_fit_within_liabilities_and_is_zero_only_if_proved(read, tags, short_term, long_term):
    assert sheet(read, "short_term_debt", "long_term_debt", **{"Liabilities": 750} | tags) == (short_term, long_term)


@pytest.mark.parametrize(
    ("equity", "liabilities"),
    [
        ({PARENT: 1200, WITH_MINORITIES: 1500}, 800),
        ({PARENT: 1200, WITH_MINORITIES: 1300}, 800),
        ({PARENT: 1500}, None),
    ],
)
@pytest.mark.parametrize("other_debt", [{}, {"OtherLongTermDebtNoncurrent": 20}])
def test_derived_liabilities_never_push_out_a_filed_debt(read, equity, liabilities, other_debt):
    tags = {"LiabilitiesCurrent": 300, "LongTermDebtNoncurrent": 450} | equity | other_debt
    assert sheet(read, "liabilities", "long_term_debt", **tags) == (liabilities, 450)
    assert "(liabilities 1)" in notes(read)


def test_a_debts_amount_before_its_discount_does_not_push_out_derived_liabilities(read):
    tags = {PARENT: 1200, "LiabilitiesCurrent": 800, "LongTermDebtCurrent": 500, "DebtInstrumentCarryingAmount": 550}
    assert sheet(read, "liabilities", "long_term_debt", **tags) == (800, 0)


def test_parts_that_exceed_their_totals_are_left_out_and_named(read):
    tags = {"Liabilities": 800, PARENT: 1200, "LiabilitiesCurrent": 900, "Cash": 3000, "LongTermDebt": 900}
    assert sheet(read, "liabilities", "current_liabilities", "cash", "long_term_debt", **tags) == (
        800,
        None,
        None,
        None,
    )
    assert "under any tag (current_liabilities 1, long_term_debt 1, cash 1)" in notes(read)


def test_a_debt_that_an_earlier_filing_foresaw_is_no_balance(read):
    facts = Facts().add(ENDS[0], Assets=2000, DebtCurrent=9).add(ENDS[0], "2022-02-19", ShortTermBorrowings=1000)
    assert read(facts.text, "sec-facts")["short_term_debt"].item() == 9
    assert "Not taken: 1 amounts that were filed before their period ended (short_term_debt 1)." in notes(read)


SCALES = [1e-6, 1e-3, 1e3, 1e6]


def counts(wrong, scale, slipped, right=()):
    """Four filings with 50, 51, 52 and 53 million shares. One gives them in the scale under the tags `slipped`."""
    facts = Facts()
    for number, end in enumerate(ENDS):
        facts.add(end, Assets=900)
        for tag in (*slipped, *right):
            count = (50 + number) * (scale if number == wrong and tag in slipped else 1)
            facts.add(end, start=STARTS[number] if tag == MEAN else None, **{tag: count})
    return facts


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("wrong", "slipped", "right"),
    [
        (1, [MEAN], []),
        (2, [BALANCE], []),
        (1, [MEAN, BALANCE, COVER], []),
        (0, [MEAN, BALANCE], [COVER]),
        (3, [COVER], [MEAN]),
        (3, [MEAN], [COVER]),
        (0, [BALANCE], [MEAN]),
    ],
)
def test_a_count_in_a_wrong_scale_is_shown_by_its_neighbours(read, scale, wrong, slipped, right):
    rows = read(counts(wrong, scale, slipped, right).text, "sec-facts")
    assert rows["shares"].to_list() == pytest.approx([50, 51, 52, 53])
    assert rows["split"].to_list() == [1] * 4
    assert "Corrected: 1 filings' counts of shares" in notes(read)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("wrong", [0, 3])
def test_a_first_or_last_count_in_a_wrong_scale_is_shown_by_a_restatement(read, scale, wrong):
    facts = counts(wrong, scale, [BALANCE]).add(ENDS[0], "2023-02-04", **{BALANCE: 50 * (scale if wrong else 1)})
    assert read(facts.text, "sec-facts")["shares"].to_list() == pytest.approx([50, 51, 52, 53])


def test_a_reverse_split_of_a_thousand_is_no_wrong_scale(read):
    facts = counts(3, 1e-3, [BALANCE, COVER]).add(ENDS[0], "2023-02-04", **{BALANCE: 0.05})
    assert read(facts.text, "sec-facts")["shares"].to_list() == pytest.approx([50, 51, 52, 0.053])


@pytest.mark.parametrize("scale", SCALES)
def test_one_amount_in_a_wrong_scale_is_corrected_and_keeps_its_day(read, scale):
    facts = year({"Revenues": [100, 200 * scale, 300, 400]}).add(ENDS[1], LongTermDebtNoncurrent=600 * scale)
    facts.add(ENDS[1], A_YEAR_LATER, STARTS[0], Revenues=200).add(ENDS[1], A_YEAR_LATER, LongTermDebtNoncurrent=600)
    rows = read(facts.text, "sec-facts")
    assert rows["sales"].to_list() == pytest.approx([100] * 4)
    assert rows.select("long_term_debt", "report_date").row(1) == (pytest.approx(600), date(2022, 8, 4))
    assert json.loads(rows["tags"][1])["long_term_debt"] == "LongTermDebtNoncurrent"
    assert "Corrected: 2 amounts in a wrong scale" in notes(read)


@pytest.mark.parametrize("scale", SCALES)
def test_a_later_filings_wrong_scale_does_not_change_the_first(read, scale):
    facts = year({}).add(ENDS[1], LongTermDebtNoncurrent=600)
    facts.add(ENDS[1], A_YEAR_LATER, LongTermDebtNoncurrent=600 * scale)
    assert read(facts.text, "sec-facts")["long_term_debt"][1] == 600


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("is_restated", "right"), [(True, [900, 910, 920, 930]), (False, [900, 920, 930])])
def test_a_whole_filing_in_a_wrong_scale_gives_way_to_a_later_one_or_to_none(read, scale, is_restated, right):
    facts = Facts()
    for end, assets in zip(ENDS, (900, 910 * scale, 920, 930), strict=True):
        facts.add(end, Assets=assets, Liabilities=assets / 2)
    if is_restated:
        facts.add(ENDS[1], "2022-11-04", Assets=910, Liabilities=455)
    assert read(facts.text, "sec-facts").select("assets", "liabilities").rows() == [(a, a / 2) for a in right]
    assert "Not taken: 1 filings whose amounts are in another scale" in notes(read)


@pytest.mark.parametrize(("split_in", "splits"), [(1, [1, 2, 1]), (3, [1, 1, 2])])
def test_a_filing_whose_amounts_are_dropped_still_shows_a_split(read, split_in, splits):
    facts = Facts()
    for number, (end, assets) in enumerate(zip(ENDS, (900, 0.91, 920, 930), strict=True)):
        facts.add(end, Assets=assets, **{BALANCE: 100 if number >= split_in else 50})
    restated = 0 if split_in == 1 else 1
    facts.add(ENDS[restated], date.fromisoformat(ENDS[split_in]) + timedelta(35), **{BALANCE: 100})
    assert read(facts.text, "sec-facts")["split"].to_list() == splits


def test_a_shell_that_raises_money_and_returns_it_is_in_no_wrong_scale(read):
    facts = Facts()
    for end, assets in zip(ENDS, (0.2, 200, 0.3, 0.2), strict=True):
        facts.add(end, Assets=assets)
    facts.add(ENDS[1], "2022-11-04", Assets=200)
    assert read(facts.text, "sec-facts")["assets"].to_list() == pytest.approx([0.2, 200, 0.3, 0.2])
