"""How an estimator's section of the report is declared. `Result.summary` and `Result.plot` use it too."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    import polars as pl

POINTS, PERCENT = "Percentage points a year", "Percent"
INTERVAL = ("ci_low", "ci_high")


@dataclass(frozen=True)
class Chart:
    """A figure of a view's columns against its column `x`.

    `series` maps those columns to their labels. `by` names a column that splits a line into one for each of its values,
    or that labels points.
    """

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
    limits: tuple[float, float | None] | None = None  # of the vertical axis
    bins_within: tuple[float, float] | None = None  # A histogram otherwise spans its values.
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


# The columns of tables that several estimators list.
COEFFICIENT = {"estimate": "Estimate", "std_error": "Standard error", "status": "Status"}
CYCLE_MOMENTS: dict[str, str | Percent] = {
    "variable": "Variable",
    "volatility": Percent("Volatility"),
    "relative_volatility": "Over output's",
    "output_correlation": "Correlation with output",
    "spread_correlation": "With the spread",
    "status": "Status",
}


@dataclass(frozen=True)
class Listing:
    """A table of some of a view's columns."""

    title: str
    view: str
    columns: Mapping[str, str | Percent]  # with their headings
    where: Mapping[str, object] = field(default_factory=dict)
    mixed_units: bool = False  # its rows differ in size, so each number has its own decimals
    labels: Mapping[str, str] = field(default_factory=dict)  # for codes that mean something else in other views
    last_rows: int | None = None  # of each run, if not all
    is_verbatim: bool = False  # Its text is shown as it is, and not read as codes such as not_converged.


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
    caveat: Callable[[Mapping[str, Any], Sequence[str]], str | None] | None = None


@dataclass(frozen=True)
class Finding:
    """A sentence for each of some rows. `text` names their columns in braces, and is left out if one is empty."""

    text: str
    view: str
    where: Mapping[str, object] = field(default_factory=dict)
    # Takes the run's settings, and gives further texts for the braces.
    by_settings: Callable[[Mapping[str, Any]], Mapping[str, str]] | None = None


@dataclass(frozen=True)
class Section:
    """An estimator's part of the report. Without one, the report shows its first table."""

    meaning: str  # what its numbers are, for a reader who has not opened the paper
    parts: Sequence[Chart | Listing]
    _: KW_ONLY
    details: Sequence[Chart | Listing] = ()  # folded away, with the notes
    readings: Sequence[Reading] = ()
    findings: Sequence[Finding] = ()
    # What some built-in specifications are. Those that have been run lead, in this order.
    specs: Mapping[str, str] = field(default_factory=dict)
    # Takes a function that reads a run's view, and gives charts that depend on what the run holds.
    further: Callable[[Callable[[str], pl.DataFrame]], Sequence[Chart]] | None = None
    # A structural model's section stands after the page on the data, and the others before it.
    is_model: bool = False
