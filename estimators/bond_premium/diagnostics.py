"""Whether the sample can support a premium, and tests of its terms."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import fdtrc

from estimators.bond_premium.tables import COMPARISON, TESTS
from estimators.econometrics.effects import Effects, category_codes, group_sums
from estimators.econometrics.regression import Fit, independent_columns
from models.calendars.recessions import NBER_RECESSIONS, recessions_within
from models.calendars.series import find_series
from models.declarations import MACRO_SOURCES
from models.declarations.statuses import doubts
from models.numerics.arrays import Array, Integers

FEWEST_FIRMS = 10
_FEWEST_MONTHS, _FEWEST_SHARED = 24, 12
_STEEPEST = 1.5  # of the pooled slope, over the one within firms and months
_FEWEST_FREEDOM = 10


class Sample:
    """The regression's rows as arrays: the log spread, and then the terms."""

    def __init__(self, rows: pl.DataFrame, terms: Sequence[str]) -> None:
        self.rows, self.data = rows, rows.select(pl.col("log_spread", *terms).cast(pl.Float64)).to_numpy()
        self.firms, self.months = category_codes(rows["firm_id"]), category_codes(rows["date"])

    def within_slope(self) -> float | None:
        """The first term's coefficient with an effect for each firm and month, which no cycle can move."""
        gram = Effects(len(self.data), [self.firms, self.months]).products(self.data)
        sizes = np.einsum("ij,ij->j", self.data, self.data)
        for other in range(2, len(gram)):
            if gram[other, other] > 1e-12 * sizes[other]:
                gram = gram - np.outer(gram[other], gram[other]) / gram[other, other]
        return float(gram[0, 1] / gram[1, 1]) if gram[1, 1] > 1e-12 * sizes[1] else None

    def joint_tests(self, fit: Fit, effects: Mapping[str, str]) -> pl.DataFrame:
        """`effects` has the name to show for each column that has effects."""
        rows = [_wald("call terms", fit, [i for i, term in enumerate(fit.terms) if term.startswith("callable")])]
        if fit.estimated:
            rows += self._between_firms(fit, effects)
        return pl.DataFrame([row for row in rows if row], TESTS.schema, orient="row")

    def _between_firms(self, fit: Fit, effects: Mapping[str, str]) -> list[tuple[object, ...] | None]:
        """F tests on firms' means, less the month's shock.

        Ratings and industries differ between firms, and some have only a few. Clustered errors would then reject
        far too often.
        """
        counts = np.bincount(self.firms)
        shocks = (np.bincount(self.months, fit.residuals) / np.bincount(self.months))[self.months]
        means = group_sums(self.firms, self.data, len(counts)) / counts[:, None]
        y, base = means[:, 0] - np.bincount(self.firms, shocks) / counts, [np.ones((len(counts), 1)), means[:, 1:]]
        shares = {name: _shares(self.firms, category_codes(self.rows[name])) for name in effects}
        squares, rank = _residual_squares(y, [*base, *shares.values()])
        tests: list[tuple[object, ...] | None] = []
        for name in effects:
            other_shares = [columns for other, columns in shares.items() if other != name]
            without, fewer = _residual_squares(y, [*base, *other_shares])
            count, freedom = rank - fewer, len(y) - rank
            statistic = (without - squares) / count / squares * freedom if count and freedom and squares else np.nan
            tests.append(
                _test(f"{effects[name]} effects", statistic, count, freedom) if self.rows[name].n_unique() > 1 else None
            )
        return tests


def sample_doubts(summary: dict[str, object]) -> dict[str, str]:
    """By status, the gravest first. `summary` is the row of the table of fits."""
    months, firms, recessions = (int(str(summary[name])) for name in ("n_months", "n_firms", "n_recessions"))
    pooled, within = summary["pooled_slope"], summary["within_slope"]
    has_slope = isinstance(pooled, float) and pooled < 0
    is_steep = isinstance(pooled, float) and abs(pooled) > _STEEPEST * abs(within if isinstance(within, float) else 0)
    return doubts(
        too_few_observations=(
            months < _FEWEST_MONTHS,
            f"A premium averages about zero over its sample, so it needs at least {_FEWEST_MONTHS} months, and this "
            f"sample has {months}.",
        ),
        too_few_clusters=(firms < FEWEST_FIRMS, f"A premium needs at least {FEWEST_FIRMS} firms, and has {firms}."),
        weakly_identified=(
            not has_slope or (is_steep and recessions < 2),
            "With fewer than two recessions, the pooled slope on distance to default takes up the cycle: it is far "
            "steeper than the slope within firms and months. The premium may then lack much of that cycle."
            if has_slope
            else "Spreads do not fall with the distance to default here, so no default risk is taken out of them.",
        ),
    )


def beside_the_feds(months: pl.DataFrame, macro: pl.DataFrame | None) -> pl.DataFrame:
    """Our premium and the Fed's, both as decimals. There are no rows if the two have no month in common."""
    if macro is not None and (fed := find_series(macro, ["ebp"], "monthly", MACRO_SOURCES)):
        feds = fed.values.select("date", fed_ebp=pl.col("value") / 100)
        both = months.select("date", pl.col("ebp").fill_nan(None)).join(feds, "date", "left", maintain_order="left")
        if both.drop_nulls().height:
            return both
    return pl.DataFrame(schema=COMPARISON.schema)


def outside_checks(months: pl.DataFrame, macro: pl.DataFrame | None) -> dict[str, object]:
    shared = beside_the_feds(months, macro).drop_nulls()
    return {
        "n_recessions": recessions_within(months["period"].to_list(), NBER_RECESSIONS),
        "fed_correlation": shared.select(pl.corr("ebp", "fed_ebp")).item() if shared.height >= _FEWEST_SHARED else None,
    }


def _wald(name: str, fit: Fit, terms: Sequence[int]) -> tuple[object, ...] | None:
    if not (tested := [place for place, term in enumerate(fit.kept) if term in terms]):
        return None
    whole = fit.covariance if fit.cautious_covariance is None else fit.cautious_covariance
    covariance, statistic = whole[np.ix_(tested, tested)], np.nan
    if len(tested) < fit.freedom < np.inf:
        # Hotelling's scaling, since the covariance rests on the clusters alone.
        wald = float(fit.estimates[tested] @ np.linalg.pinv(covariance, 1e-15, hermitian=True) @ fit.estimates[tested])
        statistic = wald / len(tested) * (fit.freedom - len(tested) + 1) / fit.freedom
    return _test(name, statistic, len(tested), int(min(fit.freedom, fit.n_obs)) - len(tested) + 1, fit.status)


def _test(name: str, statistic: float, count: int, freedom: int, status: str = "ok") -> tuple[object, ...]:
    if freedom < _FEWEST_FREEDOM or np.isnan(statistic):
        return name, None, count, max(freedom, 0), None, "too_few_clusters"
    return name, statistic, count, freedom, fdtrc(count, freedom, max(statistic, 0)), status


def _shares(firms: Integers, categories: Integers) -> Array:
    size = int(categories.max()) + 1
    counts = np.bincount(firms * size + categories, minlength=(firms.max() + 1) * size).reshape(-1, size)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _residual_squares(y: Array, blocks: Sequence[Array]) -> tuple[float, int]:
    x = np.column_stack(blocks)
    basis = np.linalg.qr(x[:, independent_columns(x)])[0]
    return float(((y - basis @ (basis.T @ y)) ** 2).sum()), basis.shape[1]
