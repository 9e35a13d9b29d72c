"""The README of a bundle, for a data editor who has never used Frictions."""

import json
from collections.abc import Iterable, Sequence

from warehouse import catalog
from warehouse.bundles.citations import PUBLISHERS, papers_behind
from warehouse.bundles.manifest import Load, Manifest, Run
from warehouse.runs.reproducing import TOLERANCE

_CONTENTS = (
    ("`results/`", "A folder for each run, with a CSV file for each view, and its settings and notes in `run.json`"),
    ("`columns.csv`", "The meaning and unit of each column"),
    ("`frictions.toml`", "The settings of the measures, the queries and the specifications"),
    ("`requirements.txt`", "The versions of the packages"),
    ("`manifest.json`", "The loads and runs in order, which `frictions reproduce` follows"),
    ("`SHA256SUMS`", "The SHA-256 of each of these files"),
    ("`CITATION.cff`", "How to cite Frictions"),
)
_WITHOUT_FILES = {
    "unload": "It takes back load {}",
    "follows": "It follows from an earlier load",
    "cancelled": "A load and its unload, which cancel",
    "included": "Its rows are included",
}


def readme_text(manifest: Manifest) -> str:
    parts = ["# Replication package"]
    if any(run.simulated for run in manifest.runs):
        parts.append(
            "**Some or all of these results rest on SIMULATED data, and describe no real economy.** The tables below "
            "say which, and so does the column `simulated` of each file."
        )
    parts.append(
        "This package was made by Frictions, a warehouse of estimates of what credit frictions cost. It holds the "
        "results below, with all that is needed to compute them again"
        + (", apart from the data files that are listed under Data." if manifest.needed_files else ".")
    )
    contents = [*_CONTENTS]
    if any(state.member for state in manifest.datasets):
        contents.insert(1, ("`data/`", "The rows that the runs read, as Parquet, in the units of `columns.csv`"))
    parts.append(_table(("File", "Holds"), contents))
    return "\n\n".join([*parts, *_steps(manifest), *_results(manifest), *_data(manifest), *_credits(manifest)]) + "\n"


def _steps(manifest: Manifest) -> list[str]:
    packages = manifest.packages
    steps = [
        f"Make a new environment with Python {packages['python']}, and run `pip install -r requirements.txt`. Then "
        f"install Frictions {packages.get('frictions', '')} from its source, as its own README describes."
    ]
    if plugins := sorted({run.estimator for run in manifest.runs if run.kind == "plugin"}):
        steps.append(
            f"Get the author's code for {', '.join(plugins)}, which is not in this package. Read it, and then install "
            "it or name its file in the environment variable FRICTIONS_PLUGINS."
        )
    if manifest.needed_files:
        steps.append("Put the files marked as needed under Data into one folder. Their names do not matter.")
    command = f"frictions reproduce BUNDLE.zip{' --data FOLDER' if manifest.needed_files else ''}"
    steps.append(f"In an empty folder, run `{command}`, with this zip as it is. It uses no network.")
    return [
        "## Reproducing the results",
        "\n".join(f"{number}. {step}" for number, step in enumerate(steps, 1)),
        "The command first names any file that is missing or differs. It then loads the data, computes each run, and "
        f"compares each view with this package's, to a relative {TOLERANCE:g}. It prints a row for each view, and its "
        "exit code is 0 only if all agree. It leaves a warehouse in `frictions-db`, on which `frictions table`, "
        "`frictions report` and `frictions sql` work.",
    ]


def _results(manifest: Manifest) -> list[str]:
    def row(run: Run) -> tuple[object, ...]:
        members = [view.member for view in run.views if view.member]
        place = f"`{members[0].rpartition('/')[0]}/`" if members else ""
        withheld = ", ".join(view.name for view in run.views if not view.member)
        return run.run_id, run.title, "simulated" if run.simulated else "real", place, withheld

    headings = ("Run", "Estimator (specification)", "Data", "Files", "Views withheld")
    parts = ["## Results", _table(headings, [row(run) for run in manifest.runs if run.is_chosen])]
    if others := [row(run) for run in manifest.runs if not run.is_chosen]:
        parts += ["They rest on these runs, which are computed and compared too.", _table(headings, others)]
    if any(view.checksums for run in manifest.runs for view in run.views):
        parts.append(
            "A view is withheld if it may hold licensed rows or single firms' values. The manifest has its checksums, "
            "by which it is compared."
        )
    return parts


def _data(manifest: Manifest) -> list[str]:
    if not manifest.loads:
        return ["## Data", "These runs read no data."]
    headings = ("Load", "Dataset", "Read as", "File", "SHA-256", "Options", "Needed")
    return [
        "## Data",
        "These are the author's loads, in order. A later one revises an earlier one's rows.",
        _table(headings, [row for load in manifest.loads for row in _load_rows(load)]),
    ]


def _load_rows(load: Load) -> list[tuple[object, ...]]:
    start = (load.load_id, f"{load.dataset}{' (simulated)' if load.simulated else ''}", load.kind)
    needed = "Yes" if load.action == "load" else f"No. {_WITHOUT_FILES[load.action].format(load.unloads)}"
    options = load.options.model_dump(exclude_defaults=True)
    shown = f"`{json.dumps(options, ensure_ascii=False)}`" if options else ""
    rows: list[tuple[object, ...]] = []
    for file in load.files:
        name = file.name if file.origin == "file" else f"{file.name} (from a {file.origin})"
        rows.append((*start, name, f"`{file.sha256}`", shown, needed))
    return rows or [(*start, "", "", "", needed)]


def _credits(manifest: Manifest) -> list[str]:
    names = dict.fromkeys(run.estimator for run in manifest.runs if run.kind != "query")
    papers = sorted({paper for name in names for paper in papers_behind(catalog.find_estimator(name))})
    real = [load for load in manifest.loads if load.files and not load.simulated]
    publishers = sorted({PUBLISHERS[load.kind] for load in real if load.kind in PUBLISHERS})
    parts = ["## Citations", "`CITATION.cff` describes the software."]
    if papers:
        parts += ["The methods come from these papers.", "\n".join(f"- {paper}" for paper in papers)]
    if publishers:
        parts += ["To judge by their formats, data come from:", "\n".join(f"- {name}" for name in publishers)]
    if unknown := sorted({load.dataset for load in real if load.kind not in PUBLISHERS}):
        parts.append(f"Frictions does not know who published the data in {', '.join(unknown)}. The author must say.")
    return parts


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)
