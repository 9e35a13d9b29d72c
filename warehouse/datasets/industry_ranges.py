"""French's industries. A file holds a whole classification, and so retires the stored ranges that it lacks."""

from warehouse.datasets.rules import Replay, Rules

RULES = Rules(replay=Replay())
