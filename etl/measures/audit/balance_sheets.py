"""Audit each balance sheet against its identities, and against the firm's other sheets."""

from collections.abc import Iterator, Sequence
from math import log

import polars as pl

from etl.measures.audit.equity import PLAUSIBLE, spells
from etl.measures.audit.findings import Finding, amount, finding
from etl.measures.audit.tables import BALANCES, MONEY
from etl.measures.stand_ins import ROUNDING

_PARTS = (
    ("current_liabilities", "liabilities"),
    ("short_term_debt", "current_liabilities"),
    ("cash", "assets"),
    ("ppe", "assets"),
)
_LOOSE = 1.1  # Sums that are not exact identities, as with minority interests, get this much room.
_JUMP = 10  # the factor from which an item's change is odd
_MATERIAL = 0.1  # A change that is a smaller share of assets moves no measure much.
_SOON_DAYS = 400
_DEBT = pl.sum_horizontal(pl.col("short_term_debt", "long_term_debt").clip(0))
_SAME_FIRM = pl.col("firm_id") == pl.col("firm_id").shift()


def currency_findings(foreign: pl.DataFrame, currency: str) -> Iterator[Finding]:
    """One finding for each firm with accounts in another currency. The measures drop those accounts themselves."""
    firms = foreign.group_by("firm_id").agg(pl.min("date"), pl.last("currency"), last=pl.max("date"))
    for firm, first, stated, last in firms.iter_rows():
        detail = f"Its accounts are in {stated}, and the setting currency is {currency}."
        yield finding("other_currency", "fundamentals", [], first, detail, firm_id=firm, last_date=last)


def identity_findings(sheets: pl.DataFrame) -> Iterator[Finding]:
    """The sheets that contradict themselves.

    Where a part exceeds its total, either may be the wrong one. So both are left out, unless assets equal liabilities
    plus equity, which confirms those two totals. A total of zero is wrong alone, since files write that for none.
    """
    gap = pl.col("assets") - pl.col("liabilities") - pl.col("book_equity")
    sheets = sheets.with_columns(debt=_DEBT, adds_up=(gap.abs() <= (ROUNDING - 1) * pl.col("assets")).fill_null(False))
    for item in BALANCES:
        for sheet in sheets.filter(pl.col(item) < 0).iter_rows(named=True):
            yield _of_sheet("negative_balance", sheet, [item], f"{item} is {amount(sheet[item])}.")
    for part, total in (("debt", "liabilities"), *_PARTS):
        kind = "debt_exceeds_liabilities" if part == "debt" else "part_exceeds_total"
        for sheet in sheets.filter(pl.col(total) >= 0, pl.col(part) > ROUNDING * pl.col(total)).iter_rows(named=True):
            items = ["short_term_debt", "long_term_debt"] if part == "debt" else [part]
            if sheet[total] == 0:
                items = [total]
            elif not (sheet["adds_up"] and total in ("assets", "liabilities")):
                items.append(total)
            detail = f"{part} is {amount(sheet[part])}, and {total} only {amount(sheet[total])}."
            yield _of_sheet(kind, sheet, items, detail, sheet[part] / sheet[total] if sheet[total] else None)


def sum_findings(sheets: pl.DataFrame) -> Iterator[Finding]:
    """The sheets in which two items together exceed their total. A wider definition of either may be the cause."""
    for first, second, total in (
        ("long_term_debt", "current_liabilities", "liabilities"),
        ("liabilities", "book_equity", "assets"),
    ):
        # Where equity is far below zero, a small error in it is a large share of assets.
        room = (_LOOSE - 1) * pl.max_horizontal(total, "liabilities")
        exceeds = (pl.col(total) > 0) & (pl.col(first) + pl.col(second) > pl.col(total) + room)
        for spell in spells(sheets, exceeds).iter_rows(named=True):
            both = spell[first] + spell[second]
            detail = f"{first} and {second} are {amount(both)} together, and {total} only {amount(spell[total])}."
            found = _of_sheet("sheet_does_not_add_up", spell, [first, second], detail, both / spell[total])
            yield found | {"last_date": spell["last_date"]}


