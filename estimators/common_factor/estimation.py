"""The regressions of Table 2.1 and the common factor; then its components and decomposition."""

import numpy as np
import polars as pl

from estimators.common_factor import tables
from estimators.common_factor.components import component_tables, with_classes
from estimators.common_factor.decomposition import decompose
from estimators.common_factor.settings import VOLATILITIES, CommonFactorSettings
from estimators.econometrics.effects import category_codes, connected_part
from estimators.econometrics.panel import panel_regression, without_singletons
from estimators.econometrics.regression import Fit
from estimators.samples.spread_panel import SpreadPanel, keep_one_bond, spread_panel
from models.calendars.series import period_label
from models.declarations import PROXY, Result
from models.execution.errors import InputError, MissingInput

# Each regression of Table 2.1: whether it has controls, and its effects. It clusters on those of firm and month.
_MODELS = {
    "(1)": (False, ()),
    "(2)": (False, ("rating",)),
    "(3)": (False, ("rating", "date")),
    "(4)": (False, ("rating", "firm_id")),
    "(5)": (True, ("rating", "firm_id")),
    "(6)": (True, ("rating", "firm_id", "date")),
}
_BOND_CONTROLS = ("par", "coupon", "years_to_maturity")
_CURVE = ("level", "slope", "curvature")


def estimate_factor(
    firm_months: pl.DataFrame,
    bond_months: pl.DataFrame | None,
    treasury_months: pl.DataFrame | None,
    settings: CommonFactorSettings,
) -> Result:
    panel = spread_panel(firm_months, bond_months, ["market_leverage", *VOLATILITIES], settings, _BOND_CONTROLS)
    volatilities, controls = _prepare(panel, settings)
    rows, notes = panel.rows.with_columns(log_spread=pl.col("spread").log()), panel.notes
    rated = rows["rating"].count() > 0
    if not rated:
        notes.append("There is no rating, so there are no rating effects.")

    fits: dict[str, tuple[Fit, dict[str, str | None]]] = {}
    for name, (controlled, effects) in _MODELS.items():
        clusters = [effect for effect in effects if effect != "rating"]
        last = panel_regression(rows, "log_spread", volatilities + controls * controlled, effects, clusters)
        errors = f"clustered by {_words(clusters)}" if clusters else "White (HC1)"
        fits[name] = last.fit, {"effects": _words(list(effects) if rated else clusters) or None, "errors": errors}
    time_effect = last.effects["date"] - last.effects["date"].mean() if last.effects else np.full(rows.height, np.nan)
    months = _months(rows, last.fit, time_effect, volatilities + controls, treasury_months)

    classed, groupings = with_classes(rows, settings)
    components, remarks = component_tables(classed, groupings, settings)
    parts = decompose(months, classed, groupings[0], volatilities[-1], treasury_months, settings)
    fits |= {name: (fit, parts.description) for name, fit in parts.fits.items()}
    notes += [
        *remarks,
        *parts.notes,
        *(note for name, (fit, _) in fits.items() for note in fit.notes(f"Regression {name}")),
    ]
    summaries = [
        {"model": name, "n_obs": fit.n_obs, "adj_r2": fit.adj_r2, "status": fit.status, **description}
        for name, (fit, description) in fits.items()
    ]
    frames = {
        tables.MONTHS: months,
        tables.COEFFICIENTS: pl.concat(
            fit.coefficients().with_columns(model=pl.lit(n)) for n, (fit, _) in fits.items()
        ),
        tables.FITS: pl.DataFrame(summaries, tables.FITS.schema),
        **components,
        tables.DECOMPOSITION: parts.months,
    }
    return Result.of(frames, notes, panel.dropped)


def _prepare(panel: SpreadPanel, settings: CommonFactorSettings) -> tuple[list[str], list[str]]:
    """Cut the panel to the one sample of all six regressions, and name their volatility terms and controls."""
    total, *split = VOLATILITIES
    if panel.rows.height and not all(panel.rows[name].count() for name in split):
        if not (settings.volatility_proxy and panel.rows[total].count()):
            raise MissingInput(
                f"firm_months has no {' and '.join(split)} for these spreads. Load them, or load daily equity and "
                "French's factors."
            )
        split = [total]
        panel.notes.append(f"{PROXY} total equity volatility stands in for its aggregate and idiosyncratic parts.")
    volatilities, controls = panel.take_logs(split), ["market_leverage"]
    if panel.of_bonds:
        given = [name for name in _BOND_CONTROLS if panel.rows[name].count()]
        panel.notes += [f"Bonds have no {name} to control for." for name in ("par", "coupon") if name not in given]
        controls += [*panel.take_logs([name for name in given if name != "coupon"]), *{"coupon"} & {*given}, "callable"]
    panel.screen({f"no {name}": pl.col(name).is_null() for name in controls})
    keep_one_bond(panel, settings)

    if settings.drop_singletons:
        panel.narrow(without_singletons(panel.rows, ("firm_id", "date")), "observations alone in their firm or month")
    if panel.rows.height:
        linked = connected_part(*(category_codes(panel.rows[name]) for name in ("firm_id", "date")))
        panel.narrow(panel.rows[linked], "observations that no firm links to the other months")
    if panel.rows.is_empty():
        raise InputError(f"No spread is left: {panel.losses}. It takes several firms over several months.")
    return volatilities, controls


def _months(
    rows: pl.DataFrame, fit: Fit, time_effect: np.ndarray, terms: list[str], treasury_months: pl.DataFrame | None
) -> pl.DataFrame:
    """The time effect stays out of the predicted spread. With it in, the difference would be only noise."""

    def gap(sample: pl.DataFrame, regression: Fit, name: str, less: np.ndarray | float = 0) -> pl.DataFrame:
        fitted = sample["log_spread"].to_numpy() - regression.residuals - less if regression.estimated else np.nan
        gaps = sample.select("date", (pl.col("spread") - np.exp(fitted + regression.variance / 2)).alias(name))
        return gaps.group_by("date").mean()

    curve = pl.DataFrame(schema={"date": pl.Date, **dict.fromkeys(_CURVE, pl.Float64)})
    curved = rows.join(
        (curve if treasury_months is None else treasury_months).select(curve.columns).drop_nulls(),
        on="date",
        maintain_order="left",
    )
    pooled = panel_regression(rows, "log_spread", terms, ["rating"]).fit
    with_curve = panel_regression(curved, "log_spread", [*terms, *_CURVE], ["rating"]).fit
    months = (
        rows.with_columns(time_effect=time_effect)
        .group_by("date")
        .agg(n_obs=pl.len(), mean_spread=pl.col("spread").mean(), time_effect=pl.col("time_effect").first())
    )
    for gaps in (
        gap(rows, fit, "common_factor", time_effect),
        gap(rows, pooled, "pooled_factor"),
        gap(curved, with_curve, "pooled_treasury_factor"),
    ):
        months = months.join(gaps, on="date", how="left")
    return months.sort("date").with_columns(
        period=period_label(pl.col("date"), "monthly"),
        predicted=pl.col("mean_spread") - pl.col("common_factor"),
        status=pl.lit("ok" if fit.estimated else fit.status),
    )


def _words(effects: list[str]) -> str:
    return ", ".join(effects).replace("firm_id", "firm").replace("date", "month")
