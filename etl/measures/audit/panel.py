"""The step data-audit: check the finished panels, and list those findings in data_warnings with value-audit's."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.fields import Dataset
from etl.measures.audit.breaks import Track, break_findings, month_number, state_changes
from etl.measures.audit.findings import Finding, amount, as_frame, concerns, finding, overruled
from etl.measures.audit.tables import DATA_WARNINGS
from etl.measures.finding_kinds import BREAKS
from etl.measures.settings import AuditSettings
from etl.measures.whole import from_nothing
from models.declarations import Result
from models.declarations.doubts import CAUTION
from models.execution.ordering import in_order
from models.execution.parts import EVERYTHING, Intermediates, Part, StepInput

_KEY = ("firm_id", "date")
_RISK = ("distance_to_default", "edf", "term_edf")
_VOLATILITIES = ("equity_volatility", "aggregate_volatility", "idiosyncratic_volatility")
# A value is odd if it is this many times both of its neighbours, or that many times the one before. Each column has a
# least size, below which a ratio says little.
_SPIKE, _LEAP = 5, 20
_LEAST_SIZE = {"spread": 0.01, "leverage": 0.25, "market_leverage": 0.2}
_EXTREME = 10  # times the upper end of the range in which a column's median is expected


def _measure(column: str, subject: str, *also: str, source: str | None = None) -> Track:
    """The track of a column that may be loaded or derived. `source` is the column that says how it was derived."""
    derived = pl.lit("derived values")
    if source:  # A quarter that takes its value from a loaded month has the source firm_months.
        derived = pl.col(source).replace({"firm_months": "loaded values"}).fill_null(derived)
    is_loaded, is_derived = pl.col(f"{column}_loaded").is_not_null(), pl.col(column).is_not_null()
    return Track(
        subject, pl.when(is_loaded).then(pl.lit("loaded values")).when(is_derived).then(derived), (column, *also)
    )


def _definition(subject: str, state: pl.Expr, *items: str) -> Track:
    return Track(subject, state, items, of_definition=True)


def _label(column: str) -> Track:
    """The track of a rating or an industry, which means the same from any source."""
    is_known = pl.col(f"{column}_loaded").is_not_null() | pl.col(column).is_not_null()
    return Track(
        f"{'an' if column == 'industry' else 'a'} {column}", pl.when(is_known).then(pl.lit("known")), (column,)
    )


_MATURITY = pl.col("spread_years_source").replace_strict({"assumed": "assumed"}, default="stated")
_HAS_SPREAD = pl.coalesce("spread_loaded", "spread").is_not_null()
_IN_BOTH = {
    "spread": _measure("spread", "a spread", source="spread_source"),
    "edf": _measure("edf", "a default probability"),
    "term_edf": _measure("term_edf", "a term EDF"),
    "rating": _label("rating"),
    "industry": _label("industry"),
}
_QUARTERLY = {**_IN_BOTH, "leverage": _measure("leverage", "a leverage")}
_MONTHLY = {
    **_IN_BOTH,
    "distance_to_default": _measure("distance_to_default", "a distance to default"),
    "market_leverage": _measure("market_leverage", "a market leverage", "leverage", "book_leverage"),
    "equity_volatility": _measure("equity_volatility", "a volatility"),
    "aggregate_volatility": _measure("aggregate_volatility", "a split of volatility", "idiosyncratic_volatility"),
    "debt": _definition("short-term debt", pl.col("debt_basis"), "market_leverage", "book_leverage"),
    "default_point": _definition("the default point's debt", pl.col("default_point_basis"), *_RISK),
    "returns": _definition("the return on equity", pl.col("return_basis"), *_VOLATILITIES, *_RISK),
    "maturity": _definition("the spread's maturity", pl.when(_HAS_SPREAD).then(_MATURITY), "spread_years", "term_edf"),
}


def data_audit(settings: AuditSettings, **inputs: pl.DataFrame) -> Result:
    """Compute data_warnings whole, from the inputs that `patch` names."""
    return from_nothing(patch, settings, **inputs)


def patch(
    earlier: Intermediates,
    *,
    doubtful_values: StepInput,
    firm_months: StepInput,
    derived_firm_months: StepInput,
    firm_quarters: StepInput,
    derived_firm_quarters: StepInput,
    derived_bond_months: StepInput,
    settings: AuditSettings,
) -> Result:
    """Scan the months that the inputs' changes reach, and judge all that this and earlier runs have found."""
    kept = dict(earlier)
    # A month is compared with the two before it and the one after it.
    reached = needed = EVERYTHING
    if earlier:
        reached = (firm_months.changes | derived_firm_months.changes).widened(before="1mo", after="2mo")
        needed = reached.widened(before="2mo", after="1mo")
    if reached:
        months = _joined(derived_firm_months.read(needed), firm_months.read(needed))
        kept |= reached.patched(earlier, _scanned(months, FIRM_MONTHS, _MONTHLY, 1))
    found = _panel_findings(kept, FIRM_MONTHS, _MONTHLY, 1)
    # Quarters that were all derived hold nothing that their months do not.
    if firm_quarters.read().height:
        quarters = _joined(derived_firm_quarters.read(), firm_quarters.read())
        found += _panel_findings(_scanned(quarters, FIRM_QUARTERS, _QUARTERLY, 3), FIRM_QUARTERS, _QUARTERLY, 3)
    values = _with_bonds_firms(doubtful_values.read(), derived_bond_months)
    warnings = pl.concat([values, overruled(as_frame(found), settings.overrule)], how="diagonal")
    return Result({DATA_WARNINGS.name: warnings}, tuple(_notes(warnings, settings)), {}, kept)


