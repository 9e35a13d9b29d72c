"""What a user sees of the audit: `check --data`, and the breaks beside each series that crosses one."""

import io
from datetime import date

import numpy as np
import polars as pl
import pytest

from estimators.bankruptcy_cost.simulation import simulate
from tests.etl.measures.audit.planting import DAYS, Panel
from tests.support import CASES, copy_warehouse, load_us_cds, real
from warehouse import Warehouse

SWITCH, WAVE = date(2015, 1, 31), date(2016, 5, 31)
LISTED = """
[measures]
factor_loadings = "trailing"
[specifications.bankruptcy-cost.benchmark]
rating_effects = false
[specifications.excess-bond-premium.benchmark]
[specifications.volatility-index.benchmark]
"""
BREAKS = "SELECT kind, date, n_firms, items FROM data_warnings WHERE firm_id IS NULL ORDER BY date"


@pytest.fixture(scope="module")
def broken_folder(templates, tmp_path_factory):
    """Short-term debt arrives in 2015, and a third of the firms' bonds in 2016. F001's equity is wrong from 2017 on."""
    warehouse = copy_warehouse(templates / "empty", tmp_path_factory.mktemp("audit") / "broken")
    panel, day = Panel(0, firms=45), pl.col("date")
    panel.change("fundamentals", day < SWITCH, short_term_debt=pl.lit(None))
    is_late = (pl.col("firm_id") == "F001") & (day >= date(2017, 6, 1))
    panel.change("equity_days", is_late, market_equity=pl.col("market_equity") / 1000)
    panel.frames["bond_months"] = panel.frames["bond_months"].remove(pl.col("firm_id") >= "F030", day < WAVE)
    factors = np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 4))
    panel.frames["factors"] = pl.DataFrame(factors, ["mkt_rf", "smb", "hml", "mom"]).with_columns(DAYS, rf=1e-4)
    (warehouse.path / "frictions.toml").write_text(LISTED)
    panel.load(warehouse)
    return warehouse.path


@pytest.fixture
def broken(broken_folder):
    return copy_warehouse(broken_folder)


def test_check_prints_breaks_first_and_each_kind_with_its_remedy(broken, frictions):
    done = frictions("check", "--data")
    page = " ".join(done.out.split())
    order = [
        page.index(text) for text in ("(definition_change)", "debt_definition", "(entry_wave)", "F001, from 2017-06-01")
    ]
    assert done.code == 0 and order == sorted(order)
    assert page.count("Remedy:") == 3 and "The data are simulated." in page
    rows = pl.read_csv(io.StringIO(frictions("check", "--data", "--format", "csv").out))
    assert rows["kind"].to_list() == ["definition_change", "entry_wave", "equity_jump"]
    assert rows["remedy"].null_count() == 0
    assert broken.check()["ok"].all()


def test_every_series_names_the_breaks_in_the_columns_that_it_reads(broken, frictions):
    said = frictions("estimate", "bankruptcy-cost").err
    assert "Break in 2015-01: For" in said and "from current_liabilities to reported" in said
    assert "Break in 2016-05:" in said
    summary = " ".join(frictions("refresh").out.split())
    assert "to 41. It is crossed by bankruptcy-cost (benchmark) and excess-bond-premium (benchmark)." in summary
    assert "excess-bond-premium (benchmark) and volatility-index (benchmark)." in summary
    # The index of volatility reads leverage, and no spread.
    assert [crossed.date for crossed in broken.result("volatility-index").origin.breaks] == [SWITCH]

    figure = broken.result("excess-bond-premium").plot()
    marks = [line.get_xdata()[0] for line in figure.axes[0].lines if line.get_linestyle() == ":"]
    assert [str(mark) for mark in marks] == [str(SWITCH), str(WAVE)]
    assert "a definition changes (2015-01), firms enter (2016-05)" in " ".join(figure.texts[-1].get_text().split())
    page = broken.report().read_text(encoding="utf-8")
    assert "Its history crosses 2 breaks in the data" in page and "What the audit found" in page


def test_one_definition_throughout_is_as_if_the_item_had_never_been_loaded(broken, configure):
    points = "SELECT firm_id, date, default_point FROM default_distances ORDER BY ALL"
    configure('[measures]\ndebt_definition = "current_liabilities"')
    broken.derive()
    kept = broken.sql(points)
    assert broken.sql(BREAKS)["kind"].to_list() == ["entry_wave"]
    configure("")
    accounts = broken.sql("SELECT firm_id, date, NULL::DOUBLE AS short_term_debt FROM fundamentals")
    broken.load("fundamentals", accounts, simulated=True)
    broken.derive()
    assert kept.equals(broken.sql(points))


def test_an_old_run_names_the_breaks_of_its_own_data(broken, configure, frictions):
    def named():
        return [crossed.date for crossed in broken.result("volatility-index").origin.breaks]

    mixed = broken.estimate("volatility-index")["run_id"].item()
    broken.load("fundamentals", Panel(0, firms=45).frames["fundamentals"], simulated=True)
    broken.estimate("volatility-index")
    assert named() == []
    broken.rollback(mixed)
    assert named() == [SWITCH]
    assert "Break in 2015-01" in frictions("estimate", "volatility-index", "--as-of", 6).err


