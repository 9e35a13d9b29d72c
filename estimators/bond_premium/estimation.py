"""Regress log spreads on default risk and bond terms, and average what is left by month."""

import numpy as np
import polars as pl

from estimators.bond_premium.diagnostics import FEWEST_FIRMS, Sample, outside_checks, sample_doubts
from estimators.bond_premium.recursive import recursive_predictions
from estimators.bond_premium.settings import CURVE_TERMS, BondPremiumSettings
from estimators.bond_premium.summary import sample_summary
from estimators.bond_premium.tables import COEFFICIENTS, FIT, MONTHS, SUMMARY, TESTS
from estimators.econometrics.panel import panel_regression
from estimators.econometrics.regression import Fit
from estimators.samples.spread_panel import SpreadPanel, keep_one_bond, spread_panel, usable_controls
from models.calendars.series import period_label
from models.declarations import PROXY, Result
from models.declarations.statuses import gravest
from models.execution.errors import InputError, MissingInput

_FEWEST_FOR_QUARTILES = 8
_LEAST_RANGE = 1.0  # among firms that are all alike, a distance a little off is no outlier


def estimate_premium(
    firm_months: pl.DataFrame,
    bond_months: pl.DataFrame | None,
    treasury_months: pl.DataFrame | None,
    macro: pl.DataFrame | None,
    settings: BondPremiumSettings,
) -> Result:
    panel = spread_panel(
        firm_months,
        bond_months,
        ["distance_to_default"],
        settings,
        settings.bond_controls,
        least_coverage=settings.min_control_coverage,
    )
    panel.screen({"no distance to default": pl.col("distance_to_default").is_null()})
    if settings.distance_fence:
        panel.screen({"an outlying distance to default": _is_outlying(settings.distance_fence)})
    terms = ["distance_to_default"]
    if panel.of_bonds:
        controls = usable_controls(panel.rows, settings.bond_controls, settings.min_control_coverage)
        lacking: list[str] = [name for name in settings.bond_controls if name not in controls]
        if not panel.has_call_flags:
            lacking.append("the call option")
        if settings.rating_effects and not panel.rows["rating"].count():
            lacking.append("rating")
        if lacking:
            panel.notes.append(f"Left out of the regression, since too few bonds have them: {', '.join(lacking)}.")
        terms += panel.take_logs(controls)
        if panel.rows["callable"].sum():
            terms += (
                ["callable"] if settings.call_terms == "dummy" else _call_terms(panel, terms, treasury_months, settings)
            )
    keep_one_bond(panel, settings)
    if panel.rows.is_empty():
        raise InputError(f"No spread is left: {panel.losses}. Check that bonds and firms share firm_id and months.")

    rows = panel.rows.with_columns(log_spread=pl.col("spread").log())
    effects = [
        name
        for name, wanted in (("rating", settings.rating_effects), ("industry", settings.industry_effects))
        if wanted
    ]
    panel.notes += [
        f"There is no {name}, so there are no {name} effects." for name in effects if not rows[name].count()
    ]
    fit = panel_regression(rows, "log_spread", terms, effects, clusters=("firm_id", "date")).fit
    months, sample = _months(rows, fit, effects, settings), Sample(rows, terms)
    summary: dict[str, object] = {
        "spreads": "bonds" if panel.of_bonds else "firms",
        "n_obs": rows.height,
        "n_firms": int(sample.firms.max()) + 1,
        "n_months": months.height,
        "residual_variance": fit.variance,
        "adj_r2": fit.adj_r2,
        "pooled_slope": float(fit.estimates[0]) if 0 in fit.kept else None,
        "within_slope": sample.within_slope(),
        **outside_checks(months, macro),
    }
    doubts = sample_doubts(summary) if fit.estimated else {}
    status = gravest(doubts) if fit.estimated else fit.status
    months = months.with_columns(pl.col("status").fill_null(status))
    frames = {
        MONTHS: months,
        COEFFICIENTS: fit.coefficients(),
        FIT: pl.DataFrame([summary | {"status": gravest([status, fit.status])}]),
        TESTS: sample.joint_tests(fit, effects),
        SUMMARY: sample_summary(rows, panel.of_bonds),
    }
    notes = [*panel.notes, *fit.notes("The regression"), *_diagnosis(summary), *doubts.values()]
    return Result.of(frames, notes, panel.dropped)