def _joined(derived: pl.DataFrame, loaded: pl.DataFrame) -> pl.DataFrame:
    """Both in one frame, in order. NAME_loaded is the user's value beside the derived NAME."""
    loaded = loaded.rename({name: f"{name}_loaded" for name in loaded.columns if name not in _KEY})
    if loaded.is_empty():
        return pl.concat([derived, loaded], how="diagonal")
    return in_order(derived.join(loaded, on=_KEY, how="full", coalesce=True, maintain_order="left_right"), _KEY)


def _scanned(rows: pl.DataFrame, panel: Dataset, tracks: Mapping[str, Track], months_apart: int) -> Intermediates:
    """Reduce a panel to its changes of state, and to the periods in which a value is `odd`."""
    odd = [_beyond_limits(rows), *_extremes(rows, panel), *_jumps(rows, months_apart)]
    columns = ("firm_id", "date", "kind", "item", "value", "other")
    return {
        "changes": state_changes(rows, tracks, months_apart),
        "odd": pl.concat(frame.select(columns) for frame in odd),
    }


def _beyond_limits(rows: pl.DataFrame) -> pl.DataFrame:
    """The values that firm-measures emptied, and noted as NAME=VALUE."""
    noted = rows.select(*_KEY, parts=pl.col("beyond_limits")).drop_nulls()
    parts = pl.col("parts").str.split("=")
    return noted.with_columns(
        kind=pl.lit("beyond_limits"),
        item=parts.list.first(),
        value=parts.list.last().cast(pl.Float64),
        other=pl.lit(None, pl.Float64),
    )


def _shown(rows: pl.DataFrame, name: str) -> pl.Expr:
    """The value that the panel's view has."""
    return pl.coalesce(column for column in (f"{name}_loaded", name) if column in rows.columns)


def _extremes(rows: pl.DataFrame, panel: Dataset) -> Iterator[pl.DataFrame]:
    for column in dict.fromkeys([*panel.columns, FIRM_QUARTERS.field("leverage")]):
        if column.typical and column.name in rows.columns:
            values = rows.select(*_KEY, value=_shown(rows, column.name))
            yield values.filter(pl.col("value") > _EXTREME * column.typical[1]).with_columns(
                kind=pl.lit("extreme_measure"), item=pl.lit(column.name), other=pl.lit(column.typical[1], pl.Float64)
            )


