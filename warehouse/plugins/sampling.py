"""Give a plugin that reads firms' data the settings that choose a sample, and a table for its segments."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

from pydantic import create_model

from models.declarations import Estimator, FirmSample, Settings
from models.declarations.samples import SEGMENT, segment_table


def with_sample_choices(estimator: Estimator, firm_views: Collection[str], taken: Collection[str]) -> Estimator:
    """`firm_views` are the views by firm and date, and `taken` the names of all views.

    Whatever the plugin has under the same names stays its own: a setting, a column or a table.
    """
    if not _may_read(estimator, firm_views) or any(hasattr(estimator.settings, key) for key in FirmSample.model_fields):
        return estimator
    first, tables = estimator.tables[0], tuple(estimator.tables)
    segments = segment_table(first)
    if segments.name not in taken and len(segments.name) <= 64 and SEGMENT.name not in first.names:
        tables += (segments,)
    return replace(estimator, settings=_extended(estimator.settings), tables=tables)


def _may_read(estimator: Estimator, views: Collection[str]) -> bool:
    try:
        return any(declared.name in views for declared in estimator.inputs(estimator.settings()))
    except (Exception, SystemExit):  # It may have a setting without a default, and cannot say yet.
        return True


@cache
def _extended(settings: type[Settings]) -> type[Settings]:
    if issubclass(FirmSample, settings):
        return FirmSample
    if issubclass(settings, FirmSample):
        return settings
    return create_model(settings.__name__, __base__=(settings, FirmSample), __module__=settings.__module__)
