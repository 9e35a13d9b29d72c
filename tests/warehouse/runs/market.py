"""A small simulated market with every awkward trait that the measures know, and random deliveries of it."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from warehouse.catalog import find_table

DAYS = pl.date_range(date(2015, 1, 1), date(2020, 12, 31), eager=True).alias("date")
DAYS = DAYS.filter(DAYS.dt.weekday() < 6)
MONTHS = DAYS.dt.month_end().unique().sort()
FIXED = ("coupon", "rf", "firm_id", "bond_id")
FIRMS = [f"F{n}" for n in range(12)]


def simulate_market(rng):
    """Each dataset's rows, by its name."""

    def sometimes(share, values):
        return pl.Series(values).scatter(np.flatnonzero(rng.random(len(values)) < share), None)

    factors = rng.normal(0, 0.008, (len(DAYS), 4))
    level = 0.03 + np.cumsum(rng.normal(0, 2e-4, len(DAYS)))
    prices, accounts, bonds, quotes = [], [], [], []
    for n, firm in enumerate([*FIRMS, "second class"]):
        ret = factors[:, 0] + rng.normal(0, 0.02, len(DAYS))
        for start in rng.integers(len(DAYS), size=8 * (n % 3 == 0)):
            ret[start : start + rng.integers(3, 120)] = 0
        equity = 500 * np.exp(np.cumsum(np.log1p(ret)))
        rows = DAYS.to_frame().with_columns(
            firm_id=pl.lit(firm), ret=sometimes(0.1 * (n % 2), ret), market_equity=sometimes(0.01, equity)
        )
        if n == 1:  # weekly
            rows = rows.gather_every(5).with_columns(ret=pl.col("market_equity").pct_change())
        hole = rng.integers(len(DAYS))
        is_kept = (rng.random(rows.height) > (0.4 if n == 2 else 0.01)) & (
            abs(np.arange(rows.height) - hole) > 20 * (n % 4)
        )
        prices.append(rows.filter(is_kept)[1100 * (n == 4) :])
        if firm not in FIRMS:
            continue
        quarters = MONTHS[2::3][3 * (n % 3) :]
        debt = rng.lognormal(5.5, 0.4, len(quarters))
        accounts.append(
            quarters.to_frame().with_columns(
                firm_id=pl.lit(firm),
                report_date=sometimes(0.2, [day + timedelta(int(rng.integers(20, 140))) for day in quarters]),
                assets=sometimes(0.1, debt + 500),
                long_term_debt=sometimes(0.15, debt),
                short_term_debt=sometimes(0.3, debt / 4),
                market_equity=sometimes(0.5, debt * 2),
                sales=debt,
                sic=sometimes(0.5, rng.choice([2834, 2834, 2834, 3711], len(quarters))),
                rating=sometimes(0.3, rng.choice(["A", "BBB", "BB"], len(quarters))),
                ticker=pl.lit(f"T{n}"),
            )
        )
        for bond in range(2 * (n < 9)):
            months = MONTHS[: -1 - 60 * (n == 8)]
            bonds.append(
                months.to_frame().with_columns(
                    bond_id=pl.lit(f"B{n}-{bond}"),
                    ticker=pl.lit(f"T{n}"),
                    price=sometimes(0.05, rng.normal(100, 2, len(months))),
                    coupon=0.06,
                    par=100.0 + 300 * bond,
                    age=np.arange(1, len(months) + 1) / 12,
                    years_to_maturity=6.5 + 6 * bond - np.arange(len(months)) / 12,
                    trade_date=pl.col("date") - pl.duration(days=pl.Series(rng.integers(0, 36, len(months)))),
                )
            )
        if n > 6:
            name = f"T{n}" if n % 2 else firm
            quotes.append(DAYS.to_frame().with_columns(firm_id=pl.lit(name), spread=rng.lognormal(-4, 0.2, len(DAYS))))
            quotes[-1] = quotes[-1].with_columns(contract=sometimes(0.3, rng.choice(["3Y", "7Y"], len(DAYS))))
    crsp = [
        rows.rename({"firm_id": "permno"}).with_columns(permno=pl.lit(f"1000{n}")) for n, rows in enumerate(prices[10:])
    ]
    curve = {f"zero_{years}y": level + 0.002 * np.log(years) for years in (1, 2, 5, 10, 20)}
    return {
        "factors": pl.DataFrame(factors, ["mkt_rf", "smb", "hml", "mom"]).with_columns(DAYS, rf=1e-4),
        "yield_curve": pl.DataFrame(curve).with_columns(DAYS),
        "equity_days": pl.concat(prices[:10]),
        "security_days": pl.concat(rows.with_columns(permco=pl.lit(f"7{min(n, 1)}")) for n, rows in enumerate(crsp)),
        "security_links": pl.DataFrame(
            {
                "permno": ["10000", "10001", "10001"],
                "firm_id": ["F10", "F11", "F9"],
                "link_start": [date(2015, 6, 1), date(2016, 1, 1), date(2014, 1, 1)],
                "link_end": [None, None, date(2015, 12, 31)],
            }
        ),
        "fundamentals": pl.concat(accounts),
        "bond_months": pl.concat(bonds),
        "spread_days": pl.concat(quotes),
        "firm_months": MONTHS[::7]
        .to_frame()
        .with_columns(firm_id=pl.lit("F5"), edf=0.01, sic=6021, spread_years=2.0, term_edf=0.02),
        "firm_quarters": MONTHS[5::12]
        .to_frame()
        .with_columns(firm_id=pl.lit("F6"), leverage=0.4, spread=0.01, spread_years=6.0),
        "bonds": pl.DataFrame(
            {
                "bond_id": ["B0-0", "B1-1", "B8-0"],
                "convertible": [False, True, False],
                "seniority": ["SEN", "SEN", "SUB"],
            }
        ),
        "firm_links": pl.DataFrame(
            {
                "firm_id": ["F3", "F9", "F2"],
                "id_type": "ticker",
                "identifier": ["T9", "T9", "T4"],
                "link_start": [date(2015, 1, 1), date(2018, 1, 1), date(2017, 1, 1)],
                "link_end": [date(2017, 12, 31), None, None],
            }
        ),
        "ratings": pl.concat(
            DAYS[n::150]
            .to_frame()
            .with_columns(
                rated_id=pl.lit(name),
                level=pl.lit(level),
                agency=pl.lit(agency),
                rating=sometimes(0.2, rng.choice(["A", "BBB", "BB"], len(DAYS[n::150]))),
                **{key: pl.lit(name if key.startswith(level) else None, pl.String) for key in ("firm_id", "bond_id")},
            )
            for n, (name, level, agency) in enumerate(
                [("F0", "firm", "sp"), ("T9", "firm", "fitch"), ("B2-0", "bond", "sp")]
            )
        ),
    }


