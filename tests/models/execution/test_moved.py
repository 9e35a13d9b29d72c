from importlib import import_module

import pytest

from models.execution.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_earlier_path_gives_the_very_same_module(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(new).__spec__.name == new


def test_a_module_can_be_taken_from_a_package_that_was_divided():
    from models.framework import series

    assert series is import_module("models.calendars.series")
