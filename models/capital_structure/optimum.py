"""The optimal policy in every issue state, by Newton's method on the first-order conditions.

Firm value is too flat to maximise directly: a 1% error in the coupon costs about 1e-6 of it. Each issue state has
its own conditions, and they meet only through the firm's value after restructuring.
"""

import numpy as np

from models.capital_structure.firms import Firms
from models.capital_structure.valuation import CapitalStructure, Valuation
from models.numerics.arrays import Array, Integers
from models.numerics.piecewise import solve_each

FAILURES = {
    "infinite_value": "Growth is at or above the long-run discount rate, or that rate is not positive. Lower growth.",
    "no_debt": "After its issuance cost, debt has no tax advantage, so the best coupon is 0. Check the tax rates.",
    "corner": (
        "There is no interior optimum: the firm would restructure without pause or downwards, or default at "
        "once. Raise the issuance cost, or lower recovery, which is a share of before-tax value."
    ),
    "not_converged": "The search found no optimum from any start. Check for extreme volatility or switching rates.",
}
_TOLERANCE = 1e-8  # of a step, in logs
_NUDGE = 1e-6
_MAX_STEP = 0.4
_MIN_GAP = 0.01


def solve_capital_structure(
    firms: Firms, *, static: bool = False, start: Array | None = None, hold_limits: bool = False, tries: int = 4
) -> CapitalStructure:
    """Find each firm's optimal coupon, default boundaries and restructuring boundaries, for every state of issue.

    A firm's result does not depend on the others in its batch. One without an optimum gets a status and NaN values.

    Args:
        firms: The firms' parameters.
        static: If true, debt is issued once and never restructured.
        start: The `policy` of a solved batch of similar firms, from which the search begins.
        hold_limits: Restructuring must not lower the coupon. If true, a boundary for another state than that of issue
            may rest at this limit. If false, a firm that reaches the limit has the status `corner`.
        tries: The most starting points to try. With fewer, a firm that has no optimum fails sooner.

    Returns:
        A `CapitalStructure`, whose arrays are firm × state of issue.

    Example:
        >>> from models.capital_structure import Firms, solve_capital_structure
        >>> rates = {"risk_free": 0.05, "growth": 0.01, "volatility": 0.25, "generator": [[0]]}
        >>> structure = solve_capital_structure(Firms.of(**rates, recovery=0.4, issuance_cost=0.01))
        >>> structure.status.tolist(), structure.leverage.round(3).tolist()
        (['ok'], [[0.427]])
    """
    n, taxes = firms.states, firms.taxes
    policy = np.full((len(firms), n, (n if static else 2 * n) + 1), np.nan)
    value, debt = np.full((2, len(firms), n), np.nan)
    finite = np.isfinite(firms.unlevered_value + firms.perpetuity).all(axis=1)
    status = np.where(finite, "not_converged", "infinite_value").astype("U16")
    if (1 - taxes.interest) * (1 - firms.issuance_cost) <= taxes.equity_share:
        status[finite] = "no_debt"
    elif not static and firms.issuance_cost == 0:
        status[finite] = "corner"  # it would restructure without pause

    cornered = np.zeros(len(firms), bool)
    with np.errstate(all="ignore"):
        # A failure is tried again from other leverage and with shorter steps.
        attempts = [(0.0, _MAX_STEP), (0.5, _MAX_STEP / 2), (-0.3, _MAX_STEP / 3)]
        if start is not None:
            attempts.insert(0, attempts[0])  # the added attempt begins at `start`
        for attempt, (shift, max_step) in enumerate(attempts[:tries]):
            if not len(open_ := np.flatnonzero(status == "not_converged")):
                break
            unsolved = firms.take(open_)
            warm = start is not None and not attempt
            first = start[open_] if start is not None and warm else first_guess(unsolved, static, shift)
            found, worth, par, converged, pressing = _newton(unsolved, first, max_step, warm, hold_limits)
            done, cornered[open_] = open_[converged], cornered[open_] | pressing
            policy[done], value[done], debt[done], status[done] = (
                found[converged],
                worth[converged],
                par[converged],
                "ok",
            )

    structure = CapitalStructure(firms, policy, value, debt, status)
    status[structure.beaten_by_corner.any(axis=1)] = "beaten_by_corner"
    status[(status == "not_converged") & cornered] = "corner"
    return structure


