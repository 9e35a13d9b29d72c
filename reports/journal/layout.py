"""Set columns side by side: choose and name the terms, round the numbers, and add the rows of statistics."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from models.execution.errors import InputError, unknown
from reports.journal.cells import Cell, Number, Row, decimals_for, one_line, rounded
from reports.journal.columns import Estimate, ModelColumn, natural_order
from reports.journal.content import Content
from reports.journal.notes import NO_ESTIMATE, notes_on
from reports.latex import check_label

USUAL_LEVELS = (0.1, 0.05, 0.01)
_CLUSTERED = "clustered by "
_LONGEST_CELL = 36
_CONSTANTS = ("Intercept", "constant")
# The facts that get a row, in order, if any column has them.
_SAMPLE = {"horizon": "Horizon", "sample": "Sample", "n_obs": "N", "n_firms": "Firms", "n_clusters": "Clusters"}
_FIT = {"r2": "R²", "adj_r2": "Adjusted R²", "within_r2": "Within R²", "log_likelihood": "Log likelihood"}
_GROUPS = {"firm_id": "firm", "bond_id": "bond"}
_ESTIMATES = {
    **{"column": pl.Int64, "estimator": pl.String, "spec": pl.String, "run_id": pl.Int64, "model": pl.String},
    **{"segment": pl.String, "term": pl.String, "estimate": pl.Float64, "std_error": pl.Float64},
    **{"p_value": pl.Float64, "status": pl.String, "simulated": pl.Boolean},
}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """How the user wants a table to look. `Warehouse.table` describes each."""

    terms: Sequence[str] = ()
    drop: Sequence[str] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    titles: Sequence[str] = ()
    stars: Sequence[float] = ()
    digits: int | None = None
    caption: str | None = None
    label: str | None = None
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        if len(set(self.stars)) != len(self.stars) or len(self.stars) > 4 or not all(0 < p < 1 for p in self.stars):
            raise InputError("The stars need up to four different levels between 0 and 1, such as 0.1,0.05,0.01.")
        if self.digits is not None and not (isinstance(self.digits, int) and 0 <= self.digits <= 15):
            raise InputError(f"digits must be a whole number from 0 to 15, and is {self.digits}.")
        check_label(self.label, self.caption)


class _Names:
    """The user's names for terms, outcomes and groups. It notes what was looked up, to find a misspelt one."""

    def __init__(self, rename: Mapping[str, str]) -> None:
        self.given, self.known = rename, set[str]()
        self._by_key = {_key(name): new for name, new in rename.items()}

    def __call__(self, name: str, default: str | None = None) -> str:
        self.known.add(name)
        return one_line(self._by_key.get(_key(name), default or name))

    def grouping(self, name: str) -> str:
        """Such as "industry × date" for industry:date."""
        return self(name, " × ".join(self(part, _GROUPS.get(part)) for part in name.split(":")))

    def check(self) -> None:
        for name in self.given:
            if _key(name) not in map(_key, self.known):
                raise unknown("term, outcome or effect to rename", name, sorted(self.known))


def lay_out(columns: Sequence[ModelColumn], choices: Choices, remarks: Sequence[str] = ()) -> Content:
    """`remarks` are further notes, on what was asked for and has no column."""
    names = _Names(choices.rename)
    every_term = _terms_of(columns)
    shown, labels = _chosen(every_term, choices), {term: names(term) for term in every_term}
    errors = [_errors(column, names) for column in columns]
    # Errors that are of one kind throughout, or that take many words, go into the notes.
    has_error_row = (
        len(set(errors)) > 1 and max(len(words.removeprefix(_CLUSTERED)) for words in errors) <= _LONGEST_CELL
    )
    statistics = [
        Row("Shock", [names(str(column.facts["shock"])) if column.facts.get("shock") else "" for column in columns]),
        Row("Size of the shock", [_size(column.facts.get("shock_size")) for column in columns]),
        *_effect_rows(columns, names),
        *_method_rows(columns),
        *([_error_row(errors)] if has_error_row else []),
        *_fact_rows(columns, choices.digits),
        *_test_rows(columns, names),
    ]
    outcomes = [names(str(column.facts["outcome"])) if column.facts.get("outcome") else "" for column in columns]
    names.check()
    noted_errors = [""] * len(columns) if has_error_row else errors
    notes = notes_on(columns, labels, shown, sorted(choices.stars, reverse=True), noted_errors)
    return Content(
        outcomes=outcomes,
        numbers=[f"({number})" for number in range(1, len(columns) + 1)],
        titles=_titles(columns, choices.titles),
        terms=[_term_rows(labels[term], [c.estimates.get(term) for c in columns], choices) for term in shown],
        statistics=[row for row in statistics if any(row.cells)],
        notes=[one_line(note) for note in (*choices.notes, *remarks, *notes) if note.strip()],
        caption=one_line(choices.caption or "") or None,
        label=choices.label,
        estimates=_unrounded(columns, shown),
    )


