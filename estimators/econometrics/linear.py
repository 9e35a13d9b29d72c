"""Least squares and two-stage least squares, with weights and absorbed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from estimators.econometrics.covariances import Errors
from estimators.econometrics.effects import Effects
from estimators.econometrics.regression import Fit, independent_columns, least_squares
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

# `Effects` holds a table of the largest effect's groups by all the others', and solves for the latter at once.
_MOST_CELLS, _MOST_SOLVED = 30_000_000, 2500
# A column counts as varying down to this share of its size, times the tolerance of `independent_columns`.
_LEAST_VARIATION = 1e-4
_ROUNDING = 1e-15  # of the variance that an estimate would have if the regression explained nothing


class Columns(NamedTuple):
    names: list[str]
    values: Array


class Test(NamedTuple):
    test: str
    term: str
    statistic: float
    restrictions: int
    p_value: float


@dataclass(frozen=True)
class LinearFit:
    """The terms of `fit` are the exogenous ones, and then the endogenous."""

    fit: Fit
    r2: float = np.nan
    within_r2: float = np.nan
    tests: Sequence[Test] = ()
    unused_instruments: Sequence[str] = field(default_factory=list)
    exact: Sequence[str] = ()  # the terms whose errors are zero but for rounding


def linear_regression(
    outcome: Array,
    exogenous: Columns,
    errors: Errors,
    *,
    effects: Sequence[Integers] = (),
    weights: Array | None = None,
    endogenous: Columns | None = None,
    instruments: Columns | None = None,
) -> LinearFit:
    """Regress on exactly these columns and effects, so a constant must be among them. No value may be missing."""
    n, none = len(outcome), Columns([], np.empty((len(outcome), 0)))
    endogenous, instruments = endogenous or none, instruments or none
    terms, n_exogenous = [*exogenous.names, *endogenous.names], len(exogenous.names)
    root = np.ones(n) if weights is None else np.sqrt(weights / weights.mean())
    data = np.column_stack([outcome, exogenous.values, endogenous.values, instruments.values])
    constant = None if effects else constant_among(exogenous.values)
    has_constant = bool(effects) or constant is not None
    means = root**2 @ data / n if has_constant else np.zeros(data.shape[1])
    if constant is not None:
        means[1 + constant] = 0
    sizes = centre(data, means, root**2)
    data, rank = without_effects(data, effects, None if weights is None else root**2)
    data *= root[:, None]
    y, x, z = data[:, 0], data[:, 1 : 1 + len(terms)], data[:, 1 + len(terms) :]
    kept = independent_columns(x, sizes[1 : 1 + len(terms)])
    if n <= rank + len(kept) + z.shape[1]:
        return LinearFit(Fit("too_few_observations", n, terms))
    if y @ y <= 1e-16 * sizes[0] ** 2 or not np.ptp(outcome):
        return LinearFit(Fit("no_variation", n, terms))
    if not kept:
        raise InputError(f"The effects absorb every regressor: {', '.join(terms)}. Leave an effect out.")

    x, n_controls = x if len(kept) == len(terms) else x[:, kept], sum(i < n_exogenous for i in kept)
    parameters = errors.parameters(len(kept), effects, rank) if errors.groups else len(kept) + rank
    tests: list[Test] = []
    unused: list[str] = []
    if n_controls == len(kept):
        explained, (estimates, bread) = x, least_squares(x, y)
    else:
        known = np.concatenate([sizes[1:][kept[:n_controls]], sizes[1 + len(terms) :]])
        used = [i - n_controls for i in independent_columns(np.hstack([x[:, :n_controls], z]), known)[n_controls:]]
        unused = [name for i, name in enumerate(instruments.names) if i not in used]
        names = [terms[i] for i in kept[n_controls:]]
        if len(used) < len(names):
            reason = f" The other terms absorb {', '.join(unused)}." if unused else ""
            raise InputError(f"{', '.join(names)} need at least one instrument each, and have {len(used)}.{reason}")
        stages = _TwoStages(y, x[:, :n_controls], x[:, n_controls:], z[:, used], errors, parameters)
        explained, estimates = stages.explained, stages.estimates
        bread, tests = least_squares(explained, y)[1], stages.tests(names)
    residuals = y - x @ estimates
    matrix, status, freedom, cautious = errors.covariance(explained, residuals, bread, parameters)
    if cautious is not None and np.any(np.diag(matrix) <= 1e-10 * np.diag(cautious)):
        matrix = cautious  # The repair has left a term without any error, as it must if there is only one.
    squares, left = float(residuals @ residuals), n - rank - len(kept)
    r2 = within_r2 = adj_r2 = np.nan
    if not tests:  # With instruments, R² measures nothing.
        centred = root * (outcome - means[0])
        r2, within_r2 = 1 - squares / float(centred @ centred), 1 - squares / float(y @ y) if rank else np.nan
        adj_r2 = 1 - (1 - r2) * (n - has_constant) / left
    unexplained = np.diag(bread) * float(y @ y) / n
    exact = [
        terms[i]
        for i in np.compress(np.diag(matrix if cautious is None else cautious) <= _ROUNDING * unexplained, kept)
    ]
    if constant is not None:
        place, level = kept.index(constant), exogenous.values[0, constant]
        back = np.eye(len(kept))  # It puts the means back into the constant's coefficient.
        back[place] -= means[1:][kept] / level
        estimates, matrix = back @ estimates, back @ matrix @ back.T
        cautious = None if cautious is None else back @ cautious @ back.T
        estimates[place] += means[0] / level
    fit = Fit(status, n, terms, kept, estimates, matrix, residuals / root, squares / left, adj_r2, freedom, cautious)
    return LinearFit(fit, r2, within_r2, tests, unused, exact)


def constant_among(columns: Array) -> int | None:
    """The position of the first column that is constant, and not zero."""
    return next((i for i, column in enumerate(columns.T) if column[0] and not np.ptp(column)), None)


def centre(data: Array, means: Array, weights: Array) -> Array:
    """Take the means out of the columns in place, so that a large mean costs no digits and hides no variation.

    It returns the columns' sizes for `independent_columns`. They keep a little of the means, so that a column which
    varies only by rounding is still found to be constant.
    """
    data -= means
    squares = np.einsum("ij,ij,i->j", data, data, weights)
    return np.asarray(np.sqrt(squares + weights.sum() * (_LEAST_VARIATION * means) ** 2))


def without_effects(data: Array, effects: Sequence[Integers], weights: Array | None) -> tuple[Array, int]:
    """What the effects leave of the columns, and the effects' rank."""
    if not effects:
        return data, 0
    *others, largest = sorted(int(effect.max()) + 1 for effect in effects)
    if largest * sum(others) <= _MOST_CELLS and sum(others) <= _MOST_SOLVED:
        projection = Effects(len(data), effects, weights)
        return projection.remove(data), projection.rank
    from pyhdfe import create  # It iterates, and so needs no such table.

    scale = np.where(data.std(axis=0) > 0, data.std(axis=0), 1)
    algorithm = create(
        np.column_stack(effects), drop_singletons=False, residualize_method="map", options={"tol": 1e-11}
    )
    left = algorithm.residualize((data - data.mean(axis=0)) / scale, None if weights is None else weights[:, None])
    return left * scale, int(algorithm.degrees)


