"""The settings that choose samples of default rates and aggregate series, for Kim's (2012) estimators."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from models.calendars.recessions import Quarter
from models.declarations import Settings

Weight = Annotated[float, Field(ge=0)]
SAFE_GRADES, RISKY_GRADES = ("AAA", "AA", "A"), ("BBB", "BB", "B")
OUTPUT = ("GDPC1", "A191RX")
SPREAD = ("BAA", "AAA")


def _distinct(names: tuple[str, str]) -> tuple[str, str]:
    if names[0].upper() == names[1].upper():
        raise ValueError("Name two different yields")
    return names


Yields = Annotated[tuple[str, str], AfterValidator(_distinct)]


class GradeSettings(Settings):
    safe_weights: tuple[Weight, Weight, Weight] = (3.3, 13.2, 25.4)
    """The weights of Aaa, Aa and A in safe bonds. The defaults are Table 17's shares of issuers."""
    risky_weights: tuple[Weight, Weight, Weight] = (21.9, 13.7, 18.5)
    """The weights of Baa, Ba and B in risky bonds."""
    risky_rating: str | None = None
    """Take risky default rates from this one rating or group instead, such as "speculative grade"."""

    @model_validator(mode="after")
    def _some_weight(self) -> Self:
        if not (sum(self.safe_weights) and sum(self.risky_weights)):
            raise ValueError("safe_weights and risky_weights each need a positive weight")
        return self


class SampleSettings(GradeSettings):
    first_period: Quarter | None = "1964Q1"
    """The sample's first quarter; none for the earliest. Default rates use the whole years within the sample."""
    last_period: Quarter | None = "2009Q4"
    """Its last quarter; none for the latest."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_period and self.last_period and self.first_period > self.last_period:
            raise ValueError(f"first_period, {self.first_period}, is after last_period, {self.last_period}. Swap them")
        return self

    @property
    def years(self) -> tuple[int, int]:
        first, last = self.first_period or "0001Q1", self.last_period or "9999Q4"
        return int(first[:4]) + (first[-1] != "1"), int(last[:4]) - (last[-1] != "4")

    @property
    def span(self) -> str:
        return f"from {self.first_period or 'the start'} to {self.last_period or 'the end'}"
