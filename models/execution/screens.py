"""Give each row the first reason that holds for it, so that a dropped row is counted once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl


def first_reason(**conditions: pl.Expr | pl.Series) -> pl.Expr:
    """The name of the first true condition, or null. A null condition is false."""
    return pl.coalesce(pl.when(condition).then(pl.lit(name)) for name, condition in conditions.items())


def tally(reasons: pl.Series, prefix: str = "") -> dict[str, int]:
    """Count how often each reason occurs, in alphabetical order and under its name after `prefix`."""
    return {prefix + reason: count for reason, count in sorted(reasons.drop_nulls().value_counts().iter_rows())}


@dataclass
class Screened:
    """A sample's rows, and a count of those that it lost, by reason.

    Args:
        rows: A polars frame.
        prefix: A text to put before each reason that `screen` counts.
        dropped: The counts so far, to pass to `Result.of`.

    Example:
        >>> sample = frictions.Screened(polars.DataFrame({"spread": [0.02, None]}))
        >>> sample.screen({"firm-quarters without a spread": polars.col("spread").is_null()})
        >>> sample.rows.height, sample.dropped
        (1, {'firm-quarters without a spread': 1})
    """

    rows: pl.DataFrame
    prefix: str = ""  # put before each reason that `screen` counts
    dropped: dict[str, int] = field(default_factory=dict)

    def screen(self, conditions: Mapping[str, pl.Expr]) -> None:
        """Drop the rows for which a condition holds, and count each under the name of the first that does.

        All conditions see the same rows. One that must see only the rows that others leave needs a later call.
        """
        if conditions:
            reasons = self.rows.with_columns(reason=first_reason(**conditions))["reason"]
            self.dropped |= tally(reasons, self.prefix)
            self.rows = self.rows.filter(reasons.is_null()) if reasons.count() else self.rows

    def narrow(self, kept: pl.DataFrame, reason: str) -> None:
        """Keep only the rows `kept`, and count the others under `reason`, which gets no prefix."""
        self.rows, self.dropped[reason] = kept, self.rows.height - kept.height

    @property
    def losses(self) -> str:
        """The counts as text for a message, such as "12 without a spread; 3 financial"."""
        return "; ".join(f"{count:,} {reason}" for reason, count in self.dropped.items() if count)