def _months(rows: pl.DataFrame, fit: Fit, effects: list[str], settings: BondPremiumSettings) -> pl.DataFrame:
    """Each month's mean spread, predicted spread and premium. Its status is null unless it has too few spreads."""
    spread, predicted = pl.col("spread"), pl.lit(None, pl.Float64)
    adjusted = predicted
    if fit.estimated:
        predicted = pl.lit(np.exp(rows["log_spread"].to_numpy() - fit.residuals + fit.variance / 2))
        calls = (
            pl.col(term) * slope
            for term, slope in zip(fit.terms, fit.spread(fit.estimates, 0), strict=True)
            if term.startswith("callable")
        )
        adjusted = spread / pl.sum_horizontal(0.0, *calls).exp()
    months = (
        rows.select("date", spread, predicted=predicted, adjusted=adjusted)
        .group_by("date", maintain_order=True)
        .agg(n_obs=pl.len(), gz_spread=spread.mean(), predicted=pl.mean("predicted"), adjusted=pl.mean("adjusted"))
    )
    then = np.full(months.height, np.nan)
    if settings.recursive and fit.estimated:
        firms = rows.select("date", seen=pl.col("firm_id").is_first_distinct().cum_sum())
        thin_months = int((firms.group_by("date").max()["seen"] < FEWEST_FIRMS).sum())
        then = recursive_predictions(rows, fit.terms, effects, thin_months + settings.min_recursive_months)
    enough = pl.col("n_obs") >= settings.min_per_month
    return months.with_columns(
        period=period_label(pl.col("date"), "monthly"),
        predicted=pl.when(enough).then("predicted"),
        ebp=pl.when(enough).then(pl.col("gz_spread") - pl.col("predicted")),
        ebp_recursive=pl.when(enough).then(pl.col("gz_spread") - then),
        option_adjusted_spread="adjusted",
        status=pl.when(~enough).then(pl.lit("too_few_observations")),
    )


def _diagnosis(summary: dict[str, object]) -> list[str]:
    notes = [f"Recessions in the sample: {summary['n_recessions']}."]
    if summary["pooled_slope"] is not None and summary["within_slope"] is not None:
        notes.append(
            f"The slope on distance to default is {summary['pooled_slope']:.3f}, and {summary['within_slope']:.3f} "
            "within firms and months."
        )
    if summary["fed_correlation"] is not None:
        notes.append(f"The premium correlates {summary['fed_correlation']:.2f} with the Fed's.")
    return [" ".join(notes)]


def _is_outlying(fence: float) -> pl.Expr:
    """Tukey's rule among the month's firms, each counted once. A month needs enough of them to have quartiles."""
    distance = pl.col("distance_to_default")
    firms = distance.filter(pl.col("firm_id").is_first_distinct())
    low, high = (firms.quantile(share, "linear").over("date") for share in (0.25, 0.75))
    margin = fence * pl.max_horizontal(high - low, _LEAST_RANGE)
    return ~distance.is_between(low - margin, high + margin) & (firms.len().over("date") >= _FEWEST_FOR_QUARTILES)


def _call_terms(
    panel: SpreadPanel, terms: list[str], treasury_months: pl.DataFrame | None, settings: BondPremiumSettings
) -> list[str]:
    """The option's value moves with the firm, the bond and interest rates. The curve has no effect of its own."""
    interacted = list(terms)
    if settings.curve_terms:
        curve = pl.DataFrame() if treasury_months is None else treasury_months
        if lacking := [name for name in CURVE_TERMS if name not in curve.columns or not curve[name].count()]:
            raise MissingInput(
                f"Callable bonds need the Treasury curve's {', '.join(lacking)}. Run `frictions load gsw FILE`, or "
                "set curve_terms=false."
            )
        panel.rows = panel.rows.join(curve, on="date", how="left", maintain_order="left")
        no_curve = pl.any_horizontal(pl.col(CURVE_TERMS).is_null()) & (pl.col("callable") == 1)
        panel.screen({"a call option but no Treasury curve": no_curve})
        if "source" in curve.columns and (panel.rows["source"] == "constant_maturity").any():
            panel.notes.append(f"{PROXY} in some months, Treasury series stand in for the zero curve.")
        interacted += CURVE_TERMS
    products = {f"callable_x_{name}": pl.col("callable") * pl.col(name).fill_null(0) for name in interacted}
    panel.rows = panel.rows.with_columns(**products)
    return ["callable", *products]
