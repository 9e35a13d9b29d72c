"""Join each firm-month to the accounts that count at that time."""

import polars as pl

from etl.measures.settings import AccountSettings
from models.declarations import PROXY
from models.errors import InputError

_BALANCES = ("assets", "short_term_debt", "long_term_debt")
# The median of market equity over each of these is between these bounds, unless the units differ.
_USUAL_RATIOS = {"assets": (0.01, 100), "long_term_debt": (0.02, 300)}


class Accounts:
    """A firm's fiscal quarters, each with the day from which it counts."""

    def __init__(self, fundamentals: pl.DataFrame, settings: AccountSettings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        local = fundamentals.filter(
            pl.col("currency").str.to_uppercase().fill_null("").is_in(["", settings.currency.upper()])
        )
        rows = self._with_short_term_debt(local).rename({"date": "fiscal_date"})
        # A row of flows alone must not hide the last balance sheet.
        balances = pl.any_horizontal(pl.col(_BALANCES).is_not_null())
        usable = rows.filter(balances | ~balances.any().over("firm_id"))
        self.rows = self._with_start(usable.with_columns(pl.when(pl.col(c) >= 0).then(pl.col(c)) for c in _BALANCES))
        self.dropped = {
            f"accounts not in {settings.currency}": fundamentals.height - local.height,
            "accounts without a balance sheet": rows.height - usable.height,
            "accounts reported after a later quarter's": usable.height - self.rows.height,
        }

    def join(self, months: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Add fiscal_date and `columns` to rows of firm_id and date. They are null without accounts that count."""
        joined = (
            months.with_row_index()
            .sort("date")
            .join_asof(
                self.rows.select("firm_id", "start", "fiscal_date", *columns).sort("start", "fiscal_date"),
                left_on="date",
                right_on="start",
                by="firm_id",
                check_sortedness=False,
            )
        )
        fresh = months_between(pl.col("fiscal_date"), pl.col("date")) <= self.settings.max_staleness_months
        kept = (pl.when(fresh).then(pl.col(name)) for name in ("fiscal_date", *columns))
        return joined.with_columns(kept).sort("index").drop("index", "start")

    def check_units(self, joined: pl.DataFrame) -> None:
        for name, (low, high) in _USUAL_RATIOS.items():
            ratios = joined.filter(pl.col(name) > 0).select(pl.col("market_equity") / pl.col(name)).to_series()
            if isinstance(median := ratios.median(), float):
                if self.settings.check_money_units and not low <= median <= high:
                    raise InputError(
                        f"Market equity is {median:.3g} times {name} at the median, so their units must differ. CRSP "
                        "and Compustat are stored in millions: load other files again with, for example, --unit "
                        "market_equity=ones. If the sizes are right, set check_money_units = false under [measures]."
                    )
                return

    def _with_short_term_debt(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A proxy serves a firm in all its quarters or in none, or else its debt would jump."""
        proxy, debt = self.settings.short_term_debt_proxy, pl.col("short_term_debt")
        if proxy == "none":
            return rows
        stand_in = pl.col("long_term_debt") * 0 if proxy == "zero" else pl.col(proxy)
        rows = rows.with_columns(stand_in=pl.when(debt.count().over("firm_id") == 0).then(stand_in))
        if firms := rows.drop_nulls("stand_in")["firm_id"].n_unique():
            self.notes.append(f"{PROXY} for {firms:,} firms, {proxy} stands in for short-term debt.")
        return rows.with_columns(debt.fill_null(pl.col("stand_in")))

    def _with_start(self, rows: pl.DataFrame) -> pl.DataFrame:
        fiscal, lag = pl.col("fiscal_date"), self.settings.report_lag_days
        if self.settings.timing == "fiscal":
            return rows.with_columns(start=fiscal)
        # A 13-week quarter can end, and be reported, a few days before its month does.
        reported = pl.when(pl.col("report_date") >= fiscal.dt.offset_by("-15d")).then("report_date")
        if assumed := rows.select(reported.null_count()).item():
            self.notes.append(f"{PROXY} {assumed:,} accounts without a report date count after {lag} days.")
        rows = rows.with_columns(start=reported.fill_null(fiscal.dt.offset_by(f"{lag}d"))).sort("start", "fiscal_date")
        return rows.filter(fiscal == fiscal.cum_max().over("firm_id"))


def months_between(earlier: pl.Expr, later: pl.Expr) -> pl.Expr:
    return 12 * (later.dt.year() - earlier.dt.year()) + later.dt.month() - earlier.dt.month()