def _unrounded(columns: Sequence[ModelColumn], shown: Sequence[str]) -> pl.DataFrame:
    rows = []
    for number, column in enumerate(columns, 1):
        run = column.run
        origin = (number, run.estimator.name, run.spec, run.run_id, column.model or None, column.segment)
        rows += [(*origin, term, *column.estimates[term], run.simulated) for term in shown if term in column.estimates]
    return pl.DataFrame(rows, _ESTIMATES, orient="row")


def split_list(text: str) -> list[str]:
    """Divide a list at its commas, except those within parentheses or brackets, as in lag(x, 2)."""
    is_balanced = text.count("(") + text.count("[") == text.count(")") + text.count("]")  # unlike lag(*,log(*
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and (depth <= 0 or not is_balanced):
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _key(name: str) -> str:
    """Spaces do not count in a name, so that I(x^2) finds I(x ^ 2)."""
    return "".join(name.split())


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _terms_of(columns: Sequence[ModelColumn]) -> list[str]:
    """Terms as they first appear, with the constant last; and horizons in their own order."""
    terms = _distinct(term for column in columns for term in column.estimates)
    if all(term.startswith("horizon ") for term in terms):
        return sorted(terms, key=natural_order)
    return sorted(terms, key=lambda term: term in _CONSTANTS)


def _chosen(terms: Sequence[str], choices: Choices) -> list[str]:
    dropped = _matching(terms, choices.drop)
    chosen = [term for term in _matching(terms, choices.terms) or terms if term not in dropped]
    if not chosen:
        raise InputError("No term is left to show. Drop fewer.")
    return chosen


