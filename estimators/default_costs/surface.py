"""Model moments as a smooth function of the four parameters and the sample length, which all firms share.

A polynomial is fitted to simulations at scattered points of the search box. It guides each firm's search and gives
derivatives. Direct simulation then corrects it for that firm, so its error hardly reaches the estimates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.stats import qmc

from estimators.default_costs.model_moments import Simulator
from estimators.default_costs.settings import SearchBox
from estimators.economies.glover_economy import Economy
from estimators.economies.glover_firms import growth_ceiling
from models.execution.errors import InputError
from models.execution.work import Outputs, map_units
from models.numerics.arrays import Array, Integers

LENGTHS = (12, 20, 30, 45, 68, 104, 160)
_PATHS = 400
_IN_LOGS = np.array([True, False, True, False, True, True, True])


@dataclass(frozen=True)
class Box:
    """Coordinates from −1 to 1 for α, the log of payout, β and the log of σ. Every point has a finite value."""

    economy: Economy
    ranges: SearchBox

    def parameters(self, x: Array) -> Array:
        ranges = (
            (0, 1),
            np.log(self.ranges.payout_range),
            self.ranges.beta_range,
            np.log(self.ranges.volatility_range),
        )
        low, high = np.array(ranges).T
        alpha, payout, beta, volatility = (low + (high - low) * (x + 1) / 2).T
        return np.column_stack([alpha, growth_ceiling(self.economy, beta) - np.exp(payout), beta, np.exp(volatility)])

    def derivatives(self, x: Array) -> Array:
        """Point × parameter × coordinate."""
        return np.stack([(self.parameters(x + h) - self.parameters(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)], axis=2)


@dataclass(frozen=True)
class Surface:
    powers: Integers  # term × coordinate
    coefficients: Array  # length × term × moment
    nodes: Array
    values: Array  # length × node × moment, transformed

    def at_length(self, table: Array, quarters: int) -> Array:
        """`coefficients` or `values`, linear in the log of the sample length and flat beyond the last."""
        position = np.interp(np.log(quarters), np.log(LENGTHS), np.arange(len(LENGTHS)))
        below = min(int(position), len(LENGTHS) - 2)
        return np.asarray(table[below] + (position - below) * (table[below + 1] - table[below]))

    def evaluate(self, x: Array, coefficients: Array) -> tuple[Array, Array]:
        """Transformed moments and their Jacobian, for points that each have their own coefficients."""
        found = _basis(x, self.powers) @ coefficients
        return found[:, 0], found[:, 1:].swapaxes(1, 2)


def transform(moments: Array) -> Array:
    return np.where(_IN_LOGS, np.log(np.maximum(moments, 1e-12)), moments)


def restore(transformed: Array) -> tuple[Array, Array]:
    """The moments, and their derivatives in the transformed ones."""
    grown = np.exp(np.minimum(transformed, 30))
    return np.where(_IN_LOGS, grown, transformed), np.where(_IN_LOGS, grown, 1)


def build_surface(simulator: Simulator, box: Box, nodes: int) -> Surface:
    # Points crowd towards the faces, where a polynomial would otherwise stray.
    x = np.cos(np.pi * qmc.Sobol(4, rng=0).random_base2(int(np.ceil(np.log2(nodes))))[:nodes])
    simulator = replace(simulator, paths=min(simulator.paths, _PATHS))
    blocks = np.array_split(box.parameters(x), -(-nodes // 256))
    moments = np.concatenate(
        [output["moments"] for output in map_units("Surface of moments", _simulate, simulator, blocks, 1)]
    )
    solved = np.isfinite(moments).all(axis=(1, 2))
    if solved.mean() < 0.5:
        raise InputError(
            f"The model has an interior optimum at only {solved.mean():.0%} of the search box. Check that debt "
            "has a tax advantage after its issuance cost, and that recovery is not above after-tax value."
        )
    x, values = x[solved], transform(moments[solved]).swapaxes(0, 1)
    degree = max(d for d in range(2, 9) if d < 4 or 5 * len(_powers(d)) <= len(x))
    inverse = np.linalg.pinv(_basis(x, _powers(degree))[:, 0])
    return Surface(_powers(degree), inverse @ values, x, np.ascontiguousarray(values))


def _simulate(simulator: Simulator, blocks: Sequence[Array]) -> list[Outputs]:
    found = (simulator.moments(block, simulator.solve(block), [LENGTHS] * len(block)) for block in blocks)
    return [{"moments": np.array([firm_moments.mean(axis=1) for firm_moments in block])} for block in found]


def _powers(degree: int) -> Integers:
    return np.array([powers for powers in product(range(degree + 1), repeat=4) if sum(powers) <= degree])


def _basis(x: Array, powers: Integers) -> Array:
    """Point × (value, then its derivative in each coordinate) × term."""
    degree = int(powers.max())
    levels = chebyshev.chebvander(x, degree)
    slopes = levels[:, :, :-1] @ chebyshev.chebder(np.eye(degree + 1))
    (a, b, c, d), (da, db, dc, dd) = (
        [polynomials[:, i, powers[:, i]] for i in range(4)] for polynomials in (levels, slopes)
    )
    ab, cd = a * b, c * d
    return np.stack([ab * cd, da * b * cd, a * db * cd, ab * dc * d, ab * c * dd], axis=1)
