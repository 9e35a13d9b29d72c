"""The same response in a stored run of credit-shocks, to set beside a projection's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from estimators.credit_shocks.sample import INDICATOR
from estimators.credit_shocks.tables import FIT, RESPONSES
from estimators.credit_shocks.variables import variable_named
from models.declarations import DEFAULT_SPEC


class VarResponse(NamedTuple):
    spec: str | None = None
    by_horizon: Mapping[int, float] = {}  # to one unit of the shock
    notes: tuple[str, ...] = ()


def var_response(results: Mapping[str, pl.DataFrame], fit: Mapping[str, Any]) -> VarResponse:
    """`fit` is the projection's row of local_projection_fit.

    A VAR is comparable if it has the same shock, the same variables on each side of it, and the same quarters. Its lags
    may differ. Among several, the benchmark is taken, or else the first by name.
    """
    fits, paths = results.get(FIT.name), results.get(RESPONSES.name)
    if fits is None or paths is None or fit["frequency"] != "quarterly":
        return VarResponse()
    if "spec" not in fits.columns:  # These are the tables of one `Result`.
        fits, paths = (frame.with_columns(spec=pl.lit(DEFAULT_SPEC)) for frame in (fits, paths))
    runs = fits.filter(pl.col("largest_root").is_not_null(), indicator=fit["shock"]).to_dicts()
    runs.sort(key=lambda run: (run["spec"] != DEFAULT_SPEC, run["spec"]))
    if not runs:
        return VarResponse()
    if not (run := next((run for run in runs if not _difference(run, fit)), None)):
        note = f"The VAR of credit-shocks ({runs[0]['spec']}) is not set beside this: {_difference(runs[0], fit)}."
        return VarResponse(notes=(note,))

    outcome = INDICATOR if fit["outcome"] == fit["shock"] else fit["outcome"]
    paths = paths.filter(spec=run["spec"]).sort("quarter")
    path = paths.filter(variable=outcome)["response"] / paths.filter(variable=INDICATOR)["response"][0]
    if variable_named(outcome).by_growth:  # The VAR's table has the level.
        path = path - path.shift(fill_value=0)
    if fit["is_cumulative"]:
        path = path.cum_sum()
    doubt = "" if run["status"] == "ok" else f" That run's status is {run['status']}."
    note = f"var_response is from the VAR of credit-shocks ({run['spec']}), for a shock of the same size.{doubt}"
    return VarResponse(run["spec"], dict(enumerate(path)), (note,))


def _difference(run: Mapping[str, Any], fit: Mapping[str, Any]) -> str | None:
    if _sides(run["variables"], INDICATOR) != _sides(fit["lagged"], fit["shock"]):
        return f"its variables are {run['variables']}"
    if (run["first_period"], run["last_period"]) != (fit["first_period"], fit["last_period"]):
        return f"its sample is {run['first_period']} to {run['last_period']}"
    return None


def _sides(variables: str, shock: str) -> tuple[set[str], set[str]]:
    """The variables before the shock and after it. Their order within a side does not affect its responses."""
    before, _, after = f", {variables}, ".partition(f", {shock}, ")
    return set(before.split(", ")) - {""}, set(after.split(", ")) - {""}
