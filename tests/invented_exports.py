"""Invented WRDS exports and public downloads, under the names that the manual uses."""

import datetime
import gzip
import zipfile
from pathlib import Path

import numpy as np
import polars as pl


def write_exports(firms=50):
    rng, first, last = np.random.default_rng(0), datetime.date(2005, 1, 3), datetime.date(2006, 12, 29)
    days = pl.date_range(first, last, eager=True).alias("date")
    days = days.filter(days.dt.weekday() < 6)
    months = days.dt.month_end().unique(maintain_order=True)
    factors, debt = rng.normal(0, 0.01, (len(days), 4)), rng.uniform(200, 1500, firms)
    each = pl.DataFrame({"gvkey": range(1000, 1000 + firms), "PERMNO": range(10_000, 10_000 + firms), "debt": debt})

    returns = factors[:, 0] + rng.uniform(0.01, 0.03, (firms, 1)) * rng.standard_normal((firms, len(days)))
    prices = {"RET": returns.ravel(), "PRC": 20 * np.cumprod(1 + returns, axis=1).ravel(), "SHROUT": 50_000}
    crsp = each.select("PERMNO", PERMCO="PERMNO").join(days.to_frame(), how="cross").with_columns(**prices)
    Path("dsf.csv.gz").write_bytes(gzip.compress(crsp.write_csv().encode()))
    links = {"LINKTYPE": pl.lit("LC"), "LINKPRIM": pl.lit("P"), "LINKDT": 19900101, "LINKENDDT": pl.lit("E")}
    each.select("gvkey", LPERMNO="PERMNO", **links).write_csv("links.csv")
    quarters = each.join(months[2::3].alias("datadate").to_frame(), how="cross")
    quarters.select("gvkey", "datadate", atq=3000, dlcq=100, dlttq="debt", saleq=400).write_csv("fundq.csv")

    bonds = each.join(months.to_frame(), how="cross")
    bonds.select(
        "date",
        "PERMNO",
        cusip=pl.format("{}AB", "PERMNO"),
        price_eom=104 - pl.col("debt") / 150 + rng.normal(0, 0.5, bonds.height),
        coupon=6 + pl.col("gvkey") % 3 / 10,
        amount_outstanding=100_000 + 5000 * (pl.col("gvkey") % 7),
        offering_date=pl.date(2000 + pl.col("gvkey") % 4, 6, 15),
        maturity=pl.date(2012 + pl.col("gvkey") % 5, 6, 15),
        r_sp=pl.lit("BBB"),
    ).write_csv("bondret.csv")
    curve = {"BETA0": 4.5, "BETA1": -1.0, "BETA2": 0.5, "BETA3": 0.5, "TAU1": 1.5, "TAU2": 10.0}
    days.alias("Date").to_frame().with_columns(**curve).write_csv("feds200628.csv")
    french = pl.DataFrame(100 * factors, ["Mkt-RF", "SMB", "HML", "Mom"]).with_columns(
        days.dt.strftime("%Y%m%d"), RF=0.01
    )
    for name, columns in (("Research_Data_Factors", ["Mkt-RF", "SMB", "HML", "RF"]), ("Momentum_Factor", ["Mom"])):
        with zipfile.ZipFile(f"F-F_{name}_daily_CSV.zip", "w") as archive:
            text = french.select("date", *columns).write_csv(float_precision=2).removeprefix("date")
            archive.writestr(f"F-F_{name}_daily.CSV", f"Invented factors\n\n{text}")
