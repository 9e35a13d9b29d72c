"""How well each form of default risk ranks real firms' spreads and ratings a quarter later. μ plays no part."""

import json
import tempfile
from pathlib import Path

import polars as pl

from benchmarks import real
from models.classifications import is_financial
from models.ratings import SCALE
from warehouse import Warehouse

STEADIER = {"distance_drift": "risk-free"}
DISTANCES = (
    {},
    STEADIER,
    *(STEADIER | {"asset_volatility_years": years} for years in (2, 3, 5)),
    STEADIER | {"asset_volatility_years": 3, "default_point": "kmv"},
)
LOADINGS = ({}, *({"factor_loadings": "trailing", "loading_years": years} for years in (1, 3)))


def main() -> None:
    if not real.DATA:
        print(real.SKIPPED)
        return
    with tempfile.TemporaryDirectory() as scratch:
        cds, bonds = real.cds_firms(Path(scratch, "cds")), real.etf_issuers(Path(scratch, "bonds"))
        print("  CDS spreads, ratings, bond spreads: mean rank correlation within a quarter")
        for settings in DISTANCES:
            figures = [
                *rankings(cds, "-distance_to_default", settings),
                *rankings(bonds, "-distance_to_default", settings),
            ]
            print(f"  {'  '.join(f'{figure:.3f}' for figure in figures)}  distance, {settings}", flush=True)
        for settings in LOADINGS:
            figures = rankings(cds, "idiosyncratic_volatility", settings)
            print(f"  {'  '.join(f'{figure:.3f}' for figure in figures)}         volatility, {settings}", flush=True)


def rankings(warehouse: Warehouse, risk: str, settings: dict[str, object]) -> list[float]:
    lines = ["[measures]", *(f"{key} = {json.dumps(value)}" for key, value in settings.items())]
    (warehouse.path / "frictions.toml").write_text("\n".join(lines), encoding="utf-8")
    warehouse.derive()
    rows = warehouse.sql(
        f"""SELECT q.date, q.spread, q.rating, q.sic, q.naics, {risk} AS risk FROM firm_quarters q
        JOIN firm_months m ON m.firm_id = q.firm_id AND last_day(m.date + INTERVAL 3 MONTH) = q.date"""
    ).filter(~is_financial().fill_null(False))
    rows = rows.with_columns(pl.col("rating").replace_strict(SCALE, range(len(SCALE)), default=None))
    quarters = (
        rows.drop_nulls([name, "risk"]).group_by("date").agg(pl.corr("risk", name, method="spearman"), pl.len())
        for name in ("spread", "rating")
        if rows[name].count()
    )
    return [by_quarter.filter(pl.col("len") > 20)["risk"].mean() for by_quarter in quarters]
