"""How many bad records a delivery may have.

A file loaded by hand may have none, and with --skip-bad any number. A feed, which nobody can correct, may have a few.
"""

from dataclasses import dataclass

MOST_SHARE = 0.01
# In a small feed that share is less than one record, so this many count as few too, up to the larger share.
FEW, MOST_SHARE_OF_FEW = 5, 0.2
# The most bad records of one delivery that rejected_rows keeps. A feed fails as soon as it has more.
MOST_KEPT = 10_000

ALLOWANCE = (
    f"A feed may have {MOST_SHARE:.0%} of bad records, or {FEW} if that is at most {MOST_SHARE_OF_FEW:.0%}, and never "
    f"more than {MOST_KEPT:,}."
)
FEED_REMEDY = (
    "Check the source's settings, or wait for the publisher to correct it. To load the rest all the same, pass "
    "--skip-bad."
)


@dataclass
class Tally:
    """Counts that all files of a delivery share."""

    records: int = 0  # all that were set aside
    members: int = 0  # those among them that are a whole member or filing of an archive


def are_few(bad: int, total: int) -> bool:
    """Whether a feed may set aside this many of its records."""
    if bad <= FEW:
        return bad <= MOST_SHARE_OF_FEW * total
    return bad <= min(MOST_SHARE * total, MOST_KEPT)
