"""What drove a move in a series, in sentences."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from models.declarations import FirmMean
from reports.text import listed

Point = Mapping[str, Any]  # a period of the series, with its value and status
_OTHER_PARTS = {"entry": "firms' entry", "exit": "firms' exit", "remainder": "the remainder, beyond firms' pulls,"}
_MOST_NAMED = 2
_MOST_SHOWN = 20
_LEAST_SHARE = 0.05  # A part with a smaller share of the change is not worth naming.


def change_sentence(mean: FirmMean, start: Point, end: Point) -> str:
    change = end["value"] - start["value"]
    span = f"From {start['period']} to {end['period']}, {mean.title}"
    doubts = [status for status in dict.fromkeys((start["status"], end["status"])) if status not in (None, "ok")]
    doubt = f" ({listed(doubts).replace('_', ' ')})" if doubts else ""
    if not change:
        return f"{span} did not change{doubt}."
    amount = _amount(mean, change).lstrip("+−") + (" basis points" if mean.is_rate else "")
    return f"{span} {'rose' if change > 0 else 'fell'} by {amount}{doubt}."


def drivers_sentence(mean: FirmMean, start: Point, end: Point, firms: pl.DataFrame, industries: pl.DataFrame) -> str:
    """`firms` and `industries` are the rows of `explain`. The leaders are those that pushed the way that it moved."""
    change, sentence = end["value"] - start["value"], change_sentence(mean, start, end)
    if not change:
        return sentence
    share = pl.col("contribution") / change

    def named(parts: pl.DataFrame) -> list[str]:
        return [f"{part} ({_amount(mean, size)})" for part, size in parts.select("part", "contribution").rows()]

    clauses = []
    for parts, kind, nouns in ((industries, "segment", "industries"), (firms, "firm", "firms")):
        if leaders := named(parts.filter(share > 0, kind=kind).sort(-share, "part").head(_MOST_NAMED)):
            clauses.append(f"among {nouns} by {listed(leaders)}")
    if clauses:
        sentence += f" It was led {', and '.join(clauses)}."
    others = firms.filter(share.abs() >= _LEAST_SHARE, pl.col("kind") != "firm").select("kind", "contribution")
    if gifts := [f"{_OTHER_PARTS[kind]} gave {_amount(mean, size)}" for kind, size in others.rows()]:
        sentence += f" {listed(gifts).capitalize()}."
    return sentence


def shortened(parts: pl.DataFrame) -> pl.DataFrame:
    """The rows of `explain` for a terminal. Firms beyond the first twenty share a row, and so all still adds up."""
    firms = parts.filter(kind="firm")
    if firms.height > _MOST_SHOWN + 1:
        others = firms.slice(_MOST_SHOWN).select(
            pl.sum("contribution", "n_firms", "reweighting"), part=pl.lit("other firms"), kind=pl.lit("firms")
        )
        shown = pl.concat([firms.head(_MOST_SHOWN), others, parts.remove(kind="firm")], how="diagonal")
    else:
        shown = parts
    return shown if parts["reweighting"].abs().sum() > 0 else shown.drop("reweighting")


def _amount(mean: FirmMean, value: float) -> str:
    """Two significant digits or more, and never a power of ten."""
    size = abs(value) * (10_000 if mean.is_rate else 1)
    decimals = max(1 - math.floor(math.log10(size)), 0) if size else 0
    return f"{'−' if value < 0 else '+'}{size:,.{min(decimals, 6)}f}"
