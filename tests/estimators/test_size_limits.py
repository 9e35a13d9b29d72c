from typing import Annotated, get_args, get_origin

import pytest

from estimators import ESTIMATORS
from models.execution.errors import InputError
from warehouse.catalog import BUILT_IN, find_estimator


def holds_counts(kind):
    return (
        holds_counts(get_args(kind)[0])
        if get_origin(kind) is Annotated
        else kind is int or any(map(holds_counts, get_args(kind)))
    )


@pytest.mark.parametrize("estimator", BUILT_IN, ids=lambda estimator: estimator.name)
def test_every_count_has_a_limit(estimator):
    fields = estimator.settings.model_fields
    for name in {name for name, field in fields.items() if holds_counts(field.annotation)} - {"seed", "excluded_sic"}:
        with pytest.raises(InputError, match=rf"{name} = .* less than"):
            estimator.settings.parse({name: 10**10}, "test")


def test_the_search_for_counts_finds_them():
    fields = {name: field for estimator in ESTIMATORS for name, field in estimator.settings.model_fields.items()}
    assert all(holds_counts(fields[name].annotation) for name in ("firms", "kernel_lags", "lags"))


@pytest.mark.parametrize(
    ("name", "sizes", "message"),
    [
        ("selection-bias", {"firms": 10**9}, "firms = 1000000000 cannot be used"),
        ("selection-bias", {"firms": 10**6, "economies": 10**6}, "economies × firms × quarters is"),
        ("misallocation", {"paths": 100_000, "quarters": 2000}, "paths × quarters is 200,000,000"),
        ("cycle-risk", {"firms": 10**6, "years": 2000}, "firms × years is"),
        ("default-losses", {"histories": 10_000, "years": 1000}, "histories × years is"),
        ("default-losses", {"check_histories": 10_000, "given_years": 1000}, "check_histories × given_years is"),
    ],
)
def test_sizes_that_would_exhaust_the_machine_are_refused_before_any_work(name, sizes, message):
    with pytest.raises(InputError, match=message):
        find_estimator(name).settings.parse(sizes, "test")
