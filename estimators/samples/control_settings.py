"""The type of the setting `controls`. It is apart from their use, so that declaring an estimator needs no polars."""

from typing import Annotated

from pydantic import AfterValidator, Field

# A warehouse puts this before each control's name, so that an attribute called age is not taken for a bond's age.
CONTROL_PREFIX = "control: "


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if len({name.lower() for name in names}) < len(names):
        raise ValueError("Name each control once")
    return names


# Without controls the setting is not recorded, so such a run is the same as one from before it existed.
Controls = Annotated[tuple[str, ...], AfterValidator(_distinct), Field(exclude_if=lambda names: not names)]
