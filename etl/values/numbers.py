"""Numbers: decimal marks, thousands separators, units and bounds."""

import math
from collections.abc import Mapping

import polars as pl

from etl.delivery import FileReading
from etl.fields import MONEY_UNITS, PRICE_UNITS, RATE_UNITS, UNIT_EXPONENTS, Field
from etl.meaning.headings import unit_in
from etl.values.cells import DASHES, MISSING, MISSING_STARTS, PUBLISHERS_MARKS, Parsed
from models.execution.errors import InputError

_UNIT_WORDS = {"decimal": "decimals", "percent": "percent", "bp": "basis points"}
_UNIT_WORDS |= {unit: f"prices per {int(unit.removeprefix('per-')):,} of par" for unit in PRICE_UNITS}
_MONEY_WORDS = {unit: f"{unit}, stored as millions" for unit in MONEY_UNITS}
_SPACES = " '’\u00a0\u202f\u2009"


class DecimalMark:
    """A file's decimal mark, settled by the first numbers that show it."""

    def __init__(self, delimiter: str | None, reading: FileReading) -> None:
        self.delimiter, self.reading = delimiter, reading
        self.mark = {"point": ".", "comma": ",", None: None}[reading.options.decimal]

    def settle(self, columns: Mapping[str, pl.Series]) -> None:
        texts = {heading: cells for heading, cells in columns.items() if cells.dtype == pl.String}
        if self.mark or not texts:
            return
        digits = pl.concat(texts.values()).str.extract(rf"^[^\w.,]*([\d.,]*\d(?:[{_SPACES}]\d{{3}}[\d.,]*)*)")
        # Where spaces group the thousands, a point or a comma can only be the decimal mark.
        digits = digits.drop_nulls().str.replace_many(list(_SPACES), [""])
        # 1.234 and 1,234 could each be a decimal or a thousand.
        either = digits.str.contains(r"^[1-9]\d{0,2}[.,]\d{3}$")
        clear = digits.filter(~either)
        points = clear.str.contains(r"^[\d,]*\.\d+$|^\d+(,\d{3}){2,}$").sum()
        commas = clear.str.contains(r"^[\d.]*,\d+$|^\d+(\.\d{3}){2,}$").sum()
        if points or commas:
            self.mark = "." if points >= commas else ","
            return
        unclear = digits.filter(either)
        if self.delimiter != ";":
            with_comma = unclear.filter(unclear.str.contains(","))
            if len(unclear) and not len(with_comma):
                self.mark = "."
                if self.delimiter in ("\t", "|"):
                    self.reading.note(f'"{unclear[0]}" was read as a decimal. Pass --decimal comma if it is thousands.')
            unclear = with_comma
        if len(unclear):
            heading = next(h for h, cells in texts.items() if cells.str.contains(unclear[0], literal=True).any())
            raise self.reading.refusal(
                f'"{unclear[0]}" in column "{heading}" could be a decimal or a number of thousands, and no other '
                "value settles it. Pass --decimal point or --decimal comma."
            )


