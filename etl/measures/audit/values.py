"""The step value-audit: check loaded accounts, equity and bond prices before any measure is made from them.

Daily equity is read only where it changed, and is reduced to its few jumps. Those are all judged again in each run,
since a new day can show that an earlier jump was wrong. Accounts and bonds are checked whole when they change.
"""

from collections.abc import Iterable

import polars as pl

from etl.measures.accounts import is_in_currency
from etl.measures.audit import balance_sheets, equity
from etl.measures.audit.bond_prices import price_findings
from etl.measures.audit.findings import Finding, as_frame, overruled
from etl.measures.audit.jumps import jumps_among, steps_of
from etl.measures.audit.tables import BALANCES, DOUBTFUL_VALUES
from etl.measures.leaving_out import left_out_cells, without
from etl.measures.settings import AuditSettings
from etl.measures.whole import from_nothing
from models.declarations import Result
from models.execution.ordering import in_order
from models.execution.parts import EVERYTHING, LAST, Intermediates, StepInput

_KEY = ("firm_id", "date")


def value_audit(
    fundamentals: pl.DataFrame, equity_days: Iterable[pl.DataFrame], bond_months: pl.DataFrame, settings: AuditSettings
) -> Result:
    """Compute doubtful_values whole. `equity_days` comes in frames of whole firms, in order of firm and date."""
    return from_nothing(patch, settings, fundamentals=fundamentals, equity_days=equity_days, bond_months=bond_months)


def patch(
    earlier: Intermediates,
    fundamentals: StepInput,
    equity_days: StepInput,
    bond_months: StepInput,
    settings: AuditSettings,
) -> Result:
    """Bring the intermediates up to date with the inputs' changes, and judge them."""
    kept = dict(earlier)
    if equity_days.changes:
        kept |= _scanned(earlier, equity_days)
    if bond_months.changes:
        kept["of_bonds"] = as_frame(price_findings(bond_months.read()))
    if fundamentals.changes:
        kept |= _of_accounts(fundamentals.read(), settings)
    month_ends = kept["closes"].with_columns(pl.col("date").dt.month_end())
    findings = pl.concat([kept["of_bonds"], kept["of_accounts"], _of_equity(kept, month_ends)])
    findings = overruled(findings, settings.overrule)
    dropped = _counts(findings, {"fundamentals": kept["sheets"], "equity_days": kept["closes"]})
    return Result({DOUBTFUL_VALUES.name: findings}, tuple(kept["notes"]["note"]), dropped, kept)


def _scanned(earlier: Intermediates, equity_days: StepInput) -> Intermediates:
    if not earlier:
        return equity.scanned(equity_days.stream(EVERYTHING))
    reached = equity_days.changes.widened().onwards()
    before = earlier["closes"].join(reached.spans, on="firm_id").filter(pl.col("date") < pl.col("since"))
    last_values = before.group_by("firm_id").agg(pl.col("date", "market_equity").get(pl.col("date").arg_max()))
    return reached.patched(earlier, equity.scanned(equity_days.stream(reached), last_values))


def _of_accounts(fundamentals: pl.DataFrame, settings: AuditSettings) -> Intermediates:
    """The findings that rest on accounts alone, and what the audit of equity needs of the accounts."""
    rows = fundamentals.filter(pl.any_horizontal(pl.col(*BALANCES, "market_equity").is_not_null()))
    foreign, rows = rows.filter(~is_in_currency(settings.currency)), rows.filter(is_in_currency(settings.currency))
    impossible = as_frame(balance_sheets.identity_findings(rows))
    sound = _without(rows, impossible, "fundamentals")
    sheets = sound.filter(pl.any_horizontal(pl.col(BALANCES).is_not_null()))
    units = balance_sheets.with_units(sheets)
    # A change of unit is not listed again as a jump of assets.
    changes_unit = units.filter(pl.col("power").diff().over("firm_id") != 0)
    jumps = as_frame(balance_sheets.history_findings(sheets)).join(changes_unit, on=_KEY, how="anti")
    others = as_frame(
        [*balance_sheets.sum_findings(sheets), *balance_sheets.currency_findings(foreign, settings.currency)]
    )
    positive = pl.when(pl.col("assets", "market_equity") > 0).then(pl.col("assets", "market_equity"))
    return {
        "of_accounts": pl.concat([impossible, jumps, others]),
        "notes": pl.DataFrame({"note": _currency_notes(foreign, rows, settings.currency)}, {"note": pl.String}),
        "units": units,
        "sheets": sound.select(*_KEY, positive),
    }


def _currency_notes(foreign: pl.DataFrame, local: pl.DataFrame, currency: str) -> list[str]:
    """If most accounts are in another currency, the setting is the likely fault. A failed estimate repeats this."""
    if foreign.height <= local.height:
        return []
    usual = foreign["currency"].str.to_uppercase().mode().sort()[0]
    return [
        f"{foreign.height:,} of {foreign.height + local.height:,} accounts give no measure, since they are not in "
        f'{currency}. If market values are in {usual} too, set currency = "{usual}" under [measures] in frictions.toml.'
    ]


def _of_equity(kept: Intermediates, month_ends: pl.DataFrame) -> pl.DataFrame:
    """The findings that set accounts beside market equity. Each check sees what the earlier ones left in."""
    rescaled = as_frame(balance_sheets.unit_findings(kept["units"], month_ends))
    sheets = _without(in_order(kept["sheets"], _KEY), rescaled, "fundamentals")
    assets = sheets.select(*_KEY, "assets").drop_nulls()
    found: list[Finding] = list(equity.false_return_findings(kept["false_returns"]))
    quarterly_jumps = jumps_among(steps_of(sheets, "firm_id", "market_equity"), "firm_id")
    for dataset, jumps, values in (
        ("equity_days", kept["jumps"], kept["closes"]),
        ("fundamentals", quarterly_jumps, sheets.select(*_KEY, "market_equity").drop_nulls()),
    ):
        judged = list(equity.jump_findings(dataset, jumps, values, assets))
        sound = _without(values, as_frame(judged), dataset).with_columns(pl.col("date").dt.month_end())
        found += [*judged, *equity.scale_findings(dataset, assets.join(sound, on=_KEY, maintain_order="left"))]
    return pl.concat([rescaled, as_frame(found)])


def _without(rows: pl.DataFrame, findings: pl.DataFrame, dataset: str) -> pl.DataFrame:
    return without(rows, left_out_cells(findings, dataset, "firm_id"))


def _counts(findings: pl.DataFrame, dated: dict[str, pl.DataFrame]) -> dict[str, int]:
    """What is left out, by kind. A span counts each of its firm's accounts, or each month that it touches."""
    left_out = findings.filter("left_out", pl.col("kind") != "other_currency")
    counts = {}
    for (dataset, kind), rows in left_out.sort("dataset", "kind").group_by("dataset", "kind", maintain_order=True):
        if dataset == "bond_months":
            counts[f"spells of bond prices that cannot be right: {kind}"] = rows.height
            continue
        spans = rows.select("firm_id", since="date", until=pl.col("last_date").fill_null(LAST).dt.month_end())
        within = dated[str(dataset)].join(spans, on="firm_id").filter(pl.col("date").is_between("since", "until"))
        unit = "accounts" if dataset == "fundamentals" else "firm-months"
        counts[f"{unit} with a value that cannot be right: {kind}"] = within.n_unique(_KEY)
    return counts
