"""Claims on a regime-switching Brownian motion x that is stopped at state-dependent boundaries.

Between its boundaries, the value in state i solves

    ½σᵢ² F″ + mᵢ F′ − (K F)ᵢ + aᵢ + bᵢ eˣ = 0,    where K = diag(r) − generator.

Beyond them it is a given payoff of the same form, c + d eˣ. The boundaries cut the line into regions. In each, the
solution is a sum of exponentials (Jobert and Rogers 2006), whose weights one linear system gives. Everything is
batched: the first axis runs over problems, and the last over claims, which share that system.

Claims that pay in terms of each other are stacked as further states, part after part, and share each state's boundary.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.numerics.arrays import Array, Integers

Numbers = NDArray[Any]  # real, or complex for a Laplace transform


class _Modes(NamedTuple):
    roots: Numbers  # in order of real part, so the first half decay
    vectors: Numbers
    constant_inverse: Numbers
    linear_inverse: Numbers


@dataclass
class Dynamics:
    drift: Array  # economy × state, of x
    variance: Array
    discount: Numbers  # K: economy × state × state
    _modes: dict[tuple[int, ...], _Modes] = field(default_factory=dict, repr=False)

    def modes(self, active: Integers) -> _Modes:
        """The homogeneous solutions while just these states are between their boundaries."""
        if (key := tuple(active)) not in self._modes:
            k, drift, half = len(active), self.drift[:, active, None], self.variance[:, active, None] / 2
            discount, eye = self.discount[:, active[:, None], active], np.eye(k)
            companion = np.zeros((len(drift), 2 * k, 2 * k), discount.dtype)
            companion[:, :k, k:], companion[:, k:, :k], companion[:, k:, k:] = eye, discount / half, -eye * drift / half
            roots, vectors = np.linalg.eig(companion)
            order = np.argsort(roots.real, axis=1)
            self._modes[key] = _Modes(
                np.take_along_axis(roots, order, 1),
                np.take_along_axis(vectors[:, :k], order[:, None], 2),
                np.linalg.inv(discount),
                np.linalg.inv(discount - eye * (drift + half)),
            )
        return self._modes[key]


@dataclass(frozen=True)
class Claims:
    """Each array is problem × state × 2 × claim. Its third axis holds the constant and the multiple of eˣ."""

    flow: Array
    below: Array
    above: Array
    # Paid in addition on touching a boundary, but not on a jump across it: its third axis is lower and upper.
    touch: Array

    @classmethod
    def zeros(cls, problems: int, states: int, claims: int) -> "Claims":
        return cls(*np.zeros((4, problems, states, 2, claims)))


@dataclass(frozen=True)
class Values:
    """The solution by problem and region. Region g lies above g of the boundaries."""

    edges: Array  # the boundaries in order
    rank: Integers  # each boundary's place in that order: the lower ones, then the upper ones
    roots: Numbers
    anchors: Array
    vectors: Numbers
    weights: Numbers
    particular: Numbers
    is_real: bool
    parts: int = 1

    def at(self, x: Array, orders: int = 1) -> Numbers:
        """Values and derivatives at points x, which is problem × point: order × problem × point × state × claim."""
        region = (x[:, :, None] >= self.edges[:, None]).sum(axis=2)
        where = (np.arange(len(x))[:, None], region)
        roots, particular, weights = self.roots[where], self.particular[where], self.weights[where]
        basis = self.vectors[where] * np.exp(roots * (x[:, :, None] - self.anchors[where]))[:, :, None]
        linear = particular[:, :, :, 1] * np.exp(x)[:, :, None, None]
        found = np.stack([(basis * roots[:, :, None] ** order) @ weights + linear for order in range(orders)])
        found[0] += particular[:, :, :, 0]
        return found.real if self.is_real else found

    def inside_boundaries(self, orders: int, part: int = 0) -> Numbers:
        """Each state's value and derivatives just inside its own boundaries: order × problem × boundary × claim."""
        states, count = self.vectors.shape[2] // self.parts, self.rank.shape[1]
        x = np.take_along_axis(self.edges, self.rank, 1)[:, :, None]
        where = np.arange(len(x))[:, None], self.rank + (np.arange(count) < states)
        state = part * states + np.arange(count) % states
        roots, particular = self.roots[where], self.particular[(*where, state)]
        basis = self.vectors[(*where, state)] * np.exp(roots * (x - self.anchors[where]))
        found = np.stack([basis * roots**order for order in range(orders)], axis=2) @ self.weights[where]
        found = np.moveaxis(found, 2, 0) + particular[:, :, 1] * np.exp(x)
        found[0] += particular[:, :, 0]
        return np.asarray(found.real if self.is_real else found)


