import pkgutil

import warehouse.datasets
from etl.datasets import DATASETS
from warehouse.catalog import find_table
from warehouse.datasets import rules_of


def test_every_module_of_rules_is_named_after_a_dataset():
    """Rules under a misspelt name would never run."""
    modules = {module.name for module in pkgutil.iter_modules(warehouse.datasets.__path__)}
    assert modules - {dataset.name for dataset in DATASETS} == {"composing", "fund_medians", "rules"}


def test_a_dataset_that_feeds_another_has_the_follow_up_that_does_it():
    for dataset in DATASETS:
        follow_up = rules_of(dataset).follow_up
        assert dataset.feeds is (follow_up.kind.dataset if follow_up and follow_up.source is dataset else None)


def test_columns_are_derived_from_datasets_that_exist():
    named = {name for dataset in DATASETS for names in dataset.derived_from.values() for name in names}
    assert named and all(find_table(name) in DATASETS for name in named)
