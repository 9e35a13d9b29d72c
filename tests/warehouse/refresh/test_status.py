import re

import polars as pl
import pytest

from estimators.bankruptcy_cost import ESTIMATOR
from etl.kinds import find_kind
from tests.support import REFERENCE
from warehouse import FrictionsError

NAME, SPEC = "bankruptcy-cost", "benchmark"


def states(warehouse, name):
    return warehouse.status().filter(name=name).select("state", "detail").rows()


@pytest.fixture
def fail(estimated, swap_estimator):
    def fail(*arguments, **options):
        swap_estimator(NAME, estimate=lambda **_: 1 / 0, update=None)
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

    # That accounts alone give no spreads shows only when a refresh reads them.
    empty.load("fundamentals", write("firm_id,date,assets,long_term_debt\nA,2020-03-31,10,2\n"))
    assert frictions("status").out.splitlines()[-1].startswith("Next, run `frictions refresh`")
    *_, advice = frictions("refresh").out.splitlines()
    assert "accounts" not in advice and "daily equity (crsp, prices or equity_days)" in advice
    assert frictions("status").out.splitlines()[-1] == advice
    assert "not_run" not in empty.status()["state"]
    refusal = frictions("estimate", "bankruptcy-cost").err
    assert "daily equity (" in refusal and "a Treasury curve (gsw, " in refusal and "accounts (" not in refusal
