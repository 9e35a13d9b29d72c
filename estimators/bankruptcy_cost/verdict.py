"""A few plain sentences on how far a series of μ can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
from scipy.special import bdtrc

_DOUBTS = {"at_bound": "at a bound", "weakly_identified": "not pinned down", "one_firm_decides": "decided by one firm"}
_LEVEL = 0.05


def verdict(quarters: pl.DataFrame) -> list[str]:
    """`quarters` has one run's rows of the view bankruptcy_cost."""
    rows = quarters.drop_nulls("mu").sort("date")
    if rows.is_empty():
        return ["No quarter has an estimate. The view bankruptcy_cost_sample shows where the firms were lost."]
    return [*_latest(rows.row(-1, named=True)), *_series(rows)]


def _latest(last: Mapping[str, Any]) -> Iterator[str]:
    doubt = f", and is {_DOUBTS[last['status']]}" if last["status"] in _DOUBTS else ""
    interval = f"{last['ci_low']:.2f} to {last['ci_high']:.2f}"
    yield f"In {last['period']} μ is {last['mu']:.2f}, with an interval of {interval}{doubt}."
    if last["effective_firms"] is not None:
        worth = f"Its {last['n_obs']:,} firms count as {last['effective_firms']:.1f} equally informative ones"
        if abs(last["influence"]) < 0.01:
            yield f"{worth}, and no single one moves μ by 0.01."
        else:
            yield f"{worth}; leaving out firm {last['influential_firm']} moves μ most, by {last['influence']:+.2f}."
    if last["mu_half_edf"] is not None and last["mu_double_edf"] is not None:
        yield (
            f"With all EDFs halved μ would be {last['mu_half_edf']:.2f}, and with them doubled "
            f"{last['mu_double_edf']:.2f}, so its level is no surer than theirs."
        )


def _series(rows: pl.DataFrame) -> Iterator[str]:
    counts = dict(rows["status"].value_counts().rows())
    whole = rows.select(
        pl.col("mu_weighted", "mu_unweighted", "own_weight", "drift_sd").mean(),
        highest=(pl.col("mu") == 1).sum(),
        lowest=pl.col("ci_low").filter(mu=1).min(),
        rejected=(pl.col("p_weighting") < _LEVEL).sum(),
        tested=pl.col("p_weighting").count(),
    ).row(0, named=True)
    if rows.height > 1:
        parts = [f"{counts[status]} {words}" for status, words in ({"ok": "ok"} | _DOUBTS).items() if status in counts]
        if len(parts) == 1:
            yield f"All {rows.height} quarters with an estimate are {parts[0].partition(' ')[2]}."
        else:
            yield f"The {rows.height} quarters with an estimate are: {', '.join(parts)}."
    if whole["highest"] > rows.height / 10:
        yield f"Where μ is 1, a total loss fits best, but the intervals reach down as far as {whole['lowest']:.2f}."
    # Some quarters fail a test by chance, so it is their number that counts.
    if whole["rejected"] and bdtrc(whole["rejected"] - 1, whole["tested"], _LEVEL) < 1.001 * _LEVEL:
        where = f" in {whole['rejected']} of {whole['tested']} quarters, and average" if rows.height > 1 else ", at"
        yield (
            f"The weighted and unweighted fits disagree{where} {whole['mu_weighted']:.2f} and "
            f"{whole['mu_unweighted']:.2f}, which suggests that one μ does not fit both safe and risky firms."
        )
    elif whole["tested"]:
        but = f" in all but {whole['rejected']} of the quarters, as chance allows" if whole["rejected"] else ""
        yield f"The weighted and unweighted fits agree within their errors{but}."
    if whole["drift_sd"] is not None:
        yield (
            f"The smoothing lets μ change by about {whole['drift_sd']:.2f} a quarter, and gives a quarter's own "
            f"firms {whole['own_weight']:.0%} of the weight, so later quarters will revise it."
        )
