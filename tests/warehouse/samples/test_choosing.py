"""`where`, `by` and the periods, through a warehouse."""

import json
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimators import ESTIMATORS, bankruptcy_cost
from estimators.bankruptcy_cost.simulation import simulate
from estimators.bond_premium.simulation import simulate as simulate_bonds
from models.declarations import FirmSample
from tests.support import copy_warehouse
from tests.test_extending import EXAMPLE
from warehouse import FrictionsError, InputError
from warehouse.samples.reading import is_of_firms

MU, PREMIUM = "bankruptcy-cost", "excess-bond-premium"
SPECULATIVE = pl.col("rating").str.contains(r"^(BB|B|CCC)[+-]?$")


@pytest.fixture(scope="module")
def quarters():
    rows = simulate([0.1, 0.2, 0.3, 0.4], firms=120, noise=0.001).firm_quarters
    number = pl.col("firm_id").rank("dense")
    industry = pl.when(number <= 2).then(pl.lit("Mines")).when(number % 2 == 0).then(pl.lit("Oil"))
    return rows.with_columns(industry=industry.when(number % 7 != 0).then(pl.lit("Food")))


@pytest.fixture(scope="module")
def bonds():
    return simulate_bonds(firms=30, months=14, callable_share=0)


@pytest.fixture
def loaded(templates, tmp_path):
    """Make a warehouse from a frame for each dataset."""

    def loaded(**datasets):
        warehouse = copy_warehouse(templates / "empty", tmp_path / f"db{len(list(tmp_path.glob('db*')))}")
        for name, rows in datasets.items():
            warehouse.load(name, rows)
        return warehouse

    return loaded


def run(warehouse, name, **settings):
    quick = {"sensitivity": False} if name == MU else {}
    warehouse.estimate(name, settings=quick | settings, save_as="mine")
    return warehouse.result(name, "mine")


def test_every_estimator_on_firms_data_takes_the_choices():
    on_firms = [e for e in ESTIMATORS if any(map(is_of_firms, e.inputs(e.settings.model_construct())))]
    assert len(on_firms) >= 8
    assert [e.name for e in on_firms if not (issubclass(e.settings, FirmSample) and e.segment_table)] == []


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("industry = 'Oil'", pl.col("industry") == "Oil"),
        ("grade = 'speculative grade' OR Leverage < 0.3", SPECULATIVE | (pl.col("leverage") < 0.3)),
    ],
)
def test_where_equals_a_warehouse_with_that_sample_alone(where, kept, loaded, quarters):
    chosen = run(loaded(firm_quarters=quarters), MU, where=where)
    alone = run(loaded(firm_quarters=quarters.filter(kept)), MU)
    assert chosen["bankruptcy_cost"]["mu"].count() == 4
    for name, rows in alone.tables.items():
        assert_frame_equal(chosen[name], rows)
    counted = sum(n for reason, n in chosen.dropped.items() if "the condition" in reason)
    assert counted == quarters.height - quarters.filter(kept).height > 0


def test_rows_that_a_condition_cannot_judge_are_counted_apart(loaded, quarters):
    dropped = run(loaded(firm_quarters=quarters), MU, where="industry <> 'Oil'").dropped
    assert dropped["rows of firm_quarters that lack a value for the condition"] == quarters["industry"].null_count()
    assert dropped["rows of firm_quarters that do not meet the condition"] == (quarters["industry"] == "Oil").sum()


def test_a_condition_on_firms_or_on_bonds_own_terms_chooses_bonds(loaded, bonds):
    warehouse = loaded(firm_months=bonds.firm_months, bond_months=bonds.bond_months)
    industry = bonds.firm_months["industry"][0]
    firms = bonds.firm_months.filter(pl.col("industry") != industry)
    short = bonds.bond_months.filter(pl.col("years_to_maturity") < 12).join(firms, on=["firm_id", "date"], how="semi")
    chosen = run(warehouse, PREMIUM, where=f"years_to_maturity < 12 AND industry <> '{industry}'")
    alone = run(loaded(firm_months=firms, bond_months=short), PREMIUM)
    assert 0 < short.height < bonds.bond_months.height
    for name in ("excess_bond_premium", "excess_bond_premium_coefficients"):
        assert_frame_equal(chosen[name], alone[name])