def first_guess(firms: Firms, static: bool, shift: float) -> Array:
    """Leland's (1994) policy, for a firm with each state's valuation ratios and the average risk."""
    unlevered, perpetuity, taxes = firms.unlevered_value, firms.perpetuity, firms.taxes
    decay = -firms.dynamics.modes(np.arange(firms.states)).roots[:, firms.states - 1, None].real
    lower = np.log(decay / (1 + decay) * perpetuity / unlevered)
    net = (1 - firms.issuance_cost) * (1 - taxes.interest) - taxes.equity_share
    loss = np.maximum(taxes.equity_share - (1 - firms.issuance_cost) * firms.recovery.mean(axis=1, keepdims=True), 0.03)
    distance = np.minimum(np.log(1 + decay + decay * loss / net) / decay, 12)
    issue = (lower + distance + shift + (0.0 if static else 0.15))[:, :, None]
    parts = [np.broadcast_to(lower[:, None], (*lower.shape, firms.states))]
    if not static:
        width = np.minimum(0.3 + 0.5 * distance, 1.2)
        parts = [parts[0] - 0.1, (lower + distance + shift + 0.15 + width)[:, None] + 0 * issue]
    return np.concatenate([*parts, issue], axis=2)


def _newton(
    firms: Firms, policy: Array, max_step: float, warm: bool, hold_limits: bool
) -> tuple[Array, Array, Array, np.ndarray, np.ndarray]:
    """Returns policies, firm values, debt, which firms reached a local maximum, and which ran into a limit."""
    count, n, size = policy.shape
    policy, value = policy.copy(), 1.05 * firms.taxes.equity_share * firms.unlevered_value
    debt, converged = np.full_like(value, np.nan), np.zeros(count, bool)
    slopes, length, before = np.empty((count, n, size + 1, size + n)), np.ones(count), np.ones(count)
    active = np.flatnonzero(np.isfinite(policy).all(axis=(1, 2)))
    unknown, tied, blocked = np.arange(size + 1), np.ones(count, bool), np.zeros(count, int)
    is_choice, is_upper = (n <= unknown) & (unknown < size), (n <= unknown) & (unknown < size - 1)
    for iteration in range(40):
        if not len(active):
            break
        errors, debt[active] = _conditions(firms, active, policy[active], value[active], np.zeros((1, size + n)))
        # Derivatives cost many valuations, and old ones serve while steps are short and shrinking fast.
        renew = (length[active] > 0.02) | (length[active] > 0.3 * before[active])
        if iteration != 1 and renew.any():
            which = active[renew]
            nudged, _ = _conditions(firms, which, policy[which], value[which], _NUDGE * np.eye(size + n))
            slopes[which] = (nudged - errors[renew]).swapaxes(2, 3) / _NUDGE
        # First default boundaries and values settle, then the coupon, and only then the restructuring boundaries:
        # until the earlier ones fit, the later conditions mean little.
        tied[active] &= size > n + 1 and not warm
        moving = np.where(tied[active, None], ~is_upper, True) & (~is_choice | (iteration >= 2))
        held = np.zeros((len(active), n, size + 1), bool)
        if hold_limits and size > n + 1:
            held[:, :, is_upper] = at_limits(policy[active]) & (errors[:, :, 0, is_upper] < 0)
        step, concave = _step(errors[:, :, 0], slopes[active], max_step, moving[:, None] & ~held, held)
        longest = np.abs(step).max(axis=(1, 2))
        before[active], length[active] = length[active], np.maximum(longest, tied[active] | (iteration < 2))
        step *= np.minimum(1, max_step / longest)[:, None, None]
        step[:, :, n : size - 1] += (tied[active, None] * step[:, :, size - 1])[:, None, : size - 1 - n]
        tied[active] &= (iteration < 2) | (longest > 0.15)
        wanted = policy[active] + step[:, :, :-1]
        if held.any():
            wanted[held[:, :, :-1]] = (wanted[:, None, :, -1] + np.full((n, 1), _MIN_GAP))[held[:, :, is_upper]]
        policy[active] = _in_order(wanted.copy())
        blocked[active] = (blocked[active] + 1) * (policy[active] != wanted).any(axis=(1, 2))
        value[active] *= np.exp(step[:, :, -1])
        converged[active] = (length[active] < _TOLERANCE) & concave
        # A firm that keeps pressing on a limit is heading for a corner.
        going = (length[active] >= _TOLERANCE) & (blocked[active] < 4)
        active = active[going & (np.abs(policy[active]).max(axis=(1, 2)) < 40)]
    return policy, value, debt, converged, blocked > 0


