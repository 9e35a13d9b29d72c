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
    """A figure of a view's columns.

    Args:
        name: For its file, and for `Result.plot`.
        title: Its heading.
        view: The result view that it reads.
        x: The column on the horizontal axis, or the one that names points.
        series: The columns to draw, each with its label.
        unit: The label of the values' axis.
        kind: lines, stack, bars, points or histogram.
        scale: A factor for the values, such as 100 for percent.
        x_label: The label of the horizontal axis.
        band: The columns of a band's ends, around the first series.
        band_label: What that band is.
        limits: The ends of the vertical axis.
        bins_within: The ends of a histogram's bins. By default they span its values.
        by: A column that splits a line into one for each of its values, or that labels points.
        where: For some columns, the value or the list of values that rows must have.
        shade: A column that marks periods to shade, in place of NBER recessions.
        unless_equal: Series that are left out where they repeat the first.
        is_verbatim: If true, names of points and lines are shown as they are, and not read as codes.
        shared: Whether several specifications are drawn together, each by its first series. By default they are if
            it has no other series.

    Example:
        >>> chart = frictions.Chart("gap", "The spread gap", "spread_gap", "date", {"gap": "Gap"}, "Points", scale=100)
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
    band: tuple[str, str] | None = None
    band_label: str = "95% interval"
    limits: tuple[float, float | None] | None = None
    bins_within: tuple[float, float] | None = None
    by: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    shade: str | None = None
    unless_equal: tuple[str, ...] = ()
    is_verbatim: bool = False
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
    """A table of some of a view's columns.

    Args:
        title: Its heading.
        view: The result view that it reads.
        columns: The columns, each with its heading.
        where: For some columns, the value or the list of values that rows must have.
        mixed_units: If true, its rows differ in size, so each number has its own decimals.
        labels: Words for codes that mean something else in other views.
        last_rows: How many of each run's last rows to show, if not all.
        is_verbatim: If true, its text is shown as it is, and not read as codes such as not_converged.
        code: Columns that hold formulas or names of columns, and are set as code.

    Example:
        >>> listing = frictions.Listing("Lately", "spread_gap", {"period": "Quarter", "gap": "Gap"}, last_rows=4)
    """

    title: str
    view: str
    columns: Mapping[str, str | Percent]
    where: Mapping[str, object] = field(default_factory=dict)
    mixed_units: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    last_rows: int | None = None
    is_verbatim: bool = False
    code: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """An indicator for the report's first screen: a monthly or quarterly series, whose last value is described.

    Args:
        label: Its name.
        meaning: A sentence on what it is. It may name a setting or a column in braces.
        view: The result view that it reads.
        column: The column of its values.
        unit: "", "%" or " points".
        scale: A factor for the values, such as 100 for percent.
        digits: The number of decimals.
        band: The columns of its interval's ends.
        where: For some columns, the value or the list of values that rows must have.
        fit: A view whose status is that of the whole fit.
        is_estimated: If false, it is plain data, of which the run's status and notes say nothing.
        caveat: A function that takes the last row and the run's notes, and gives a reason for care or None.

    Example:
        >>> reading = frictions.Reading("Spread gap", "What risky firms pay extra.", "spread_gap", "gap", scale=100)
    """

    label: str
    meaning: str
    view: str
    column: str
    _: KW_ONLY
    unit: Literal["", "%", " points"] = ""
    scale: float = 1
    digits: int = 2
    band: tuple[str, str] | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    fit: str | None = None
    is_estimated: bool = True
    caveat: Callable[[Mapping[str, Any], Sequence[str]], str | None] | None = None


@dataclass(frozen=True)
class Finding:
    """A sentence for each of some rows of a view.

    Args:
        text: It names columns in braces, and is left out for a row in which one of them is empty.
        view: The result view that it reads.
        where: For some columns, the value or the list of values that rows must have.
        by_settings: A function that takes the run's settings, and gives further texts for the braces.

    Example:
        >>> finding = frictions.Finding("In {period} the gap was {gap:.2%}.", "spread_gap", {"period": "2008Q4"})
    """

    text: str
    view: str
    where: Mapping[str, object] = field(default_factory=dict)
    by_settings: Callable[[Mapping[str, Any]], Mapping[str, str]] | None = None


@dataclass(frozen=True)
class Section:
    """An estimator's part of the report.

    Args:
        meaning: What its numbers are, for a reader who has not opened the paper.
        parts: Each `Chart` and `Listing` to show.
        details: Further ones, which are folded away with the notes.
        readings: Each `Reading` for the first screen.
        findings: Each `Finding`.
        specs: What some specifications are, in words. Those that have been run lead, in this order.
        further: A function that takes a reader of a run's views, and gives charts that depend on what the run holds.
        of_each_run: A function like `further`, whose charts are drawn for that run alone, and stand first.
        is_model: If true, it is a structural model, and stands after the page on the data.

    Example:
        >>> chart = frictions.Chart("gap", "The spread gap", "spread_gap", "date", {"gap": "Gap"}, "Decimal per year")
        >>> section = frictions.Section("Risky firms pay this much more than safe ones.", [chart])
    """

    meaning: str
    parts: Sequence[Chart | Listing]
    _: KW_ONLY
    details: Sequence[Chart | Listing] = ()
    readings: Sequence[Reading] = ()
    findings: Sequence[Finding] = ()
    specs: Mapping[str, str] = field(default_factory=dict)
    further: Callable[[Callable[[str], pl.DataFrame]], Sequence[Chart]] | None = None
    of_each_run: Callable[[Callable[[str], pl.DataFrame]], Sequence[Chart]] | None = None
    is_model: bool = False