def solve_claims(dynamics: Dynamics, economy: Integers, lower: Array, upper: Array | None, claims: Claims) -> Values:
    """`economy` gives each problem's row of `dynamics`. Without `upper`, no claim grows faster than eˣ."""
    (problems, n, _, count), states = claims.flow.shape, lower.shape[1]
    boundaries = lower if upper is None else np.hstack([lower, upper])
    order, regions = np.argsort(boundaries, axis=1, kind="stable"), boundaries.shape[1] + 1
    # Problems whose boundaries come in one order have systems of one shape.
    labels = np.ascontiguousarray(order, np.uint16).view(f"V{2 * order.shape[1]}")[:, 0]
    _, examples, group = np.unique(labels, return_index=True, return_inverse=True)
    orderings = order[examples]
    actives = [_active_states(ordering, states, n // states) for ordering in orderings]
    dtype = np.result_type(
        *(dynamics.modes(active).roots for by_region in actives for active in by_region if len(active))
    )
    values = Values(
        edges=np.take_along_axis(boundaries, order, 1),
        rank=np.argsort(order, axis=1),
        roots=np.zeros((problems, regions, 2 * n), dtype),
        anchors=np.zeros((problems, regions, 2 * n)),
        vectors=np.zeros((problems, regions, n, 2 * n), dtype),
        weights=np.zeros((problems, regions, 2 * n, count), dtype),
        particular=np.zeros((problems, regions, n, 2, count), dynamics.discount.dtype),
        is_real=not np.iscomplexobj(dynamics.discount),
        parts=n // states,
    )
    for number, ordering in enumerate(orderings):
        members = np.flatnonzero(group == number)
        sizes = _fill_regions(values, members, dynamics, economy[members], ordering, actives[number], claims)
        _match_at_edges(values, members, ordering, actives[number], sizes, claims.touch[members])
    return values


def _active_states(ordering: Integers, n: int, parts: int) -> list[Integers]:
    """For each region, the states that are past their lower boundary and short of their upper one."""
    crossed = np.cumsum(ordering[:, None] % n == np.arange(n), axis=0)
    return [np.flatnonzero(row == 1) for row in np.tile(np.vstack([np.zeros(n), crossed]), parts)]


def _fill_regions(
    values: Values,
    members: Integers,
    dynamics: Dynamics,
    economy: Integers,
    ordering: Integers,
    actives: list[Integers],
    claims: Claims,
) -> list[int]:
    """Set each region's exponentials and particular solution, and return its number of exponentials."""
    edges, discount, n, sizes = (
        values.edges[members],
        dynamics.discount[economy],
        values.vectors.shape[2] // values.parts,
        [],
    )
    flow, below, above = claims.flow[members], claims.below[members], claims.above[members]
    for region, active in enumerate(actives):
        stopped_above = np.tile(np.bincount(ordering[:region], minlength=2 * n)[n:] > 0, values.parts)
        particular = np.where(stopped_above[:, None, None], above, below).astype(discount.dtype)
        k = len(active)
        size = k if region == len(ordering) else 2 * k
        if k:
            modes = _Modes(*(part[economy] for part in dynamics.modes(active)))
            particular[:, active] = 0
            for part, inverse in enumerate((modes.constant_inverse, modes.linear_inverse)):
                forcing = flow[:, active, part] - discount[:, active] @ particular[:, :, part]
                particular[:, active, part] = inverse @ forcing
            values.roots[members, region, :size] = modes.roots[:, :size]
            values.vectors[members[:, None], region, active, :size] = modes.vectors[:, :, :size]
            # Each exponential is 1 at the edge where it is largest, or the system would overflow.
            left, right = edges[:, region - 1, None], edges[:, min(region, len(ordering) - 1), None]
            values.anchors[members, region, :size] = np.where(modes.roots[:, :size].real < 0, left, right)
        values.particular[members, region] = particular
        sizes.append(size)
    return sizes


def _match_at_edges(
    values: Values, members: Integers, ordering: Integers, actives: list[Integers], sizes: list[int], touch: Array
) -> None:
    """Values are continuous at every edge, and so are slopes, except in the state whose boundary it is."""
    parts, offsets, row = values.parts, np.cumsum([0, *sizes]), 0
    n = touch.shape[1] // parts
    matrix = np.zeros((len(members), offsets[-1], offsets[-1]), values.roots.dtype)
    target = np.zeros((len(members), offsets[-1], touch.shape[-1]), values.roots.dtype)
    for edge, boundary in enumerate(ordering):
        x, smooth = values.edges[members, edge, None], min(actives[edge], actives[edge + 1], key=len)
        states = np.concatenate([boundary % n + n * np.arange(parts), smooth])
        levels, slopes = slice(row, row + len(states)), slice(row + len(states), row + 2 * len(states) - parts)
        for region, sign in ((edge, -1), (edge + 1, 1)):
            size, columns = sizes[region], slice(offsets[region], offsets[region + 1])
            roots, where = values.roots[members, region, :size], (members[:, None], region, states)
            growth = sign * np.exp(roots * (x - values.anchors[members, region, :size]))
            basis = values.vectors[where][:, :, :size] * growth[:, None]
            matrix[:, levels, columns], matrix[:, slopes, columns] = basis, basis[:, parts:] * roots[:, None]
            particular = sign * values.particular[where]
            linear = particular[:, :, 1] * np.exp(x)[:, :, None]
            target[:, levels] -= particular[:, :, 0] + linear
            target[:, slopes] -= linear[:, parts:]
        target[:, row : row + parts] += touch[:, states[:parts], boundary // n] * (1 if boundary < n else -1)
        row = slopes.stop
    weights = solve_each(matrix, target)
    for region, size in enumerate(sizes):
        values.weights[members, region, :size] = weights[:, offsets[region] : offsets[region + 1]]


def solve_each(matrices: Numbers, targets: Numbers) -> Numbers:
    """Solve a batch of linear systems. A singular one gives NaN, and does not stop the others."""
    try:
        return np.linalg.solve(matrices, targets)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(targets, np.nan)
        half = len(matrices) // 2
        return np.concatenate([solve_each(matrices[part], targets[part]) for part in (slice(half), slice(half, None))])
