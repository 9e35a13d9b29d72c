"""The setting exclude_industries is checked against the data."""

import polars as pl
import pytest

from estimators.bond_premium.simulation import simulate
from estimators.samples.spread_filters import REGULATED
from models.execution.errors import InputError
from warehouse.runs import computing


def notes_of(warehouse, excluded, **settings):
    runs = warehouse.estimate("bankruptcy-cost", "benchmark", settings={"exclude_industries": excluded, **settings})
    return runs["notes"].item() or ""


@pytest.mark.parametrize("name", ["bankruptcy-cost", "excess-bond-premium", "spread-index", "common-factor"])
def test_an_industry_that_does_not_exist_is_refused_with_the_names(estimated, name):
    if name != "bankruptcy-cost":
        simulated = simulate(firms=12, months=3, callable_share=0)
        measures = dict.fromkeys(("market_leverage", "aggregate_volatility", "idiosyncratic_volatility"), 0.2)
        estimated.load("firm_months", simulated.firm_months.with_columns(**measures), simulated=True)
        estimated.load("bond_months", simulated.bond_months, simulated=True)
    with pytest.raises(InputError, match=r'No such industry: "Energy".* The industries are: .*311'):
        estimated.estimate(name, "benchmark", settings={"exclude_industries": "Energy"})


def test_the_products_own_names_and_those_outside_a_sample_are_not_refused(estimated):
    assert "exclude_industries" not in notes_of(estimated, [*REGULATED, "311"], where="industry <> '311'")
    assert "No firm is in Financials" in notes_of(estimated, "Financials")


def test_firms_without_an_industry_are_counted_and_where_is_named(empty, panel):
    is_blank = pl.col("firm_id").is_in(panel["firm_id"].unique().sort().head(3).to_list())
    empty.load("firm_quarters", panel.with_columns(industry=pl.when(~is_blank).then("industry")), simulated=True)
    notes = notes_of(empty, "311")
    assert "The industry of 3 firms is empty" in notes and "--where" in notes


def test_a_stored_run_with_an_unknown_industry_still_reproduces(estimated, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(computing, "checked_exclusions", lambda *_: [])
        runs = estimated.estimate("bankruptcy-cost", "benchmark", settings={"exclude_industries": "Energy"})
    assert estimated.reproduce(runs["run_id"].item())["reproduced"].all()
