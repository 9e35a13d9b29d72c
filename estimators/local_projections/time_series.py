"""Local projections of a single economy's series, on arrays, with the bootstrap that gives their bands.

Each regression has the lags of every variable, so the shock's coefficient rests only on its innovation. The scores are
then uncorrelated over time, however persistent the data are (Montiel Olea and Plagborg-Møller 2021).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.credit_shocks.bootstrap import rebuilt, responses, without_bias
from estimators.econometrics.regression import least_squares
from models.numerics.arrays import Array

_CELLS_IN_BATCH = 250_000


@dataclass(frozen=True)
class System:
    """`data` is periods × variables, without gaps. The variables left of `shock` are held fixed in its period."""

    data: Array
    shock: int
    outcome: int
    lags: int
    is_cumulative: bool = False

    @property
    def n_regressors(self) -> int:
        return 1 + self.lags * len(self.data.T) + self.shock + 1

    @property
    def past(self) -> Array:
        """A constant and the lags, which are also the regressors of a VAR."""
        count = len(self.data) - self.lags
        shifted = [self.data[self.lags - lag :][:count] for lag in range(1, self.lags + 1)]
        return np.column_stack([np.ones(count), *shifted])

    def var(self) -> tuple[Array, Array]:
        """The coefficients and residuals of a VAR in these variables."""
        past, present = self.past, self.data[self.lags :]
        coefficients = np.column_stack([least_squares(past, column)[0] for column in present.T])
        return coefficients, present - past @ coefficients

    def innovation_size(self) -> float:
        """The standard deviation of the shock's innovation, with the degrees of freedom that a VAR gives it."""
        coefficients, residuals = self.var()
        covariance = residuals.T @ residuals / (len(residuals) - len(coefficients))
        return float(np.linalg.cholesky(covariance)[self.shock, self.shock])

    def largest_root(self) -> float:
        slopes, size = self.var()[0][1:], self.data.shape[1]
        companion = np.eye(len(slopes), k=-size)
        companion[:size] = slopes.T
        return float(np.abs(np.linalg.eigvals(companion)).max())


def project(system: System, horizons: Sequence[int], confidence: float, draws: int, seed: int) -> Array:
    """For each horizon: the response to one unit of the shock, its standard error, and the ends of its band.

    The band is an equal-tailed percentile-t interval. It corrects the bias of least squares, so it need not be centred.
    """
    estimates, errors = _regressions(system, system.data[None], system.past[None], horizons)[:, 0]
    statistics = _drawn_statistics(system, horizons, draws, np.random.default_rng(seed))
    low, high = np.quantile(statistics, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    return np.column_stack([estimates, errors, estimates - high * errors, estimates - low * errors])


def _regressions(system: System, paths: Array, past: Array, horizons: Sequence[int]) -> Array:
    """The shock's coefficients and their HC3 errors in many samples at once: 2 × samples × horizons."""
    present = paths[:, system.lags :]
    # The regressors are made orthonormal once, with the shock last. Each horizon then solves a well-conditioned system.
    basis, triangle = np.linalg.qr(np.concatenate([past, present[..., : system.shock + 1]], axis=-1))
    found = np.zeros((2, len(paths), len(horizons)))
    for position, horizon in enumerate(horizons):
        if horizon == 0 and system.outcome <= system.shock:  # The outcome is itself a regressor, so the fit is exact.
            found[0, :, position] = system.outcome == system.shock
            continue
        count = present.shape[1] - horizon
        steps = range(horizon + 1) if system.is_cumulative else [horizon]
        y = np.sum([present[:, step : step + count, system.outcome] for step in steps], axis=0)
        x = basis[:, :count]
        weights = x @ np.linalg.inv(x.mT @ x)
        coefficients = np.einsum("stk,st->sk", weights, y)
        residuals = y - np.einsum("stk,sk->st", x, coefficients)
        scores = weights[..., -1] * residuals / (1 - np.einsum("stk,stk->st", weights, x))
        found[0, :, position] = coefficients[:, -1] / triangle[:, -1, -1]
        found[1, :, position] = np.linalg.norm(scores, axis=1) / np.abs(triangle[:, -1, -1])
    return found


def _drawn_statistics(system: System, horizons: Sequence[int], draws: int, rng: np.random.Generator) -> Array:
    """The t statistics in samples from a bias-corrected VAR, whose own responses are known: draws × horizons.

    Residuals are drawn with replacement. A wild bootstrap would keep the product of a period's residuals in sign, and
    so make the band on impact too narrow.
    """
    coefficients, residuals = system.var()
    corrected = without_bias(system.data, coefficients, residuals, draws, rng)[0]
    corrected[0] += (system.data[system.lags :] - system.past @ corrected).mean(axis=0)
    paths = responses(corrected[None], (residuals.T @ residuals)[None], max(horizons))[0, :, :, system.shock]
    truth = paths[:, system.outcome] / paths[0, system.shock]
    truth = (truth.cumsum() if system.is_cumulative else truth)[list(horizons)]
    batch, statistics = max(_CELLS_IN_BATCH // (len(residuals) * system.n_regressors), 1), []
    for start in range(0, draws, batch):
        shocks = residuals[rng.integers(len(residuals), size=(min(batch, draws - start), len(residuals)))]
        estimates, errors = _regressions(system, *rebuilt(system.data, corrected, shocks), horizons)
        statistics.append((estimates - truth) / np.where(errors > 0, errors, np.inf))
    return np.concatenate(statistics)