def test_an_overrule_in_the_file_brings_a_value_back_and_silences_a_break(broken, configure):
    edf = "SELECT edf FROM firm_months WHERE firm_id = 'F001' AND date = '2017-12-31'"
    assert broken.sql(edf).item() is None
    overrules = (
        '[[measures.overrule]]\nfirm_id = "F001"\nsince = 2017-06-01\n[[measures.overrule]]\nkind = "entry_wave"'
    )
    configure(LISTED + overrules)
    assert broken.check(data=True).filter(overruled=False)["kind"].to_list() == ["definition_change"]
    assert broken.sql(edf).item() > 0.1
    broken.estimate("excess-bond-premium")
    assert [crossed.date for crossed in broken.result("excess-bond-premium").origin.breaks] == [SWITCH]


def test_a_later_day_can_show_that_an_earlier_one_was_wrong(broken):
    """The rise is at first only odd. When it is undone in the next month, the measures of the month before change."""
    equity = "SELECT market_equity FROM equity_months WHERE firm_id = 'F002' AND date = '2018-01-31'"
    level = broken.sql(equity.replace("2018-01", "2017-12")).item()
    for day, factor, kind in (
        ("2018-01-02", 1, None),
        ("2018-01-03", 5, "equity_shift"),
        ("2018-02-01", 1, "equity_jump"),
    ):
        days = pl.date_range(date(2018, 1, 4), date(2018, 1, 31), eager=True) if factor == 5 else []
        rows = pl.DataFrame({"date": [date.fromisoformat(day), *days]})
        rows = rows.with_columns(firm_id=pl.lit("F002"), ret=0.0, market_equity=level * factor)
        broken.load("equity_days", rows, simulated=True)
        broken.derive()
        assert broken.sql("SELECT max(kind) FROM data_warnings WHERE firm_id = 'F002'").item() == kind
        assert broken.sql(equity).item() == level * factor


def test_a_night_of_prices_leaves_the_bonds_run_and_a_break_does_not_outlast_its_cause(broken):
    day = pl.DataFrame({"firm_id": ["F002"], "date": [date(2018, 1, 2)], "ret": [0.01]})
    broken.load("equity_days", day, simulated=True)
    assert broken.derive().filter(estimator="bond-spreads")["outcome"].item() == "unchanged"
    broken.load("bond_months", Panel(0, firms=45).frames["bond_months"], simulated=True)
    assert "entry_wave" not in broken.check(data=True)["kind"]


def test_a_finished_quarterly_panel_is_audited_too(empty, frictions):
    rows = simulate([0.2] * 7, firms=60, noise=0.001).firm_quarters
    late, day = rows["firm_id"].unique().sort()[40:].implode(), pl.col("date")
    rows = rows.remove(pl.col("firm_id").is_in(late), day < date(1998, 1, 1))
    empty.load("firm_quarters", rows.with_columns(pl.when(day < date(1998, 7, 1)).then("rating")), simulated=True)
    said = frictions("estimate", "bankruptcy-cost", "--spec", "benchmark").err
    assert "Break in 1998-03: 20 firms gain a spread, and the number with one goes from 40 to 60." in said
    assert "Break in 1998-09: No firm has a rating from here on, where 60 had." in said


def test_accounts_in_euros_end_the_estimate_with_the_setting(empty, frictions, configure):
    panel = Panel(0, firms=30)
    panel.frames["fundamentals"] = panel.frames["fundamentals"].with_columns(currency=pl.lit("EUR"))
    assert set(panel.load(empty)["kind"]) == {"other_currency"}
    for name in ("bankruptcy-cost", "excess-bond-premium"):
        done = frictions("estimate", name)
        assert done.code and 'set currency = "EUR" under [measures]' in done.err.splitlines()[-1]
    configure('[measures]\ncurrency = "EUR"')
    assert frictions("estimate", "excess-bond-premium").code == 0


def test_debt_that_becomes_current_is_counted_once(empty):
    empty.load("sec-facts", CASES / "debt_made_current.json")
    empty.load("equity_days", CASES / "debt_made_current_equity.csv")
    empty.derive()
    found = empty.sql(
        "SELECT book_leverage, market_leverage, leverage FROM derived_firm_months WHERE date = '2023-03-31'"
    )
    assert found.row(0) == pytest.approx((0.6, 0.6, 0))


def test_the_real_cds_panel_has_its_known_breaks(empty):
    load_us_cds(empty)
    empty.derive()
    assert empty.sql(BREAKS).select("kind", "date").rows() == [
        ("entry_wave", date(2012, 1, 31)),
        ("column_ends", date(2017, 3, 31)),
    ]
    # Expedia's current liabilities of 2019-06 are in billions, and Weyerhaeuser's shares miss its share dividend.
    found = empty.sql("SELECT firm_id, kind, left_out FROM data_warnings WHERE firm_id IN ('EXPE', 'WY') ORDER BY 1")
    assert found.rows() == [("EXPE", "balance_jump", False), ("WY", "equity_jump", True)]


def test_amazons_twenty_trillion_of_2022_are_left_out(tmp_path):
    warehouse, firm = Warehouse(tmp_path / "w"), {"firm_id": "cik"}
    warehouse.load("equity_days", real("us_defaults/equity_days.parquet"), map=firm, where={"cik": 1018724})
    days = warehouse.check(data=True).filter("left_out")["date"].sort().to_list()
    assert days[:2] == [date(2022, 5, 25), date(2022, 6, 6)]
