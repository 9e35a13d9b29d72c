"""Frictions: a warehouse of versioned estimates of what credit frictions cost.

Start with `Warehouse`. Each estimator's own function is in `frictions.estimators`, and the economics in
`frictions.models`. The other names here are for writing an estimator. This package only gathers them.
"""

import frictions._shadowing  # noqa: F401  It comes first, since the imports below would fail less clearly.

# isort: split
import estimators
import models
from models.calendars.series import period_label
from models.declarations import (
    DATE,
    PERIOD,
    Column,
    Estimator,
    FirmMean,
    Input,
    Result,
    Settings,
    Table,
    estimator_function,
)
from models.declarations.sections import Chart, Finding, Listing, Reading, Section
from models.declarations.statuses import status_when
from models.execution.errors import BusyError, FrictionsError, InputError, MissingInput
from models.execution.screens import Screened
from models.execution.work import map_units, unit_generator
from warehouse.api import Warehouse

__all__ = [
    "DATE",
    "PERIOD",
    "BusyError",
    "Chart",
    "Column",
    "Estimator",
    "Finding",
    "FirmMean",
    "FrictionsError",
    "Input",
    "InputError",
    "Listing",
    "MissingInput",
    "Reading",
    "Result",
    "Screened",
    "Section",
    "Settings",
    "Table",
    "Warehouse",
    "estimator_function",
    "estimators",
    "map_units",
    "models",
    "period_label",
    "status_when",
    "unit_generator",
]
