"""A spread's maturity, and the default probability per year over that time."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from etl.meaning.tenors import tenor_years
from etl.measures.default_probabilities import term_edf_from_assets
from etl.measures.settings import FirmSettings
from models.execution.errors import InputError
from tests.etl.measures.deriving import derive, weekdays

MARCH, APRIL, JUNE = date(2020, 3, 31), date(2020, 4, 30), date(2020, 6, 30)
SETTINGS = {"risk_free_rate": 0.03, "distance_drift": "risk-free"}


def derived(settings=None, **data):
    """One firm with equity and accounts, and these data."""
    days, ret = weekdays(300), np.random.default_rng(0).normal(0, 0.03, 300)
    equity = {"firm_id": "A", "date": days, "ret": ret, "market_equity": 100 * np.cumprod(1 + ret)}
    accounts = {"firm_id": "A", "date": [MARCH, JUNE], "short_term_debt": 20.0, "long_term_debt": 80.0}
    return derive(SETTINGS | (settings or {}), **{"equity_days": equity, "fundamentals": accounts} | data)


def row(found, day, view="derived_firm_quarters"):
    return found[view].filter(date=day).row(0, named=True)


def expected(found, day, years):
    """By the manual's formula, from the stored assets."""
    assets = row(found, day, "default_distances")
    sigma, log_ratio = assets["asset_volatility"], np.log(assets["asset_value"] / assets["default_point"])
    survival = stats.t(4, loc=log_ratio + (0.03 - sigma**2 / 2) * years, scale=sigma * years**0.5).sf(0)
    return pytest.approx(1 - survival ** (1 / years))


def quotes(**columns):
    return {"spread_days": {"firm_id": ["A"], "date": APRIL, "spread": 0.02, **columns}}


def test_with_a_normal_tail_it_is_the_yearly_rate_at_which_simulated_assets_end_below_the_debt():
    steps = np.random.default_rng(0).normal(0.03 - 0.3**2 / 2, 0.3, (400_000, 7))
    survival = np.mean(2 * np.exp(steps.sum(axis=1)) > 1)
    found = term_edf_from_assets(np.array(2.0), np.array(0.3), np.array(7.0), FirmSettings(edf_mapping="normal"))
    assert (1 - found) ** 7 == pytest.approx(survival, abs=0.002)


def test_over_one_year_it_is_the_edf():
    quarter = row(derived(**quotes(contract="1Y")), JUNE)
    assert 0.001 < quarter["term_edf"] == pytest.approx(quarter["edf"])


def test_tenors_are_read_as_people_write_them_and_other_numbers_are_not():
    years = {
        **{"5Y SNRFOR USD XR14": 5, "6M": 0.5, "10 yr": 10, "7": 7, "2.5y": 2.5, "2,5Y": 2.5, "1Y 6M": 1.5},
        **dict.fromkeys(("10-year", "P10Y", "SNR_10Y", "10Y/USD"), 10),
        **dict.fromkeys(("ISDA 2014 5Y", "XR 14 5Y", "CDX IG 25 5Y", "5Y MM14", "14 MM 5Y"), 5),
        **dict.fromkeys(("SNRFOR MM14", "MR 2014", "1001", "60", "5Y/10Y", None)),
    }
    assert tenor_years(pl.Series(list(years))).to_list() == list(years.values())


def test_a_table_of_one_year_probabilities_does_not_flatten_the_term_edf():
    table = {"edf_mapping": "table", "edf_table": [[1, 0.2], [6, 0.0005]]}
    found = derived(table, **quotes(contract="5Y"))
    assert row(found, JUNE)["term_edf"] == expected(found, JUNE, 5)
    assert any("values come from assets by the student-t mapping" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("data", "years", "source"),
    [
        (quotes(contract="10Y SNRFOR"), 10, "quotes"),
        (quotes(contract="10Y", spread_years=3.0), 3, "quotes"),
        (quotes(), 5, "assumed"),
        (quotes() | {"firm_months": {"firm_id": ["A"], "date": APRIL, "spread_years": 4.0}}, 4, "firm_months"),
        (quotes() | {"firm_months": {"firm_id": ["A"], "date": JUNE, "spread_years": 4.0}}, 4, "firm_months"),
        ({"firm_quarters": {"firm_id": ["A"], "date": JUNE, "spread": 0.01, "spread_years": 8.0}}, 8, "firm_quarters"),
        # A loaded spread may be another instrument's.
        (quotes(contract="10Y") | {"firm_quarters": {"firm_id": ["A"], "date": JUNE, "spread": 0.01}}, 5, "assumed"),
        (quotes(contract="10Y") | {"firm_months": {"firm_id": ["A"], "date": APRIL, "spread": 0.01}}, 5, "assumed"),
    ],
)
def test_a_quarter_has_its_spreads_maturity_and_so_has_the_quarter_before_the_first_spread(data, years, source):
    found = derived(**data)
    for day, origin in ((JUNE, source), (MARCH, "assumed" if source == "assumed" else "next_quarter")):
        quarter = row(found, day)
        assert (quarter["spread_years"], quarter["spread_years_source"]) == (years, origin)
        assert quarter["term_edf"] == expected(found, day, years)
    said = any("in firm_quarters, 5 years stand in for the spread's maturity in 2 rows" in n for n in found["notes"])
    assert said == (source == "assumed")


