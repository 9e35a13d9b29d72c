"""Fixed effects, removed exactly. One pass of double demeaning is wrong on an unbalanced panel."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from estimators.econometrics.regression import independent_columns
from models.numerics.arrays import Array, Integers

Regressor = Array | Integers


def category_codes(column: pl.Series) -> Integers:
    """Each row's category, numbered from 0. A missing value is a category."""
    values = column.drop_nulls().unique().sort()  # a look-up among them is quicker than a rank
    if values.is_empty():
        return np.zeros(len(column), np.int64)
    ranks = column.replace_strict(values, np.arange(1, len(values) + 1), default=0, return_dtype=pl.Int64).to_numpy()
    return np.asarray(ranks - ranks.min())


class Effects:
    """The projection off a constant and sets of dummies.

    The largest set goes by its group means. The others' normal equations, given it, are small enough to solve
    directly, which also gives the exact rank. So cost is linear in rows, and nothing iterates. With `weights` the
    projection is that of weighted least squares.
    """

    def __init__(self, n: int, effects: Sequence[Integers], weights: Array | None = None) -> None:
        self.weights = weights
        self.effects = list(effects) or [np.zeros(n, np.int64)]
        self.largest = int(np.argmax([codes.max() for codes in self.effects]))
        self.codes = self.effects[self.largest]
        self.counts = np.bincount(self.codes, weights)
        rest = [codes for i, codes in enumerate(self.effects) if i != self.largest]
        self.offsets = np.cumsum([0, *(codes.max() + 1 for codes in rest)])
        self.rest = [codes + offset for codes, offset in zip(rest, self.offsets, strict=False)]
        size = int(self.offsets[-1])
        self.shares, self.inverse_root = np.zeros((len(self.counts), 0)), np.zeros((0, 0))
        if rest:
            gram = sum(_crosstab(a, b, size, size, weights) for a in self.rest for b in self.rest)
            crossed = sum(_crosstab(self.codes, codes, len(self.counts), size, weights) for codes in self.rest)
            self.shares = crossed / self.counts[:, None]
            values, vectors = np.linalg.eigh(gram - self.shares.T @ crossed)
            kept = values > 1e-10 * np.max(gram)
            self.inverse_root = vectors[:, kept] / np.sqrt(values[kept])
        self.rank = len(self.counts) + self.inverse_root.shape[1]

    def remove(self, columns: Array) -> Array:
        means, others = self._solve(columns)
        rest = sum(others.take(codes, axis=0) for codes in self.rest)
        return np.asarray(columns - means.take(self.codes, axis=0) - rest)

    def products(self, columns: Array) -> Array:
        """The cross products of what `remove` leaves, without forming that. Only for equal weights."""
        columns = columns - columns.mean(axis=0)
        totals = group_sums(self.codes, columns, len(self.counts))
        moments = (
            sum(group_sums(codes, columns, len(self.inverse_root)) for codes in self.rest) - self.shares.T @ totals
        )
        others = self.inverse_root.T @ moments
        return np.asarray(columns.T @ columns - totals.T @ (totals / self.counts[:, None]) - others.T @ others)

    def estimates(self, values: Array) -> list[Array]:
        """For each set, each row's effect. Only their sum is identified: each is free up to a constant."""
        means, others = self._solve(values[:, None])
        found = [others[codes, 0] for codes in self.rest]
        return [*found[: self.largest], means[self.codes, 0], *found[self.largest :]]

    def leverages(self) -> Array:
        """The diagonal of the projection onto the dummies."""
        basis = sum(self.inverse_root[codes] for codes in self.rest) - (self.shares @ self.inverse_root)[self.codes]
        diagonal = 1 / self.counts[self.codes] + (basis**2).sum(axis=1)
        return np.asarray(diagonal if self.weights is None else diagonal * self.weights)

    def _solve(self, columns: Array) -> tuple[Array, Array]:
        columns = columns if self.weights is None else columns * self.weights[:, None]
        totals = group_sums(self.codes, columns, len(self.counts))
        moments = (
            sum(group_sums(codes, columns, len(self.inverse_root)) for codes in self.rest) - self.shares.T @ totals
        )
        others = self.inverse_root @ (self.inverse_root.T @ moments)
        return totals / self.counts[:, None] - self.shares @ others, others


class Regressors:
    """As `Effects`, but a column of real numbers gets one slope. Only a column of integers is a set of categories."""

    def __init__(self, n: int, columns: Sequence[Regressor], weights: Array | None = None) -> None:
        numbers = [column for column in columns if column.dtype.kind == "f"]
        categories = [np.asarray(column, np.int64) for column in columns if column.dtype.kind != "f"]
        self.weights, self._effects = weights, Effects(n, categories, weights)
        self.rank = self._effects.rank
        self._basis: Array | None = None  # orthonormal; it spans the weighted numbers, net of the effects
        if numbers:
            self._scale = np.ones((n, 1)) if weights is None else np.sqrt(weights)[:, None]
            x = np.column_stack(numbers).astype(np.float64)
            within = self._effects.remove(x) * self._scale
            kept = independent_columns(within, np.linalg.norm(x * self._scale, axis=0))
            self._basis = np.linalg.qr(within[:, kept])[0]
            self.rank += len(kept)

    def remove(self, columns: Array) -> Array:
        within = self._effects.remove(columns)
        if self._basis is None:
            return within
        return np.asarray(within - self._basis @ (self._basis.T @ (within * self._scale)) / self._scale)

    def leverages(self) -> Array:
        of_effects = self._effects.leverages()
        return of_effects if self._basis is None else of_effects + (self._basis**2).sum(axis=1)


def absorbed_columns(n: int, columns: Mapping[str, Regressor]) -> list[str]:
    """The names of those columns of `Regressors` that add nothing to a constant and the columns before them."""
    values = list(columns.values())
    ranks = [Regressors(n, values[:count]).rank for count in range(len(values) + 1)]
    return [name for name, before, after in zip(columns, ranks, ranks[1:], strict=False) if after == before]


def connected_part(first: Integers, second: Integers) -> Integers:
    """The rows in the largest group that two effects link together. Effects in different groups do not compare."""
    from scipy import sparse

    size = first.max() + second.max() + 2
    graph = sparse.coo_array((np.ones(len(first)), (first, second + first.max() + 1)), shape=(size, size))
    groups = sparse.csgraph.connected_components(graph, directed=False)[1][first]
    return np.flatnonzero(groups == np.bincount(groups).argmax())


def _crosstab(rows: Integers, columns: Integers, height: int, width: int, weights: Array | None) -> Array:
    return np.bincount(rows * width + columns, weights, height * width).reshape(height, width).astype(np.float64)


def group_sums(codes: Integers, columns: Array, size: int) -> Array:
    return np.column_stack([np.bincount(codes, column, size) for column in columns.T])
