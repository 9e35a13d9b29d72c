"""How tables, settings and estimators are declared. Storage, views, help texts and the report follow from these."""

from models.declarations.estimators import Estimator, Result
from models.declarations.functions import estimator_function
from models.declarations.inputs import DEFAULT_SPEC, Input
from models.declarations.proxies import PROXY, PROXY_FOR
from models.declarations.samples import FirmSample
from models.declarations.settings import MACRO_SOURCES, MOST, Settings, Tax, limit_product
from models.declarations.tables import DATE, PERIOD, Column, ColumnType, FirmMean, Table

__all__ = [
    "DATE",
    "DEFAULT_SPEC",
    "MACRO_SOURCES",
    "MOST",
    "PERIOD",
    "PROXY",
    "PROXY_FOR",
    "Column",
    "ColumnType",
    "Estimator",
    "FirmMean",
    "FirmSample",
    "Input",
    "Result",
    "Settings",
    "Table",
    "Tax",
    "estimator_function",
    "limit_product",
]
