"""Which raw data would give an estimator the inputs that it lacks, and the source formats that supply them."""

from collections.abc import Iterator
from typing import NamedTuple

from etl.datasets import MACRO
from etl.fields import Dataset
from etl.kinds import KINDS
from etl.measures import STEPS
from models.declarations import Input
from reports.text import listed
from warehouse.catalog import find_table, maker_of
from warehouse.runs.inputs import latest_loads
from warehouse.runs.planning import Planner, SpecStatus


class Need(NamedTuple):
    what: str
    datasets: tuple[str, ...]  # any of which meets it
    formats: tuple[str, ...] = ()  # if not all that fill those

    def __str__(self) -> str:
        filling = (kind.name for kind in KINDS if kind.name != kind.dataset.name and kind.fills & set(self.datasets))
        return f"{self.what} ({listed(self.formats or [*filling, self.datasets[0]], 'or')})"


_ACCOUNTS = Need("accounts", ("fundamentals",))
_EQUITY = Need("daily equity", ("equity_days", "security_days", "price_days"))
_CURVE = Need("a Treasury curve", ("yield_curve",))
_BONDS = Need("bond prices", ("bond_months",))
_SPREADS = Need("CDS quotes or bond prices", ("spread_days", "bond_months"))
_FACTORS = Need("stock factors", ("factors",))
_DEFAULTS = Need("default rates", ("default_rates",))
_MACRO = Need("macro series", (), ("fred-md", "fred"))
# A series that has a format of its own, by the first that an input names.
_SERIES = {"ebp": Need("the Fed's premium", (), ("fed-ebp",)), "W322RC": Need("corporate earnings", (), ("nipa",))}
_BY_DATASET = {
    name: need for need in (_SPREADS, _ACCOUNTS, _EQUITY, _CURVE, _BONDS, _DEFAULTS) for name in need.datasets
}
# What each column of the firm panels is derived from.
_BY_COLUMN = {
    **dict.fromkeys(("leverage", "market_leverage", "book_leverage"), (_ACCOUNTS, _EQUITY)),
    **dict.fromkeys(("edf", "term_edf", "distance_to_default"), (_ACCOUNTS, _EQUITY, _CURVE)),
    **dict.fromkeys(("aggregate_volatility", "idiosyncratic_volatility"), (_EQUITY, _FACTORS)),
    "spread": (_SPREADS,),
}
# The accounts' own market equity can stand in for daily equity in leverage, and a setting for the curve.
_INDISPENSABLE = {
    name: tuple(need for need in needs if need is not _CURVE)
    for name, needs in _BY_COLUMN.items()
    if "leverage" not in name
}
_ALSO_FROM = {"edf": "distance_to_default"}
_PANELS = ("firm_quarters", "firm_months")


def needs_of(planner: Planner, spec_status: SpecStatus) -> str | None:
    """For one that lacks an input: what is not loaded yet, each with its formats, separated by semicolons."""
    loaded = set(latest_loads(planner.database))
    found = [
        need
        for need in dict.fromkeys(_behind(planner, spec_status))
        if not loaded.intersection(need.datasets) or (need is _CURVE and _curve_misses_all(planner))
    ]
    return "; ".join(map(str, found)) or None


def unreachable_column(planner: Planner, spec_status: SpecStatus) -> str | None:
    """A column of the firm panels that it must have, and that no derivation can give from what is loaded."""
    loaded = set(latest_loads(planner.database))
    for needed in spec_status.estimator.inputs(spec_status.settings):
        for column in _empty_columns(planner, needed) if needed.needed and needed.name in _PANELS else ():
            if any(not loaded.intersection(need.datasets) for need in _INDISPENSABLE.get(column, ())):
                return column
    return None


def _curve_misses_all(planner: Planner) -> bool:
    """Whether the loaded curve has none of the months for which distances to default were sought."""
    query = "SELECT bool_or(status = 'no_risk_free_rate') AND NOT bool_or(status = 'ok') FROM default_distances"
    return bool(planner.database.value(query))


def _empty_columns(planner: Planner, needed: Input) -> Iterator[str]:
    """Those that an input of a firm panel must have, and that neither panel was loaded with."""
    for column in dict.fromkeys([*needed.required, *["spread"] * bool(needed.serves)]):
        sources = [(panel, name) for panel in _PANELS for name in {column, _ALSO_FROM.get(column, column)}]
        if not any(
            planner.database.rows(f"SELECT 1 FROM stored.{panel} WHERE valid_to IS NULL AND {name} IS NOT NULL LIMIT 1")
            for panel, name in sources
            if name in find_table(panel).names
        ):
            yield column


def _behind(planner: Planner, spec_status: SpecStatus) -> Iterator[Need]:
    estimator = spec_status.estimator
    for needed in estimator.inputs(spec_status.settings):
        if not (needed.needed or needed.name in estimator.needs_any):
            continue
        table = find_table(needed.name)
        if isinstance(table, Dataset):
            # Series stand in for the curve, but are not what a user should load for it.
            if table is not MACRO or not (needed.name in spec_status.versions or estimator in STEPS):
                yield from _of_dataset(planner, needed)
        elif needed.needed and (maker := maker_of(table)) not in STEPS:
            own = planner.stored(maker, needed.spec)
            yield from () if own.run else _behind(planner, own)


def _of_dataset(planner: Planner, needed: Input) -> Iterator[Need]:
    if needed.series:
        yield _SERIES.get(needed.series[0], _MACRO)
    elif needed.name in _BY_DATASET:
        yield _BY_DATASET[needed.name]
        yield from [_CURVE] * ("spread" in needed.required)
    else:
        for column in _empty_columns(planner, needed):
            yield from _BY_COLUMN.get(column, ())
