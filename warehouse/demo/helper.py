"""A second process, which computes the demo's slowest estimates while this one works on the others."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from estimators import ESTIMATORS
from models.declarations import Estimator, Result, Settings
from models.execution.work import LocalCores, working
from warehouse.catalog import find_estimator
from warehouse.runs.inputs import read_inputs
from warehouse.runs.planning import Planner, SpecStatus

_IDLE_SECONDS = 30  # after which the process ends by itself, as it must if the demo was killed


class Helper:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._pool = planner, ProcessPoolExecutor(1, timeout=_IDLE_SECONDS)
        self._late: dict[str, Estimator] = {}

    def __enter__(self) -> Self:
        self._pool.submit(_compile_distances)
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(kill_workers=True)

    def start(self, plans: Mapping[str, Mapping[str, Settings]], names: Sequence[str]) -> None:
        """Begin those of these estimators that are due, on their inputs as they stand."""
        for name in names:
            self._late[name] = estimator = find_estimator(name)
            ((spec, settings),) = plans[name].items()
            spec_status = self._planner.status_of(estimator, spec, settings)
            if spec_status.reasons and not spec_status.lacking():
                arguments = read_inputs(self._planner.database, estimator, settings, spec_status.versions).arguments
                future = self._pool.submit(_estimate, name, settings, arguments)
                self._late[name] = replace(estimator, estimate=partial(self._hand_over, future, spec_status))

    def _hand_over(self, future: Future[Result], begun: SpecStatus, **arguments: Any) -> Result:
        """Settings in frictions.toml can make it read something that has changed since. It is then computed anew."""
        if self._planner.status_of(begun.estimator, begun.spec, begun.settings).versions == begun.versions:
            return future.result()
        return begun.estimator.estimate(**arguments)

    def estimators(self) -> list[Estimator]:
        """All of them. Those that were begun come last, and hand over their result when they are run."""
        return sorted(
            (self._late.get(estimator.name, estimator) for estimator in ESTIMATORS),
            key=lambda estimator: estimator.name in self._late,
        )


def _compile_distances() -> None:
    """On a new installation this takes seconds, and leaves the code in numba's cache for the other process."""
    from models.merton import distance_to_default

    days, one = np.arange(60), np.ones(1)
    distance_to_default(2 + np.sin(days) / 10, days, days[:1], days[-1:], one, 0 * one)


def _estimate(name: str, settings: Settings, arguments: Mapping[str, Any]) -> Result:
    with working(LocalCores(1)):
        return find_estimator(name).estimate(**arguments, settings=settings)
