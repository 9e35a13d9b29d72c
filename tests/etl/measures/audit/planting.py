"""A simulated panel with a crash, mergers and splits, and the faults and breaks that can be planted in it."""

from datetime import date

import numpy as np
import polars as pl

DAYS = pl.date_range(date(2012, 1, 1), date(2017, 12, 31), eager=True).alias("date")
DAYS = DAYS.filter(DAYS.dt.weekday() < 6)
MONTHS = DAYS.dt.month_end().unique().sort()
CRASH = DAYS.search_sorted(date(2014, 9, 15))
MONEY = ("assets", "liabilities", "current_liabilities", "short_term_debt", "long_term_debt", "book_equity", "cash")


class Panel:
    """`frames` has each dataset. `planted` lists what the audit should find, as a kind, a firm and a date."""

    def __init__(self, seed, firms=200):
        self.rng = rng = np.random.default_rng(seed)
        market = rng.normal(3e-4, 0.009, len(DAYS))
        market[CRASH : CRASH + 40] = rng.normal(-0.012, 0.035, 40)
        market[CRASH + 5] = -0.21
        self.events = {"mergers": 0, "splits": 0, "failures": 0}
        made = [self._firm(f"F{number:03}", market) for number in range(firms)]
        self.frames = {name: pl.concat(firm[name] for firm in made) for name in made[0]}
        self.frames["yield_curve"] = MONTHS.to_frame().with_columns(
            zero_1y=0.02, zero_5y=0.025, zero_10y=0.03, zero_30y=0.035
        )
        lives = self.frames["equity_days"].group_by("firm_id").len().filter(len=len(DAYS))
        self.untouched, self.planted = list(rng.permutation(sorted(lives["firm_id"]))), []

    def _firm(self, name, market):
        rng, days = self.rng, len(DAYS)
        ret = rng.uniform(0.5, 1.6) * market + rng.uniform(0.006, 0.025) * rng.standard_t(4, days)
        first, last = (rng.integers(days - 300) if rng.random() < 0.1 else 0), days
        if first < CRASH and rng.random() < 0.04:  # It fails in the crash, and loses up to 95% in a day.
            day = CRASH + rng.integers(150)
            ret[day], last = -rng.uniform(0.6, 0.95), day + rng.integers(5, 60)
            self.events["failures"] += 1
        elif rng.random() < 0.08:  # It is taken over.
            last = rng.integers(first + 200, days)
        ret = ret.clip(-0.95, None)
        # Shares change each quarter. In a merger the whole firm grows, by up to as much again and a half.
        growth = np.where(np.arange(days) % 63 == 0, rng.lognormal(0, 0.02, days), 1)
        size, splits = np.ones(days), np.ones(days)
        if rng.random() < 0.2:
            size[rng.integers(days) :] = rng.uniform(1.2, 2.5)
            self.events["mergers"] += 1
        if rng.random() < 0.25:
            splits[rng.integers(days) :] = rng.choice([1.5, 2, 3, 7, 0.1])
            self.events["splits"] += 1
        value = rng.lognormal(8, 1.2)
        price = (80 * np.cumprod(1 + ret) / splits).round(4)
        equity = price * value / 80 * np.cumprod(growth) * size * splits
        rows = DAYS.to_frame().with_columns(firm_id=pl.lit(name), ret=ret, market_equity=equity)[first:last]

        ends = (DAYS.search_sorted(MONTHS, "right") - 1).to_numpy().astype(int)
        is_alive = (ends >= first) & (ends < last)
        assets = value * rng.lognormal(0.3, 0.5) * size[ends] * np.cumprod(rng.lognormal(0.002, 0.02, len(ends)))
        total = assets * rng.uniform(0.35, 0.85) * rng.lognormal(0, 0.03, len(ends))
        current = total * rng.uniform(0.2, 0.45) * rng.lognormal(0, 0.08, len(ends))
        months = MONTHS.to_frame().with_columns(firm_id=pl.lit(name))
        accounts = months.with_columns(
            assets=assets,
            liabilities=total,
            current_liabilities=current,
            short_term_debt=current * rng.uniform(0.02, 0.4, len(ends)),
            long_term_debt=(total - current) * rng.uniform(0.5, 0.9),
            book_equity=assets - total,
            cash=assets * rng.uniform(0.02, 0.2, len(ends)),
        )
        ends_quarter = np.arange(len(ends)) % 3 == rng.choice([2, 2, 2, 0, 1])
        spread = 0.01 * rng.lognormal(0, 0.6) * (equity[ends] / value / size[ends]) ** -0.8
        spread = (spread * rng.lognormal(0, 0.1, len(ends))).clip(None, 0.9)
        years = np.linspace(12, 6, len(ends))
        bonds = months.with_columns(
            bond_id=pl.lit(f"B{name}"), coupon=0.05, years_to_maturity=years, price=100 / (0.85 + 6 * spread)
        )
        return {
            "equity_days": rows,
            "fundamentals": accounts.filter(is_alive & ends_quarter),
            "bond_months": bonds.filter(is_alive),
            "firm_months": months.with_columns(rating=pl.lit("BBB"), spread=pl.lit(None, pl.Float64)).filter(is_alive),
        }

    def load(self, warehouse):
        for name, rows in self.frames.items():
            warehouse.load(name, rows, unit={"spread": "decimal"} if "spread" in rows else None, simulated=True)
        warehouse.derive()
        return warehouse.sql("FROM data_warnings")

    def change(self, dataset, where, **columns):
        rows = self.frames[dataset]
        self.frames[dataset] = rows.with_columns(
            pl.when(where).then(value).otherwise(name).alias(name) for name, value in columns.items()
        )

    def plant(self, kind, dataset, rows, **columns):
        """Change so many rows of a firm that has no other fault, from a random date on. None means all later rows."""
        firm = str(self.untouched.pop())
        dates = self.frames[dataset].filter(firm_id=firm)["date"]
        start = int(self.rng.integers(len(dates) // 4, 3 * len(dates) // 4))
        chosen = dates[start : start + rows] if rows else dates[start:]
        self.change(dataset, (pl.col("firm_id") == firm) & pl.col("date").is_in(chosen.implode()), **columns)
        self.planted.append((kind, firm, chosen[0]))

    def plant_faults(self):
        """One of each kind of fault in a value, of a random size."""
        rng, column = self.rng, pl.col

        def factor(low, high):
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        def either_way(size):
            return size if rng.random() < 0.5 else 1 / size

        equity, ret, accounts = column("market_equity"), column("ret"), "fundamentals"
        days = int(rng.choice([1, 3, 20, 120]))
        self.plant("equity_jump", "equity_days", days, market_equity=equity * either_way(factor(2, 2000)))
        self.plant("equity_jump", "equity_days", None, market_equity=equity * either_way(1000))
        self.plant("equity_shift", "equity_days", None, market_equity=equity * factor(4.5, 7))
        self.plant("return_mismatch", "equity_days", 1, ret=(1 + ret) * float(rng.choice([0.5, 1 / 3, 10])) - 1)
        self.plant("debt_exceeds_liabilities", accounts, 1, long_term_debt=column("liabilities") * factor(1.05, 50))
        self.plant("part_exceeds_total", accounts, 1, current_liabilities=column("liabilities") * factor(1.05, 50))
        self.plant("part_exceeds_total", accounts, 1, cash=column("assets") * factor(1.05, 1000))
        self.plant("negative_balance", accounts, 1, long_term_debt=-column("long_term_debt"))
        unit = either_way(1000)
        self.plant(
            "accounts_rescaled", accounts, int(rng.integers(1, 5)), **{name: column(name) * unit for name in MONEY}
        )
        self.plant(
            "balance_jump",
            accounts,
            int(rng.integers(1, 3)),
            long_term_debt=column("long_term_debt") / factor(15, 1000),
        )
        self.plant(
            "sheet_does_not_add_up", accounts, 1, book_equity=column("book_equity") + column("assets") * factor(0.2, 2)
        )
        self.plant(
            "price_off_scale",
            "bond_months",
            int(rng.integers(1, 4)),
            price=column("price") * float(rng.choice([0.01, 10])),
        )
        self.plant("measure_jump", "firm_months", 1, spread=pl.lit(factor(0.6, 1.4)))
        self.plant("extreme_measure", "firm_months", 3, spread=pl.lit(factor(2, 9)))

    def plant_breaks(self):
        """One of each kind, at least half a year apart. Each concerns between a fifth and a half of the firms."""
        rng, day = self.rng, pl.col("date")
        dates = [MONTHS[int(first + rng.integers(3))] for first in rng.permutation([14, 23, 32, 41, 50, 59])]

        def some_firms():
            firms = self.frames["equity_days"]["firm_id"].unique().sort()
            return pl.col("firm_id").is_in(firms.filter(rng.random(len(firms)) < rng.uniform(0.25, 0.5)).implode())

        bonds = self.frames["bond_months"]
        self.frames["bond_months"] = bonds.remove(some_firms(), day < dates[0]).remove(some_firms(), day >= dates[1])
        self.change("fundamentals", some_firms() & (day < dates[2]), short_term_debt=pl.lit(None))
        months = self.frames["firm_months"].with_columns(
            edf=pl.when(some_firms(), day >= dates[3]).then(0.01),
            rating=pl.when(day < dates[4]).then("rating"),
            industry=pl.when(day >= dates[5]).then(pl.lit("Steel")),
        )
        self.frames["firm_months"] = months
        kinds = ("entry_wave", "exit_wave", "definition_change", "source_change", "column_ends", "column_starts")
        self.planted += [(kind, None, when) for kind, when in zip(kinds, dates, strict=True)]
