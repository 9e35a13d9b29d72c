"""A CUSIP of digits alone loses its leading zeros in a spreadsheet, and would then name another issuer."""

import polars as pl

from etl.delivery import FileReading

_CONVINCING = 3  # by chance one code of eight digits in ten passes the check


def with_lost_zeros(cusips: pl.Series, reading: FileReading) -> pl.Series:
    """Restore leading zeros where the check digit then fits, if the column's other codes have nine characters."""
    codes = cusips.drop_nulls().unique().sort()
    short = codes.filter(codes.str.contains(r"^\d{7,8}$")).to_list()
    if not (fitting := [code for code in short if _has_its_check_digit(code.zfill(9))]):
        return cusips
    if (codes.str.len_chars() == 9).any() or len(fitting) == len(short) >= _CONVINCING:
        reading.note(f"{len(fitting):,} CUSIPs, such as {fitting[0]}, had lost leading zeros, which were put back.")
        return cusips.replace({code: code.zfill(9) for code in fitting})
    if len(fitting) < len(short):
        return cusips
    reading.note(
        f"The CUSIP {fitting[0]} may be {fitting[0].zfill(9)} without its zero, and was left out. "
        "Write all nine characters."
    )
    return cusips.replace(dict.fromkeys(fitting))


def _has_its_check_digit(code: str) -> bool:
    doubled = "".join(str(int(digit) * (1 + place % 2)) for place, digit in enumerate(code))
    return not sum(map(int, doubled)) % 10
