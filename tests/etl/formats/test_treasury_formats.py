"""Par yields give one zero curve by every route, and inflation-indexed yields give none."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from models.execution.errors import InputError
from tests.etl.measures.deriving import derive
from tests.models.test_par_yields import CURVES, YEARS, quantlib_zero_yields
from tests.support import CASES

FLAT = 2 * np.log(1.02)
CODES = ("M03", "M06", "Y01", "Y02", "Y03", "Y05", "Y07", "Y10", "Y20", "Y30")
HEADERS = {
    "treasury": "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr,20 Yr,30 Yr",
    "capitals": "DATE,3 MO,6 MO,1 YR,2 YR,3 YR,5 YR,7 YR,10 YR,20 YR,30 YR",
    "fred": "observation_date,DGS3MO,DGS6MO,DGS1,DGS2,DGS3,DGS5,DGS7,DGS10,DGS20,DGS30",
    "board": f"Unit:{',Percent' * 10}\nTime Period," + ",".join(f"RIFLGFC{code}_N.B" for code in CODES),
}
REAL = "Date,5 YR,7 YR,10 YR,20 YR,30 YR\n03/28/2024,1.8,1.8,1.9,2,2.1\n03/27/2024,1.8,1.8,1.9,2,2.1"
NOVEMBER = date(2023, 11, 30)


@pytest.mark.parametrize(
    ("layout", "kind"), [*((layout, kind) for layout in HEADERS for kind in ("yield_curve", "fred")), ("fred", "gsw")]
)
def test_every_route_gives_quantlibs_curve_across_gaps_in_maturities(read, layout, kind):
    par, gaps = np.array(CURVES["steep"]), {26: (), 27: (20,), 28: (30,), 29: YEARS}
    lines = [
        f"2024-03-{day},"
        + ",".join("ND" if years in gap else str(rate) for years, rate in zip(YEARS, par, strict=True))
        for day, gap in gaps.items()
    ]
    rows = read("\n".join([HEADERS[layout], *lines]), kind)
    found = derive({"curve_proxy": False}, **{"macro" if kind == "fred" else "yield_curve": rows})
    assert found["treasury_months"]["curve_date"].to_list() == [date(2024, 3, 28)]
    for curve, gap in zip(found["treasury_days"].to_dicts(), list(gaps.values())[:3], strict=True):
        is_quoted = ~np.isin(YEARS, gap)
        expected = quantlib_zero_yields(YEARS[is_quoted], par[is_quoted] / 100)
        assert curve["zero_3m"] == pytest.approx(expected[0], abs=1e-9)
        for years in (1, 4, 10, 20):
            assert curve[f"zero_{years}y"] == pytest.approx(np.interp(years, YEARS[is_quoted], expected), abs=1e-9)
        assert (curve["zero_30y"] is None) == (30 in gap)


@pytest.mark.parametrize(
    ("kind", "name", "day"),
    [
        ("yield_curve", "treasury_par_yields.csv", date(2024, 3, 28)),
        ("fred", "treasury_par_yields.csv", date(2024, 3, 28)),
        ("fred", "daily_constant_maturity.csv", NOVEMBER),
    ],
)
def test_a_month_takes_its_last_days_par_yields(empty, kind, name, day):
    empty.load(kind, CASES / name)
    empty.derive()
    assert empty.sql("SELECT curve_date, zero_10y FROM treasury_months").rows() == [(day, pytest.approx(FLAT))]


def test_a_bond_at_the_par_yield_of_its_day_has_no_spread(read):
    rows = read(f"{HEADERS['treasury']}\n2023-11-15," + ",".join(map(str, CURVES["steep"])), "yield_curve")
    bond = {"bond_id": "b", "date": [NOVEMBER], "trade_date": date(2023, 11, 15), "price": 100.0, "coupon": 0.046}
    found = derive(yield_curve=rows, bond_months=bond | {"maturity_date": date(2043, 11, 15)})
    assert found["derived_bond_months"]["spread"][0] == pytest.approx(0, abs=1e-6)


def series(frequency, days, **percent):
    frames = (pl.DataFrame({"date": days, "series": name, "value": value}) for name, value in percent.items())
    return pl.concat(frames).with_columns(source=pl.lit("fred"), frequency=pl.lit(frequency))


def test_daily_yields_give_way_only_to_a_loaded_curve_or_to_means_that_reach_further():
    means, days = series("monthly", [NOVEMBER], GS1=5.0, GS5=5.0, GS10=5.0), [date(2023, 11, 29), NOVEMBER]
    thin = derive(macro=pl.concat([means, series("daily", days, DGS10=4.0)]))
    assert (thin["treasury_months"]["source"][0], thin["treasury_days"].height) == ("constant_maturity", 0)
    assert any("par yields of 2 days were not used" in note for note in thin["notes"])

    macro = pl.concat([means, series("daily", days, DGS1=4.0, DGS5=4.0, DGS10=4.0)])
    assert derive(macro=macro)["treasury_months"].select("source", "zero_5y").row(0) == (
        "par_yields",
        pytest.approx(FLAT),
    )
    loaded = derive(macro=macro, yield_curve={"date": [date(2023, 11, 28)], "zero_10y": 0.03})
    assert loaded["treasury_days"]["zero_10y"].to_list() == [0.03]


@pytest.mark.parametrize(
    ("frequency", "values"),
    [
        ("daily", {"DGS1": 0.05, "DGS5": 0.04, "DGS10": 0.04}),
        ("daily", {"DGS1": 0.1664, "DGS10": 0.1584}),
        ("daily", {"DGS3MO": 0.0545, "DGS1": 0.0516}),
        ("monthly", {"GS1": 0.05, "GS10": 0.04}),
    ],
)
def test_yields_in_decimals_give_no_curve(frequency, values):
    days = pl.date_range(date(2023, 11, 1), NOVEMBER, eager=True) if frequency == "daily" else [NOVEMBER]
    found = derive(macro=series(frequency, days, **values))
    assert (found["treasury_days"].height, found["treasury_months"].height) == (0, 0)
    assert any("multiply them by 100" in note for note in found["notes"])


@pytest.mark.parametrize("others", [{"DGS5": 0.19, "DGS10": 0.52}, {"DGS3MO": 0.01}, {}])
def test_yields_near_zero_are_in_percent(others):
    found = derive(macro=series("daily", [NOVEMBER], DGS1=0.04, **others))
    assert found["treasury_months"]["zero_1y"].to_list() == pytest.approx([0.0004], abs=1e-6)


@pytest.mark.parametrize("kind", ["fred", "yield_curve"])
@pytest.mark.parametrize("last", ["5,,", ",,5", "5,,5"])
def test_a_partial_last_day_gives_way_to_the_day_before(read, kind, last):
    rows = read(f"date,DGS1,DGS5,DGS10\n2023-11-28,3,3,3\n2023-11-29,4,4,4\n2023-11-30,{last}", kind)
    bond = {"bond_id": "b", "date": [NOVEMBER], "price": 100.0, "coupon": 0.04, "maturity_date": date(2028, 11, 30)}
    found = derive(**{"macro" if kind == "fred" else "yield_curve": rows}, bond_months=bond)
    assert found["treasury_months"].select("curve_date", "zero_5y").rows() == [
        (date(2023, 11, 29), pytest.approx(FLAT))
    ]
    assert found["derived_bond_months"]["spread"][0] == pytest.approx(0, abs=1e-6)


def test_a_long_par_yield_alone_is_a_proxy():
    macro = series("daily", [NOVEMBER], DGS10=4.0)
    found = derive(macro=macro)
    assert found["treasury_months"].select("source", "zero_10y").rows() == [("constant_maturity", pytest.approx(FLAT))]
    assert any("start beyond 2 years" in note for note in found["notes"])
    forbidden = derive({"curve_proxy": False}, macro=macro)
    assert forbidden["treasury_months"].is_empty()
    assert forbidden["dropped"]["days whose par yields start beyond 2 years"] == 1


def test_par_yields_that_no_curve_fits_are_counted(read):
    found = derive(macro=series("daily", [NOVEMBER], DGS1=1.0, DGS10=1.0, DGS20=40.0))
    assert (found["treasury_days"].height, found["dropped"]["days whose par yields no zero curve fits"]) == (0, 1)
    rows = read("date,DGS10,DGS20\n2023-11-28,4,4\n2023-11-29,4,4\n2023-11-30,1,40", "yield_curve")
    assert (rows.height, read.last.dropped) == (2, {"no zero curve fits the par yields": 1})


@pytest.mark.parametrize("kind", ["gsw", "yield_curve"])
@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ((CASES / "tips_curve.csv").read_text(), "a.csv", {}),
        ((CASES / "tips_curve.csv").read_text(), "a.csv", {"unit": {"beta0": "percent"}}),
        ("Date,TIPSY10\n2024-03-28,1.9", "a.csv", {"map": {"zero_10y": "TIPSY10"}}),
        ("TIPS yields,TIPSYXX\n\nDate,BETA0,TAU1\n2024-03-28,1.9,2", "a.csv", {}),
        ("Date,BETA0,TAU1\n2024-03-28,1.9,2", "feds200805.csv", {}),
        (REAL, "a.csv", {}),
        (REAL.lower(), "a.csv", {}),
        (REAL, "a.csv", {"map": {"zero_10y": "10 YR"}, "unit": {"zero_10y": "percent"}}),
        ("observation_date,DFII5,DFII10\n2024-03-28,1.8,1.9", "a.csv", {}),
        ("Time Period,RIFLGFCY10_XII_N.B\n2024-03-28,1.9", "a.csv", {}),
    ],
)
def test_inflation_indexed_yields_are_refused(read, write, kind, content, name, options):
    with pytest.raises(InputError, match="inflation-indexed"):
        read(write(content, name), kind, **options)


def test_nominal_yields_are_read_from_beside_indexed_ones(read):
    rows = read("date,DGS1,DGS10,DFII10\n2024-03-28,4,4,1.9", "yield_curve")
    assert rows["zero_10y"].to_list() == pytest.approx([FLAT])


@pytest.mark.parametrize("content", [REAL, REAL.replace("YR", "Yr")])
def test_the_real_curve_among_macro_series_gives_no_zero_curve(read, content):
    real, nominal = read(content, "fred"), read(CASES / "treasury_par_yields.csv", "fred")
    assert derive(macro=real)["treasury_days"].is_empty()
    assert derive(macro=pl.concat([real, nominal]))["treasury_days"]["zero_10y"].to_list() == pytest.approx([FLAT] * 2)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("date,DGS10\n2024-03-28,4", "one maturity.*load fred"),
        ("date,DGS1,DGS10\n1981-09-30,0.1664,0.1584", "too small"),
        ("date,GS1,GS10\n2024-03-01,4,4", "averaged.*load fred"),
        ("Date,1 Yr,5 Yr,10 Yr\n2024-03-28,0.04,0.04,0.04", "too small.*\n.*zero_5y=decimal"),
    ],
)
def test_what_is_no_daily_curve_in_percent_says_what_to_do(read, content, said):
    with pytest.raises(InputError, match=said):
        read(content, "yield_curve")


def test_the_boards_download_loads_as_it_is(read):
    rows = read(CASES / "board_download.csv", "fred").sort("series", "date")
    assert rows["value"].to_list() == [4.9, 5.0, 5.1, 4.1, 4.2, 4.3]
    assert date(2024, 3, 29) not in rows["date"]
    assert 'Marks that were read as missing: "ND" in value (2).' in read.last.notes
    monthly = read("Multiplier:,1,1000\nTime Period,RIFLGFCY10_N.M,X\n2024-02,4,1\n2024-03,4,1", "fred")
    assert "X is stored as it is written, in units of 1000." in read.last.notes
    assert derive(macro=monthly)["treasury_months"]["source"].to_list() == ["constant_maturity"] * 2


def test_a_new_maturity_with_one_value_is_daily_like_the_others(read):
    rows = read("Date,4 Mo,1 Yr,5 Yr,10 Yr\n2022-10-18,,4,4,4\n2022-10-19,4,4,4,4", "fred")
    assert rows["frequency"].to_list() == ["daily"] * 7
