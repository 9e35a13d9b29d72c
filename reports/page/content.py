"""What the report is given, and how its parts are declared."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple

import polars as pl

POINTS, PERCENT = "Percentage points a year", "Percent"


@dataclass(frozen=True)
class Run:
    """A current run."""

    run_id: int
    estimator: str
    spec: str
    simulated: bool
    finished_at: datetime.datetime
    settings: Mapping[str, Any]
    notes: Sequence[str]
    sources: Sequence[str]
    doubts: Sequence[str]  # the statuses of the estimates in its main view, other than ok
    warning: str | None  # why it is not fresh
    read: Callable[[str], pl.DataFrame]  # a result view's rows
    before: int | None = None  # the run that was current before it
    moved: pl.DataFrame | None = None  # since then, as `diff` gives it
    changed_settings: Sequence[str] = ()
    verdict: Sequence[str] = ()  # how far it can be trusted


@dataclass(frozen=True)
class Holdings:
    """What the warehouse holds, for the page on the data."""

    datasets: pl.DataFrame  # dataset, part, n_rows, first, last, files, simulated
    firms: pl.DataFrame  # date, and the firms with each of leverage, edf, spread and rating
    bonds: pl.DataFrame  # date, and the bonds that are loaded, have a spread, and have a firm
    links: pl.DataFrame  # dataset, link, n_names
    unlinked: pl.DataFrame  # dataset, name, first_date, last_date; the largest first
    dropped: pl.DataFrame  # stage, name, spec, reason, n_rows; stage is load or run
    is_linked: bool  # whether the step that links has run
    is_derived: bool  # whether all derived measures are up to date
    proxies: Sequence[str]  # the notes of derived measures that name a stand-in


@dataclass(frozen=True)
class Chart:
    """`series` maps columns to labels. `by` splits lines into one for each of its values, and labels points."""

    name: str
    title: str
    view: str
    x: str
    series: Mapping[str, str]
    unit: str
    _: KW_ONLY
    kind: Literal["lines", "stack", "bars", "points", "histogram"] = "lines"
    scale: float = 1
    x_label: str = ""
    band: tuple[str, str] | None = None  # around the first series
    band_label: str = "95% interval"
    limits: tuple[float, float | None] | None = None  # of the values' axis
    by: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)  # a value, or a list of them
    shade: str | None = None  # a column that marks periods to shade, in place of NBER recessions
    unless_equal: tuple[str, ...] = ()  # series that are left out where they repeat the first
    # Whether several specifications are drawn together, each by its first series. By default, if it has no other.
    shared: bool | None = None

    @property
    def is_shared(self) -> bool:
        is_simple = len(self.series) == 1 and not (self.shade or (self.by and self.kind == "lines"))
        return is_simple if self.shared is None else self.shared


class Percent(NamedTuple):
    """The heading of a column of decimals that are shown in percent."""

    text: str


@dataclass(frozen=True)
class Listing:
    title: str
    view: str
    columns: Mapping[str, str | Percent]  # with their headings
    where: Mapping[str, object] = field(default_factory=dict)
    mixed_units: bool = False  # its rows differ in size, so each number has its own decimals
    labels: Mapping[str, str] = field(default_factory=dict)  # for codes that mean something else in other views


@dataclass(frozen=True)
class Reading:
    """An indicator for the first screen: a series, of which the last value is described."""

    label: str
    meaning: str  # it may name a setting or a column in braces
    view: str
    column: str
    _: KW_ONLY
    unit: Literal["", "%", " points"] = ""
    scale: float = 1
    digits: int = 2
    band: tuple[str, str] | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    fit: str | None = None  # a view whose status is that of the whole fit
    is_estimated: bool = True  # if not, it is plain data, of which the run's status and notes say nothing
    # A reason for care that the last row and the run's notes give, if any.
    caveat: Callable[[Mapping[str, Any], Sequence[str]], str | None] = lambda row, notes: None


@dataclass(frozen=True)
class Finding:
    """A sentence for each of some rows. `text` names their columns in braces, and is left out if one is empty."""

    text: str
    view: str
    where: Mapping[str, object] = field(default_factory=dict)
    by_settings: Callable[[Mapping[str, Any]], Mapping[str, str]] = lambda _: {}  # further texts for its braces


@dataclass(frozen=True)
class Section:
    title: str
    meaning: str  # what its numbers are, for a reader who has not opened the paper
    parts: Sequence[Chart | Listing]
    _: KW_ONLY
    details: Sequence[Chart | Listing] = ()  # folded away, with the notes
    readings: Sequence[Reading] = ()
    findings: Sequence[Finding] = ()
    # What some built-in specifications are. Those that have been run lead, in this order.
    specs: Mapping[str, str] = field(default_factory=dict)
    further: Callable[[Run], Sequence[Chart]] = lambda _: ()  # details that the run's settings name


def rows_of(run: Run, part: Chart | Listing | Reading | Finding) -> pl.DataFrame:
    rows = run.read(part.view)
    for column, wanted in part.where.items():
        rows = rows.filter(pl.col(column).is_in(wanted if isinstance(wanted, list) else [wanted]))
    return rows
