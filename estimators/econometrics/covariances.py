"""The covariance of coefficients: classical, White's, clustered one or two ways, or Driscoll and Kraay's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.econometrics.effects import group_sums
from models.numerics.arrays import Array, Integers


class Covariance(NamedTuple):
    matrix: Array
    status: str
    freedom: float  # of the t statistics
    # After a repair, this is the sum of the one-way covariances, which errs on the large side.
    cautious: Array | None = None


@dataclass(frozen=True)
class Errors:
    """How errors may be related. Without `groups` they are independent, and White's HC1 is used unless `is_classical`.

    With `lags`, the one grouping is each row's calendar period, and periods up to that far apart are related too. That
    is Driscoll and Kraay (1998), which for one row a period is Newey and West (1987).
    """

    groups: Sequence[Integers] = ()
    lags: int | None = None
    is_classical: bool = False

    @property
    def n_clusters(self) -> int | None:
        """The number of groups, in the grouping that has the fewest."""
        return min((int(np.count_nonzero(np.bincount(group))) for group in self.groups), default=None)

    def parameters(self, n_terms: int, effects: Sequence[Integers], rank: int) -> int:
        """The degrees of freedom that a fit costs. Effects that are nested in a grouping cost none."""
        free = [effect for effect in effects if not any(_is_nested(effect, group) for group in self.groups)]
        return n_terms + min(1 + sum(int(effect.max()) for effect in free), rank)

    def meat(self, scores: Array) -> Array:
        """The variance of the scores' sum. Two groupings follow Cameron, Gelbach and Miller (2011)."""
        if not self.groups:
            return np.asarray(scores.T @ scores)
        if self.lags is not None:
            from linearmodels.shared.covariance import cov_kernel

            # A period without rows has a sum of zero, so a lag is one in time.
            sums = group_sums(self.groups[0], scores, int(self.groups[0].max()) + 1)
            weights = 1 - np.arange(self.lags + 1) / (self.lags + 1)
            return np.asarray(len(sums) * cov_kernel(sums, weights[: len(sums)]))
        meat = self._one_way(scores)
        if len(self.groups) == 2:
            cells = np.unique(self.groups[0] * (self.groups[1].max() + 1) + self.groups[1], return_inverse=True)[1]
            meat = meat - _clustered(scores, cells)
        return meat

    def covariance(self, x: Array, residuals: Array, bread: Array, parameters: int) -> Covariance:
        """`bread` is (X′X)⁻¹. Clustered errors get the small-sample factor of the fewer clusters."""
        n = len(x)
        if self.is_classical:
            return Covariance(bread * (residuals @ residuals) / (n - parameters), "ok", n - parameters)
        scores, fewest = x * residuals[:, None], self.n_clusters
        if fewest is None:
            return Covariance(bread @ self.meat(scores) @ bread * n / (n - parameters), "ok", n - parameters)
        if fewest < 2:
            return Covariance(np.full_like(bread, np.nan), "too_few_clusters", np.inf)

        def sandwich(meat: Array) -> Array:
            return bread @ meat @ bread * fewest / (fewest - 1) * (n - 1) / (n - parameters)

        matrix = sandwich(self.meat(scores))
        # Eigenvalues are clipped on the scale of White's errors, so that the regressors' units do not matter.
        scale = np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread))
        scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
        values, vectors = np.linalg.eigh(matrix / scale)
        if values.min(initial=0) < -1e-10 * values.max(initial=0):
            repaired = (vectors * values.clip(0)) @ vectors.T * scale
            return Covariance(repaired, "covariance_repaired", fewest - 1, sandwich(self._one_way(scores)))
        return Covariance(matrix, "ok", fewest - 1)

    def _one_way(self, scores: Array) -> Array:
        return np.asarray(sum(_clustered(scores, group) for group in self.groups))


def _clustered(scores: Array, group: Integers) -> Array:
    sums = group_sums(group, scores, int(group.max()) + 1)
    return np.asarray(sums.T @ sums)


def _is_nested(effect: Integers, group: Integers) -> bool:
    owner = np.zeros(effect.max() + 1, np.int64)
    owner[effect] = group
    return bool((owner[effect] == group).all())
