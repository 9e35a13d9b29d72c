"""What to do next, in a line or two under the tables of `status` and `refresh`."""

from collections.abc import Collection, Iterable

import polars as pl

from reports.text import listed

_NAMED = 4


def waiting_lines(rows: pl.DataFrame, *, advise: bool = True, served: Collection[str] = ()) -> str:
    """`rows` has the name, specification and needs of each step or specification that lacks an input.

    The estimators that are `served` have other specifications that lack nothing, so theirs are named.
    """
    titles = (f"{row['name']} ({row['spec']})" if row["name"] in served else row["name"] for row in rows.to_dicts())
    if not (names := list(dict.fromkeys(titles))):
        return ""
    shown = names if len(names) <= _NAMED + 1 else [*names[:_NAMED], f"{len(names) - _NAMED} more"]
    text = f"Waiting for data: {listed(shown)}. `frictions status --all` says what each lacks.\n"
    return text + (f"{advice}\n" if advise and (advice := supply_line(rows["needs"])) else "")


def supply_line(needs: Iterable[str | None]) -> str:
    kinds = dict.fromkeys(part for text in needs if text for part in text.split("; "))
    return f"To supply them, run `frictions load FORMAT FILE` with {'; '.join(kinds)}." if kinds else ""


def status_lines(states: pl.DataFrame) -> str:
    """`states` has the rows of `status`."""
    has_new_sources = "not_pulled" in states["state"]
    served = set(states.filter(pl.col("state") != "lacks_input").drop_nulls("spec")["name"])
    text = waiting_lines(states.filter(state="lacks_input"), advise=not has_new_sources, served=served)
    if has_new_sources:
        return text + "Next, run `frictions refresh`, which pulls the sources.\n"
    if "failed" in states["state"]:
        return text + "Next, mend what the detail of each failure names, and run it again.\n"
    if states["due"].any():
        return text + "Next, run `frictions refresh`. It runs the due results that frictions.toml lists.\n"
    if names := states.filter(state="stale")["name"].unique(maintain_order=True).to_list():
        reasons = "is rolled back, is not listed in frictions.toml, or has lost its data"
        return text + f"A refresh leaves a stale result that {reasons}: {listed(names)}. Try `frictions estimate`.\n"
    return text if (states["state"] != "lacks_input").any() else f"Nothing is loaded yet.\n{text}"
