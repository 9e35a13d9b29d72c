"""From the quarters' cross-sections to the series of μ, alone or smoothed, and how far each value can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri, stdtrit

from estimators.bankruptcy_cost.fit import QuarterFit, fit_quarter, refit, status_of
from estimators.bankruptcy_cost.implied import implied_costs, smoothed_implied_costs
from estimators.bankruptcy_cost.profile import Profile
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.econometrics.effects import Regressor, absorbed_columns, category_codes
from estimators.samples.controls import control_columns
from models.contract import quarterly_default_probability
from models.execution.work import map_stream
from models.numerics.arrays import Array, Integers

_EDF_SCALES = {"mu_half_edf": 0.5, "mu_double_edf": 2.0}
_MOST_EDF = 0.99


@dataclass
class Quarter:
    firms: pl.DataFrame
    row: dict[str, Any]  # of the view bankruptcy_cost
    # The fit under "mu", and those with scaled EDFs under their columns. Empty without an estimate.
    profiles: dict[str, Profile]
    implied: pl.DataFrame | None = None  # its firms' mu_weight and implied_mu
    absorbed: list[str] = field(default_factory=list)  # the columns of the controls that add nothing to its fit


def estimate_series(
    sections: Sequence[tuple[dict[str, Any], pl.DataFrame]], settings: BankruptcyCostSettings
) -> list[Quarter]:
    """Each section is a quarter's period and date, and its firms. They are in order of date."""
    quarters = map_stream(_quarter, ((labels, firms, settings) for labels, firms in sections))
    if settings.smoothing and (estimated := [quarter for quarter in quarters if quarter.profiles]):
        _smooth(estimated, settings)
    return quarters


def _quarter(labels: Mapping[str, Any], firms: pl.DataFrame, settings: BankruptcyCostSettings) -> Quarter:
    effects: dict[str, Regressor] = {
        name: np.unique(firms[name].to_numpy(), return_inverse=True)[1] for name in settings.effects
    }
    controls = firms.select(control_columns(settings.controls)).get_columns() if firms.height else []
    for values in controls:
        effects[values.name] = category_codes(values) if values.dtype == pl.String else values.to_numpy()
    ratio, leverage, z, edf = (firms[name].to_numpy() for name in ("ratio", "leverage", "z", "edf"))
    fit = fit_quarter(ratio, leverage, z, effects, settings)
    profiles = {"mu": fit.profile} if fit.profile else {}
    for name, scale in _EDF_SCALES.items() if profiles and settings.sensitivity else ():
        scaled = np.minimum(scale * edf, _MOST_EDF)
        z = ndtri(quarterly_default_probability(scaled, settings.edf_conversion == "printed"))
        if profile := refit(ratio, leverage, z, effects, settings):
            profiles[name] = profile
    estimates = {name: profile.mu for name, profile in profiles.items()}
    quarter = Quarter(firms, {**labels, **_row(fit, firms, settings), **estimates}, profiles)
    if fit.profile:
        quarter.implied = implied_costs(fit.profile)
        quarter.absorbed = absorbed_columns(firms.height, effects) if controls else []
    return quarter


def _row(fit: QuarterFit, firms: pl.DataFrame, settings: BankruptcyCostSettings) -> dict[str, Any]:
    return {
        **vars(fit),
        **{f"p_{effect}": p_value for effect, p_value in fit.p_values.items()},
        **_filtered(fit.mu, fit.ci_low, fit.ci_high),
        "n_obs": firms.height,
        "influential_firm": None if fit.influential is None else firms["firm_id"][fit.influential],
        "fits_disagree": None if fit.p_weighting is None else fit.p_weighting < 1 - settings.confidence,
    }


def _filtered(mu: float | None, low: float | None, high: float | None) -> dict[str, float | None]:
    return {"mu_filtered": mu, "filtered_ci_low": low, "filtered_ci_high": high}


def _smooth(quarters: Sequence[Quarter], settings: BankruptcyCostSettings) -> None:
    """Replace each quarter's own estimate by the smoothed one, and add the one from that and earlier quarters."""
    from estimators.econometrics.smoothing import smooth

    names = pl.concat(quarter.firms["firm_id"] for quarter in quarters).unique().sort()
    estimates, pulls, periods = _stacked(quarters, "mu", names)
    covariance = pulls @ pulls.T
    whole = smooth(estimates, covariance, periods, settings.drift_sd)
    # Where a bound binds, a firm must first bring the unbounded value back to it.
    centres = np.where(np.isin(whole.value, (0, 1)), whole.weights @ estimates, whole.value)
    for t, quarter in enumerate(quarters):
        # A variance that rests on few firms is itself uncertain.
        reach = float(stdtrit(max(quarter.profiles["mu"].effective_firms, 3), (1 + settings.confidence) / 2))
        so_far = smooth(estimates[: t + 1], covariance[: t + 1, : t + 1], periods[: t + 1], settings.drift_sd)
        mu, low, high = _interval(whole.value[t], reach * whole.error[t])
        shifts = -whole.weights[t] @ pulls
        moves = (centres[t] + shifts).clip(0, 1) - centres[t].clip(0, 1)
        if quarter.profiles["mu"].sole_firm is not None:  # without it there is no estimate to smooth
            moves[names.search_sorted(quarter.row["influential_firm"])] = float(mu < 0.5) - mu
        firm = int(np.lexsort((np.abs(shifts), np.abs(moves)))[-1])
        quarter.row |= {
            "mu": mu,
            "std_error": whole.error[t],
            "ci_low": low,
            "ci_high": high,
            "status": status_of(mu, 2 * reach * whole.error[t], moves[firm], settings),
            "influential_firm": names[firm],
            "influence": moves[firm],
            "drift_sd": whole.drift,
            "own_weight": whole.weights[t, t],
            **_filtered(*_interval(so_far.value[-1], reach * so_far.error[-1])),
        }
    positions = [names.search_sorted(quarter.firms["firm_id"]) for quarter in quarters]
    implied = smoothed_implied_costs([quarter.profiles["mu"] for quarter in quarters], positions, whole.weights)
    for quarter, columns in zip(quarters, implied, strict=True):
        quarter.implied = columns
    for name in _EDF_SCALES:
        if refitted := [quarter for quarter in quarters if name in quarter.profiles]:
            estimates, pulls, periods = _stacked(refitted, name, names)
            values = smooth(estimates, pulls @ pulls.T, periods, settings.drift_sd).value
            for quarter, value in zip(refitted, values, strict=True):
                quarter.row[name] = value


def _stacked(quarters: Sequence[Quarter], fit: str, names: pl.Series) -> tuple[Array, Array, Integers]:
    """The quarters' unbounded estimates, each named firm's pull on each, and the quarters' numbers in the calendar."""
    pulls = np.zeros((len(quarters), len(names)))
    for quarter_pulls, quarter in zip(pulls, quarters, strict=True):
        quarter_pulls[names.search_sorted(quarter.firms["firm_id"])] = quarter.profiles[fit].pulls
    periods = [4 * quarter.row["date"].year + quarter.row["date"].month // 3 for quarter in quarters]
    return np.array([quarter.profiles[fit].unbounded for quarter in quarters]), pulls, np.array(periods)


def _interval(mu: float, margin: float) -> tuple[float, float, float]:
    return float(mu), max(mu - margin, 0.0), min(mu + margin, 1.0)
