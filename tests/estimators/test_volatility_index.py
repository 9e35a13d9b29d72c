from datetime import date

import polars as pl
import pytest

from estimators import volatility_index
from models.execution.errors import InputError


def test_the_volatility_index_is_a_geometric_mean_by_grade():
    firms = {"firm_id": list("abcde"), "date": date(2020, 1, 31), "rating": ["BBB-", "AA", "BB+", None, "A"]}
    firms |= {"market_leverage": [0.5, 0.2, 0.9, 0.0, 1.0], "aggregate_volatility": [0.2, 0.5, 0.3, 0.1, 0.3]}
    result = volatility_index.estimate(pl.DataFrame(firms), volatility_index.VolatilityIndexSettings(min_firms=2))
    assert result["volatility_index"].row(0)[2:] == (pytest.approx(0.2), None, pytest.approx(0.00012**0.25), 2, 1, 4)
    with pytest.raises(InputError, match="market leverage of 1"):
        volatility_index.estimate(pl.DataFrame(firms | {"market_leverage": 1.0}))