class _TwoStages:
    """Two-stage least squares on columns from which the effects are gone, with tests under the same errors."""

    def __init__(self, y: Array, controls: Array, endogenous: Array, z: Array, errors: Errors, parameters: int) -> None:
        from linearmodels.iv import IV2SLS

        self.errors, self.parameters = errors, parameters - endogenous.shape[1] + z.shape[1]
        # By Frisch and Waugh, the tests need only what the controls leave of each column.
        self.y, self.x, self.z = (_left_by(controls, part) for part in (y, endogenous, z))
        self.explained = np.hstack([controls, endogenous - _left_by(self.z, self.x)])
        norms = np.linalg.norm(self.x, axis=0)
        if len(independent_columns(self.x - _left_by(self.z, self.x), norms)) < endogenous.shape[1]:
            raise InputError("The instruments explain nothing of some endogenous regressor. Choose others.")
        scaled = IV2SLS(self.y, None, self.x / norms, self.z / np.linalg.norm(self.z, axis=0))
        slopes = scaled.fit(cov_type="unadjusted").params.to_numpy() / norms
        self.residuals = self.y - self.x @ slopes
        others = least_squares(controls, y - endogenous @ slopes)[0] if controls.shape[1] else np.empty(0)
        self.estimates = np.concatenate([others, slopes])

    def tests(self, names: Sequence[str]) -> list[Test]:
        first_stages = [self._first_stage(i, name) for i, name in enumerate(names)]
        return [*first_stages, self._overidentification()] if self.z.shape[1] > len(names) else first_stages

    def _first_stage(self, position: int, name: str) -> Test:
        """The instruments' F. With several endogenous regressors it is Sanderson and Windmeijer's (2016)."""
        target, others = self.x[:, position], np.delete(self.x, position, axis=1)
        if others.shape[1]:
            target = target - others @ least_squares(others - _left_by(self.z, others), target)[0]
        slopes, bread = least_squares(self.z, target)
        found = self.errors.covariance(self.z, target - self.z @ slopes, bread, self.parameters)
        restrictions = self.z.shape[1] - others.shape[1]
        statistic = _quadratic(slopes, found.matrix if found.cautious is None else found.cautious) / restrictions
        return Test("first_stage", name, statistic, restrictions, float(fdtrc(restrictions, found.freedom, statistic)))

    def _overidentification(self) -> Test:
        """Hansen's (1982) J from two-step GMM. Under classical errors that is Sargan's statistic."""
        z, restrictions = self.z / np.linalg.norm(self.z, axis=0), self.z.shape[1] - self.x.shape[1]
        if self.errors.is_classical:
            variance = z.T @ z * np.mean(self.residuals**2)
        else:
            variance = self.errors.meat(z * self.residuals[:, None])
        statistic = np.nan
        if _is_positive(variance):
            moments = np.linalg.solve(np.linalg.cholesky(variance), z.T @ np.column_stack([self.y, self.x]))
            statistic = float(np.sum(_left_by(moments[:, 1:], moments[:, 0]) ** 2))
        return Test("overidentification", "all", statistic, restrictions, float(chdtrc(restrictions, statistic)))


def _left_by(regressors: Array, values: Array) -> Array:
    if not regressors.shape[1]:
        return values
    basis = np.linalg.qr(regressors)[0]
    return np.asarray(values - basis @ (basis.T @ values))


def _is_positive(matrix: Array) -> bool:
    """Whether a covariance can be inverted. With fewer clusters than instruments it cannot."""
    if not np.all(np.diag(matrix) > 0):
        return False
    scale = np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale)).min() > 1e-10)


def _quadratic(values: Array, covariance: Array) -> float:
    return float(values @ np.linalg.solve(covariance, values)) if _is_positive(covariance) else np.nan
