"""Each quarter's cross-section: the lag, the trims, and a count of what each drops."""

import polars as pl

from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.samples.controls import control_columns, with_controls
from estimators.samples.panels import checked_panel, letter_grades
from models.calendars.series import period_label
from models.classifications import is_financial
from models.execution.errors import InputError
from models.execution.screens import first_reason

NO_LAG = "no_previous_quarter"
_UNUSABLE = (NO_LAG, "no_spread", "no_positive_leverage", "no_positive_edf")
_TRIMS = ("leverage_trim", "spread_trim", "edf_cap")
REASONS = (*_UNUSABLE, *_TRIMS)
_TYPES = {
    **dict.fromkeys(("rating", "industry"), pl.String()),
    **dict.fromkeys(("sales", "spread_years"), pl.Float64()),
    **dict.fromkeys(("sic", "naics"), pl.Int64()),
}


def cross_sections(firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings) -> pl.DataFrame:
    """Join quarter t's spread, industry and sales to quarter t − 1's leverage, EDF, rating and controls.

    Every input row is returned. `reason` says why it is left out, and is null for the rows that stay. `edf` is
    the default probability at the horizon that the settings name.
    """
    (firm_quarters,), controls = with_controls([firm_quarters], settings.controls)
    control_types = {control.column: control.dtype for control in controls}
    panel = checked_panel(
        firm_quarters,
        "firm_quarters",
        "quarterly",
        required=("leverage", "spread", settings.edf_column),
        optional={name: _TYPES[name] for name in settings.columns} | control_types,
    ).rename({settings.edf_column: "edf"})
    if (worst := panel.filter(pl.col("spread") <= -0.5)).height:
        raise InputError(f"firm_quarters has a spread of {worst['spread'][0]}. Spreads are decimals per year.")
    panel = panel.with_columns(letter_grades(panel["rating"])).with_columns(is_default=pl.col("rating") == "D")
    if settings.carry_ratings:
        panel = panel.sort("date").with_columns(pl.col("rating").forward_fill().over("firm_id"))
    previous = panel.select(
        "firm_id",
        pl.col("date").dt.offset_by("1q").dt.month_end(),
        "leverage",
        "edf",
        "rating",
        *control_types,
        was_default="is_default",
        joined=True,
    )
    leverage, spread, edf = pl.col("leverage"), pl.col("spread"), pl.col("edf")
    unusable = first_reason(
        no_previous_quarter=pl.col("joined").is_null(),
        no_spread=spread.is_null(),
        no_positive_leverage=leverage.fill_null(0) <= 0,
        no_positive_edf=edf.fill_null(0) <= 0,
        **_screens(settings),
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
        .drop("leverage", "edf", "rating", *control_types)
        .join(previous.lazy(), on=["firm_id", "date"], how="left")
        .with_columns(reason=unusable)
        .with_columns(reason=pl.coalesce("reason", trimmed), period=period_label(pl.col("date"), "quarterly"))
        .drop("joined", "is_default", "was_default")
        .sort("date", "firm_id")
        .collect()
    )


def _screens(settings: BankruptcyCostSettings) -> dict[str, pl.Expr]:
    """Those that are switched on. They come before the trims, whose percentiles are of the firms that stay."""
    screens = {
        "financial_firm": (settings.exclude_financials, is_financial()),
        "excluded_industry": (settings.exclude_industries, pl.col("industry").is_in(settings.exclude_industries)),
        "in_default": (settings.exclude_defaulted, pl.col("is_default") | pl.col("was_default")),
    }
    for name, column in zip(settings.controls, control_columns(settings.controls), strict=True):
        screens[f"no_control: {name}"] = (True, pl.col(column).is_null())
    return {name: condition for name, (is_on, condition) in screens.items() if is_on}


def screened(steps: pl.DataFrame, settings: BankruptcyCostSettings) -> dict[str, int]:
    """The firm-quarters that each screen dropped, from the rows of `attrition`."""
    return {f"firm-quarters: {name}": int(steps.filter(reason=name)["dropped"].sum()) for name in _screens(settings)}


def attrition(rows: pl.DataFrame, settings: BankruptcyCostSettings | None = None) -> pl.DataFrame:
    """For each quarter and step, the rows dropped and the rows left."""
    reasons = (*_UNUSABLE, *_screens(settings or BankruptcyCostSettings()), *_TRIMS)
    steps = pl.DataFrame({"reason": reasons}).with_row_index("step", offset=1)
    return (
        rows.group_by("period", "date")
        .len("total")
        .join(steps, how="cross")
        .join(rows.group_by("date", "reason").len("dropped"), on=["date", "reason"], how="left")
        .sort("date", "step")
        .with_columns(pl.col("dropped").fill_null(0))
        .with_columns(remaining=pl.col("total") - pl.col("dropped").cum_sum().over("date"))
    )
