import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from estimators import recession
from models.execution.errors import MissingInput
from tests.estimators.support import INDICATOR, MONTHS, as_macro


def test_recession_prefers_the_warehouses_premium_and_agrees_with_statsmodels():
    estimated, fed = INDICATOR.select("date", ebp=pl.col("value") / 100), as_macro(INDICATOR.head(300), "ebp")
    result = recession.estimate(estimated, fed)
    months = result["recession_probability"]
    assert set(months["source"]) == {"warehouse"}
    # The 1990 recession ran from July to March, so the year before July is followed by one, and March is not.
    followed = months.filter(pl.col("period").is_between(pl.lit("1985"), pl.lit("1995")), "outcome")["period"]
    assert (followed[0], followed[-1]) == ("1989-07", "1991-02")
    assert set(months["status"]) == {"weakly_identified"}  # this premium is noise
    fitted = months.head(-12)
    peer = sm.Probit(fitted["outcome"].cast(float).to_numpy(), sm.add_constant(fitted["premium"].to_numpy()))
    peer = peer.fit(disp=False, cov_type="HAC", cov_kwds={"maxlags": 12})
    np.testing.assert_allclose(
        result["recession_coefficients"].select("estimate", "std_error"), np.c_[peer.params, peer.bse], rtol=1e-6
    )
    from_fed = recession.estimate(estimated, fed, recession.RecessionSettings(premium="fed"))
    assert set(from_fed["recession_probability"]["source"]) == {"fed"}


def test_a_probit_that_cannot_be_fitted_says_so():
    def status(premium):
        return set(recession.estimate(premium)["recession_probability"].select("status", "probability").rows())

    calm = INDICATOR.filter(pl.col("date").dt.year().is_between(1992, 1998)).rename({"value": "ebp"})
    assert status(calm) == {("too_few_observations", None)}
    rising = MONTHS.filter(MONTHS.dt.year().is_between(1995, 2001)).to_frame().with_columns(ebp=pl.int_range(84) / 1e4)
    assert status(rising) == {("not_converged", None)}
    with pytest.raises(MissingInput, match="needs a premium"):
        recession.estimate()


def test_a_short_or_weak_premium_yields_to_the_feds():
    estimated, fed = INDICATOR.select("date", ebp=pl.col("value") / 100), as_macro(INDICATOR, "ebp")
    short, weak = (
        estimated.filter(pl.col("date").dt.year().is_between(2006, 2011)),
        estimated.with_columns(status=pl.lit("weakly_identified")),
    )
    for premium, source in ((estimated, "warehouse"), (short, "fed"), (weak, "fed")):
        assert recession.estimate(premium, fed)["recession_probability"]["source"][0] == source
    alone = recession.estimate(short)
    assert alone["recession_probability"]["status"][0] == "weakly_identified"
    assert "one recession" in alone.notes[-1]


def test_a_recession_that_the_sample_barely_touches_does_not_count():
    late = INDICATOR.filter(pl.col("date").is_between(pl.date(2001, 11, 1), pl.date(2015, 1, 1)))
    assert "one recession" in recession.estimate(macro=as_macro(late, "ebp")).notes[-1]
