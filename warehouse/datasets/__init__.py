"""What is particular to each dataset in the store.

The module that is named after a dataset declares its `RULES`. A dataset without a module follows the general rules.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

from etl.fields import Dataset
from warehouse.datasets.rules import Rules


@cache
def rules_of(dataset: Dataset) -> Rules:
    module = f"{__name__}.{dataset.name}"
    rules: Rules = import_module(module).RULES if find_spec(module) else Rules()
    return rules