def _conditions(firms: Firms, which: Integers, policy: Array, value: Array, nudges: Array) -> tuple[Array, Array]:
    """The conditions, as firm × issue state × nudge × condition, and debt. A nudge moves a policy and all log values.

    The last condition is that the value of issuing in a state is the value assumed for restructuring in it.
    """
    count, n, size = policy.shape
    firm, state, trial = np.indices((count, n, len(nudges))).reshape(3, -1)
    policies, relevered = policy[firm, state] + nudges[trial, :size], value[firm] * np.exp(nudges[trial, size:])
    valuation = Valuation(firms, which[firm], state, policies, relevered)
    mismatch = valuation.firm_value / relevered[np.arange(len(firm)), state] - 1
    errors = np.column_stack([valuation.conditions(), mismatch]).reshape(count, n, len(nudges), size + 1)
    return errors, (valuation.par * np.exp(-policies[:, -1])).reshape(count, n, -1)[:, :, 0]


def _step(
    errors: Array, slopes: Array, max_step: float, moving: np.ndarray, held: np.ndarray
) -> tuple[Array, np.ndarray]:
    """A step in each issue state's policy and log value, and whether value is concave in every choice.

    Away from the optimum it need not be, and a plain Newton step would go downhill. So each choice's curvature is
    made negative, and steep enough to limit its step. Only the unknowns marked as `moving` move, and value
    need not be concave in those that are `held` at a limit.
    """
    count, n, size = len(errors), errors.shape[1], errors.shape[2] - 1
    policy_slopes, choices = slopes[..., :size].reshape(-1, size + 1, size).copy(), np.arange(n, size)
    # The choices' gradient and Hessian, once default boundaries have followed them.
    both = np.concatenate([policy_slopes[:, :, n:], errors.reshape(-1, size + 1, 1)], axis=2)
    reduced = both[:, n:size] - policy_slopes[:, n:size, :n] @ solve_each(policy_slopes[:, :n, :n], both[:, :n])
    hessian, gradient = np.nan_to_num(reduced[:, :, :-1], posinf=0, neginf=0), reduced[:, :, -1]
    curvature = np.einsum("kii->ki", hessian)
    policy_slopes[:, choices, choices] -= curvature + np.maximum(np.abs(curvature), np.abs(gradient) / max_step)

    jacobian = np.zeros((count, n, size + 1, n, size + 1))
    jacobian[..., -1] = slopes[..., size:]
    for state in range(n):
        jacobian[:, state, :, state, :size] = policy_slopes.reshape(count, n, size + 1, size)[:, state]
    free, fixed = moving.reshape(count, -1, 1), held.reshape(count * n, -1, 1)[:, n:size]
    system = np.where(free, jacobian.reshape(count, free.shape[1], -1), np.eye(free.shape[1]))
    step = -solve_each(system, errors.reshape(free.shape) * free)
    falling = np.linalg.eigvals(np.where(fixed, -np.eye(size - n), hessian)).real < 0
    return step.reshape(count, n, size + 1), np.asarray(falling.reshape(count, -1).all(axis=1))


def at_limits(policy: Array) -> np.ndarray:
    """Firm × issue state × another state: restructuring there would hardly raise the coupon."""
    n = policy.shape[1]
    return np.asarray((policy[:, :, n:-1] <= policy[:, None, :, -1] + _MIN_GAP + 1e-12) & ~np.eye(n, dtype=bool))


def _in_order(policy: Array) -> Array:
    """Debt is issued above the default boundary, and restructuring raises the coupon.

    Without the second limit, firm value could rise by a promise to call debt at par in bad times, which
    shareholders would not keep.
    """
    n, state = policy.shape[1], np.arange(policy.shape[1])
    policy[:, state, -1] = np.maximum(policy[:, state, -1], policy[:, state, state] + _MIN_GAP)
    if policy.shape[2] > n + 1:
        policy[:, :, n:-1] = np.maximum(
            policy[:, :, n:-1], np.maximum(policy[:, :, :n], policy[:, None, :, -1]) + _MIN_GAP
        )
    return policy
