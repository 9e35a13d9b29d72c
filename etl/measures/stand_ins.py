"""Fill the empty items of balance sheets with stand-ins that fit those sheets."""

import polars as pl

from etl.measures.leaving_out import is_left_out
from etl.measures.settings import AccountSettings
from models.execution.screens import first_reason

ROUNDING = 1.02  # A part may be this many times its total, since items are rounded and debt may be at face value.
_LAST = "the firm's last reported value"
_SHARE = "its last reported share of current_liabilities"
_SHORT, _LONG, _CURRENT = pl.col("short_term_debt"), pl.col("long_term_debt"), pl.col("current_liabilities")
_TOTAL = pl.col("liabilities")


def filled(rows: pl.DataFrame, settings: AccountSettings) -> pl.DataFrame:
    """Fill each empty balance with the first of its stand-ins that has a value. The rows are in order of firm and date.

    Any balance takes the firm's last recent value, if that fits the items which this sheet reports. Short-term debt
    then takes its last share of current liabilities, then all of those, and then zero, as far as the settings allow.
    Nothing stands in for a value that the audit left out.

    NAME_fallback names the stand-in. `debt_basis` says what short-term debt means in that row.
    """

    def carried(value: pl.Expr, beside: pl.Expr | None = None) -> pl.Expr:
        """The firm's last recent value; or the value that it had on the last recent sheet with the item `beside`."""
        is_reported = (value if beside is None else beside).is_not_null()
        age = months_between(_latest(pl.when(is_reported).then("fiscal_date")), pl.col("fiscal_date"))
        return pl.when(age <= settings.carry_months).then(_latest(pl.when(is_reported).then(value)))

    # These bounds come from what each sheet reports, before anything is filled.
    near = pl.max_horizontal(_CURRENT, _SHORT, 0)
    rows = rows.with_columns(
        room_for_long=_TOTAL - near,
        room_for_short=pl.min_horizontal(_CURRENT, (_TOTAL - _LONG.fill_null(0)).clip(0)),
        slack=(ROUNDING - 1) * pl.coalesce(_TOTAL, _CURRENT),
        last_long=carried(_LONG),
        last_short=carried(_SHORT),
        short_rise=_SHORT - carried(_SHORT.fill_null(0), beside=_LONG),
        size_rise=pl.coalesce(size - carried(size, beside=_LONG) for size in (_TOTAL, pl.col("assets"))),
    )
    last_total, last_current = carried(_TOTAL), carried(_CURRENT)
    rows = rows.with_columns(
        *_fill("assets", {_LAST: carried(pl.col("assets"))}),
        *_fill("liabilities", {_LAST: pl.when(ROUNDING * last_total >= near + _LONG.fill_null(0)).then(last_total)}),
        *_fill("current_liabilities", {_LAST: _fitting(last_current, _TOTAL - _LONG.fill_null(0))}),
        *_fill("long_term_debt", _long_term_stand_ins()),
    )
    return _with_short_term_debt(rows, settings)


def _long_term_stand_ins() -> dict[str, pl.Expr]:
    """Debt that becomes current, as after a breach of covenant, must not also be carried as long-term.

    It has become current if short-term debt rose by much of it, and the balance sheet did not grow to match.
    """
    last, rise = pl.col("last_long"), pl.col("short_rise")
    has_moved = ((rise >= last / 2) & (rise > 0) & (pl.col("size_rise") < rise / 2)).fill_null(False)
    rest = pl.when(rise > 0).then((last - rise).clip(0))
    return {
        _LAST: pl.when(~has_moved).then(_fitting(last, pl.col("room_for_long"))),
        "its last reported value less the rise in short_term_debt": _fitting(rest, pl.col("room_for_long")),
    }


def _with_short_term_debt(rows: pl.DataFrame, settings: AccountSettings) -> pl.DataFrame:
    proxy, stand_ins = settings.short_term_debt_proxy, {}
    if settings.debt_definition != "reported":
        rows = rows.with_columns(short_term_debt=pl.lit(None, pl.Float64))
        proxy = "zero" if settings.debt_definition == "long_term" else "current_liabilities"
    elif proxy != "none":
        stand_ins[_LAST] = _fitting(pl.col("last_short"), pl.col("room_for_short"))
    if proxy == "current_liabilities":
        # A firm that has reported the debt would otherwise jump to all of its current liabilities.
        stand_ins |= {_SHARE: _latest(pl.when(_CURRENT > 0).then(_SHORT / _CURRENT)) * _CURRENT, proxy: _CURRENT}
    if proxy != "none":
        # Unless zero was asked for, it serves only firms with long-term debt, so that none seems free of debt.
        has_debt = _LONG > 0
        if proxy == "current_liabilities":
            has_debt &= ~is_left_out("current_liabilities")
        stand_ins["zero"] = pl.when(_LONG.is_not_null() if proxy == "zero" else has_debt).then(0.0)
    # A carried value keeps the meaning of a reported one.
    meanings = {"reported" if words == _LAST else words: value.is_not_null() for words, value in stand_ins.items()}
    meanings["reported"] = _SHORT.is_not_null() | meanings.get("reported", False)
    basis = first_reason(reported=meanings.pop("reported"), **meanings)
    rows = rows.with_columns(*_fill("short_term_debt", stand_ins), debt_basis=basis)
    return rows.with_columns(pl.when(_SHORT.is_not_null()).then("debt_basis"))


def _fitting(value: pl.Expr, room: pl.Expr) -> pl.Expr:
    """The value, unless it exceeds the room that the sheet has for it. A sheet may not say how much room it has."""
    return pl.when((value <= room.clip(0) + pl.col("slack")).fill_null(True)).then(value)


def _fill(name: str, stand_ins: dict[str, pl.Expr]) -> tuple[pl.Expr, pl.Expr]:
    """The filled item, and the words for what stands in for it."""
    used = {f"{words} stands in for {name}": value.is_not_null() for words, value in stand_ins.items()}
    is_open = pl.col(name).is_null() & ~is_left_out(name)
    fallback = pl.when(is_open).then(first_reason(**used) if used else pl.lit(None, pl.String))
    value = pl.when(is_open).then(pl.coalesce(name, *stand_ins.values())).otherwise(name)
    return value.alias(name), fallback.alias(f"{name}_fallback")


def _latest(value: pl.Expr) -> pl.Expr:
    return value.forward_fill().over("firm_id")


def months_between(earlier: pl.Expr, later: pl.Expr) -> pl.Expr:
    return 12 * (later.dt.year() - earlier.dt.year()) + later.dt.month() - earlier.dt.month()
