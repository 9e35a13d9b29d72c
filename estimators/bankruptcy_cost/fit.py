"""Non-linear least squares for one quarter, equation (12), with its inference."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from estimators.bankruptcy_cost.curve import TOLERANCE, rate_ratio_curves
from estimators.bankruptcy_cost.profile import Profile, room
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings, Covariance
from estimators.bankruptcy_cost.weighting import WeightedProfile
from estimators.econometrics.effects import Regressor, Regressors
from models.declarations.statuses import status_when
from models.numerics.arrays import Array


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
    effective_firms: float | None = None
    influential: int | None = None  # the position of the firm whose removal moves μ most
    influence: float | None = None
    mu_unweighted: float | None = None
    mu_weighted: float | None = None
    p_weighting: float | None = None
    profile: Profile | None = None


def fit_quarter(
    ratio: Array, leverage: Array, z: Array, effects: Mapping[str, Regressor], settings: BankruptcyCostSettings
) -> QuarterFit:
    """Fit observed rate ratios. `effects` gives each firm's category, numbered from 0, under each effect.

    One that holds real numbers gets a slope instead.
    """
    n, codes = len(ratio), list(effects.values())
    if n <= settings.min_degrees_of_freedom:
        return QuarterFit("too_few_observations")
    freedom = n - Regressors(n, codes).rank - 1
    if freedom < settings.min_degrees_of_freedom:
        return QuarterFit("too_few_observations")
    if (gaps := _gaps(ratio, leverage, z, TOLERANCE)) is None:
        return QuarterFit("not_converged")
    plain = Profile(gaps, codes)
    # One spread for all firms is a placeholder. Its perfect fit would outweigh every other quarter in the smoothing.
    if plain.is_flat or (settings.smoothing and not np.ptp(ratio)):
        return QuarterFit("weakly_identified", ci_low=0.0, ci_high=1.0)
    is_weighted = settings.weighting == "variance"
    weighted = (
        WeightedProfile(gaps, codes, ratio, settings.outlier_cutoff) if is_weighted or settings.sensitivity else None
    )
    profile = weighted if weighted and is_weighted else plain

    def variance(form: Covariance) -> float:
        errors = _error_variances(form, profile.residuals, profile.leverages, freedom)
        return float(profile.gradient**2 @ errors) * (profile.inflation / profile.curvature) ** 2

    # SSR(μ) − SSR(μ̂) ≈ curvature × (μ − μ̂)², so this cut-off is a robust likelihood-ratio test's.
    critical = float(stdtrit(freedom, (1 + settings.confidence) / 2)) ** 2
    low, high = profile.interval(critical * profile.curvature * variance(settings.interval_covariance))
    influential, influence = profile.largest_move()
    weights = profile.scale**2
    spread = weights @ (ratio - np.average(ratio, weights=weights)) ** 2 / (n - 1)
    return QuarterFit(
        status=status_of(profile.mu, high - low, influence, settings),
        mu=profile.mu,
        std_error=variance(settings.covariance) ** 0.5,
        ci_low=low,
        ci_high=high,
        adj_r2=float(1 - profile.ssr / freedom / spread) if np.ptp(ratio) else None,
        p_values=_exclusion_tests(profile, gaps, effects),
        residuals=profile.errors(profile.mu),
        effective_firms=profile.effective_firms,
        influential=influential,
        influence=influence,
        mu_unweighted=plain.mu,
        mu_weighted=weighted.mu if weighted else None,
        p_weighting=_weighting_test(plain, weighted, freedom) if weighted else None,
        profile=profile,
    )


def refit(
    ratio: Array, leverage: Array, z: Array, effects: Mapping[str, Regressor], settings: BankruptcyCostSettings
) -> Profile | None:
    """The fit alone, to about five digits, for a quarter that `fit_quarter` could estimate."""
    if (gaps := _gaps(ratio, leverage, z, 1e-8)) is None:
        return None
    if settings.weighting == "variance":
        return WeightedProfile(gaps, list(effects.values()), ratio, settings.outlier_cutoff)
    return Profile(gaps, list(effects.values()))


def status_of(mu: float, width: float, influence: float, settings: BankruptcyCostSettings) -> str:
    return status_when(
        at_bound=mu in (0, 1),
        weakly_identified=width > settings.weak_width,
        one_firm_decides=abs(influence) > settings.max_influence,
    )


def _gaps(ratio: Array, leverage: Array, z: Array, tolerance: float) -> Array | None:
    """Observed less model ratio, as polynomials in 2μ − 1."""
    if (curves := rate_ratio_curves(leverage, z, tolerance)) is None:
        return None
    gaps = -curves.T
    gaps[:, 0] += ratio
    return gaps


def _exclusion_tests(profile: Profile, gaps: Array, effects: Mapping[str, Regressor]) -> dict[str, float]:
    p_values = {}
    for name in effects if profile.ssr > len(gaps) * TOLERANCE**2 else ():
        rest = Profile(gaps, [codes for other, codes in effects.items() if other != name], profile.design.weights)
        if restrictions := profile.design.rank - rest.design.rank:
            p_values[name] = float(chdtrc(restrictions, max(len(gaps) * np.log(rest.ssr / profile.ssr), 0)))
    return p_values


def _weighting_test(plain: Profile, weighted: Profile, freedom: int) -> float:
    """If the model holds, both fits estimate one μ. The variance of their gap allows for their sharing firms."""
    error = float(np.linalg.norm(plain.pulls - weighted.pulls))
    return float(2 * stdtr(freedom, -abs(plain.mu - weighted.mu) / max(error, 1e-6)))


def _error_variances(form: Covariance, residuals: Array, leverages: Array, freedom: int) -> Array:
    """Each firm's error variance, by White (1980) and MacKinnon and White (1985)."""
    squares = residuals**2
    if form == "classical":
        return np.full_like(squares, squares.sum() / freedom)
    if form == "HC1":
        return squares * len(squares) / freedom
    return np.asarray(squares / room(leverages) ** {"HC0": 0, "HC2": 1, "HC3": 2}[form])