class Deliveries:
    """Loads the market up to mid-2020, and then delivers more of it, revises it and takes parts away."""

    def __init__(self, warehouse, rng):
        self.warehouse, self.rng, self.market = warehouse, rng, simulate_market(rng)
        self.until = dict.fromkeys(self.market, date(2020, 5, 20))
        for name in self.market:
            self.load(name, self.so_far(name))

    def so_far(self, name):
        rows = self.market[name]
        return rows.filter(pl.col("date") <= self.until[name]) if "date" in rows else rows

    def load(self, name, rows, replace=False):
        if rows.height:
            rows.write_parquet("delivery.parquet")
            self.warehouse.load(name, "delivery.parquet", replace=replace)

    def extend(self, name):
        before = self.so_far(name)
        self.until[name] += timedelta(int(self.rng.choice([1, 3, 12, 40])))
        self.load(name, self.so_far(name).join(before, on=find_table(name).key, how="anti"))

    def revise(self, name):
        rows, rng = self.so_far(name).filter(self.some(name)), self.rng
        column = rng.choice([column for column in rows.columns if column not in (*find_table(name).key, *FIXED)])
        values = self.market[name][column]
        if values.dtype == pl.Float64:
            changed = [pl.col(column) * 1.1, pl.col(column) * (0 if column == "ret" else 0.8), pl.lit(None, pl.Float64)]
        else:
            changed = [pl.lit(values[int(rng.integers(len(values)))], values.dtype)]
            if column == "trade_date":
                changed = [pl.col("date")]
            if column == "link_end":  # a link cannot end before it starts
                changed = [pl.when(changed[0] >= pl.col("link_start")).then(changed[0])]
        self.load(name, rows.with_columns(changed[rng.integers(len(changed))].alias(column)))

    def replace(self, name):
        """This also takes back all revisions."""
        self.load(name, self.so_far(name).filter(~self.some(name)), replace=True)

    def some(self, name):
        """A row, a stretch or a long stretch; of one unit or of all."""
        rows, rng = self.so_far(name), self.rng
        row, unit = rows.row(int(rng.integers(rows.height)), named=True), find_table(name).key[0]
        chosen = pl.col(unit) == row[unit] if unit != "date" and rng.random() < 0.8 else pl.lit(True)
        if "date" not in row:
            unit = "firm_id" if "firm_id" in row else unit
            return pl.col(unit) == row[unit]
        days = timedelta(int(rng.choice([0, 20, 100, 900])))
        return chosen & pl.col("date").is_between(row["date"] - days, row["date"] + days)

    def change(self):
        names = [*self.market, "equity_days", "equity_days", "fundamentals"]
        rng = self.rng
        [self.extend, self.revise, self.revise, self.replace][rng.integers(4)](names[rng.integers(len(names))])