def test_bonds_maturities_are_weighted_as_their_spreads_are_and_a_long_one_counts_as_ten_years():
    terms = {"par": [100.0, 300.0, 500.0], "duration": [3.0, 12.0, 9.0], "years_to_maturity": [4.0, 20.0, 11.0]}
    bonds = {"bond_id": ["1", "2", "3"], "firm_id": "A", "date": APRIL, "spread": [0.01, 0.03, None], **terms}
    found = derived(bond_months=bonds)
    for measures in (row(found, APRIL, "derived_firm_months"), row(found, JUNE)):
        assert measures["spread"] == pytest.approx((300 * 0.01 + 3600 * 0.03) / 3900)
        assert measures["spread_years"] == pytest.approx((300 * 4 + 3600 * 20) / 3900)
        assert measures["term_edf"] == expected(found, measures["date"], 10)
    assert any("in firm_quarters, 2 values cover 10 years" in note for note in found["notes"])


def test_a_loaded_months_value_wins_and_is_no_proxy():
    found = derived(firm_months={"firm_id": "A", "date": [MARCH, JUNE], "term_edf": [0.011, 0.012]}, **quotes())
    assert [row(found, day)["term_edf"] for day in (MARCH, JUNE)] == [0.011, 0.012]
    assert not any(note.startswith("Proxy for term_edf: in firm_quarters") for note in found["notes"])


def test_a_firm_without_debt_has_the_least_and_one_without_assets_has_none():
    free = {"firm_id": "A", "date": [MARCH, JUNE], "short_term_debt": 0.0, "long_term_debt": 0.0}
    assert row(derived(fundamentals=free), JUNE)["term_edf"] == 0.0002
    assert row(derived({"min_equity_days": 260}, **quotes()), MARCH)["term_edf"] is None


@pytest.mark.parametrize("kind", ["firm_quarters", "firm_months"])
def test_a_cumulative_edf_is_stored_as_a_rate_per_year(read, kind):
    text = "firm_id,date,cumulative_edf,edf_years\nA,2020-06-30,0.19,2\nB,2020-06-30,,\n"
    assert read(text, kind)["term_edf"].to_list() == [pytest.approx(0.1), None]
    assert read(text, kind, constant={"edf_years": "1"})["term_edf"][0] == pytest.approx(0.19)
    for unclear in (text.replace(",2\n", ",\n"), text.replace("edf_years", "spread_years")):
        with pytest.raises(InputError, match="--constant edf_years=5"):
            read(unclear, kind)
    with pytest.raises(InputError, match="edf_years goes with cumulative_edf"):
        read(text, kind, map={"term_edf": "cumulative_edf"}, constant={"edf_years": "5"})
    read(text, kind, map={"term_edf": "cumulative_edf"})
    assert any("usually a cumulative probability" in note for note in read.last.notes)


def test_a_quotes_tenor_comes_from_its_column_or_from_markits_heading(read):
    assert read("firm_id,date,spread,Tenor\nA,2020-06-30,0.01,7Y\n", "spread_days")["spread_years"].item() == 7
    wide = "Date,Ticker,Spread5y,Spread10y\n2020-06-30,A,0.01,0.02\n"
    assert read(wide, "markit", map={"spread": "Spread10y"}).select("spread", "spread_years").row(0) == (0.02, 10)
    assert not any("spread_years" in note for note in read.last.notes)
    for kind in ("spread_days", "markit"):
        read("firm_id,date,cds_10y\nA,2020-06-30,0.01\n", kind, map={"spread": "cds_10y"})
        assert any("--constant spread_years=10" in note for note in read.last.notes)
    mixed = "firm_id,date,spread,tenor,spread_years\nA,2020-06-30,0.01,3Y,\nB,2020-06-30,0.01,long,\n"
    assert read(mixed, "spread_days")["spread_years"].to_list() == [3, None]
    assert any('The tenor "long" could not be read' in note for note in read.last.notes)


def test_a_load_says_when_revised_spreads_keep_a_stored_maturity(empty, write):
    rows = pl.DataFrame({"firm_id": ["A", "B", "C"], "date": JUNE, "spread": 0.02})
    empty.load("spread_days", write(rows), constant={"spread_years": 10})
    notes = empty.load("spread_days", write(rows.with_columns(spread=0.01)))["notes"].item()
    assert "3 revised spreads keep the maturity" in notes
