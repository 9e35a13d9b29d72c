"""How settings name periods, and the dates of recessions."""

from collections.abc import Collection, Iterable
from typing import Annotated

from pydantic import Field

Month = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
Quarter = Annotated[str, Field(pattern=r"^\d{4}Q[1-4]$")]
# The peak and trough months of the National Bureau of Economic Research.
NBER_RECESSIONS = (
    *(("1948-11", "1949-10"), ("1953-07", "1954-05"), ("1957-08", "1958-04"), ("1960-04", "1961-02")),
    *(("1969-12", "1970-11"), ("1973-11", "1975-03"), ("1980-01", "1980-07"), ("1981-07", "1982-11")),
    *(("1990-07", "1991-03"), ("2001-03", "2001-11"), ("2007-12", "2009-06"), ("2020-02", "2020-04")),
)


def recessions_within(months: Collection[str], recessions: Iterable[tuple[str, str]]) -> int:
    """How many recessions have at least half of their months among these, which are written as 2008-10."""
    return sum(
        2 * sum(peak <= month <= trough for month in months) > _count(trough) - _count(peak)
        for peak, trough in recessions
    )


def _count(month: str) -> int:
    return 12 * int(month[:4]) + int(month[5:])
