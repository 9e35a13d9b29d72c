"""The notes under a table. It travels alone, so they say whatever a reader must know before trusting it."""

from collections.abc import Iterator, Mapping, Sequence

from models.declarations.doubts import RESTRICTED
from reports.journal.columns import ModelColumn
from reports.text import listed

NO_ESTIMATE = "—"
_MOST_NAMED = 8


def notes_on(
    columns: Sequence[ModelColumn],
    labels: Mapping[str, str],
    shown: Sequence[str],
    levels: Sequence[float],
    errors: Sequence[str],
) -> list[str]:
    """`labels` has every term's name, `levels` are the stars', and `errors` each column's kind, unless a row has it."""
    notes, common = [], errors[0] if len(set(errors)) == 1 else ""
    if any(estimate.std_error is not None for column in columns for estimate in column.estimates.values()):
        notes.append(f"Standard errors in parentheses: {common}." if common else "Standard errors in parentheses.")
    if levels:
        notes.append(", ".join(f"{'*' * count} p < {level:g}" for count, level in enumerate(levels, 1)) + ".")
    if hidden := [label for term, label in labels.items() if term not in shown]:
        notes.append(f"Terms not shown: {_some(hidden)}.")

    # A sentence that holds for several columns is said once.
    numbers_of: dict[str, list[int]] = {}
    for number, (column, kind) in enumerate(zip(columns, errors, strict=True), 1):
        on_errors = [f"The errors are {kind}."] if kind != common else []
        for sentence in dict.fromkeys([*on_errors, *_sentences(column, labels, bool(levels))]):
            numbers_of.setdefault(sentence, []).append(number)
    by_columns: dict[tuple[int, ...], list[str]] = {tuple(range(1, len(columns) + 1)): []}
    for sentence, numbers in numbers_of.items():
        by_columns.setdefault(tuple(numbers), []).append(sentence)
    for group, sentences in by_columns.items():
        if len(group) == len(columns):
            notes += sentences
        else:
            notes.append(f"{_columns_in_words(group)}: {' '.join(sentences)}")
    return [*notes, _source(columns)]


def _sentences(column: ModelColumn, labels: Mapping[str, str], has_stars: bool) -> Iterator[str]:
    if column.run.simulated:
        yield "Simulated data."
    if units := column.facts.get("units"):
        yield f"Units of the estimates: {units}."
    if frequency := column.facts.get("frequency"):
        yield f"The periods are {frequency}."
    if note := column.facts.get("note"):
        yield str(note)
    if column.restriction:
        yield f"Restricted: {column.restriction}."
    yield from (note for note in column.run.notes if note.startswith(RESTRICTED))
    if column.run.outdated:
        yield f"The run {column.run.outdated}."

    by_status: dict[str, list[str]] = {}
    for term, estimate in column.estimates.items():
        by_status.setdefault(estimate.status, []).append(labels[term])
    if absorbed := by_status.pop("absorbed", None):
        yield f"Absorbed by the effects or by other terms, and so without an estimate: {_some(absorbed)}."
    count = sum(map(len, by_status.values()))
    by_status.setdefault(column.facts.get("status") or "ok", [])
    for status, terms in by_status.items():
        if status != "ok":
            which = f" for {_some(terms)}" if 0 < len(terms) < count else ""
            yield f"Doubtful{which}: the status is {status.replace('_', ' ')}."
    yield from column.doubts

    estimated = [estimate for estimate in column.estimates.values() if estimate.value is not None]
    if has_stars and any(estimate.p_value is None for estimate in estimated):
        has_some = any(estimate.p_value is not None for estimate in estimated)
        yield "Some estimates have no p-value, and so no stars." if has_some else "No p-values, and so no stars."
    if column.segment is not None and column.facts.get("method") == "2SLS":
        yield "A segment's tests of the instruments are not stored."


def _some(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} more"
    return listed(names)


def _columns_in_words(numbers: Sequence[int]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"Columns ({numbers[0]}) to ({numbers[-1]})"
    return f"Column{'s' if len(numbers) > 1 else ''} {listed([f'({number})' for number in numbers])}"


def _source(columns: Sequence[ModelColumn]) -> str:
    by_estimator: dict[str, dict[int, str]] = {}
    for run in (column.run for column in columns):
        by_estimator.setdefault(run.estimator.name, {})[run.run_id] = f"{run.run_id} ({run.title or run.spec})"
    parts = [
        f"run{'s' if len(runs) > 1 else ''} {listed(list(runs.values()))} of {name}"
        for name, runs in by_estimator.items()
    ]
    return f"Source: Frictions, {'; '.join(parts)}."
