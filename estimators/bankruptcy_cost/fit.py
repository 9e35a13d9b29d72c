"""Non-linear least squares for one quarter, equation (12), with its inference."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtrit

from estimators.bankruptcy_cost.curve import TOLERANCE, rate_ratio_curves
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings, Covariance
from estimators.econometrics.effects import Effects
from models.arrays import Array, Integers


@dataclass(frozen=True)
class QuarterFit:
    status: str
    mu: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    adj_r2: float | None = None
    p_values: Mapping[str, float] = field(default_factory=dict)
    residuals: Array | None = None


def fit_quarter(
    ratio: Array, leverage: Array, z: Array, effects: Mapping[str, Integers], settings: BankruptcyCostSettings
) -> QuarterFit:
    """Fit observed rate ratios. `effects` gives each firm's category, numbered from 0, under each effect."""
    n = len(ratio)
    if n <= settings.min_degrees_of_freedom:
        return QuarterFit("too_few_observations")
    design = Effects(n, list(effects.values()))
    freedom = n - design.rank - 1
    if freedom < settings.min_degrees_of_freedom:
        return QuarterFit("too_few_observations")
    curves = rate_ratio_curves(leverage, z)
    if curves is None:
        return QuarterFit("not_converged")
    gaps = -curves.T  # observed less model ratio, as polynomials in 2μ − 1
    gaps[:, 0] += ratio

    profile = _Profile(design.remove(gaps))
    if np.abs(profile.gaps[:, 1:]).max() < TOLERANCE:  # the effects absorb all that μ does
        return QuarterFit("weakly_identified", ci_low=0.0, ci_high=1.0)
    residuals, gradient = profile.residuals(), profile.gradient()
    curvature = float(gradient @ gradient)
    leverages = design.leverages() + gradient**2 / curvature

    def variance(form: Covariance) -> float:
        return float(gradient**2 @ _error_variances(form, residuals, leverages, freedom) / curvature**2)

    # SSR(μ) − SSR(μ̂) ≈ curvature × (μ − μ̂)², so this cut-off is a robust likelihood-ratio test's.
    critical = float(stdtrit(freedom, (1 + settings.confidence) / 2)) ** 2
    low, high = profile.interval(critical * curvature * variance(settings.interval_covariance))

    p_values = {}
    for name in effects:
        rest = Effects(n, [codes for other, codes in effects.items() if other != name])
        if rest.rank < design.rank and profile.ssr > n * TOLERANCE**2:
            statistic = n * np.log(_Profile(rest.remove(gaps)).ssr / profile.ssr)
            p_values[name] = float(chdtrc(design.rank - rest.rank, max(statistic, 0)))

    status = "weakly_identified" if high - low > settings.weak_width else "ok"
    return QuarterFit(
        status="at_bound" if profile.mu in (0, 1) else status,
        mu=profile.mu,
        std_error=variance(settings.covariance) ** 0.5,
        ci_low=low,
        ci_high=high,
        adj_r2=float(1 - profile.ssr / freedom / ratio.var(ddof=1)) if np.ptp(ratio) else None,
        p_values=p_values,
        residuals=residuals,
    )


def _error_variances(form: Covariance, residuals: Array, leverages: Array, freedom: int) -> Array:
    """Each firm's error variance, by White (1980) and MacKinnon and White (1985)."""
    squares = residuals**2
    if form == "classical":
        return np.full_like(squares, squares.sum() / freedom)
    # A firm alone in its category has leverage 1, no residual and no say in μ.
    room = np.where(leverages < 1 - 1e-9, 1 - leverages, np.inf)
    factors = {"HC0": 1, "HC1": len(squares) / freedom, "HC2": 1 / room, "HC3": 1 / room**2}
    return np.asarray(squares * factors[form])


class _Profile:
    """The sum of squared residuals as a polynomial in x = 2μ − 1, and its global minimum.

    A minimum is a bound or a root of the derivative, and a polynomial's roots can all be listed.
    """

    def __init__(self, gaps: Array) -> None:
        self.gaps = gaps
        gram = (gaps.T @ gaps).ravel()
        j, k = np.indices((gaps.shape[1],) * 2).reshape(2, -1)
        # TⱼTₖ = (Tⱼ₊ₖ + T|ⱼ₋ₖ|)/2
        self.series = np.bincount(np.concatenate([j + k, abs(j - k)]), np.concatenate([gram, gram])) / 2
        candidates = np.concatenate([[-1, 1], _roots(chebyshev.chebder(self.series))])
        sums = (self._at(candidates) ** 2).sum(axis=0)
        self.x = float(candidates[sums.argmin()])
        self.mu, self.ssr = (self.x + 1) / 2, float(sums.min())

    def residuals(self) -> Array:
        return self._at(np.array([self.x]))[:, 0]

    def gradient(self) -> Array:
        """The derivative of the fitted ratios in μ, net of the effects."""
        return np.asarray(-2 * chebyshev.chebval(self.x, chebyshev.chebder(self.gaps.T)))

    def interval(self, rise: float) -> tuple[float, float]:
        """The least and greatest μ whose sum of squares is within `rise` of the minimum."""
        excess = chebyshev.chebsub(self.series, [self.ssr + rise])
        bounds = [x for x in (-1.0, 1.0) if chebyshev.chebval(x, excess) <= 0]
        inside = [self.x, *bounds, *_roots(excess)]
        return float(min(inside) + 1) / 2, float(max(inside) + 1) / 2

    def _at(self, x: Array) -> Array:
        return np.asarray(self.gaps @ np.cos(np.outer(np.arange(self.gaps.shape[1]), np.arccos(x))))


def _roots(series: NDArray[np.floating]) -> Array:
    """The real roots of a Chebyshev series inside (−1, 1)."""
    roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-14 * float(np.abs(series).max())))
    return np.asarray(roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) < 1 - 1e-10)])
