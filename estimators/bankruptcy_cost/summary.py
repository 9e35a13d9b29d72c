"""The paper's Table 1: the size, leverage, spreads and risk of the firms behind the estimates."""

import polars as pl

from estimators.bankruptcy_cost.tables import DETAILS, SUMMARY
from models.calendars.series import period_end
from models.ratings import SCALE, standard_rating

_KEY = ["firm_id", "date"]
_VARIABLES = ("sales", "market_equity", "leverage", "spread", "n_bonds", "bond_years", "traded_share", "rating")


def sample_summary(
    firms: pl.DataFrame, firm_quarters: pl.DataFrame, details: pl.DataFrame | None, edf_column: str = "edf"
) -> pl.DataFrame:
    """`firms` has the firm-quarters in the fits. As there, leverage, EDF, rating and equity are a quarter older."""
    risk = ("term_edf", "spread_years") if edf_column == "term_edf" else ("edf",)
    given = [name for name in ("sales", "rating", *risk) if name in firm_quarters.columns]
    panel = firm_quarters.select(
        pl.col("firm_id").cast(pl.String), period_end(pl.col("date").dt.date(), "quarterly"), *given
    )
    if details is not None and details.height:
        panel = panel.join(details.select(*_KEY, *DETAILS), on=_KEY, how="left")
    lagged = [name for name in ("market_equity", "rating", *risk) if name in panel.columns]
    earlier = panel.select("firm_id", pl.col("date").dt.offset_by("1q").dt.month_end(), *lagged)
    rows = firms.select(*_KEY, "leverage", "spread").join(panel.drop(lagged), on=_KEY).join(earlier, on=_KEY)

    columns = {
        name: rows[name] if name in rows.columns else pl.Series(dtype=pl.Float64) for name in (*_VARIABLES, *risk)
    }
    ratings = columns["rating"].cast(pl.String).drop_nulls()
    notches = {text: SCALE.index(rating) + 1 for text in ratings.unique() if (rating := standard_rating(text))}
    columns["rating"] = ratings.replace_strict(notches, default=None, return_dtype=pl.Int64)
    columns["quarters_per_firm"] = rows["firm_id"].unique_counts()
    columns["firms_per_quarter"] = rows["date"].unique_counts()

    summary = []
    for position, (name, column) in enumerate(columns.items(), 1):
        values = column.cast(pl.Float64).fill_nan(None).drop_nulls()
        # A median rating must be a rating, and a tie goes to the lower one.
        figures = [values.quantile(share, "higher" if name == "rating" else "linear") for share in (0, 0.5, 1)]
        grades = ", ".join(SCALE[round(notch) - 1] for notch in figures if notch) if name == "rating" else ""
        summary.append((position, name, len(values), *figures, grades or None))
    return pl.DataFrame(summary, schema=SUMMARY.schema, orient="row").filter(pl.col("n_obs") > 0)
