"""`explain` and controls, through a warehouse."""

import io
import shlex
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from estimators import bankruptcy_cost, bond_premium
from estimators.bond_premium.simulation import simulate
from models.execution.errors import InputError

SIMULATED = simulate(firms=30, months=26, callable_share=0)
BEFORE, LAST = date(1997, 1, 31), date(1997, 2, 28)
FIRMS = SIMULATED.firm_months
SHOCKED = FIRMS.filter(industry="211")["firm_id"].unique().sort().to_list()
LEAVER = FIRMS.remove(industry="211")["firm_id"][0]
PREMIUM = {"bond_controls": [], "distance_fence": None}


def last_month_as_before(rows):
    return pl.concat([rows.remove(date=LAST), rows.filter(date=BEFORE).with_columns(date=LAST)])


def contributions(parts):
    return dict(parts.select("part", "contribution").rows())


@pytest.fixture
def shocked(empty):
    """In the last month nothing changes, except that industry 211's spreads rise by 0.02 and another firm leaves."""
    is_last = pl.col("date") == LAST
    bonds = last_month_as_before(SIMULATED.bond_months).remove(is_last, firm_id=LEAVER)
    bonds = bonds.with_columns(pl.col("spread") + 0.02 * (is_last & pl.col("firm_id").is_in(SHOCKED)))
    empty.load("firm_months", last_month_as_before(FIRMS), simulated=True)
    empty.load("bond_months", bonds, simulated=True)
    empty.estimate("excess-bond-premium", settings=PREMIUM)
    return empty


def test_a_shock_to_one_industry_is_attributed_to_it(shocked):
    shocked.estimate("spread-index")
    for view, column, series in (
        ("excess_bond_premium", None, "SELECT ebp FROM excess_bond_premium"),
        ("excess_bond_premium", "gz_spread", "SELECT gz_spread FROM excess_bond_premium"),
        ("spread_index", None, "SELECT mean FROM spread_index WHERE class = 'all'"),
    ):
        found = contributions(shocked.explain(view, by="industry", column=column))
        assert sum(found.values()) == pytest.approx(shocked.sql(f"{series} ORDER BY date").to_series().diff()[-1])
        bonds = shocked.sql(f"SELECT firm_id, n_obs FROM {view}_firms WHERE period = '1997-02'")
        share = bonds.filter(pl.col("firm_id").is_in(SHOCKED))["n_obs"].sum() / bonds["n_obs"].sum()
        assert found.pop("211") == pytest.approx(0.02 * share)
        assert abs(found.pop("exit")) > 1e-6
        assert found == pytest.approx(dict.fromkeys(found, 0), abs=1e-12)


def test_classes_are_those_of_the_start_as_the_run_read_them(shocked):
    moved = FIRMS.filter(date=LAST, industry="211").with_columns(industry=pl.lit("entry"))
    shocked.load("firm_months", moved, simulated=True)
    shocked.estimate("excess-bond-premium", settings=PREMIUM)
    parts = shocked.explain("excess_bond_premium", by="industry", column="gz_spread")
    assert parts["part"][0] == "211"
    shocked.load("firm_months", FIRMS.with_columns(industry=pl.lit("renamed")), simulated=True)
    assert shocked.explain("excess_bond_premium", by="industry", column="gz_spread").equals(parts)


def test_an_attribute_named_like_a_bonds_column_keeps_its_meaning(shocked):
    ages = FIRMS.select("firm_id").unique().sort("firm_id").with_columns(age=pl.row_index() % 4 * 1.0)
    shocked.load("firm_attributes", ages, simulated=True)
    shocked.estimate("excess-bond-premium", settings={"controls": ["age"], "by": "age"}, save_as="aged")
    stored = shocked.result("excess-bond-premium", "aged")
    firms = shocked.sql("FROM firm_months").join(ages.rename({"age": "mine"}), on="firm_id")
    direct = bond_premium.estimate(firms, shocked.sql("FROM bond_months"), settings={"controls": ["mine"]})
    slopes = [dict(r["excess_bond_premium_coefficients"].select("term", "estimate").rows()) for r in (stored, direct)]
    assert (slopes[0]["age"], slopes[0]["log_age"]) == pytest.approx((slopes[1]["mine"], slopes[1]["log_age"]))
    assert set(stored["excess_bond_premium_segments"]["segment"]) == set("0123")
    assert set(shocked.explain("excess_bond_premium", by="age")["part"]) == {*"0123", "entry", "exit"}


@pytest.mark.slow
def test_the_report_and_a_refresh_name_the_leading_industry(shocked, frictions):
    assert "It was led among industries by 211 (+" in shocked.report().read_text(encoding="utf-8")
    assert "It was led among industries by 211 (+" in " ".join(frictions("refresh")[1].split())


def test_the_finance_premium_and_mu_add_up_to_their_changes(estimated, frictions):
    result = estimated.result("bankruptcy-cost", "benchmark")
    means = result["bankruptcy_cost_percentiles"].filter(scenario="estimated", measure="finance_premium")["mean"]
    for column, values in (("finance_premium", means), ("mu", result["bankruptcy_cost"]["mu"])):
        periods = ("--from", "1997Q2", "--to", "1997q4")
        _, out, _ = frictions("explain", "bankruptcy_cost", "--column", column, *periods, "--format", "csv")
        parts = pl.read_csv(io.StringIO(out))
        assert parts["contribution"].sum() == pytest.approx(values[2] - values[0])
    assert parts.filter(kind="remainder")["contribution"].item() == pytest.approx(0, abs=1e-7)


