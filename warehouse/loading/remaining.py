"""Which of a dataset's loads remain, after its unloads.

An unload of a load takes that load back. An unload of an unload does the opposite of what that one did. The latest
word on each load counts.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from warehouse.catalog import UNLOAD
from warehouse.storage.database import Database

Load = Mapping[str, Any]  # a row of `loads`


class LoadHistory:
    """Loads and unloads, and the loads that stood taken back after each."""

    def __init__(self, loads: Iterable[Load]) -> None:
        self.loads = {load["load_id"]: load for load in loads}
        self.taken_back: frozenset[int] = frozenset()
        self._taken_back_after = {0: self.taken_back}
        for number, load in sorted(self.loads.items()):
            if load["kind"] == UNLOAD:
                self.taken_back = self.taken_back_after_unloading(_target_of(load))
            self._taken_back_after[number] = self.taken_back

    def subject_of(self, target: int) -> tuple[int, bool]:
        """The load of files that an unload of `target` concerns, and whether it restores that load."""
        restores = False
        while self.loads[target]["kind"] == UNLOAD:
            target, restores = _target_of(self.loads[target]), not restores
        return target, restores

    def taken_back_after_unloading(self, target: int) -> frozenset[int]:
        subject, restores = self.subject_of(target)
        return self.taken_back - {subject} if restores else self.taken_back | {subject}

    def starting_point(self, target: int) -> tuple[int, list[Load]]:
        """How to reach the state that an unload of `target` should leave: a stored state, and the loads to add to it.

        The state is the latest before `target` in which just the right loads stood taken back. It is named by the load
        or unload that made it, and is 0 for the empty dataset.
        """
        wanted = self.taken_back_after_unloading(target)
        start = max(
            number
            for number, taken_back in self._taken_back_after.items()
            if number < target and taken_back == {gone for gone in wanted if gone <= number}
        )
        later = [load for number, load in sorted(self.loads.items()) if number > start and number not in wanted]
        return start, [load for load in later if load["kind"] != UNLOAD]


def loads_taken_back(database: Database) -> list[int]:
    """The loads of all datasets that are now taken back."""
    return sorted(LoadHistory(database.rows("SELECT load_id, kind, options FROM stored.loads")).taken_back)


def has_replaced(load: Load) -> bool:
    return bool(json.loads(load["options"]).get("replace"))


def _target_of(unload: Load) -> int:
    return int(json.loads(unload["options"])["load"])
