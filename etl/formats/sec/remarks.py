"""Counts of what the reader of accounts left out or corrected, for the load's notes."""

from collections import Counter, defaultdict

NEGATIVE = "values that came out negative and cannot be"


class Remarks:
    """Each reason is a plural phrase that can follow a number, and is counted for each item of the accounts."""

    def __init__(self) -> None:
        self.counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)

    def left_out(self, reason: str, item: str = "") -> None:
        self.counts["Not taken", reason][item] += 1

    def corrected(self, reason: str, item: str = "") -> None:
        self.counts["Corrected", reason][item] += 1

    def include(self, other: "Remarks") -> None:
        for key, items in other.counts.items():
            self.counts[key].update(items)

    def notes(self) -> list[str]:
        notes = []
        for (outcome, reason), items in sorted(self.counts.items()):
            named = ", ".join(f"{item} {count:,}" for item, count in items.most_common() if item)
            details = f" ({named})" if named else ""
            notes.append(f"{outcome}: {items.total():,} {reason}{details}.")
        return notes
