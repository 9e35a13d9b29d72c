import numpy as np
import pytest
import statsmodels.api as sm

from estimators.econometrics.persistence import exceedance, placebos, prediction_error, t_statistics
from estimators.econometrics.simulation import persistent


def test_t_statistics_are_statsmodels():
    rng = np.random.default_rng(0)
    y, others, candidates = rng.normal(size=80), sm.add_constant(rng.normal(size=80)), persistent(rng, (80, 3), 0.9)
    peers = (
        sm.OLS(y, np.c_[others, candidate]).fit(cov_type="HAC", cov_kwds={"maxlags": 5}) for candidate in candidates.T
    )
    assert t_statistics(y, others, candidates, 5) == pytest.approx([peer.tvalues[-1] for peer in peers])


def test_a_predictor_that_follows_past_outcomes_is_not_taken_to_lead_them():
    rng, rejected = np.random.default_rng(0), []
    for growth, news in rng.normal(size=(300, 2, 86)):
        feedback, series = np.append(0, growth[:79]), np.zeros(80)
        for t in range(1, 80):
            series[t] = 0.95 * series[t - 1] - 0.9 * feedback[t] + 0.4 * news[t]
        y, draws = (
            np.convolve(growth, np.ones(5), "valid")[:80],
            placebos(series, feedback, rng.choice([-1.0, 1], (80, 99))),
        )
        t, *others = np.abs(t_statistics(y, np.ones((80, 1)), np.c_[series, draws], 5))
        rejected.append([t > 1.96, exceedance(t, np.array(others)) <= 0.05])
    normal, ours = np.mean(rejected, axis=0)
    assert ours < 0.09 < 0.2 < normal


def test_a_forecasts_interval_covers_in_a_short_sample_of_overlapping_outcomes():
    rng, covered = np.random.default_rng(0), []
    for _ in range(600):
        x, y = sm.add_constant(persistent(rng, (45, 4), 0.9)), np.convolve(rng.normal(size=49), np.ones(5), "valid")
        estimates = np.linalg.lstsq(x[:40], y[:40])[0]
        residuals = np.where(np.arange(45) < 40, y - x @ estimates, np.nan)
        error = abs(y[-1] - x[-1] @ estimates)
        covered.append(
            [error < prediction_error(x, residuals, x[-1], 4, 0.9)[1], error < 1.645 * np.nanstd(residuals, ddof=5)]
        )
    ours, plain = np.mean(covered, axis=0)
    assert plain < 0.8 < 0.86 < ours < 0.95
