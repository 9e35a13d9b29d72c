"""The Treasury's par yields, which FRED and the Federal Reserve Board republish as constant-maturity yields."""

from typing import NamedTuple


class Maturity(NamedTuple):
    """One point of the daily par curve, and what each publisher calls it."""

    column: str  # the column of the zero yield at this maturity
    years: float
    fred: str
    board: str
    treasury: str

    @property
    def series(self) -> tuple[str, ...]:
        """Its names in the dataset macro. The Treasury's heading counts only if `load fred` stored it."""
        return self.fred, self.board, f"fred:{self.treasury}"


# Bills shorter than three months are left out, since no coupon falls so early.
PAR_MATURITIES = (
    *(Maturity(f"zero_{n}m", n / 12, f"DGS{n}MO", f"RIFLGFCM{n:02}_N.B", f"{n} Mo") for n in (3, 6)),
    *(Maturity(f"zero_{n}y", n, f"DGS{n}", f"RIFLGFCY{n:02}_N.B", f"{n} Yr") for n in (1, 2, 3, 5, 7, 10, 20, 30)),
)
PAR_SERIES = tuple(name for maturity in PAR_MATURITIES for name in maturity.series)
# The Treasury heads its real curve "5 YR" and its nominal curve "5 Yr", so only the case tells these series apart.
REAL_SERIES = tuple(maturity.treasury.upper() for maturity in PAR_MATURITIES)
# From five years on, yields have stayed between 0.19% (2020) and 16.3% (1981). So a number below this bound is a
# decimal, and one above it is in percent. Shorter yields have been near zero, and their size shows nothing.
LONG_YEARS, LOWEST_LONG_PERCENT = 5, 0.17
