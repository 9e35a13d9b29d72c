"""The settings of recession."""

from typing import Literal

from pydantic import Field

from models.calendars.recessions import NBER_RECESSIONS, Month
from models.declarations import DEFAULT_SPEC, Settings


class RecessionSettings(Settings):
    premium: Literal["auto", "warehouse", "fed"] = "auto"
    """The warehouse's own premium, or the macro series ebp. auto takes the first, unless it is weak or spans fewer than
    three recessions and the second does better."""
    premium_spec: str = DEFAULT_SPEC
    """The specification of excess-bond-premium to read."""
    months_ahead: int = Field(12, ge=1, le=60)
    """The outcome is any recession month within this many. As many last months are left out of the fit."""
    recessions: tuple[tuple[Month, Month], ...] = NBER_RECESSIONS
    """Peak and trough months, both counted as recession. Add to them when the NBER dates another."""