def test_a_run_without_firms_parts_names_a_remedy_that_works(estimated, frictions, swap_estimator):
    def as_released(**arguments):
        result = bankruptcy_cost.estimate(**arguments)
        firms = result["bankruptcy_cost_firms"].with_columns(implied_mu=None, mu_weight=None)
        return replace(result, tables={**result.tables, "bankruptcy_cost_firms": firms})

    swap_estimator("bankruptcy-cost", estimate=as_released)
    run = estimated.estimate("bankruptcy-cost", "benchmark", force=True)["run_id"].item()
    swap_estimator("bankruptcy-cost", estimate=bankruptcy_cost.estimate)
    assert estimated.reproduce(run)["reproduced"].all()
    with pytest.raises(InputError, match="made before") as refusal:
        estimated.explain("bankruptcy_cost")
    frictions(*shlex.split(str(refusal.value).split("`")[1])[1:])
    assert estimated.explain("bankruptcy_cost").filter(kind="firm").height > 40


def test_a_question_without_an_answer_is_refused_with_the_reason(estimated):
    for view, arguments, words in (
        ("bankrupcy_cost", {}, 'Did you mean "bankruptcy_cost"'),
        ("excess_bond_premium", {}, "no current run"),
        ("bankruptcy_cost_percentiles", {"column": "p50"}, "Choose from: finance_premium, mu"),
        ("bankruptcy_cost", {"start": "1997-06'"}, "from 1997Q2 to 1998Q1"),
        ("bankruptcy_cost", {"start": "1997Q4", "end": "1997Q3"}, "must start before"),
        ("bankruptcy_cost", {"end": "1997Q2"}, "no value before"),
        ("bankruptcy_cost", {"by": "industri"}, 'Did you mean "industry"'),
        ("bankruptcy_cost", {"spec": "other"}, "no current run"),
    ):
        with pytest.raises(InputError, match=words):
            estimated.explain(view, **arguments)


PLUGIN = """
import polars as pl
from frictions import DATE, PERIOD, Column, Estimator, FirmMean, Input, Result, Table, period_label

DEBT = Column("leverage", "real", "Leverage")
FIRMS = Table(
    name="gearing_firms", comment="By firm", key=("period", "firm_id"), estimates={"leverage": None},
    columns=(PERIOD, DATE, Column("firm_id", "text", "Firm"), DEBT),
)
MEANS = tuple(
    FirmMean(column=name, title="leverage", firms="gearing_firms", value="leverage") for name in ("leverage", "median")
)
SERIES = Table(
    name="gearing", comment="By quarter", key=("period",), estimates={"leverage": None}, means=MEANS,
    columns=(PERIOD, DATE, DEBT, Column("median", "real", "Its median")),
)

def estimate(firm_quarters, settings):
    firms = firm_quarters.with_columns(period=period_label(pl.col("date"), "quarterly"))
    series = firms.group_by("period", "date").agg(pl.mean("leverage"), median=pl.median("leverage"))
    return Result.of({SERIES: series, FIRMS: firms})

ESTIMATOR = Estimator(
    name="gearing", summary="Mean leverage", method_version=1, tables=(SERIES, FIRMS), estimate=estimate,
    inputs=lambda settings: [Input("firm_quarters", ("leverage",))],
)
"""


def test_a_plugin_declares_a_mean_and_a_false_declaration_is_refused(estimated, panel, write, monkeypatch):
    monkeypatch.setenv("FRICTIONS_PLUGINS", str(write(PLUGIN, "gearing.py")))
    estimated.estimate("gearing")
    changes = panel.sort("date").group_by("firm_id").agg(pl.col("leverage").diff().last() / 60)
    assert contributions(estimated.explain("gearing")) == pytest.approx(dict(changes.rows()) | {"entry": 0, "exit": 0})
    with pytest.raises(InputError, match="median is not the weighted mean"):
        estimated.explain("gearing", column="median")


def test_an_attribute_that_the_run_did_not_read_is_taken_as_it_is_now(shocked):
    firms = FIRMS.select("firm_id").unique()
    shocked.load("firm_attributes", firms.with_columns(listed=1.0), simulated=True)
    variant = {"where": "listed = 1", "measures": {"distance_method": "naive"}}
    shocked.estimate("excess-bond-premium", settings=PREMIUM | variant, save_as="naive")
    for zone in ("east", "north"):
        shocked.load("firm_attributes", firms.with_columns(zone=pl.lit(zone)), simulated=True)
        with pytest.raises(InputError, match="has changed since it was linked to firms. Run `frictions derive`"):
            shocked.explain("excess_bond_premium", by="zone")
        shocked.derive()
        for spec in ("benchmark", "naive"):
            assert shocked.explain("excess_bond_premium", by="zone", spec=spec)["part"][0] == zone


def test_a_sub_sample_is_explained_only_on_request_and_says_so(shocked, frictions):
    whole = shocked.explain("excess_bond_premium")
    shocked.estimate("excess-bond-premium", settings=PREMIUM, save_as="whole")
    shocked.estimate("excess-bond-premium", settings=PREMIUM | {"where": "industry <> '211'"}, keep_fresh=True)
    assert shocked.explain("excess_bond_premium").equals(whole)
    assert "restricted: only where industry <> '211'" in "".join(
        frictions("explain", "excess_bond_premium", "--spec", "benchmark")[1:]
    )
