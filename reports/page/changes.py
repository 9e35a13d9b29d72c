"""What moved between a specification's current run and the one before, in sentences."""

import polars as pl

from reports.page.content import Run
from reports.page.words import period_name, plain_words, signed, words
from reports.text import counted, listed

_VERBS = {"added": ("is new", "are new"), "moved": ("changed",) * 2, "removed": ("is gone", "are gone")}


def change_of(run: Run) -> str:
    moved = run.moved
    sentences = [f"These settings changed: {', '.join(run.changed_settings)}."] if run.changed_settings else []
    if moved is None or moved.is_empty():
        return " ".join([*sentences, "No estimate moved."])
    key = moved.columns[: moved.columns.index("change")]
    noun = {"period": "period", "firm_id": "firm"}[key[0]] if key in (["period"], ["firm_id"]) else "row"
    counts = moved.unique(key)["change"].value_counts().sort("change").rows()
    sentences.append(
        listed([f"{counted(count, noun)} {_VERBS[change][0 if count == 1 else 1]}" for change, count in counts]) + "."
    )
    sizes = moved.filter(pl.col("difference") != 0).sort(
        pl.col("in_std_errors").abs(), pl.col("difference").abs(), descending=True, nulls_last=True
    )
    named = plain_words if run.is_plugin else words
    for row in sizes.head(1).to_dicts():
        errors = "" if row["in_std_errors"] is None else f", which is {abs(row['in_std_errors']):.2g} standard errors"
        where = ", ".join(row[name] if name == "firm_id" else period_name(named(str(row[name]))) for name in key)
        values = signed(f"from {row['before']:.4g} to {row['after']:.4g}")
        sentences.append(f"The largest move is in the {named(row['estimate'])} for {where}, {values}{errors}.")
    return " ".join(sentences)