def _matching(terms: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The terms in the order in which they are named. In a name that is no term, * stands for any text."""
    found = []
    for text in wanted:
        for name in [text] if text in terms else split_list(text):
            pattern = ".*".join(map(re.escape, _key(name).split("*")))
            matches = (
                [term for term in terms if term == name]
                or [term for term in terms if _key(term) == _key(name)]
                or [term for term in terms if re.fullmatch(pattern, _key(term))]
            )
            if not matches:
                raise unknown("term", name, terms)
            found += matches
    return _distinct(found)


def _titles(columns: Sequence[ModelColumn], given: Sequence[str]) -> list[str]:
    """By default, whatever tells the columns apart."""
    if given:
        titles = given if len(given) == len(columns) else [part for text in given for part in text.split(",")]
        if len(titles) != len(columns):
            raise InputError(f"The table has {len(columns)} columns and {len(titles)} titles. Give one for each.")
        return [one_line(title) for title in titles]
    runs = {column.run.run_id: column.run for column in columns}
    specs = [(run.estimator.name, run.spec) for run in runs.values()]
    # Models named (1), (2) and so on need no title if each stands in the column of its own number.
    are_in_place = all(c.model == f"({number})" for number, c in enumerate(columns, 1) if c.model.startswith("("))
    titles = []
    for column in columns:
        run, parts = column.run, []
        if len({estimator for estimator, _ in specs}) > 1:
            parts.append(run.estimator.name)
        if len({spec for _, spec in specs}) > 1 or run.title:
            parts.append(run.title or run.spec)
        if specs.count((run.estimator.name, run.spec)) > 1:
            parts.append(f"run {run.run_id}")
        if column.model.startswith("("):
            parts += [] if are_in_place else [f"model {column.model}"]
        elif column.model not in ("", column.facts.get("outcome")):
            parts.append(column.model)
        if any(other.segment is not None and other.run is run for other in columns):
            parts.append("all" if column.segment is None else column.segment)
        titles.append(one_line(", ".join(parts)))
    return titles


def _term_rows(label: str, estimates: Sequence[Estimate | None], choices: Choices) -> tuple[Row, Row]:
    """A term has one number of decimals throughout, which by default suits its smallest standard error."""
    decimals, is_stated = choices.digits, choices.digits is not None
    if decimals is None:
        decimals = decimals_for(estimate.std_error or estimate.value or 0 for estimate in estimates if estimate)
    above: list[Cell] = []
    below: list[Cell] = []
    for estimate in estimates:
        if estimate is None or estimate.value is None:
            above.append("" if estimate is None else NO_ESTIMATE)
            below.append("")
            continue
        error, p_value = estimate.std_error, estimate.p_value
        stars = 0 if p_value is None else sum(p_value < level for level in choices.stars)
        above.append(rounded(estimate.value, decimals, stars, is_stated=is_stated))
        below.append("" if error is None else rounded(error, decimals, in_parentheses=True, is_stated=is_stated))
    return Row(label, above), Row("", below)


def _effect_rows(columns: Sequence[ModelColumn], names: _Names) -> list[Row]:
    """A column whose estimator does not say which effects it has gets neither Yes nor No."""
    labels: dict[frozenset[str], str] = {}
    of_columns: list[set[frozenset[str]] | None] = []
    for column in columns:
        effects = {
            frozenset(_GROUPS.get(part, part) for part in effect.split(":")): names.grouping(effect)
            for effect in split_list(str(column.facts.get("effects") or ""))
        }
        labels = labels | effects | labels
        of_columns.append(set(effects) if "effects" in column.facts else None)
    return [
        Row(
            f"{label[:1].upper()}{label[1:]} effects",
            ["" if present is None else "Yes" if effect in present else "No" for present in of_columns],
        )
        for effect, label in labels.items()
    ]


def _errors(column: ModelColumn, names: _Names) -> str:
    words = str(column.facts.get("errors") or "")
    if words.startswith(_CLUSTERED):
        groups = split_list(words)[0].removeprefix(_CLUSTERED)
        rest = words.removeprefix(_CLUSTERED + groups)
        words = _CLUSTERED + " and ".join(map(names.grouping, groups.split(" and "))) + rest
    return one_line(words)


def _method_rows(columns: Sequence[ModelColumn]) -> list[Row]:
    """Least squares goes without saying."""
    methods: list[Cell] = [one_line(column.facts.get("method") or "") for column in columns]
    return [Row("Method", methods)] if set(methods) != {"OLS"} else []


def _error_row(errors: Sequence[str]) -> Row:
    if all(words.startswith(_CLUSTERED) for words in errors):
        return Row("Errors clustered by", [words.removeprefix(_CLUSTERED) for words in errors])
    return Row("Standard errors", list(errors))


def _fact_rows(columns: Sequence[ModelColumn], digits: int | None) -> list[Row]:
    rows = []
    for fact, label in (_SAMPLE | _FIT).items():
        values = [column.facts.get(fact) for column in columns]
        if fact == "n_clusters":
            # Errors that are not clustered have this count too, of their periods.
            are_clustered = [str(column.facts.get("errors")).startswith(_CLUSTERED) for column in columns]
            values = [
                value if is_clustered else None for value, is_clustered in zip(values, are_clustered, strict=True)
            ]
        decimals = None if fact in _SAMPLE else 3 if digits is None else digits
        rows.append(Row(label, [_statistic(value, decimals) for value in values]))
    return rows


def _size(value: object) -> Cell:
    return rounded(value, decimals_for([value])) if isinstance(value, int | float) else _statistic(value, None)


def _statistic(value: Any, decimals: int | None) -> Cell:
    """Without decimals it is a count."""
    if not isinstance(value, int | float):
        return "" if value is None else one_line(value)
    return Number(value, 0, is_count=True) if decimals is None else rounded(value, decimals)


def _test_rows(columns: Sequence[ModelColumn], names: _Names) -> list[Row]:
    """The first-stage F of each endogenous term, and then the test of overidentification."""
    instrumented = _distinct(test["term"] for c in columns for test in c.tests if test["test"] == "first_stage")
    wanted = [(f"First-stage F, {names(term)}", "first_stage", term, "statistic", 1) for term in instrumented]
    wanted += [
        ("Overidentification J", "overidentification", "all", "statistic", 2),
        ("p-value of J", "overidentification", "all", "p_value", 3),
    ]
    rows = []
    for label, kind, term, number, decimals in wanted:
        cells: list[Cell] = []
        for column in columns:
            test = next((test for test in column.tests if (test["test"], test["term"]) == (kind, term)), None)
            cells.append("" if test is None else _statistic(test.get(number), decimals) or NO_ESTIMATE)
        rows.append(Row(label, cells))
    return rows
