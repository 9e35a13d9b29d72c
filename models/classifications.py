"""What the papers' samples leave out: financial firms, defaulted issues, and bonds that are not senior unsecured."""

import polars as pl

_SENIOR = r"\b(sen|senior|sr|snr|snrfor|unsecured|unsec|unsubordinated)\b"
# FISD writes SS for senior secured and SENS for senior subordinated.
_OTHER = r"\b(sub\w*|jun\w*|jr|ss|sens|sec|secured|secdom|lien|mortgage|collateral\w*|non ?pref\w*|snrlac|mezz\w*)\b"
_DIVISIONS = {
    "Agriculture": (100, 999),
    "Mining": (1000, 1499),
    "Construction": (1500, 1799),
    "Manufacturing": (2000, 3999),
    "Transport and utilities": (4000, 4999),
    "Wholesale": (5000, 5199),
    "Retail": (5200, 5999),
    "Finance": (6000, 6799),
    "Services": (7000, 8999),
    "Other": (9000, 9999),
}
_DIVISION_OF = {code: name for name, (low, high) in _DIVISIONS.items() for code in range(low, high + 1)}


def is_financial() -> pl.Expr:
    """Finance, insurance and real estate: SIC 6000 to 6999, or else the NAICS codes that match. Null without a code."""
    sic, naics = pl.col("sic"), pl.col("naics")
    by_naics = naics.cast(pl.String).str.contains(r"^(52|531|551111)")
    # A group's shorter code starts with 6 too. No full code starts with 06, so a lost zero cannot mislead.
    by_sic = sic.cast(pl.String).str.starts_with("6")
    return pl.coalesce(pl.when(sic > 0).then(by_sic), pl.when(naics > 0).then(by_naics))


def financial_note(rows: pl.DataFrame) -> list[str]:
    """What to say of the firms that a screen for financial ones cannot judge."""
    firms = rows.filter(is_financial().is_null())["firm_id"].n_unique()
    return [f"{firms:,} firms have no sic or naics, and stay in although they may be financial."] if firms else []


def is_senior_unsecured(seniority: pl.Expr) -> pl.Expr:
    """Null where the text is missing or says neither."""
    words = seniority.str.to_lowercase().str.replace_all(r"[^a-z]+", " ")
    return pl.when(words.str.contains(_OTHER)).then(False).when(words.str.contains(_SENIOR)).then(True)


def is_defaulted() -> pl.Expr:
    """For rows of bond_months: by the flag, or else the date of default; and always with a rating of D."""
    stated = pl.coalesce("in_default", pl.col("default_date") <= pl.col("date"), False)
    return stated | pl.col("rating").eq_missing("D")


def sic_division(sic: pl.Expr) -> pl.Expr:
    return sic.replace_strict(_DIVISION_OF, default=None, return_dtype=pl.String)
