"""Where a formula's variables come from, as the inputs of a run."""

from collections.abc import Iterable
from dataclasses import dataclass

from models.declarations import DEFAULT_SPEC, Input, Table
from models.declarations.registry import known_estimators
from models.execution.errors import InputError, unknown

MACRO = "macro"
PERIOD, YEAR = "period", "year"  # These come from a row's date, unless the data have such columns.
_ESTIMATED = ("edf", "term_edf", "distance_to_default", "macro.ebp", "macro.est_prob")


@dataclass(frozen=True)
class Source:
    """A name such as leverage, macro.GDPC1 or excess_bond_premium_firms.ebp@SPEC, taken apart.

    `view` is empty for a column of the data, or a fact about the row's firm.
    """

    column: str
    view: str = ""
    spec: str = DEFAULT_SPEC

    @classmethod
    def named(cls, name: str) -> "Source":
        view, dot, rest = name.partition(".")
        if dot and view == MACRO:
            return cls(rest, MACRO)
        if not dot or not (table := _result_tables().get(view)):
            return cls(name)
        column, _, spec = rest.partition("@")
        if column not in table.names:
            raise unknown(f"column of {view}", column, table.names)
        if "date" not in table.names and table.key != ("firm_id",):
            raise InputError(f"{view} has no date, so its rows cannot be joined to the data. Join them in a query.")
        return cls(column, view, spec or DEFAULT_SPEC)

    @property
    def argument(self) -> str:
        return self.view if self.view == MACRO else f"{self.view}@{self.spec}"

    @property
    def table(self) -> Table:
        return _result_tables()[self.view]


def variable_inputs(data: str, names: Iterable[str]) -> list[Input]:
    """The view `data`, as the argument of that name, and each other view that these variables name."""
    view, _, spec = data.partition("@")
    sources = [Source.named(name) for name in dict.fromkeys(names) if name not in (PERIOD, YEAR)]
    facts = tuple(source.column for source in sources if not source.view)
    inputs = [Input(view, facts=facts, argument="data", spec=spec or DEFAULT_SPEC, marks_sample=True)]
    if series := tuple(source.column for source in sources if source.view == MACRO):
        inputs.append(Input(MACRO, ("value",), series=series))
    results = [source for source in sources if source.view not in ("", MACRO)]
    for argument, source in {source.argument: source for source in results}.items():
        columns = [other.column for other in results if other.argument == argument]
        columns += [name for name in ("firm_id", "date", "status") if name in source.table.names]
        inputs.append(Input(source.view, optional=tuple(columns), argument=argument, spec=source.spec))
    return inputs


def estimates_among(data: str, names: Iterable[str]) -> list[str]:
    """Those of the variables that are themselves estimates, or that a query may have made from estimates."""
    view, found = data.partition("@")[0], []
    for name in dict.fromkeys(names):
        source = Source.named(name)
        table = _result_tables().get(source.view or view)
        is_number = table and source.column in table.names and table.column(source.column).type == "real"
        is_observed = table and source.column in (*table.unestimated, "spread", "leverage")
        if name.lower() in _ESTIMATED or (table and is_number and not is_observed and _holds_estimates(table.name)):
            found.append(name)
    return found


def _result_tables() -> dict[str, Table]:
    return {table.name: table for estimator in known_estimators() for table in estimator.tables}


def _holds_estimates(view: str) -> bool:
    """A query holds estimates only if it reads some."""
    maker = next((e for e in known_estimators() if any(table.name == view for table in e.tables)), None)
    if not maker or not maker.is_query or not (written := maker.specifications.get(DEFAULT_SPEC)):
        return maker is not None
    return any(_holds_estimates(declared.name) for declared in maker.inputs(maker.settings(**written)))