def test_the_first_period_keeps_the_quarter_that_its_spreads_need(loaded, quarters):
    warehouse = loaded(firm_quarters=quarters)
    whole = run(warehouse, MU)["bankruptcy_cost"]
    part = run(warehouse, MU, first_period="1997q3", last_period=1997)["bankruptcy_cost"]
    assert_frame_equal(part, whole.filter(pl.col("period").is_in(["1997Q3", "1997Q4"])))


def test_each_segment_equals_its_condition_and_a_thin_one_says_so(loaded, quarters, frictions):
    warehouse = loaded(firm_quarters=quarters)
    oil = run(warehouse, MU, where="industry = 'Oil'")["bankruptcy_cost"]
    whole = run(warehouse, MU)["bankruptcy_cost"]
    result = run(warehouse, MU, by="industry")
    segments = result["bankruptcy_cost_segments"]
    assert_frame_equal(result["bankruptcy_cost"], whole)
    assert_frame_equal(segments.filter(segment="Oil").drop("segment"), oil)
    assert set(segments["segment"]) == {"Food", "Mines", "Oil", "unknown"}
    assert set(segments.filter(segment="Mines")["status"]) == {"too_few_observations"}
    assert any("too few firms" in note and "Mines" in note for note in result.notes)
    assert warehouse.reproduce(result.origin.run_id)["reproduced"].all()
    assert result.plot("segments").axes[0].get_legend_handles_labels()[1][:2] == ["Oil", "Food"]

    printed = frictions("-w", warehouse.path, "estimate", MU, "--by", "industry", "--save-as", "again")
    assert "Mines" in printed.out
    assert "By industry, in the specification again" in warehouse.report().read_text("utf-8")
    assert "bankruptcy_cost_segments" not in run(warehouse, MU).tables
    assert warehouse.sql("FROM bankruptcy_cost_segments WHERE spec = 'mine'").is_empty()


def test_a_change_that_only_moves_a_firm_out_of_the_sample_is_noticed(loaded, quarters):
    """The last quarter's leverage serves no spread, and so would otherwise leave the run as it is."""
    warehouse = loaded(firm_quarters=quarters)
    settings = {"where": "leverage < 50", "trim_leverage": False, "trim_spread": False}
    before = run(warehouse, MU, **settings)["bankruptcy_cost"]["n_obs"][-1]
    is_moved = (pl.col("date") == pl.max("date")) & (pl.col("firm_id").rank("dense") < 10)
    warehouse.load("firm_quarters", quarters.with_columns(leverage=pl.when(is_moved).then(60.0).otherwise("leverage")))
    assert run(warehouse, MU, **settings)["bankruptcy_cost"]["n_obs"][-1] < before


