"""One quarter's sum of squares as a polynomial in μ: its global minimum, and how each firm bears on that."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from estimators.bankruptcy_cost.curve import TOLERANCE
from estimators.econometrics.effects import Regressor, Regressors
from models.numerics.arrays import Array

_GRID = np.linspace(-1, 1, 101)
_CANDIDATES = 3  # firms whose removal is solved exactly, after a search on the grid


class Profile:
    """Weighted least squares in x = 2μ − 1, net of effects.

    `gaps` has each firm's observed less model ratio, as Chebyshev coefficients. A minimum is a bound or a root of
    the derivative, and a polynomial's roots can all be listed.
    """

    inflation = 1.0  # of standard errors

    def __init__(self, gaps: Array, effects: Sequence[Regressor], weights: Array | None = None) -> None:
        self.design = Regressors(len(gaps), effects, weights)
        self.scale = np.ones(len(gaps)) if weights is None else np.sqrt(weights)
        self.gaps = self.design.remove(gaps) * self.scale[:, None]
        self.gram = self.gaps.T @ self.gaps
        self.series = _squared(self.gram)
        candidates = _candidates(self.series)
        sums = (self._at(candidates) ** 2).sum(axis=0)
        self.x = float(candidates[sums.argmin()])
        self.mu, self.ssr = (self.x + 1) / 2, float(sums.min())

    @property
    def is_flat(self) -> bool:
        """Whether the effects absorb all that μ does."""
        return bool(np.abs(self.gaps[:, 1:]).max() < TOLERANCE)

    @cached_property
    def residuals(self) -> Array:
        return self._at(np.array([self.x]))[:, 0]

    def errors(self, mu: float) -> Array:
        """Each firm's observed less fitted ratio at any μ, unweighted."""
        return np.asarray(self._at(np.array([2 * mu - 1]))[:, 0] / self.scale)

    @cached_property
    def gradient(self) -> Array:
        """The derivative of the fitted ratios in μ."""
        return np.asarray(-2 * chebyshev.chebval(self.x, chebyshev.chebder(self.gaps.T)))

    @cached_property
    def curvature(self) -> float:
        return float(self.gradient @ self.gradient)

    @cached_property
    def leverages(self) -> Array:
        return np.asarray(self.design.leverages() + self.gradient**2 / self.curvature)

    @cached_property
    def unbounded(self) -> float:
        """μ itself, or at a bound the point beyond it to which the tangent leads."""
        return self.mu + float(self.gradient @ self.residuals) / self.curvature

    @cached_property
    def pulls(self) -> Array:
        """How far each firm draws `unbounded` from where the others put it. Their squares sum to the HC3 variance."""
        residuals = self.residuals - (self.unbounded - self.mu) * self.gradient
        left_out = residuals / room(self.leverages)
        if self.sole_firm is not None:  # it is fitted exactly, so the others must tell the size of its error
            left_out[self.sole_firm] = np.sqrt(np.mean(left_out**2))
        return np.asarray(self.gradient * left_out * self.inflation / self.curvature)

    @cached_property
    def sole_firm(self) -> int | None:
        """The firm without which μ is not identified, if there is one."""
        firm = int(np.argmax(self.gradient**2 / room(self.design.leverages())))
        return firm if self.leverages[firm] > 1 - 1e-9 else None

    @property
    def effective_firms(self) -> float:
        """The number of equally informative firms that would be as concentrated as these are."""
        return self.curvature**2 / float((self.gradient**4).sum())

    def interval(self, rise: float) -> tuple[float, float]:
        """The least and greatest μ whose sum of squares is within `rise` of the minimum."""
        excess = chebyshev.chebsub(self.series, [self.ssr + rise])
        bounds = [x for x in (-1.0, 1.0) if chebyshev.chebval(x, excess) <= 0]
        inside = [self.x, *bounds, *_roots(excess)]
        return float(min(inside) + 1) / 2, float(max(inside) + 1) / 2

    def largest_move(self) -> tuple[int, float]:
        """The firm whose removal moves μ most, and μ without it less μ with it.

        Without firm i, the sum of squares at any μ falls by its squared residual over 1 − h, where h is its leverage
        among the effects. A firm without which μ is not identified could move it to the farther bound.
        """
        if self.sole_firm is not None:
            return self.sole_firm, float(self.mu < 0.5) - self.mu
        spare, squares = room(self.design.leverages()), self._at(_GRID) ** 2
        coarse = _GRID[(squares.sum(axis=0) - squares / spare[:, None]).argmin(axis=1)]
        # The grid finds jumps to another minimum, and the pulls rank the moves that are too small for it.
        sizes = np.abs(np.clip(self.unbounded - self.pulls, 0, 1) - self.mu)
        ranked = (np.lexsort((np.abs(self.pulls), size))[-_CANDIDATES:] for size in (sizes, np.abs(coarse - self.x)))
        moves = {}
        shortlist = {int(firm) for leaders in ranked for firm in leaders}
        for firm in sorted(shortlist, key=lambda firm: -abs(self.pulls[firm])):
            series = _squared(self.gram - np.outer(self.gaps[firm], self.gaps[firm]) / spare[firm])
            candidates = _candidates(series)
            moves[firm] = float(candidates[chebyshev.chebval(candidates, series).argmin()] - self.x) / 2
        return max(moves.items(), key=lambda move: abs(move[1]))

    def _at(self, x: Array) -> Array:
        return np.asarray(self.gaps @ np.cos(np.outer(np.arange(self.gaps.shape[1]), np.arccos(x))))


def room(leverages: Array) -> Array:
    """1 − h, to divide by. A firm alone in its category has leverage 1, no residual and no say in μ."""
    return np.where(leverages < 1 - 1e-9, 1 - leverages, np.inf)


def _squared(gram: Array) -> Array:
    """The series of a sum of squares, from its coefficients' cross products: TⱼTₖ = (Tⱼ₊ₖ + T|ⱼ₋ₖ|)/2."""
    j, k = np.indices(gram.shape).reshape(2, -1)
    return np.bincount(np.concatenate([j + k, abs(j - k)]), np.tile(gram.ravel(), 2)) / 2


def _candidates(series: Array) -> Array:
    return np.concatenate([[-1, 1], _roots(chebyshev.chebder(series))])


def _roots(series: NDArray[np.floating]) -> Array:
    """The real roots of a Chebyshev series inside (−1, 1)."""
    roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-14 * float(np.abs(series).max())))
    return np.asarray(roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) < 1 - 1e-10)])
