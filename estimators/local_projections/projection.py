"""What projections of macro series and of panels both give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

SPARE_ROWS = 5  # With fewer rows than this beyond its coefficients, a horizon gets no estimate.
OWN_UNITS = "Its own units"


class Response(NamedTuple):
    """One horizon's response to one unit of the shock. `doubts` has a note for each status that applies."""

    horizon: int
    n_obs: int
    doubts: Mapping[str, str]
    estimate: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    uncorrected: float | None = None


@dataclass(frozen=True)
class Projection:
    responses: Sequence[Response]
    fit: Mapping[str, Any]  # columns of local_projection_fit
    estimated: Sequence[str]  # the regressors that are themselves estimates
    notes: Sequence[str]
    dropped: Mapping[str, int]


def without_estimate(horizon: int, n_obs: int) -> Response:
    remedy = "Too few rows are left for an estimate. Lower horizon or lags, or list fewer controls."
    return Response(horizon, n_obs, {"too_few_observations": remedy})
