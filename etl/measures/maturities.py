"""The maturity of each firm's spread, where its source or a loaded column states one."""

import polars as pl

_KEY = ["firm_id", "date"]


def stated_years(*, loaded_in: str, derived: str, derived_source: str) -> dict[str, pl.Expr]:
    """The columns spread_years and spread_years_source. A loaded maturity wins over that of the derived spread.

    The rows have the values of the dataset `loaded_in` as spread_loaded and spread_years_loaded. `derived` names the
    column with the derived spread's maturity, and `derived_source` the one that says where that is from. A loaded
    spread may be another instrument's, so it does not take the maturity of the derived spread that it hides.
    """
    loaded = pl.col("spread_years_loaded")
    return {
        "spread_years": pl.coalesce(loaded, pl.when(pl.col("spread_loaded").is_null()).then(derived)),
        "spread_years_source": pl.when(loaded.is_not_null()).then(pl.lit(loaded_in)).otherwise(derived_source),
    }


def with_next_maturity(quarters: pl.DataFrame, firm_quarters: pl.DataFrame) -> pl.DataFrame:
    """Give a quarter without a stated maturity that of the next quarter, whose spread its EDF is set against.

    This serves the quarter before a firm's first spread. `firm_quarters` has the loaded rows, of which some have no
    derived one.
    """
    has_spread = pl.coalesce("spread_loaded", "spread").is_not_null()
    loaded_alone = firm_quarters.join(quarters, on=_KEY, how="anti")
    following = pl.concat(
        [
            quarters.select(*_KEY, next_years="spread_years", has_next_spread=has_spread),
            loaded_alone.select(*_KEY, next_years="spread_years", has_next_spread=pl.col("spread").is_not_null()),
        ]
    ).with_columns(pl.col("date").dt.offset_by("-1q").dt.month_end())
    is_stated = pl.col("spread_years").is_not_null()
    return quarters.join(following, on=_KEY, how="left").with_columns(
        spread_years=pl.coalesce("spread_years", "next_years"),
        spread_years_source=pl.when(is_stated).then("spread_years_source").otherwise(pl.lit("next_quarter")),
        serves_spread=has_spread | pl.col("has_next_spread").fill_null(False),
    )
