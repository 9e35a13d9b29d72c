"""Make an estimator's function ready for a notebook."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

from models.declarations.estimators import Estimator, Origin, Result
from models.execution.errors import InputError


def estimator_function(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let an estimator's function take pandas frames, and give its result a summary and a plot.

    The function itself always gets polars frames, with null for NaN. Its `settings` may be left out, or be given as a
    dictionary. The `Estimator` that names the function must stand in the same file.

    Args:
        function: It takes a frame for each input and `settings`, and returns a `Result`.

    Returns:
        The function to declare as the estimator's `estimate`.

    Example:
        >>> from frictions.estimators.bankruptcy_cost import estimate  # It is made with this decorator.
        >>> panel = warehouse.sql("FROM firm_quarters").to_pandas()
        >>> estimate(panel, {"rating_effects": False}).origin.settings["rating_effects"]
        False
    """
    signature = inspect.signature(function)

    @wraps(function)
    def estimate(*arguments: Any, **keywords: Any) -> Result:
        import polars as pl

        from models.execution.frames import as_polars, is_frame, without_nan

        def prepared(value: Any) -> Any:
            return without_nan(as_polars(value)) if is_frame(value) else value

        arguments = tuple(map(prepared, arguments))
        keywords = {name: prepared(value) for name, value in keywords.items()}
        declared = (value for value in list(function.__globals__.values()) if isinstance(value, Estimator))
        if not (estimator := next((found for found in declared if found.estimate is estimate), None)):
            return function(*arguments, **keywords)
        call = signature.bind_partial(*arguments, **keywords)
        settings = call.arguments.get("settings") or {}
        if isinstance(settings, Mapping):
            settings = estimator.settings.parse(settings, f"The settings of {estimator.name}")
        if unapplied := estimator.left_to_warehouse(settings):
            raise InputError(
                f"The setting {unapplied[0]} is applied by a warehouse. Use Warehouse.estimate, or leave it out and "
                "pass only the rows that you want."
            )
        call.arguments["settings"] = settings
        result = function(*call.args, **call.kwargs)
        if not isinstance(result, Result):  # The warehouse says what a plugin should have returned.
            return result
        frames = (value for value in (*arguments, *keywords.values()) if isinstance(value, pl.DataFrame))
        is_simulated = any(frame.schema.get("simulated") == pl.Boolean and frame["simulated"].any() for frame in frames)
        origin = Origin(
            estimator, settings.model_dump(mode="json", warnings=False), estimator.simulates or is_simulated
        )
        return replace(result, origin=origin)

    return estimate
