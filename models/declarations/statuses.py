"""The statuses that say why an estimate is doubtful, in one order of gravity."""

from collections.abc import Iterable

GRAVEST_FIRST = (
    "not_loaded",
    "incomplete",
    "outcome_known",
    "not_converged",
    "too_few_observations",
    "too_few_clusters",
    "not_positive",
    "no_variation",
    "exact_fit",
    "empty_state",
    "at_bound",
    "against_conditions",
    "moments_missed",
    "explosive",
    "weakly_identified",
    "weak_predictor",
    "short_panel",
    "one_firm_decides",
    "poor_fit",
    "one_grade",
    "beaten_by_corner",
    "no_spread",
    "covariance_repaired",
    "newey_west_instead",
    "ok",
)


def gravest(statuses: Iterable[str]) -> str:
    return min(statuses, key=_rank, default="ok")


def status_when(**conditions: object) -> str:
    """Choose a row's status: the gravest one whose condition holds.

    Args:
        conditions: Each status with its condition. A status of your own is less grave than the built-in ones.

    Returns:
        That status, or "ok".

    Example:
        >>> frictions.status_when(thin_market=True, at_bound=False)
        'thin_market'
    """
    return gravest(status for status, holds in conditions.items() if holds)


def doubts(**conditions: tuple[object, str]) -> dict[str, str]:
    """Takes each status's condition and note. Gives the notes of those that hold, by status, the gravest first."""
    ordered = sorted(conditions, key=_rank)
    return {status: conditions[status][1] for status in ordered if conditions[status][0]}


def _rank(status: str) -> float:
    """A status that an estimator makes up itself is less grave than the listed ones, but graver than ok."""
    if status not in GRAVEST_FIRST:
        return GRAVEST_FIRST.index("ok") - 0.5
    return GRAVEST_FIRST.index(status)