def history_findings(sheets: pl.DataFrame) -> Iterator[Finding]:
    """The items that are over ten times those of the firm's previous sheet, or under a tenth, with no cause in sight.

    Debt that moves between lines has such a cause. So has debt that is raised or repaid for longer than a quarter, as
    total liabilities then show. Where assets jump, the sheet's other items are not listed again.
    """

    def change(name: str) -> pl.Expr:
        return pl.when(_SAME_FIRM).then(pl.col(name).diff())

    def jumps(name: str) -> pl.Expr:
        high, low = (pick(name, pl.col(name).shift()) for pick in (pl.max_horizontal, pl.min_horizontal))
        scale = pl.coalesce(pl.max_horizontal("assets", pl.col("assets").shift()), "liabilities", 0)
        return ((high > _JUMP * low) & (change(name).abs() >= _MATERIAL * scale)).fill_null(False)

    def is_matched(name: str, other: pl.Expr) -> pl.Expr:
        return (other / change(name)).is_between(0.5, 2).fill_null(False)

    def is_borrowed(name: str) -> pl.Expr:
        is_undone = is_matched(name, -change(name).shift(-1)) | is_matched(name, -change(name).shift())
        return is_matched(name, change("liabilities")) & ~is_undone

    short, long, current = "short_term_debt", "long_term_debt", "current_liabilities"
    has_cause = {
        "assets": pl.lit(False),
        "liabilities": is_matched("liabilities", pl.sum_horizontal(change(short), change(long))),
        current: is_matched(current, -change(long)),
        short: is_matched(short, -change(long)) | is_borrowed(short),
        long: is_matched(long, -change(short)) | is_matched(long, -change(current)) | is_borrowed(long),
    }
    for item in BALANCES:
        is_odd = jumps(item) & ~has_cause[item]
        if item != "assets":
            is_odd &= ~jumps("assets")
        steps = sheets.with_columns(pl.col("date", item).shift().name.suffix("_before"), is_odd=is_odd)
        yield from _jump_findings(steps.filter("is_odd").to_dicts(), item)


def _jump_findings(jumps: list[Finding], item: str) -> Iterator[Finding]:
    """A jump that the item's next one undoes within about a year gives one finding, for the sheets in between."""
    position = 0
    while position < len(jumps):
        jump, following = jumps[position], jumps[position + 1 : position + 2]
        before, after = jump[f"{item}_before"], jump[item]
        detail, last = f"{item} goes from {amount(before)} to {amount(after)} since the last accounts.", jump["date"]
        for back in following:
            is_soon = back["firm_id"] == jump["firm_id"] and (back["date"] - jump["date"]).days <= _SOON_DAYS
            if is_soon and abs(back[item] - before) <= abs(after - before) / 2:
                detail, last = f"{detail} It is {amount(back[item])} again on {back['date']}.", back["date_before"]
                position += 1
        size = max(before, after) / min(before, after) if before and after else None
        yield _of_sheet("balance_jump", jump, [item], detail, size) | {"last_date": last}
        position += 1


def with_units(sheets: pl.DataFrame) -> pl.DataFrame:
    """The sheets of the firms whose accounts change their unit, with the `power` of 1,000 since the firm's first.

    Such a change multiplies assets and liabilities alike. A shell that raises a thousand times its assets does not.
    """
    sheets = sheets.filter(pl.col("assets") > 0)
    growth, other = (pl.col(name).log().diff() for name in ("assets", "liabilities"))
    power = (growth / log(1000)).round()
    is_alike = pl.when(other.is_finite()).then((other - power * log(1000)).abs() <= log(4)).otherwise(True)
    step = pl.when(_SAME_FIRM, (growth - power * log(1000)).abs() <= log(3), is_alike).then(power).otherwise(0)
    rows = sheets.select("firm_id", "date", "assets", "market_equity", step=step.cast(pl.Int64))
    rows = rows.filter(pl.col("firm_id").is_in(rows.filter(pl.col("step") != 0)["firm_id"].implode()))
    return rows.with_columns(power=pl.col("step").cum_sum().over("firm_id")).drop("step")


def unit_findings(units: pl.DataFrame, month_ends: pl.DataFrame) -> Iterator[Finding]:
    """The sheets that are not in the firm's right unit: the one that fits its market equity, or else its commonest."""
    month_ends = month_ends.filter(pl.col("firm_id").is_in(units["firm_id"].implode()))
    ratio = (pl.coalesce("market_equity_daily", "market_equity") / pl.col("assets")).median()
    fit = pl.when(ratio.is_between(*PLAUSIBLE)).then(1).when(ratio.is_null()).then(0).otherwise(-1)
    right = (
        units.join(month_ends, on=["firm_id", "date"], how="left", suffix="_daily")
        .group_by("firm_id", right="power")
        .agg(fit=fit, count=pl.len(), first=pl.min("date"), usual=pl.median("assets"))
        .sort("fit", "count", "first", descending=[True, True, False])
        .unique("firm_id", keep="first")
    )
    rows = units.join(right, on="firm_id").sort("firm_id", "date")
    for spell in spells(rows, pl.col("power") != pl.col("right")).iter_rows(named=True):
        detail = f"Assets are {amount(spell['assets'])}, and in its other accounts about {amount(spell['usual'])}."
        found = _of_sheet("accounts_rescaled", spell, MONEY, detail, 1000.0 ** abs(spell["power"] - spell["right"]))
        yield found | {"last_date": spell["last_date"]}


def _of_sheet(kind: str, sheet: Finding, items: Sequence[str], detail: str, size: float | None = None) -> Finding:
    return finding(kind, "fundamentals", items, sheet["date"], detail, firm_id=sheet["firm_id"], size=size)