class NumberReader:
    def __init__(self, field: Field, heading: str, stated: str | None, decimal: DecimalMark) -> None:
        self.field, self.heading, self.decimal, self.reading = field, heading, decimal, decimal.reading
        self.stated = stated
        self.unit = self.stated or field.unit
        self.exponent = UNIT_EXPONENTS[self.unit or "decimal"]
        # Stating the unit that is stored is how a user vouches for unusual sizes.
        self.unit_checked = field.typical is None or self.stated in ("decimal", "per-100")
        self.named = unit_in(heading, field) if field.unit in RATE_UNITS and not stated else None
        self.is_negated = self.reading.options.map.get(field.name, "").startswith("-") and not heading.startswith("-")

    def add_heading(self, text: str) -> None:
        """Take a second row of headings into account, which may name the unit."""
        self.heading = f"{self.heading} {text}"
        if self.field.unit in RATE_UNITS and not self.stated:
            self.named = self.named or unit_in(text, self.field)

    @property
    def how(self) -> str:
        mark = ", decimal comma" if self.decimal.mark == "," else ""
        if self.is_negated:
            mark += ", sign turned"
        if self.unit in MONEY_UNITS:
            return (_MONEY_WORDS[self.unit] if self.stated or self.exponent else "money, as it is") + mark
        return (_UNIT_WORDS[self.unit] if self.unit else "numbers") + mark

    def __call__(self, cells: pl.Series) -> Parsed:
        values, unmarked, unreadable = self._parse(cells)
        if codes := [float(f"{code}e{self.exponent}") for code in self.field.missing_codes]:
            values = values.set(values.is_in(codes).fill_null(False), None)
        if self.is_negated:
            values = 0.0 - values
        plain = values if unmarked is None else values.filter(unmarked)
        self._check_unit(plain)
        if self.named not in (None, self.unit) and (plain != 0).any():
            name = self.field.name
            raise self.reading.refusal(
                f'the heading "{self.heading}" names {_UNIT_WORDS[str(self.named)]}. Pass --unit {name}={self.named}, '
                f"or --unit {name}={self.unit} if the values are in {_UNIT_WORDS[str(self.unit)]} all the same."
            )

        field, value = self.field, pl.col("value")
        remedy = "Correct it, or leave it empty"
        if field.unit in RATE_UNITS and not self.stated:
            remedy = f"Correct it, or give the column's unit with --unit {field.name}=percent or =bp"
        scaled = " once it is a decimal" if self.exponent and self.unit not in PRICE_UNITS else ""
        comma = " with a decimal comma" if self.decimal.mark == "," else ""
        checks = {f"is not a number{comma}. Correct it, or leave it empty.": pl.col("bad") | value.is_infinite()}
        if field.low is not None:
            checks[f"is below {field.low:g}{scaled}, the least {field.name}. Correct it, or leave it empty."] = (
                value < field.low
            )
        if field.high is not None:
            checks[f"is above {field.high:g}{scaled}, the greatest {field.name}. {remedy}."] = value > field.high
        if field.type == "integer":
            checks["is not a whole number. Correct it."] = (value != value.round()) | (value.abs() > 2**53)
        frame = values.to_frame("value").with_columns(bad=False if unreadable is None else unreadable)
        reasons = None
        if frame.select(pl.any_horizontal(checks.values()).any()).item():
            failed = (pl.when(check).then(pl.lit(reason)) for reason, check in checks.items())
            reasons = frame.select(pl.coalesce(failed)).to_series()
        return Parsed(values.cast(pl.Int64, strict=False) if field.type == "integer" else values, reasons)

    def _parse(self, cells: pl.Series) -> tuple[pl.Series, pl.Series | None, pl.Series | None]:
        """The values; which of them carry no unit of their own; and which cells are not numbers.

        A unit is applied as a power of ten in the text, so that 227 bp, 2.27% and 0.0227 are the same float.
        """
        if cells.dtype == pl.Float64 and not self.exponent:
            return cells, None, None
        mark = self.decimal.mark or "." if cells.dtype == pl.String else "."
        text = cells.cast(pl.String)
        plain = text if mark == "." else text.str.replace_many([".", ","], ["_", "."])
        values = (plain + f"e{self.exponent}" if self.exponent else plain).cast(pl.Float64, strict=False)
        if values.null_count() == text.null_count():
            return values.fill_nan(None), None, None
        others = (values.is_null() & text.is_not_null()).arg_true()
        written = self._written(text.gather(others), mark)
        none = pl.repeat(False, len(text), eager=True)
        return (
            values.scatter(others, written["value"]).fill_nan(None),
            ~none.clone().scatter(others, written["marked"]),
            none.scatter(others, written["unreadable"]),
        )

    def _written(self, text: pl.Series, mark: str) -> pl.DataFrame:
        """Read numbers as people write them: (1,234.5), −2.27 %, $ 12."""
        other = "[,]" if mark == "." else "[.]"
        group = f"{other}|[{_SPACES}]"
        grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:[{_SPACES}][0-9]{{3}})+)"
        cleaned = (
            pl.col("text")
            .str.replace_all(r"[$€£¥]\s*|\s*[$€£¥]", "")
            .str.replace_all("[−–]", "-")
            .str.replace(r"^\(\s*([^-+]+?)\s*\)$", "-$1")
        )
        parts = cleaned.str.extract_groups(
            rf"^(?<sign>[+-]?)(?<whole>[0-9]*|{grouped})(?:[{mark}](?<part>[0-9]*))?"
            r"(?:[eE](?<power>[+-]?[0-9]{1,3}))?\s*(?<unit>%|(?i:bps?))?$"
        )
        cell_exponent = pl.when(pl.col("unit") == "%").then(-2).when(pl.col("unit").is_not_null()).then(-4)
        power = pl.col("power").cast(pl.Int32).fill_null(0) + cell_exponent.fill_null(self.exponent)
        whole, part = pl.col("whole").str.replace_all(group, ""), pl.col("part").fill_null("")
        number = pl.format("{}0{}.{}0e{}", "sign", whole, part, power).cast(pl.Float64, strict=False)
        valid = (whole + part != "") & (cell_exponent.is_null() | (self.unit in RATE_UNITS))
        upper = pl.col("text").str.to_uppercase()
        missing = pl.any_horizontal(
            upper.is_in([*MISSING, *PUBLISHERS_MARKS, *self.field.missing_words]),
            *map(upper.str.starts_with, MISSING_STARTS),
        )
        if self.unit in MONEY_UNITS:  # in accounts a dash is as often zero
            missing &= ~upper.is_in(DASHES)
        return (
            text.str.strip_chars()
            .to_frame("text")
            .with_columns(parts.struct.unnest())
            .with_columns(value=pl.when(valid).then(number))
            .select("value", marked=cell_exponent.is_not_null(), unreadable=pl.col("value").is_null() & ~missing)
        )

    def _check_unit(self, values: pl.Series) -> None:
        """Refuse a column whose first values are far from the usual size of its measure."""
        if self.unit_checked or self.field.typical is None:
            return
        median = values.filter(values.is_finite() & (values != 0)).abs().median()
        if not isinstance(median, float):
            return
        self.unit_checked = True
        (low, high), name = self.field.typical, self.field.name
        written = median / 10.0**self.exponent
        if self.unit in PRICE_UNITS:
            # Once the scale is stated, low prices are those of bonds in default.
            if median > high or (median < low and not self.stated):
                raise self._wrong_price_scale(written, "large" if median > high else "small")
            return
        # Tiny values with no unit applied are not a matter of units: no smaller unit exists.
        if median <= high and (median >= low or not self.exponent):
            return
        fitting = [unit for unit, power in RATE_UNITS.items() if low <= written * 10.0**power <= high]
        options = [f"--unit {name}={unit} if it is in {_UNIT_WORDS[unit]}" for unit in fitting]
        if "decimal" not in fitting and not self.exponent and written <= (self.field.high or math.inf):
            options.append(f"--unit {name}=decimal if the values are right as they are")
        if not options and median > high and self.stated and self.reading.sheet:
            # A sheet may hold one firm, and that firm may be near default.
            self.reading.note(f'Check "{self.heading}": its median of {written:.4g} is very large for {name}.')
            return
        raise self.reading.refusal(
            f'column "{self.heading}" has a median of {written:.4g}, too {"large" if median > high else "small"} '
            f"for {name} in {_UNIT_WORDS[self.unit or 'decimal']}.\n"
            + (f"Pass {', or '.join(options)}." if options else "Check that it is the right column.")
        )

    def _wrong_price_scale(self, median: float, size: str) -> InputError:
        """The refusal of a column of prices. It suggests the scale that brings their median nearest to par."""
        name = self.field.name
        likely = min(PRICE_UNITS, key=lambda unit: abs(math.log10(median / 100) + PRICE_UNITS[unit]))
        remedy = f"Pass --unit {name}={likely} if they are {_UNIT_WORDS[likely]}"
        if likely != "per-100":
            remedy += f", or --unit {name}=per-100 if they are right as they are, as for bonds in default"
        return self.reading.refusal(
            f'column "{self.heading}" has a median of {round(median, 4):,}, too {size} for '
            f"{_UNIT_WORDS[str(self.unit)]}.\n{remedy}."
        )
