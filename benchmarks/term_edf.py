"""The term EDF on real firms: how its forms fit spreads, and how it compares with real default rates."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import real
from etl.measures.default_probabilities import term_edf_from_assets
from etl.measures.settings import FirmSettings
from models.classifications import is_financial
from warehouse import Warehouse

FORMS = {
    "the default": {},
    "no growth of assets": {"term_risk_free_rate": 0},
    "the normal tail": {"edf_mapping": "normal"},
    "no limit on the years": {"max_term_years": 150},
}
GRADES = ("A", "BBB", "BB", "B", "CCC")
GRADE = pl.col("rating").str.strip_chars_end("+-").alias("grade")


def main() -> None:
    if not real.DATA:
        print(real.SKIPPED)
        return
    with tempfile.TemporaryDirectory() as scratch:
        panels = [_panel(real.cds_firms(Path(scratch, "cds"))), _panel(real.etf_issuers(Path(scratch, "bonds")))]
    print("  CDS spreads, bond spreads: R² of the log spread on the log probability, within a quarter")
    print("  " + "  ".join(f"{_fit(rows, rows['edf'].to_numpy()):.2f}" for rows in panels), " the one-year EDF")
    for name, changes in FORMS.items():
        fits = []
        for rows in panels:
            assets = (column.to_numpy() for column in rows.select("asset_ratio", "asset_volatility", "spread_years"))
            fits.append(_fit(rows, term_edf_from_assets(*assets, FirmSettings(**changes))))
        print("  " + "  ".join(f"{fit:.2f}" for fit in fits), f" term_edf, {name}")

    implied = dict(panels[0].group_by(GRADE).agg((1 - (1 - pl.col("term_edf")) ** 5).mean()).rows())
    actual = _five_year_default_rates()
    print("  Five-year default rates in percent: from term_edf, and in S&P's December cohorts of 1999 to 2011")
    for grade in GRADES:
        print(f"  {100 * implied[grade]:4.1f}  {100 * actual[grade]:4.1f}  {grade}")


def _panel(warehouse: Warehouse) -> pl.DataFrame:
    """Each nonfinancial firm's spread, beside its default risk in the quarter before."""
    warehouse.derive()
    rows = warehouse.sql(
        """SELECT later.spread, q.date, q.edf, q.term_edf, q.spread_years, q.rating, q.sic, q.naics,
            asset_value / default_point AS asset_ratio, asset_volatility
        FROM firm_quarters q JOIN default_distances d USING (firm_id, date)
        JOIN firm_quarters later ON later.firm_id = q.firm_id AND later.date = last_day(q.date + INTERVAL 3 MONTH)
        WHERE later.spread > 0 AND d.status = 'ok'"""
    )
    return rows.filter(~is_financial().fill_null(False))


def _fit(rows: pl.DataFrame, probability: np.ndarray) -> float:
    logs = rows.select("date", x=np.log(probability), y=pl.col("spread").log())
    within = logs.select(pl.col("x", "y") - pl.col("x", "y").mean().over("date"))
    return within.select(pl.corr("x", "y")).item() ** 2


def _five_year_default_rates() -> dict[str, float]:
    """A firm whose ratings end without a default counts as a survivor."""
    assert real.DATA
    ratings = pl.read_parquet(real.DATA / "sp_ratings/ratings.parquet").sort("gvkey", "date")
    default_date = pl.when(pl.col("rating").is_in(["D", "SD"])).then("date")
    cohorts = ratings.with_columns(next_default=default_date.backward_fill().over("gvkey")).filter(
        pl.col("date").dt.month() == 12, pl.col("date").dt.year().is_between(1999, 2011)
    )
    has_defaulted = (pl.col("next_default") <= pl.col("date").dt.offset_by("5y")).fill_null(False)
    return dict(cohorts.group_by(GRADE).agg(has_defaulted.mean()).rows())
