"""The settings that choose a sample of firms, which every estimator on firms' data has."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import to_jsonable_python

from models.declarations.settings import Settings
from models.declarations.tables import Column, Table

SEGMENT = Column("segment", "text", "The value of the setting by; unknown for firms that have none")
IN_SAMPLE = "_in_sample"  # the column that an input with `marks_sample` gets
FIRMS_SPREADS = "Spreads are firms'"  # A note that starts so says that an estimator did not use bonds.


def checked_period(value: object) -> object:
    text = str(value).upper()
    if value is not None and not re.fullmatch(r"(1[89]|2[01])\d\d(Q[1-4]|-0[1-9]|-1[0-2])?", text):
        raise ValueError("Write a year, a quarter or a month, such as 2008, 2008Q4 or 2008-10")
    return None if value is None else text


def months_of(period: str) -> tuple[int, int]:
    """The first and last month of 2008, 2008Q4 or 2008-10, each as 12 × year + month − 1."""
    january, rest = 12 * int(period[:4]), period[4:]
    if not rest:
        return january, january + 11
    if rest[0] == "Q":
        return january + 3 * int(rest[1]) - 3, january + 3 * int(rest[1]) - 1
    return january + int(rest[1:]) - 1, january + int(rest[1:]) - 1


def _variant(value: object) -> object:
    """A name, or a table of changes in the form in which a run records it. The warehouse checks what either says."""
    if isinstance(value, Mapping):
        return to_jsonable_python(dict(sorted(value.items()))) or None
    if type(value) is int:
        return str(value)
    if value is not None and not (isinstance(value, str) and value):
        raise ValueError("Name one variant, or write a change such as measures.distance_method=naive")
    return value


def _is_unset(value: object) -> bool:
    return value is None


# A choice that is not made is not recorded, so a run without any is the same as one from before they existed.
_Text = Annotated[str | None, Field(min_length=1, exclude_if=_is_unset)]
_Variant = Annotated[str | dict[str, Any] | None, BeforeValidator(_variant), Field(exclude_if=_is_unset)]
_Period = Annotated[str | None, BeforeValidator(checked_period), Field(exclude_if=_is_unset)]


class FirmSample(Settings):
    """The warehouse applies these to the frames before an estimator sees them.

    A class that declares one of these names again gives it its own meaning, and applies it itself.
    """

    where: _Text = None
    """An SQL condition on firms' columns and attributes, such as grade = 'speculative grade'. Other rows are left
    out."""
    by: _Text = None
    """A column or attribute that divides the sample, such as industry, grade or size. The view that ends in _segments
    then has a result for each value."""
    first_period: _Period = None
    """The sample's first year, quarter or month."""
    last_period: _Period = None
    """Its last."""
    measures: _Variant = None
    """The variant of the measures to read: the NAME of a table [measures.NAME] in frictions.toml, or changes to
    [measures] written in place, as in --set measures.distance_method=naive."""

    @model_validator(mode="after")
    def _periods_in_order(self) -> Self:
        made = choices_made(self)
        first, last = made.get("first_period"), made.get("last_period")
        if first and last and months_of(first)[0] > months_of(last)[1]:
            raise ValueError(f"first_period, {first}, is after last_period, {last}. Swap them")
        return self


def choices_made(settings: Settings) -> dict[str, Any]:
    """Those of `FirmSample`'s settings that have a value, and that the estimator has not declared for itself."""
    if not isinstance(settings, FirmSample):
        return {}
    shared = (name for name in FirmSample.model_fields if type(settings).model_fields[name].exclude_if is _is_unset)
    return {name: getattr(settings, name) for name in shared if getattr(settings, name) is not None}


def segment_table(table: Table) -> Table:
    """The table that has the rows of an estimator's first table for each segment."""
    is_one_series = table.key == ("period",)
    return replace(
        table,
        name=f"{table.name}_segments",
        comment=f"The columns of {table.name} for each segment of a run that has the setting by",
        key=(*table.key, SEGMENT.name),
        columns=(SEGMENT, *table.columns),
        # No segment stands for the others, so a forecast must name one, as in VIEW.COLUMN[SEGMENT].
        main_series="all" if is_one_series else None,
        means=(),
        segments_of=table.name,
    )
