"""Put one firm's filed shares on the basis of one ticker's prices, and check that against its public float."""

from statistics import median

import numpy as np
import polars as pl

from etl.measures.share_splits import with_known_splits
from etl.measures.tables import WITH_EQUITY
from models.numerics.arrays import Array

# The public float over market equity. Outside this, a split or a class is missed, or insiders hold most shares.
FLOAT_SHARE = (0.3, 1.15)
_LOW_FLOAT = 0.6  # below this, a reverse split after the last accounts would look the same as large insiders
_FRESH_DAYS = 200  # of prices after the last accounts, within which such a split is unlikely
_JUMP = np.log(1.4)  # in the count from one report to the next; floats on one side of it say nothing of the other
_PRICE_DAYS = 10  # by which a close may precede the day that it stands for
_PAID_DAYS = 45  # by which a quarter's dividends are taken to precede its end
_FLOAT_DAYS = 400  # by which a float's day may precede the accounts that give it
_UNSEEN_DAYS = 548  # of prices after the last accounts, beyond which an unseen split is too likely to go unchecked
# The most by which dividends after the last close may have lowered the closes, for those still to give market equity.
_MOST_LATER_YIELD = 0.05


def counts_on_basis(prices: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """Rows of share_counts, without the firm, and with a column for each doubt that the notes report.

    Both frames are in order of date.
    """
    accounts, last_splits = with_known_splits(accounts, prices)
    accounts = accounts.with_columns(basis=pl.col("split").fill_null(1).cum_prod())
    firm = _Firm(prices, accounts, last_splits)
    is_unadjusted, bases = firm.shows_a_split(), firm.possible_bases()
    if len(bases) > 1:
        bases = [basis for basis in bases if firm.is_borne_out(basis)]
    basis = bases[0] if len(bases) == 1 and not is_unadjusted else np.nan
    dividends, float_share = firm.dividend_factor(basis), firm.float_share(basis)
    status = np.where(
        _is_plausible(float_share), "ok", np.where(np.isnan(float_share), firm.unconfirmed(), "float_disagrees")
    )
    is_low = (status == "ok") & (float_share < _LOW_FLOAT)
    status = np.where(
        is_low, "low_float" if firm.days[-1] - firm.ends[-1] <= _FRESH_DAYS else "float_disagrees", status
    )
    later_yield = firm.later_yield(basis)
    if later_yield > _MOST_LATER_YIELD:
        status = np.where(np.isin(status, (*WITH_EQUITY, "float_disagrees")), "dividends_unknown", status)
    if np.isnan(basis):
        status = np.full(len(status), "prices_not_adjusted" if is_unadjusted else "basis_unknown")
    counted = firm.counted.with_columns(
        status=pl.Series(status, dtype=pl.String),
        split_factor=basis / pl.col("basis"),
        dividend_factor=pl.Series(dividends),
        float_share=pl.Series(float_share),
    )
    return _spells(counted.fill_nan(None), prices, is_unadjusted).with_columns(
        has_later_dividends=later_yield > 0,
        lacks_dividends=firm.with_dividends and not accounts["dividends"].count(),
        outlasts_accounts=firm.with_dividends and bool((accounts["dividends"].tail(4) > 0).any()),
        has_last_split=last_splits != 1,
    )


def _spells(counted: pl.DataFrame, prices: pl.DataFrame, is_unadjusted: bool) -> pl.DataFrame:
    """A row for each day on which the count in use changes. One serves until a later quarter's, or until stale."""
    day = pl.col("since")
    rows = counted.filter(
        day < day.cum_min(reverse=True).shift(-1).fill_null(pl.date(9999, 1, 1)), day <= pl.col("until")
    )
    shares = pl.col("shares") * pl.col("split_factor") * pl.col("dividend_factor")
    served = rows.select(
        *("status", "split_factor", "dividend_factor", "float_share"),
        date=day,
        fiscal_date="date",
        filed_shares="shares",
        shares=pl.when(pl.col("status").is_in(WITH_EQUITY)).then(shares),
    )
    lapsed = rows.filter(day.shift(-1).fill_null(pl.date(9999, 1, 1)) > pl.col("until").dt.offset_by("1d"))
    lapsed = lapsed.select(date=pl.col("until").dt.offset_by("1d"), status=pl.lit("stale_shares"))
    spells = pl.concat([served, lapsed], how="diagonal").sort("date")
    first, last = prices["date"][0], prices["date"][-1]
    spells = spells.filter(pl.col("date") <= last, (pl.col("date").shift(-1) > first).fill_null(True))
    if is_unadjusted or spells.is_empty():
        spells = pl.DataFrame({"date": [first], "status": ["prices_not_adjusted" if is_unadjusted else "no_shares"]})
    return spells.with_columns(ticker=pl.lit(prices["ticker"][0]))


def _days(column: pl.Series) -> Array:
    return column.cast(pl.Int32).cast(pl.Float64).to_numpy()


def _is_plausible(float_share: Array) -> Array:
    return np.asarray((float_share >= FLOAT_SHARE[0]) & (float_share <= FLOAT_SHARE[1]))


class _Firm:
    """One firm's filed counts of shares and public floats, beside one ticker's closing prices.

    A basis is the product of the splits up to some filing. `ends`, `counts` and `stretch` have an element for each
    report with a count. `counts` are on the basis before any split, and a stretch is a run of them without a jump.
    `last_splits` is the product of the splits that the prices show after the last count.
    """

    def __init__(self, prices: pl.DataFrame, accounts: pl.DataFrame, last_splits: float) -> None:
        self.last_splits = last_splits
        self.accounts, self.counted = accounts, accounts.filter(pl.col("shares") > 0)
        self.days, self.closes = _days(prices["date"]), prices["close"].to_numpy()
        self.with_dividends = bool(prices["with_dividends"].any())
        self.ends = _days(self.counted["date"])
        self.counts = (self.counted["shares"] / self.counted["basis"]).to_numpy()
        self.stretch = np.cumsum(np.abs(np.diff(np.log(self.counts), prepend=np.log(self.counts[0]))) > _JUMP)
        # Some filers repeat an old float, or its day, in later reports.
        age = (pl.col("date") - pl.col("float_date")).dt.total_days()
        floats = accounts.filter(pl.col("public_float") > 0, age <= _FLOAT_DAYS)
        floats = floats.filter(pl.col("public_float").is_first_distinct(), pl.col("float_date").is_first_distinct())
        self.float_days, self.floats = _days(floats["float_date"]), floats["public_float"].to_numpy()

    def shows_a_split(self) -> bool:
        """Whether the close moves by a filed split's ratio on a day when that split may have been."""
        moves, ends = np.diff(np.log(self.closes), prepend=np.nan), _days(self.accounts["date"])
        splits, public = np.log(self.accounts["split"].fill_null(1).to_numpy()), _days(self.accounts["public"])
        for i in map(int, np.flatnonzero(np.abs(splits) > _JUMP)):
            near = moves[(self.days > ends[max(i - 1, 0)]) & (self.days <= public[i] + 31)]
            if (np.abs(near + splits[i]) < min(0.2 * abs(splits[i]), 0.25)).any():
                return True
        return False

    def possible_bases(self) -> list[float]:
        """The bases that prices may be on. They reflect each split up to their download, however late that was."""
        before = int((_days(self.accounts["public"]) <= self.days[-1]).sum())
        # A split that the prices show is surely reflected, even if it was filed after their last day.
        shown = self.accounts["is_shown"].arg_true().to_list()
        filed = self.accounts["basis"][max(before - 1, 0, *shown) :]
        bases = filed * self.last_splits
        if self.counted["shares_restated"][-1]:  # The vendor may already have applied those last splits.
            bases = pl.concat([bases, filed])
        return bases.unique(maintain_order=True).to_list()

    def is_borne_out(self, basis: float) -> bool:
        """Whether the floats fit this basis, with or without the dividends that came after the last close."""
        shares = self.float_share(basis)
        if not np.isfinite(shares).any():
            return False
        share = float(np.nanmedian(shares))
        return share >= FLOAT_SHARE[0] and share / (1 + self.later_yield(basis)) <= FLOAT_SHARE[1]

    def dividend_factor(self, basis: float) -> Array:
        """For each report, the traded price over the dividend-adjusted one: 1 plus the yields of later dividends."""
        if not self.with_dividends:
            return np.ones(len(self.ends))
        ends, yields = _days(self.accounts["date"]), self._yields(basis)
        return np.array([1 + yields[(ends > end) & ~self._is_paid_later()].sum() for end in self.ends])

    def later_yield(self, basis: float) -> float:
        """The most by which filed dividends after the last close may have lowered the closes, as a share of the last.

        Closes are adjusted for every dividend up to their download, and no file gives that day. It lies after the
        last close, and before any split that the closes do not reflect.
        """
        if not self.with_dividends or np.isnan(basis):
            return 0.0
        on_basis = np.flatnonzero(np.isclose(self.accounts["basis"].to_numpy(), basis))
        last = on_basis[-1] if len(on_basis) else self.accounts.height
        may_precede_download = np.arange(self.accounts.height) <= last
        return float(self._yields(basis)[self._is_paid_later() & may_precede_download].sum())

    def _is_paid_later(self) -> np.ndarray:
        return np.asarray(_days(self.accounts["date"]) - _PAID_DAYS > self.days[-1] + _PRICE_DAYS)

    def _yields(self, basis: float) -> Array:
        """Each report's dividends over the firm's value at the latest close before them, or 0 if there is none."""
        ends = _days(self.accounts["date"])
        place = np.searchsorted(self.days, ends - _PAID_DAYS, "right") - 1
        equity = np.where(place >= 0, self.closes[place], np.nan) * self.counts[self._nearest(ends)] * basis
        return np.asarray(np.nan_to_num(self.accounts["dividends"].to_numpy() / equity).clip(0))

    def float_share(self, basis: float) -> Array:
        """For each report, public float over market equity: the median of the three nearest floats in its stretch."""
        report = self._nearest(self.float_days)
        counts = (self.counts * basis * self.dividend_factor(basis))[report]
        shares = self.floats / (self._close(self.float_days) * counts)
        found = np.full(len(self.ends), np.nan)
        for i, end in enumerate(self.ends):
            if (usable := np.isfinite(shares) & (self.stretch[report] == self.stretch[i])).any():
                nearest = np.argsort(np.abs(self.float_days[usable] - end), kind="stable")[:3]
                found[i] = median(shares[usable][nearest].tolist())
        return found

    def unconfirmed(self) -> Array:
        """The status of a report without a float to check it."""
        # A vendor restates all counts for a split, perhaps one that came after the prices were saved.
        may_be_restated = not self.accounts["states_splits"].any() and self.ends[-1] > self.days[-1] + _PRICE_DAYS
        if may_be_restated or self.days[-1] - self.ends[-1] > _UNSEEN_DAYS:
            return np.full(len(self.ends), "basis_unknown")
        if np.isfinite(self._close(self.float_days)).any():
            return np.full(len(self.ends), "count_jumps")
        # Prices are adjusted to the latest basis, so only the latest stretch of counts is known to be on it.
        lasting = np.flatnonzero(np.bincount(self.stretch) > 1)
        return np.where(self.stretch == (lasting[-1] if len(lasting) else 0), "unchecked", "count_jumps")

    def _nearest(self, days: Array) -> np.ndarray:
        return np.asarray(np.abs(days[:, None] - self.ends).argmin(axis=1))

    def _close(self, days: Array) -> Array:
        place = np.searchsorted(self.days, days, "right") - 1
        return np.where((place >= 0) & (days - self.days[place] <= _PRICE_DAYS), self.closes[place], np.nan)