def test_size_classes_are_thirds_of_each_period(loaded, quarters):
    warehouse = loaded(firm_quarters=quarters)
    result = run(warehouse, MU, where="size = 'large'")
    large = quarters.filter(pl.col("sales").rank().over("date") > 80)
    assert result.dropped["rows of firm_quarters that do not meet the condition"] == quarters.height - large.height
    assert result["bankruptcy_cost_firms"].join(large, on=["firm_id", "date"], how="anti").is_empty()
    assert "Size classes are thirds of each period's firms, by their sales." in result.notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": "industry = 'Energy'"}, 'No industry is "Energy". The values are Food, Mines and Oil.'),
        ({"where": "industry NOT IN ('Food', 'oil')"}, 'No industry is "oil". The nearest: Oil'),
        ({"where": "grade = 'speculative'"}, "The nearest: speculative grade"),
        ({"where": "rating >= 'BBB-'"}, "would order rating by the alphabet"),
        ({"where": "Letter_Grade NOT BETWEEN 'A' AND 'BBB'"}, "would order Letter_Grade by the alphabet"),
        ({"where": "'small' < size"}, "would order size by the alphabet"),
        ({"where": "levrage > 1"}, 'Did you mean "leverage"?'),
        ({"where": 'industry = "Oil"'}, "single quotes"),
        ({"where": "leverage > 1000"}, "No row is left in the sample: 600 rows"),
        ({"where": "period >= '2008'"}, "Set first_period and last_period"),
        ({"where": "leverage"}, "true or false for each row"),
        ({"where": "leverage > avg(leverage)"}, "cannot be used"),
        ({"where": "leverage >"}, "not valid SQL"),
        ({"by": "leverage"}, "at most 200 can be segments"),
        ({"by": "naics"}, "No firm in the sample has a value of naics"),
        ({"first_period": "2030"}, "outside the periods"),
        ({"first_period": "2008-13"}, "such as 2008, 2008Q4 or 2008-10"),
        ({"first_period": "1998", "last_period": "1997Q4"}, "Swap them"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_an_error(settings, message, loaded, quarters):
    with pytest.raises(InputError) as error:
        run(loaded(firm_quarters=quarters), MU, **settings)
    assert message in str(error.value)


def test_a_condition_cannot_read_or_write_a_file(loaded, quarters, write):
    warehouse, secret = loaded(firm_quarters=quarters), write("word\nopen sesame\n", "secret.csv")
    for where in (
        f"industry IN (FROM '{secret}')",
        f"(SELECT content FROM read_text('{secret}'))::INT > 0",
        f"true FROM '{secret}'",
        f"true) FROM sample UNION SELECT (word::BOOL) FROM '{secret}' WHERE (true",
        "true; COPY (SELECT 1) TO 'made.csv'",
        "true AS a, false",
        "random() < 0.5",
        "date < current_date",
    ):
        with pytest.raises(InputError, match="The condition .* cannot be used") as error:
            run(warehouse, MU, where=where)
        assert "sesame" not in str(error.value)
    assert not Path("made.csv").exists()


def test_hostile_attributes_and_labels_stay_text(loaded, quarters):
    name, label = 'a"; DROP TABLE x; --', "<script>alert(1)</script> $x^$ 'or'"
    firms = quarters.select("firm_id").unique().sort("firm_id")
    attributes = firms.with_columns(pl.Series(name, [label, "plain"] * 60))
    warehouse = loaded(firm_quarters=quarters, firm_attributes=attributes)
    quoted = label.replace("'", "''")
    result = run(warehouse, MU, by=name, where=f""""a""; DROP TABLE x; --" IN ('{quoted}', 'plain')""")
    assert set(result["bankruptcy_cost_segments"]["segment"]) == {label, "plain"}
    page = warehouse.report().read_text("utf-8")
    assert "&lt;script&gt;alert" in page
    assert "<script>alert" not in page


def test_a_run_without_choices_records_none(estimated):
    assert not FirmSample.model_fields.keys() & json.loads(estimated.sql("SELECT settings FROM runs LIMIT 1").item())


def test_a_function_on_frames_does_not_ignore_a_condition(panel):
    with pytest.raises(InputError, match="where is applied by a warehouse"):
        bankruptcy_cost.estimate(panel, {"where": "leverage > 1"})


@pytest.fixture
def plugin(write, monkeypatch):
    def plugin(text=EXAMPLE):
        monkeypatch.setenv("FRICTIONS_PLUGINS", str(write(text, "gap.py")))

    return plugin


def test_a_plugin_gets_conditions_and_segments_without_a_line_for_them(plugin, loaded, quarters):
    plugin()
    warehouse = loaded(firm_quarters=quarters)
    result = run(warehouse, "leverage-gap", by="industry", where="spread < 0.05", first_period="1997Q2")
    oil = quarters.filter(pl.col("spread") < 0.05, industry="Oil", date=date(1998, 3, 31))
    is_high = oil["leverage"] > oil["leverage"].median()
    found = result["leverage_gap_segments"].filter(segment="Oil", period="1998Q1")["gap"].item()
    assert found == pytest.approx(oil["spread"].filter(is_high).mean() - oil["spread"].filter(~is_high).mean())
    assert result["leverage_gap"]["period"][0] == "1997Q2"
    assert "By industry" in warehouse.report().read_text("utf-8")
    assert warehouse.check()["ok"].all()


def test_a_plugins_own_setting_of_the_same_name_stays_its_own(plugin, loaded, quarters):
    text = EXAMPLE.replace("    min_firms: int", '    by: str = "nothing"\n    min_firms: int')
    plugin(text.replace("{GAPS: gaps},", "{GAPS: gaps}, [settings.by],"))
    result = run(loaded(firm_quarters=quarters), "leverage-gap", by="hand", where="industry = 'Oil'")
    assert "hand" in result.notes
    assert result["leverage_gap"]["n_firms"].max() < 60


def test_a_plugin_that_fails_on_one_segment_names_it(plugin, loaded, quarters):
    plugin(EXAMPLE.replace("    spread, is_high", "    assert firms.height > 20\n    spread, is_high"))
    with pytest.raises(FrictionsError, match="In the segment Mines: AssertionError"):
        run(loaded(firm_quarters=quarters), "leverage-gap", by="industry")


def test_a_plugin_gets_further_facts_and_a_chosen_stream(plugin, loaded):
    plugin("""
import polars as pl
from frictions import Column, Estimator, Input, Result, Table
columns = (Column("firm_id", "text", "Firm"), Column("days", "integer", "Days"), Column("score", "real", "Score"))
DAYS = Table(name="days", comment="Days", key=("firm_id",), columns=columns, estimates={"days": None})

def estimate(equity_days, settings):
    return Result.of({DAYS: pl.concat(equity_days).group_by("firm_id").agg(days=pl.len(), score=pl.sum("score"))})

ESTIMATOR = Estimator(name="days", summary="Days", method_version=1, tables=(DAYS,), estimate=estimate,
    inputs=lambda settings: [Input("equity_days", ("ret",), facts=("score",), streamed=True)])
""")
    days = pl.date_range(date(2020, 1, 6), date(2020, 1, 10), eager=True).to_frame("date")
    prices = days.join(pl.DataFrame({"firm_id": ["A", "B"], "ret": [0.01, -0.01]}), how="cross")
    scores = pl.DataFrame({"firm_id": ["A", "B"], "date": [date(2020, 1, 8), date(2020, 1, 1)], "score": [2.0, 0.5]})
    result = run(loaded(equity_days=prices, firm_attributes=scores), "days", where="score > 1")
    assert result["days"].rows() == [("A", 3, 6.0)]


def test_a_fit_to_some_firms_is_not_carried_on_with_others(plugin, loaded, quarters):
    text = EXAMPLE.replace('"leverage"))]', '"leverage")), Input("bankruptcy_cost", spec="mine", same_sample=True)]')
    plugin(text.replace("settings: GapSettings)", "bankruptcy_cost, settings)"))
    warehouse = loaded(firm_quarters=quarters)
    run(warehouse, MU, where="industry = 'Oil'")
    with pytest.raises(InputError, match="needs the same where .* which has industry = 'Oil'"):
        run(warehouse, "leverage-gap")
    assert run(warehouse, "leverage-gap", where="industry = 'Oil'")["leverage_gap"].height == 4


def test_a_segment_that_ends_early_is_shown_at_its_own_last_period(loaded, quarters, frictions):
    ended = quarters.with_columns(industry=pl.when(pl.col("date") < date(1998, 1, 1)).then("industry"))
    warehouse = loaded(firm_quarters=ended)
    printed = frictions("-w", warehouse.path, "estimate", MU, "--spec", "benchmark", "--by", "industry").out
    assert ["Oil", "1997Q4"] in [line.split()[:2] for line in printed.splitlines()]


def test_a_code_that_no_firm_has_is_an_error(loaded, quarters):
    naics = pl.when(industry="Oil").then(211120).otherwise(522110)
    warehouse = loaded(firm_quarters=quarters.with_columns(naics=naics))
    with pytest.raises(InputError, match='No naics is "52". The values are 211120 and 522110.'):
        run(warehouse, MU, where="naics <> 52")
    dropped = run(warehouse, MU, where="naics NOT IN (522110) AND naics > 52").dropped
    assert dropped["rows of firm_quarters that do not meet the condition"] == quarters.remove(industry="Oil").height


@pytest.mark.parametrize(("view", "kept"), [("firm_months", [4, 5, 6]), ("fundamentals", [3])])
def test_accounts_choose_months_only_once_they_are_public(view, kept, plugin, loaded):
    plugin(f"""
from frictions import Column, Estimator, Input, Result, Table
columns = (Column("month", "integer", "Month"), Column("n", "integer", "Rows"))
SEEN = Table(name="seen", comment="Seen", key=("month",), columns=columns, estimates={{"n": None}})

def estimate({view}, settings):
    return Result.of({{SEEN: {view}["date"].dt.month().alias("month").value_counts(name="n")}})

ESTIMATOR = Estimator(name="seen", summary="Seen", method_version=1, tables=(SEEN,), estimate=estimate,
    inputs=lambda settings: [Input("{view}", optional=("rating",))])
""")
    months = pl.date_range(date(2020, 3, 1), date(2020, 8, 1), "1mo", eager=True).dt.month_end().to_frame("date")
    accounts = pl.DataFrame(
        {"date": [date(2020, 3, 31), date(2020, 6, 30)], "report_date": [date(2020, 4, 20), date(2020, 7, 20)]}
    ).with_columns(firm_id=pl.lit("A"), assets=pl.Series([900.0, 400.0]), long_term_debt=100.0)
    warehouse = loaded(firm_months=months.with_columns(firm_id=pl.lit("A"), spread=0.01), fundamentals=accounts)
    result = run(warehouse, "seen", where="assets > 500", measures={"timing": "point-in-time"})
    assert result["seen"]["month"].to_list() == kept


def test_firms_rows_that_bonds_need_do_not_count_as_left_out(loaded, bonds):
    warehouse = loaded(firm_months=bonds.firm_months, bond_months=bonds.bond_months)
    short = bonds.bond_months.filter(pl.col("years_to_maturity") < 6)
    unused = bonds.firm_months.join(short, on=["firm_id", "date"], how="anti")
    dropped = run(warehouse, PREMIUM, where="years_to_maturity < 6").dropped
    assert 0 < dropped["rows of firm_months that lack a value for the condition"] == unused.height
    with pytest.raises(InputError, match="No spread is left.* The choice of sample may be the cause"):
        run(warehouse, PREMIUM, where="years_to_maturity < 6", min_years=7)


def test_firms_own_spreads_do_not_stand_in_for_bonds_of_some_terms(loaded, bonds):
    """A firm has no maturity, so it would meet this condition, with a spread that averages all its bonds."""
    warehouse = loaded(firm_months=bonds.firm_months, bond_months=bonds.bond_months)
    plain = run(warehouse, PREMIUM, where="years_to_maturity < 4")["excess_bond_premium"]
    result = run(warehouse, PREMIUM, where="years_to_maturity < 4 OR years_to_maturity IS NULL")
    assert_frame_equal(result["excess_bond_premium"], plain)


def test_segments_by_bonds_terms_have_none_for_firms(loaded, bonds):
    rows = bonds.bond_months.with_columns(callable=pl.col("bond_id").rank("dense") % 2 == 0)
    result = run(loaded(firm_months=bonds.firm_months, bond_months=rows), "spread-index", by="callable")
    assert set(result["spread_index_segments"]["segment"]) == {"true", "false"}
    assert not any("unknown" in note for note in result.notes)


def test_a_segment_with_another_source_of_spreads_says_so(plugin, loaded, quarters):
    notes = """["Spreads are firms', not bonds'."] if firms.height < 20 else []"""
    plugin(EXAMPLE.replace("{GAPS: gaps},", f"{{GAPS: gaps}}, {notes},"))
    result = run(loaded(firm_quarters=quarters), "leverage-gap", by="industry")
    assert [note for note in result.notes if "rests on" in note] == [
        "Caution: The segment Mines rests on firms' spreads, and the whole on bonds'. Set spreads to choose for all."
    ]


def test_a_condition_that_no_row_fails_says_so(loaded, quarters):
    warehouse = loaded(firm_quarters=quarters)
    for where, is_said in (("spread < 500", True), ("industry = 'Oil'", False)):
        assert any("No row fails the condition" in note for note in run(warehouse, MU, where=where).notes) == is_said


def test_firms_that_lose_their_lag_by_changing_class_are_counted(loaded, quarters):
    is_downgraded = (pl.col("firm_id").rank("dense") <= 7) & (pl.col("date") >= date(1997, 9, 30))
    ratings = pl.when(is_downgraded | (pl.col("firm_id").rank("dense") > 60)).then(pl.lit("BB")).otherwise(pl.lit("A"))
    warehouse = loaded(firm_quarters=quarters.with_columns(rating=ratings))
    for settings, words in (({"by": "grade"}, "changed its segment"), ({"where": "rating = 'BB'"}, "come to meet")):
        notes = run(warehouse, MU, **settings).notes
        assert [note[:45] for note in notes if words in note] == [
            "In 7 rows of firm_quarters a firm has just " + words[:2]
        ]
