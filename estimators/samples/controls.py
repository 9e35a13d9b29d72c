"""The setting `controls`: a user's further regressors, carried under names that no other column has."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from estimators.samples.control_settings import CONTROL_PREFIX
from models.execution.errors import InputError, suggestion

_MOST_LABELS = 200
_CODES = ("sic", "naics")  # These are written as numbers, and are labels.


@dataclass(frozen=True)
class Control:
    name: str  # as the user wrote it
    column: str  # in the estimator's frames
    is_label: bool

    @property
    def dtype(self) -> pl.DataType:
        return pl.String() if self.is_label else pl.Float64()


def with_controls(frames: Sequence[pl.DataFrame], names: Sequence[str]) -> tuple[list[pl.DataFrame], list[Control]]:
    """Give each frame a column for each control. It is null in a frame that lacks the control."""
    extended, controls = list(frames), []
    for name, column in zip(names, control_columns(names), strict=True):
        found = [_values(frame, name) for frame in frames]
        if all(values is None for values in found):
            known = [heading for frame in frames for heading in frame.columns]
            raise InputError(f'The control "{name}" is no column of the data. {suggestion(name, known)}')
        filled = [values for values in found if values is not None and values.count()]
        if not filled:
            raise InputError(f'The control "{name}" has no value in the sample. Load it, or take it out of controls.')
        control = Control(name, column, _is_label(filled[0], name))
        extended = [
            frame.with_columns(pl.lit(values).cast(control.dtype).alias(control.column))
            for frame, values in zip(extended, found, strict=True)
        ]
        controls.append(control)
    return extended, controls


def control_columns(names: Sequence[str]) -> list[str]:
    return [f"control_{number}" for number in range(len(names))]


def controls_note(controls: Sequence[Control]) -> list[str]:
    uses = [f"{'an effect for each' if control.is_label else 'a slope on'} {control.name}" for control in controls]
    return [f"The controls are {', '.join(uses)}."] if uses else []


def _values(frame: pl.DataFrame, name: str) -> pl.Series | None:
    column = next((column for column in (CONTROL_PREFIX + name, name) if column in frame.columns), None)
    return None if column is None else frame.get_column(column).alias("values")


def _is_label(values: pl.Series, name: str) -> bool:
    if values.dtype.is_temporal() or values.dtype.is_nested():
        raise InputError(f'The control "{name}" holds {values.dtype}. A control must hold numbers or labels.')
    if values.dtype.is_float() and values.is_infinite().any():
        raise InputError(f'The control "{name}" holds an infinite value. Make it null.')
    if name.lower() not in _CODES and (values.dtype.is_numeric() or values.dtype == pl.Boolean):
        return False
    if (count := values.drop_nulls().n_unique()) > _MOST_LABELS:
        raise InputError(
            f'The control "{name}" has {count:,} labels, and at most {_MOST_LABELS} can get effects. Use broader ones.'
        )
    return True
