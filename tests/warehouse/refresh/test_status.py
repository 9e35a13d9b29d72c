import re

import polars as pl
import pytest

from estimators.bankruptcy_cost import ESTIMATOR
from etl.kinds import find_kind
from tests.invented_exports import write_exports
from tests.support import REFERENCE
from warehouse import FrictionsError

NAME, SPEC = "bankruptcy-cost", "benchmark"


def states(warehouse, name):
    return warehouse.status().filter(name=name).select("state", "detail").rows()


@pytest.fixture
def fail(estimated, swap_estimator):
    def fail(*arguments, **options):
        swap_estimator(NAME, estimate=lambda **_: 1 / 0)
        with pytest.raises(FrictionsError, match="ZeroDivisionError"):
            estimated.estimate(NAME, *arguments, **options)
        swap_estimator(NAME, estimate=ESTIMATOR.estimate)

    return fail


@pytest.mark.slow
def test_staleness_passes_from_the_bonds_through_the_premium_to_recession(empty, configure, write, frictions):
    configure("")
    bonds = pl.read_csv(REFERENCE / "bond_months_simulated.csv.gz")
    empty.load("bond_months", write(bonds))
    empty.load("firm_months", REFERENCE / "firm_months_simulated.csv.gz")
    months = bonds["date"].unique().sort()
    empty.load("fred", write(pl.DataFrame({"DATE": months, "USREC": [int(n % 40 < 6) for n in range(len(months))]})))
    empty.estimate("excess-bond-premium")
    empty.estimate("recession")
    assert states(empty, "recession") == [("fresh", None)]
    empty.load("bond_months", write(bonds.head(50).with_columns(pl.col("spread") * 1.5)))
    assert states(empty, "recession") == [("stale", "excess-bond-premium is stale")]
    empty.estimate("excess-bond-premium")
    empty.estimate("recession")
    assert states(empty, "recession") == [("fresh", None)]

    # These reach the premium only through a derived measure.
    empty.load("fundamentals", write("firm_id,date,assets\nA,2008-12-31,1"))
    assert states(empty, "recession") == [("stale", "excess-bond-premium is stale")]
    assert "excess_bond_premium is stale" in frictions("estimate", "recession").err


def test_a_failed_trial_leaves_the_status_as_it_was(estimated, fail, panel, write):
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    estimated.load("firm_quarters", write(panel))
    estimated.estimate(NAME)
    before = estimated.status()
    fail(SPEC, settings={"covariance": "HC3"})
    fail(SPEC, as_of=2)
    fail("steady", settings={"covariance": "HC3"})
    fail(settings={"covariance": "HC3"}, save_as="mine")
    assert estimated.status().equals(before)


def test_no_trial_hides_a_real_failure(estimated, fail, panel, write):
    estimated.load("firm_quarters", write(panel.with_columns(pl.col("spread") * 1.1)))
    fail(SPEC)
    fail(SPEC, settings={"covariance": "HC3"})
    estimated.estimate(NAME, SPEC, settings={"covariance": "HC3"}, as_of=1)
    assert states(estimated, NAME)[0] == ("failed", "run 3: ZeroDivisionError: division by zero")
    estimated.estimate(NAME, SPEC)
    assert states(estimated, NAME)[0] == ("fresh", None)


def test_what_lacks_input_is_folded_with_the_formats_that_supply_it(empty, frictions, write):
    _, waiting, advice = frictions("status").out.splitlines()
    assert waiting.startswith("Waiting for data: bankruptcy-cost, ")
    assert "accounts (compustat, sec-facts, simfin or fundamentals)" in advice and "(fed-ebp)" in advice
    assert all(find_kind(name) for formats in re.findall(r"\((.*?)\)", advice) for name in re.split(", | or ", formats))
    assert frictions("refresh", "--dry-run").out.splitlines()[-2:] == [waiting, advice]
    lacking = empty.status().filter(state="lacks_input").height
    assert frictions("status", "--all").out.count("lacks_input") == lacking > 12
    assert frictions("status", "--format", "csv").out.count("lacks_input") == lacking

    empty.load("fundamentals", write("firm_id,date,assets,long_term_debt\nA,2020-03-31,10,2\n"))
    *_, advice, step = frictions("status").out.splitlines()
    assert step.startswith("Next, run `frictions refresh`")
    assert empty.status().filter(state="not_run")["name"].to_list() == ["value-audit", "firm-measures", "data-audit"]
    assert "accounts" not in advice and "daily equity (crsp, prices or equity_days)" in advice
    assert frictions("refresh").out.splitlines()[-1] == frictions("status").out.splitlines()[-1] == advice
    refusal = frictions("estimate", "bankruptcy-cost").err
    assert "daily equity (" in refusal and "a Treasury curve (gsw, " in refusal and "accounts (" not in refusal


@pytest.mark.slow
def test_a_curve_for_other_years_is_still_missing(empty, frictions, write):
    write_exports()
    for kind, name in (("compustat", "fundq.csv"), ("crsp", "dsf.csv.gz"), ("ccm", "links.csv")):
        empty.load(kind, name)
    empty.load("yield_curve", write("date,zero_1y,zero_10y\n1961-06-30,0.03,0.04\n"))
    said = frictions("estimate", "bankruptcy-cost").err
    assert re.search(r"Months from \d{4}-\d\d to \d{4}-\d\d have no risk-free rate", said)
    assert "a Treasury curve (gsw" in said.splitlines()[-1]


def test_no_refresh_is_advised_for_a_result_that_it_would_leave(estimated, frictions, configure):
    configure("[specifications.bankruptcy-cost.benchmark]\nmax_edf = 0.1\n")
    assert frictions("status").out.splitlines()[-1].startswith("Next, run `frictions refresh`")
    estimated.refresh()
    estimated.rollback("bankruptcy-cost", "benchmark")
    assert frictions("status").out.splitlines()[-1].startswith("A refresh leaves a stale result")
