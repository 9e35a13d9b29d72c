"""The estimators whose results may be read. An estimator cannot import the warehouse, which tells it here."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pkgutil import resolve_name

from models.declarations.estimators import Estimator

# While a warehouse is open, this is a function that lists its plugins too.
LISTING: ContextVar[Callable[[], Sequence[Estimator]]] = ContextVar("listing")


def known_estimators() -> Sequence[Estimator]:
    """Those of the open warehouse, or without one the built-in estimators."""
    return LISTING.get(lambda: resolve_name("estimators:ESTIMATORS"))()
