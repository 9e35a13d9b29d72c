"""An invented market in which μ is known, for the rehearsals of both templates."""

from datetime import date

import numpy as np
import polars as pl

from models.contract import RISK_FREE_RATE, annual_spread, quarterly_default_probability, solve_contract
from tests.invented_filings import month_end, zipped

CURVE = "/data/yield-curve-tables/feds200628.csv"
RATE, TAX, FIRMS = 0.03, 0.04875, range(1, 41)
# By the first month of each quarter: μ, and a premium that all bonds pay on top of their contracts' spreads.
TRUTH = {date(2023, 1, 31): (0.2, 0.004), date(2023, 4, 30): (0.45, 0.02), date(2023, 7, 31): (0.3, 0.008)}
DAYS = pl.date_range(date(2021, 1, 1), date(2023, 9, 30), eager=True)
DAYS = DAYS.filter(DAYS.dt.weekday() <= 5)


def ticker(firm):
    return "X" + "".join(chr(65 + int(digit)) for digit in f"{firm:02}")


def market_files():
    curve = "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n" + "".join(f"{day},{100 * RATE},0,0,0,1,2\n" for day in DAYS)
    rng, french = np.random.default_rng(1), "/pages/faculty/ken.french/ftp/F-F_{}_daily_CSV.zip"

    def factors(*names):
        rows = (
            f"{day:%Y%m%d}," + ",".join(f"{0.01 if n == 'RF' else rng.normal():.2f}" for n in names) for day in DAYS
        )
        return zipped({"factors.csv": "\n".join(["Invented factors", "", "," + ",".join(names), *rows])})

    return {
        CURVE: curve.encode(),
        french.format("Research_Data_Factors"): factors("Mkt-RF", "SMB", "HML", "RF"),
        french.format("Momentum_Factor"): factors("Mom"),
        "/econres/notes/feds-notes/ebp_csv.csv": b"date,gz_spread,ebp,est_prob\n2023-01-01,1.5,0.1,0.2\n",
    }


def invent_bonds(quarters):
    """Each is priced on a coupon day, at the Treasury's yield, the state tax and its contract's spread."""
    treasury, bonds = 2 * np.expm1(RATE / 2), []
    for day, (mu, premium) in TRUTH.items():
        rows = quarters.filter(date=month_end(day.year, day.month - 1)).sort("firm_id")
        contract = solve_contract(
            rows["leverage"].to_numpy(), quarterly_default_probability(rows["edf"].to_numpy()), mu
        )
        for firm, spread in zip(FIRMS, annual_spread(contract.rate_ratio + premium / 4, RISK_FREE_RATE), strict=True):
            maturity = month_end(2027 + firm % 7, day.month % 6)
            times = np.arange(1, 2 * (maturity.year - day.year) - day.month // 6 + 1) / 2
            spread += np.log((1 - TAX * np.exp(-treasury * times[-1])) / (1 - TAX)) / times[-1]
            coupon, discounts = 3 + firm % 5, (1 + (treasury + spread) / 2) ** (-2 * times)
            payments = (coupon / 2 + 100 * (times == times[-1])) * discounts
            terms = {
                "cusip": f"900{firm:02}AAA{day.month % 6}",
                "price": payments.sum(),
                "rate": coupon,
                "maturity": maturity,
            }
            terms |= (
                {"lei": f"{firm:020}", "name": "A Finance Arm"}
                if firm % 2
                else {"name": f"The {ticker(firm)} Corporation"}
            )
            known = {"spread": spread, "duration": payments @ times / payments.sum(), "coupon": coupon / 100}
            bonds.append({"firm_id": f"{firm:010}", "date": day, "terms": terms, **known})
    return bonds