def _jumps(rows: pl.DataFrame, months_apart: int) -> Iterator[pl.DataFrame]:
    """Spreads and loaded leverages that are far from the firm's last. A derived leverage's inputs were audited."""
    is_next = (pl.col("firm_id") == pl.col("firm_id").shift()) & (month_number(pl.col("date")).diff() == months_apart)
    follows, value, before = rows.select(is_next).to_series(), pl.col("value"), pl.col("other")
    for name, least in _LEAST_SIZE.items():
        if f"{name}_loaded" not in rows.columns:
            continue
        shown = _shown(rows, name) if name == "spread" else pl.col(f"{name}_loaded")
        values = rows.select(*_KEY, value=pl.when(shown > 0).then(shown))
        values = values.with_columns(other=pl.when(follows).then(value.shift()))
        rise = pl.when(pl.max_horizontal(value, before) >= least).then(value / before)

        def is_far(factor: float, rise: pl.Expr = rise) -> pl.Expr:
            return ~rise.is_between(1 / factor, factor)

        is_spike = (is_far(_SPIKE) & is_far(_SPIKE).shift(-1) & ((rise > 1) != (rise.shift(-1) > 1))).fill_null(False)
        # The way back from a spike is no second finding.
        is_odd = (is_spike | is_far(_LEAP)) & ~is_spike.shift(fill_value=False)
        yield values.filter(is_odd).with_columns(kind=pl.lit("measure_jump"), item=pl.lit(name))


def _panel_findings(
    scanned: Intermediates, panel: Dataset, tracks: Mapping[str, Track], months_apart: int
) -> list[Finding]:
    """The panel's breaks, and a finding for each run of periods with the same oddity."""
    odd = scanned["odd"].sort("kind", "item", *_KEY)
    is_same = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("kind", "item", "firm_id"))
    continues = is_same & (month_number(pl.col("date")).diff() == months_apart) & (pl.col("kind") != "measure_jump")
    spell = (~continues).fill_null(True).cum_sum().alias("spell")
    spells = odd.group_by(spell).agg(pl.all().first(), last_date=pl.last("date"))
    found = [_odd_finding(row, panel) for row in spells.iter_rows(named=True)]
    return found + break_findings(scanned["changes"], tracks, panel.name)


def _odd_finding(row: Finding, panel: Dataset) -> Finding:
    item, value, other = row["item"], row["value"], row["other"]
    if row["kind"] == "beyond_limits":
        limits = panel.field(item)
        detail = f"{item} would be {amount(value)}, outside its limits of {limits.low} and {limits.high}."
    elif row["kind"] == "extreme_measure":
        detail = f"{item} is {amount(value)}, where most firms have less than {amount(other)}."
    else:
        detail = f"{item} goes from {amount(other)} to {amount(value)} since the period before."
    size = max(value / other, other / value) if other else None
    columns = {"firm_id": row["firm_id"], "last_date": row["last_date"], "size": size}
    return finding(row["kind"], panel.name, [item], row["date"], detail, **columns)


def _with_bonds_firms(findings: pl.DataFrame, derived_bond_months: StepInput) -> pl.DataFrame:
    """Give a bond that was loaded without a firm the one that it was linked to, or else its own id."""
    unnamed = findings.filter(pl.col("firm_id").is_null())
    if unnamed.is_empty():
        return findings
    links = derived_bond_months.read(Part.of(unnamed, "bond_id").widened())
    firms = links.drop_nulls().group_by("bond_id").agg(linked=pl.first("firm_id"))
    named = findings.join(firms, on="bond_id", how="left")
    return named.with_columns(pl.coalesce("firm_id", "linked", "bond_id")).drop("linked")


def _notes(warnings: pl.DataFrame, settings: AuditSettings) -> Iterable[str]:
    is_break = pl.col("kind").is_in(list(BREAKS))
    standing = warnings.filter(pl.col("left_out") | ~pl.col("overruled"))
    breaks, left_out = standing.filter(is_break).height, standing.filter("left_out").height
    if standing.height:
        yield (
            f"Breaks in the panel: {breaks:,}. Findings whose values are left out: {left_out:,}. Odd values that are "
            f"used: {standing.height - breaks - left_out:,}. `frictions check --data` lists them."
        )
    for number, overrule in enumerate(settings.overrule, 1):
        if warnings.filter(concerns(overrule), "overruled").is_empty():
            yield f"{CAUTION} Overrule {number} in frictions.toml meets no finding. Check its ids and dates."
