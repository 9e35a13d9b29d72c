"""The step data-audit: check the finished panels, and list those findings in data_warnings with value-audit's."""

from collections.abc import Iterable, Mapping

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.fields import Dataset
from etl.measures.audit.breaks import Track, break_findings, state_changes
from etl.measures.audit.findings import Finding, as_frame, concerns, overruled
from etl.measures.audit.odd_measures import odd_findings, odd_periods
from etl.measures.audit.tables import DATA_WARNINGS
from etl.measures.audit.tracks import MONTHLY, QUARTERLY
from etl.measures.finding_kinds import BREAKS
from etl.measures.settings import AuditSettings
from etl.measures.whole import from_nothing
from models.declarations import Result
from models.declarations.doubts import CAUTION
from models.execution.ordering import in_order
from models.execution.parts import EVERYTHING, Intermediates, Part, StepInput

_KEY = ("firm_id", "date")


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
        kept |= reached.patched(earlier, _scanned(months, FIRM_MONTHS, MONTHLY, 1))
    found = _panel_findings(kept, FIRM_MONTHS, MONTHLY, 1)
    # Quarters that were all derived hold nothing that their months do not.
    if firm_quarters.read().height:
        quarters = _joined(derived_firm_quarters.read(), firm_quarters.read())
        found += _panel_findings(_scanned(quarters, FIRM_QUARTERS, QUARTERLY, 3), FIRM_QUARTERS, QUARTERLY, 3)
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
    """Reduce a panel to its changes of state, and to the periods in which a value is odd."""
    return {"changes": state_changes(rows, tracks, months_apart), "odd": odd_periods(rows, panel, months_apart)}


def _panel_findings(
    scanned: Intermediates, panel: Dataset, tracks: Mapping[str, Track], months_apart: int
) -> list[Finding]:
    return odd_findings(scanned["odd"], panel, months_apart) + break_findings(scanned["changes"], tracks, panel.name)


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
