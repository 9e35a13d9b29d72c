"""Join each firm-month to the accounts that count at that time, and fill their empty cells."""

from copy import copy

import polars as pl

from etl.measures.leaving_out import LEFT_OUT
from etl.measures.settings import AccountSettings
from etl.measures.stand_ins import filled, months_between
from models.declarations import PROXY
from models.execution.errors import InputError
from models.execution.parts import Intermediates, Part, differing

DATING = ("firm_id", "start", "fiscal_date", "annual")  # the columns that say when accounts count
_BALANCES = ("assets", "short_term_debt", "long_term_debt")
_LIABILITIES = ("liabilities", "current_liabilities")
# The median of market equity over each of these is between these bounds, unless the units differ.
_USUAL_RATIOS = {"assets": (0.01, 100), "long_term_debt": (0.02, 300)}


class Accounts:
    """All firms' fiscal quarters, each with the day (`start`) from which it counts.

    An empty or negative balance is filled from that quarter or earlier ones, never from later ones. The column
    NAME_fallback then says, as the end of a sentence, what stands in for it. See stand_ins.py.
    """

    def __init__(self, fundamentals: pl.DataFrame, settings: AccountSettings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        local = fundamentals.filter(is_in_currency(settings.currency))
        if LEFT_OUT not in local.columns:
            local = local.with_columns(pl.lit("").alias(LEFT_OUT))
        if unstated := local.filter(
            pl.col("currency").is_null(), pl.any_horizontal(pl.col(_BALANCES).is_not_null())
        ).height:
            self.notes.append(f"{unstated:,} accounts state no currency, and are taken to be in {settings.currency}.")
        absent = [name for name in _LIABILITIES if name not in local.columns]
        rows = local.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent).rename(
            {"date": "fiscal_date"}
        )
        usable = rows.filter(~is_between_balance_sheets())
        not_negative = usable.with_columns(pl.when(pl.col(c) >= 0).then(pl.col(c)) for c in (*_BALANCES, *_LIABILITIES))
        self.rows = filled(self._with_start(not_negative).sort("firm_id", "fiscal_date"), settings)
        self.dropped = {
            f"accounts not in {settings.currency}": fundamentals.height - local.height,
            "accounts without a balance sheet": rows.height - usable.height,
            "accounts reported after a later quarter's": usable.height - self.rows.height,
        }

    @property
    def intermediates(self) -> Intermediates:
        return {
            "accounts": self.rows,
            "account_notes": pl.DataFrame({"note": self.notes}, {"note": pl.String}),
            "account_drops": pl.DataFrame(self.dropped),
        }

    @classmethod
    def recalled(cls, intermediates: Intermediates, settings: AccountSettings) -> "Accounts":
        """The accounts as an earlier run kept them."""
        accounts = cls.__new__(cls)
        accounts.settings, accounts.rows = settings, intermediates["accounts"]
        accounts.notes = intermediates["account_notes"]["note"].to_list()
        accounts.dropped = intermediates["account_drops"].row(0, named=True)
        return accounts

    def join(self, months: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Add fiscal_date and `columns` to rows of firm_id and date. They are null without accounts that count."""
        joined = (
            months.with_row_index()
            .sort("date")
            .join_asof(
                self.rows.select(*DATING, *columns).sort("start", "fiscal_date"),
                left_on="date",
                right_on="start",
                by="firm_id",
                check_sortedness=False,
            )
        )
        quarterly, annual = self.settings.max_staleness_months, self.settings.max_annual_staleness_months
        limit = pl.when("annual").then(max(quarterly, annual)).otherwise(quarterly)
        fresh = months_between(pl.col("fiscal_date"), pl.col("date")) <= limit
        kept = (pl.when(fresh).then(pl.col(name)) for name in ("fiscal_date", *columns))
        return joined.with_columns(kept).sort("index").drop("index", "start", "annual")

    def of_firms(self, first: str, last: str) -> "Accounts":
        """The accounts of the firms with ids from `first` to `last`. The rows must be sorted by firm."""
        some, firms = copy(self), self.rows["firm_id"]
        some.rows = self.rows[int(firms.search_sorted(first, "left")) : int(firms.search_sorted(last, "right"))]
        return some

    def changes_from(self, earlier: pl.DataFrame) -> Part:
        """Each firm's days from the first on which these accounts differ from an earlier run's `rows`."""
        # A payout of new debt is dated up to a week before the accounts.
        first = pl.min_horizontal("start", pl.col("fiscal_date").dt.offset_by("-7d"))
        return Part.of(differing(earlier, self.rows).select("firm_id", date=first), "firm_id").onwards()

    def check_units(self, joined: pl.DataFrame) -> None:
        """Refuse market equity that is out of all proportion to assets or, where there are none, to debt."""
        for name, (low, high) in _USUAL_RATIOS.items():
            ratios = joined.select((pl.col("market_equity") / pl.col(name)).filter(pl.col(name) > 0)).to_series()
            if isinstance(median := ratios.median(), float):
                if self.settings.check_money_units and not low <= median <= high:
                    raise InputError(
                        f"Market equity is {median:.3g} times {name} at the median, so their units must differ. CRSP "
                        "and Compustat are stored in millions: load other files again with, for example, --unit "
                        "market_equity=ones. If the sizes are right, set check_money_units = false under [measures]."
                    )
                return  # Only the first ratio that has data is checked.

    def _with_start(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the day from which accounts count, and drop those that became public after a later quarter's."""
        fiscal, lag = pl.col("fiscal_date"), self.settings.report_lag_days
        if self.settings.timing == "fiscal":
            return rows.with_columns(start=fiscal)
        # A 13-week quarter can end, and be reported, a few days before its month does.
        reported = pl.when(pl.col("report_date") >= fiscal.dt.offset_by("-15d")).then("report_date")
        if assumed := rows.select(reported.null_count()).item():
            self.notes.append(f"{PROXY} {assumed:,} accounts without a report date count after {lag} days.")
        rows = rows.with_columns(start=reported.fill_null(fiscal.dt.offset_by(f"{lag}d"))).sort("start", "fiscal_date")
        return rows.filter(fiscal == fiscal.cum_max().over("firm_id"))


def is_in_currency(currency: str) -> pl.Expr:
    """Whether accounts state this currency, or none."""
    return pl.col("currency").str.to_uppercase().fill_null("").is_in(["", currency.upper()])


def is_between_balance_sheets() -> pl.Expr:
    """Whether a row has only flows or a rating. Such a row must not hide the firm's last balance sheet."""
    # A sheet that the audit emptied is still one. Frames that did not pass the audit lack its column.
    was_emptied = pl.col(f"^{LEFT_OUT}$").str.contains("assets|liabilities|debt")
    balances = pl.any_horizontal(pl.col(*_BALANCES, *_LIABILITIES).is_not_null(), was_emptied)
    return ~balances & balances.any().over("firm_id")


def fallbacks(rows: pl.DataFrame, column: str, unit: str = "firm-months") -> list[str]:
    """A sentence for each stand-in that a column of fallbacks names, with the rows and firms that it served."""
    counts = (
        rows.select("firm_id", column)
        .drop_nulls(column)
        .group_by(column)
        .agg(pl.len(), pl.col("firm_id").n_unique())
        .sort(column)
    )
    return [f"{words} in {count:,} {unit} of {firms:,} firms." for words, count, firms in counts.rows()]
