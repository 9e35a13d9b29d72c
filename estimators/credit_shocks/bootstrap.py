"""Responses to one shock for many VARs at once, and the bootstrap that needs them.

Coefficients are draws × (1 + lags × variables) × variables, with the constant first, as statsmodels orders them.
"""

import numpy as np

from models.numerics.arrays import Array

_BATCH = 250


def bootstrap(data: Array, coefficients: Array, residuals: Array, draws: int, seed: int) -> tuple[Array, Array]:
    """Draws of the coefficients and of the errors' covariance, by Kilian's (1998) bootstrap after a bootstrap.

    Least squares understates persistence, and a plain bootstrap does so twice. So a first round measures that bias.
    """
    rng = np.random.default_rng(seed)
    (corrected, bias), mean = without_bias(data, coefficients, residuals, draws, rng), data.mean(axis=0)
    corrected[0] = mean - np.resize(mean, len(corrected) - 1) @ corrected[1:]
    fitted, covariances = _refitted(data, corrected, residuals, draws, rng)
    return _corrected(fitted, bias), covariances


def without_bias(
    data: Array, coefficients: Array, residuals: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One VAR's corrected coefficients, and the bias that a bootstrap finds in them."""
    bias = _refitted(data, coefficients, residuals, draws, rng)[0].mean(axis=0) - coefficients
    return _corrected(coefficients[None], bias)[0], bias


def _corrected(coefficients: Array, bias: Array) -> Array:
    """Each less the most of the bias that leaves it stable."""
    found, left, size = coefficients.copy(), np.arange(len(coefficients)), bias.shape[1]
    for share in (1, 0.8, 0.6, 0.4, 0.2):
        trial = coefficients[left] - share * bias
        companion = np.tile(np.eye(len(bias) - 1, k=-size), (len(left), 1, 1))
        companion[:, :size] = trial[:, 1:].mT
        is_stable = np.abs(np.linalg.eigvals(companion)).max(axis=1, initial=0) < 1
        found[left[is_stable]], left = trial[is_stable], left[~is_stable]
    return found


def _refitted(
    data: Array, coefficients: Array, residuals: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The fits of samples that are rebuilt from residuals drawn with replacement."""
    count = len(residuals)
    lags, freedom = len(data) - count, count - len(coefficients)
    found = []
    for start in range(0, draws, _BATCH):
        shocks = residuals[rng.integers(count, size=(min(_BATCH, draws - start), count))] * np.sqrt(count / freedom)
        paths, x = rebuilt(data, coefficients, shocks)
        basis, triangle = np.linalg.qr(x)
        fitted = np.linalg.solve(triangle, basis.mT @ paths[:, lags:])
        errors = paths[:, lags:] - x @ fitted
        found.append((fitted, errors.mT @ errors / freedom))
    batch_coefficients, batch_covariances = zip(*found, strict=True)
    return np.concatenate(batch_coefficients), np.concatenate(batch_covariances)


def rebuilt(data: Array, coefficients: Array, shocks: Array) -> tuple[Array, Array]:
    """For each draw of shocks, the sample that follows from the data's first periods, and the VAR's regressors."""
    draws, count, size = shocks.shape
    lags = len(data) - count
    paths, x = np.tile(data, (draws, 1, 1)), np.ones((draws, count, len(coefficients)))
    for t in range(count):
        x[:, t, 1:] = paths[:, t : t + lags][:, ::-1].reshape(draws, lags * size)
        paths[:, t + lags] = x[:, t] @ coefficients + shocks[:, t]
    return paths, x


def responses(coefficients: Array, covariances: Array, horizon: int) -> Array:
    """To each recursive shock: draws × quarters × variables × shocks."""
    draws, size = covariances.shape[:2]
    steps = coefficients[:, 1:].reshape(draws, -1, size, size).mT
    paths = [np.linalg.cholesky(covariances)]
    for _ in range(horizon):
        paths.append(
            np.sum([step @ past for step, past in zip(steps.swapaxes(0, 1), paths[::-1], strict=False)], axis=0)
        )
    return np.stack(paths, axis=1)


def of_shock(paths: Array, shock: int, by_growth: Array) -> tuple[Array, Array]:
    """One shock's responses, in levels, and its shares in the variance of their forecast errors."""
    levels = np.where(by_growth[:, None], paths.cumsum(axis=-3), paths)
    variances = (levels**2).cumsum(axis=-3)
    return levels[..., shock], variances[..., shock] / variances.sum(axis=-1)
