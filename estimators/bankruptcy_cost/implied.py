"""μ as a weighted mean of the values that firms imply, which is how `explain` finds each firm's pull on it.

With g the slope of a firm's fitted ratio in μ and e its residual, both net of effects, the firm implies μ + e/g and has
the weight g²/Σg². That mean is one Gauss-Newton step from μ, and so is μ itself unless a bound binds.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimators.bankruptcy_cost.profile import Profile
from models.numerics.arrays import Array

_LEAST_WEIGHT = 1e-12  # Below this a weight is rounding, as for a firm that is alone in its industry.


def implied_costs(profile: Profile) -> pl.DataFrame:
    """The columns mu_weight and implied_mu, for the firms of one quarter's fit."""
    return _columns(*_weights_and_terms(profile))


def smoothed_implied_costs(
    profiles: Sequence[Profile], positions: Sequence[pl.Series], smoother: Array
) -> list[pl.DataFrame]:
    """The same when each quarter's μ is `smoother` times the quarters' own estimates.

    A firm then acts through all its quarters. `positions` gives the firms of each quarter their numbers in the panel.
    """
    n_firms = max(int(firms.to_numpy().max()) for firms in positions) + 1
    weights, terms = np.zeros((2, len(profiles), n_firms))
    for quarter, (profile, firms) in enumerate(zip(profiles, positions, strict=True)):
        weights[quarter, firms], terms[quarter, firms] = _weights_and_terms(profile)
    weights, terms = smoother @ weights, smoother @ terms
    return [_columns(weights[quarter, firms], terms[quarter, firms]) for quarter, firms in enumerate(positions)]


def _weights_and_terms(profile: Profile) -> tuple[Array, Array]:
    """Each firm's weight, and its weight times the value that it implies."""
    weights = profile.gradient**2 / profile.curvature
    return weights, weights * profile.mu + profile.gradient * profile.residuals / profile.curvature


def _columns(weights: Array, terms: Array) -> pl.DataFrame:
    counts = weights >= _LEAST_WEIGHT
    implied = np.divide(terms, weights, out=np.full(len(terms), np.nan), where=counts)
    return pl.DataFrame({"mu_weight": np.where(counts, weights, 0.0), "implied_mu": implied})
