"""What every linear regression here shares: its result, and the removal of collinear regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.special import stdtr

from models.numerics.arrays import Array

_STATUS_WORDS = {
    "too_few_observations": "has too few observations, and no estimate",
    "not_converged": "did not converge, and has no estimate",
    "no_variation": "has an outcome that does not vary apart from its effects, and no estimate",
    "too_few_clusters": "has a single cluster, and no standard errors",
    "covariance_repaired": "had a clustered covariance with negative eigenvalues, which were set to zero",
    "newey_west_instead": "had a negative Hansen-Hodrick variance, and uses Newey-West errors",
}


@dataclass(frozen=True)
class Fit:
    """`status` is ok, too_few_observations, or says what was done about the covariance."""

    status: str
    n_obs: int
    terms: Sequence[str]
    # The positions of the terms that were estimated. The others were absorbed.
    kept: Sequence[int] = ()
    estimates: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    residuals: Array = field(default_factory=lambda: np.empty(0))
    variance: float = np.nan  # SSR / (n − rank)
    adj_r2: float = np.nan
    freedom: float = np.inf  # of the t statistics
    # For joint tests after a repair, which leaves some combination of terms without any variance.
    cautious_covariance: Array | None = None

    @property
    def estimated(self) -> bool:
        return self.status not in ("too_few_observations", "not_converged", "no_variation")

    def notes(self, subject: str) -> list[str]:
        """Say in words whatever its statuses flag."""
        notes = [f"{subject} {_STATUS_WORDS[self.status]}."] if self.status != "ok" else []
        if self.estimated and (absorbed := [term for i, term in enumerate(self.terms) if i not in self.kept]):
            notes.append(f"{subject} leaves out {', '.join(absorbed)}, which its other terms absorb.")
        return notes

    def spread(self, values: Array, fill: float = np.nan) -> Array:
        """Values of the kept terms, placed among all terms."""
        full = np.full(len(self.terms), fill, dtype=np.float64)
        full[list(self.kept)] = values
        return full

    def coefficients(self) -> pl.DataFrame:
        estimate, error = self.spread(self.estimates), self.spread(np.sqrt(np.diag(self.covariance)))
        t = estimate / np.where(error > 0, error, np.nan)
        statuses = [self.status if i in self.kept or not self.estimated else "absorbed" for i in range(len(t))]
        return pl.DataFrame(
            {
                "term": pl.Series(self.terms, dtype=pl.String),
                "estimate": estimate,
                "std_error": error,
                "t_statistic": t,
                "p_value": 2 * stdtr(self.freedom, -np.abs(t)),
                "status": pl.Series(statuses, dtype=pl.String),
            }
        )


def independent_columns(columns: Array, sizes: Array | None = None) -> list[int]:
    """The columns that are no combination of earlier ones. `sizes` are their norms before effects were removed."""
    sizes = np.linalg.norm(columns, axis=0) if sizes is None else sizes
    scale = np.where(sizes > 0, sizes, 1)
    gram, kept = columns.T @ columns / np.outer(scale, scale), []
    for j in range(len(gram)):
        if gram[j, j] > 1e-12:
            kept.append(j)
            gram = gram - np.outer(gram[:, j], gram[j]) / gram[j, j]
    return kept


def least_squares(x: Array, y: Array) -> tuple[Array, Array]:
    """The coefficients and (X′X)⁻¹, by QR."""
    triangle = triangular_factor(x, y)
    inverse = np.linalg.inv(triangle[: x.shape[1], :-1])
    return inverse @ triangle[: x.shape[1], -1], inverse @ inverse.T


def triangular_factor(x: Array, y: Array) -> Array:
    """R of the QR decomposition of [x y]. Its last column splits y's sum of squares among x's columns, in order."""
    return np.asarray(np.linalg.qr(np.column_stack([x, y]), mode="r"))


def adjusted_r2(variance: float, y: Array) -> float:
    return float(1 - variance / y.var(ddof=1)) if np.ptp(y) else np.nan
