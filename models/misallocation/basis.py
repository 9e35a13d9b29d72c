"""Chebyshev polynomials in the logarithms of capital and of the measure of risky firms."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from models.numerics.arrays import Array


@dataclass(frozen=True)
class Axis:
    """With one term, functions are constant along the axis."""

    low: float
    high: float
    terms: int

    def nodes(self) -> Array:
        return self._level(chebyshev.chebpts1(self.terms))

    def between_nodes(self) -> Array:
        """Where interpolation errs most, both ends included."""
        return self._level(chebyshev.chebpts2(self.terms + 1)) if self.terms > 1 else self.nodes()

    def polynomials(self, level: Array) -> Array:
        if self.terms == 1:
            return np.ones((*level.shape, 1))
        position = 2 * np.log(level / self.low) / np.log(self.high / self.low) - 1
        return np.asarray(chebyshev.chebvander(position, self.terms - 1))

    def derivative(self) -> Array:
        """The matrix that turns coefficients into those of the derivative with respect to the log level."""
        matrix = np.vstack([chebyshev.chebder(np.eye(self.terms)), np.zeros(self.terms)])
        return np.asarray(matrix * 2 / np.log(self.high / self.low))

    def holds(self, level: Array) -> bool:
        return bool(self.terms == 1 or self.low <= level.min() <= level.max() <= self.high)

    def _level(self, position: Array) -> Array:
        return np.asarray(self.low * (self.high / self.low) ** ((position + 1) / 2))


@dataclass(frozen=True)
class Basis:
    capital: Axis
    firms: Axis

    def nodes(self) -> tuple[Array, Array]:
        return _pairs(self.capital.nodes(), self.firms.nodes())

    def between_nodes(self) -> tuple[Array, Array]:
        return _pairs(self.capital.between_nodes(), self.firms.between_nodes())

    def polynomials(self, capital: Array, firms: Array) -> Array:
        """The products of the two axes' polynomials, along a new last axis."""
        if self.firms.terms == 1:
            return self.capital.polynomials(capital)
        products = self.capital.polynomials(capital)[..., :, None] * self.firms.polynomials(firms)[..., None, :]
        return products.reshape(*products.shape[:-2], -1)

    def fit(self, values: Array) -> Array:
        """State × term coefficients, from state × node values."""
        return np.asarray(np.linalg.solve(self.polynomials(*self.nodes()), values.T).T)


def _pairs(capital: Array, firms: Array) -> tuple[Array, Array]:
    return np.repeat(capital, len(firms)), np.tile(firms, len(capital))
