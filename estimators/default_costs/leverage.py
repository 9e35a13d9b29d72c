"""Book and quasi-market leverage from reported debt, as in Glover's (2012) Appendix E."""

import polars as pl

from estimators.default_costs.settings import CLASSES, DEBT, LEVERAGES
from models.declarations import PROXY
from models.execution.errors import MissingInput

_CARRY = "12mo"


def with_reported_leverage(rows: pl.DataFrame, derived: pl.DataFrame | None, notes: list[str]) -> pl.DataFrame:
    """Fill the leverage that is not loaded. `rows` are in order of firm and date.

    Current liabilities hold payables and accruals, which earn no tax shield, so they never stand in for debt.
    """
    is_usable = pl.lit(True)
    if derived is not None:
        accepted = derived.filter(pl.any_horizontal(pl.col(LEVERAGES).is_not_null()))
        accepted = accepted.select("firm_id", date="fiscal_date", is_usable=True).unique()
        for other in (derived.select("firm_id", "date", *CLASSES), accepted):
            rows = rows.join(other, on=["firm_id", "date"], how="left", suffix="_derived", maintain_order="left")
        rows = rows.with_columns(pl.coalesce(name, f"{name}_derived") for name in CLASSES)
        is_usable = pl.col("is_usable").is_not_null()
        is_wanted = pl.col("long_term_debt").is_not_null() & pl.any_horizontal(pl.col(LEVERAGES).is_null())
        if (affected := rows.filter(is_wanted, ~is_usable)).height:
            notes.append(
                f"{affected.height:,} quarters of {affected['firm_id'].n_unique():,} firms get no leverage, as in "
                "the measures: the accounts are in another currency, a zero is their only debt figure, or a stand-in "
                "is forbidden."
            )
    reported = rows.select(pl.when(pl.col(name) >= 0).then(name) for name in DEBT)
    rows = rows.with_columns(reported).with_columns(map(_carried, DEBT))
    debt = pl.when(is_usable).then(pl.col("long_term_debt") + pl.col("short_term_debt").fill_null(0))
    assets, equity = (pl.when(pl.col(name) > 0).then(name) for name in ("assets", "market_equity"))
    is_computed = debt.is_not_null() & pl.any_horizontal(pl.col(LEVERAGES).is_null())

    stand_ins = {
        f"the firm's last reported value stands in for {n}": reported[n].is_null() & pl.col(n).is_not_null()
        for n in DEBT
    }
    stand_ins["debt is long-term debt alone"] = pl.col("short_term_debt").is_null()
    for words, holds in stand_ins.items():
        if (affected := rows.filter(is_computed, holds)).height:
            notes.append(
                f"{PROXY} in {affected.height:,} quarters of {affected['firm_id'].n_unique():,} firms, {words}."
            )
    rows = rows.with_columns(
        book_leverage=pl.coalesce("book_leverage", debt / assets),
        market_leverage=pl.coalesce("market_leverage", debt / (debt + equity)),
    )
    if lacking := [name for name in LEVERAGES if not rows[name].count()]:
        raise MissingInput(
            f"default-costs needs {' and '.join(lacking)}. Load long_term_debt and assets into fundamentals, with "
            "market_equity there or in equity_days; or load both leverages into firm_months."
        )
    return rows


def _carried(name: str) -> pl.Expr:
    since = pl.when(pl.col(name).is_not_null()).then("date").forward_fill().over("firm_id")
    is_recent = pl.col("date") <= since.dt.offset_by(_CARRY).dt.month_end()
    return pl.when(is_recent).then(pl.col(name).forward_fill().over("firm_id"))
