"""Each quarter's cross-section: the lag, the trims, and a count of what each drops."""

import polars as pl

from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.panels import checked_panel, letter_grades
from models.errors import InputError
from models.screens import first_reason
from models.series import period_label

NO_LAG = "no_previous_quarter"
REASONS = (
    NO_LAG,
    "no_spread",
    "no_positive_leverage",
    "no_positive_edf",
    "leverage_trim",
    "spread_trim",
    "edf_cap",
)


def cross_sections(firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings) -> pl.DataFrame:
    """Join quarter t's spread, industry and sales to quarter t − 1's leverage, EDF and rating.

    Every input row is returned. `reason` says why it is left out, and is null for the rows that stay.
    """
    panel = checked_panel(
        firm_quarters,
        "firm_quarters",
        "quarterly",
        required=("leverage", "spread", "edf"),
        optional={"rating": pl.String(), "industry": pl.String(), "sales": pl.Float64()},
    )
    if (worst := panel.filter(pl.col("spread") <= -0.5)).height:
        raise InputError(f"firm_quarters has a spread of {worst['spread'][0]}. Spreads are decimals per year.")
    previous = panel.select(
        "firm_id",
        pl.col("date").dt.offset_by("1q").dt.month_end(),
        "leverage",
        "edf",
        letter_grades(panel["rating"]),
        joined=True,
    )
    leverage, spread, edf = pl.col("leverage"), pl.col("spread"), pl.col("edf")
    unusable = first_reason(
        no_previous_quarter=pl.col("joined").is_null(),
        no_spread=spread.is_null(),
        no_positive_leverage=leverage.fill_null(0) <= 0,
        no_positive_edf=edf.fill_null(0) <= 0,
    )

    def percentile(column: pl.Expr, share: float) -> pl.Expr:
        return column.filter(pl.col("reason").is_null()).quantile(share, "linear").over("date")

    # One pass: all three cut-offs come from the same usable rows.
    low, high = settings.trim_share, 1 - settings.trim_share
    central = leverage.is_between(percentile(leverage, low), percentile(leverage, high))
    trimmed = first_reason(
        leverage_trim=~central & settings.trim_leverage,
        spread_trim=(spread > percentile(spread, high)) & settings.trim_spread,
        edf_cap=edf >= settings.max_edf,
    )
    return (
        panel.lazy()
        .select("firm_id", "date", "spread", "industry", "sales")
        .join(previous.lazy(), on=["firm_id", "date"], how="left")
        .with_columns(reason=unusable)
        .with_columns(reason=pl.coalesce("reason", trimmed), period=period_label(pl.col("date"), "quarterly"))
        .drop("joined")
        .sort("date", "firm_id")
        .collect()
    )


def attrition(rows: pl.DataFrame) -> pl.DataFrame:
    """For each quarter and step, the rows dropped and the rows left."""
    steps = pl.DataFrame({"reason": REASONS}).with_row_index("step", offset=1)
    return (
        rows.group_by("period", "date")
        .len("total")
        .join(steps, how="cross")
        .join(rows.group_by("date", "reason").len("dropped"), on=["date", "reason"], how="left")
        .sort("date", "step")
        .with_columns(pl.col("dropped").fill_null(0))
        .with_columns(remaining=pl.col("total") - pl.col("dropped").cum_sum().over("date"))
    )
