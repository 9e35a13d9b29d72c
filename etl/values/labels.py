"""Identifiers, ratings, flags and other text."""

import math
import re

import polars as pl

from etl.fields import RATING_SCALES, Field
from etl.files.table import plain_name
from etl.values.cells import DASHES, BadValue, Lookup, Parsed, as_text, is_missing
from models.execution.errors import suggestion
from models.ratings import SCALE, is_unrated, standard_rating

GVKEY_HEADINGS = ("gvkey", "global_company_key", "gvkey_global_company_key")
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "TRUE", "T", "YES", "Y"), True),
    **dict.fromkeys(("0", "0.0", "FALSE", "F", "NO", "N"), False),
}


class LabelReader:
    def __init__(self, field: Field, heading: str, scale: str | None = None) -> None:
        self.field, self.scale = field, scale
        self.gvkey = plain_name(heading) in GVKEY_HEADINGS
        self.numbered = self.gvkey or field.name in ("permno", "permco")
        self.how = "text, padded to six digits" if self.gvkey else "text"
        if field.type == "boolean":
            self.lookup, self.how = Lookup(_flag, pl.Boolean()), "true or false"
        elif field.role == "rating":
            self.lookup, self.how = Lookup(self._rating, pl.String()), "ratings, put on the S&P scale"
        else:
            self.lookup = Lookup(self._identifier if field.role == "identifier" else self._label, pl.String())

    def __call__(self, cells: pl.Series) -> Parsed:
        return self.lookup(as_text(cells))

    def _identifier(self, text: str) -> str | None:
        """Keep the text: NA and NULL are tickers, and 12345E102 is a CUSIP."""
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+|\d[.,]\d+E\d+", text, re.I):
            raise BadValue("is an identifier that a spreadsheet turned into a number. Export the column as text.")
        if text in ("", ".", *DASHES) or re.fullmatch(r"#(N/A.*|[A-Z/0]+[!?])", text):
            return None
        if formula := re.fullmatch(r'="(.*)"', text):  # how exports guard leading zeros from spreadsheets
            text = formula[1]
        if whole := re.fullmatch(r"(\d+)\.0", text):  # an integer that passed through floats
            text = whole[1]
        if self.numbered and re.fullmatch(r"\d{1,3}[,.'\s]\d{3}", text):  # with a thousands separator
            text = re.sub(r"\D", "", text)
        return text.zfill(6) if self.gvkey and text.isdigit() else text

    def _label(self, text: str) -> str | None:
        if is_missing(text):
            return None
        if not self.field.choices:
            return re.sub(r"^(\d+)\.0$", r"\1", text)
        if text.lower() not in self.field.choices:
            raise BadValue(f"is not a {self.field.name}. {suggestion(text, self.field.choices)}")
        return text.lower()

    def _rating(self, text: str) -> str | None:
        if is_missing(text) or is_unrated(text):
            return None
        if re.fullmatch(r"\d+([.,]\d+)?", text):
            return self._numbered_rating(float(text.replace(",", ".")))
        if rating := text.lower() if text.lower() in self.field.choices else standard_rating(text):
            return rating
        raise BadValue("is not a rating. Write it as BBB-, Baa3 or BBB3, or as NR if there is none.")

    def _numbered_rating(self, number: float) -> str:
        """A mean of several agencies goes to the nearest notch, and a tie to the lower one."""
        if not self.scale:
            raise BadValue(
                f"is not a rating. If ratings are numbered, pass --unit {self.field.name}=1-22 for 1 = AAA to 22 = D, "
                f"or one of {', '.join(list(RATING_SCALES)[1:])}."
            )
        best, step = RATING_SCALES[self.scale]
        low, high = sorted(map(int, self.scale.split("-")))
        if not low <= number <= high:
            raise BadValue(f"is not on the scale {self.scale}. Correct it, or leave it empty.")
        return SCALE[math.floor((number - best) * step + 0.5)]


def _flag(text: str) -> bool | None:
    if is_missing(text):
        return None
    if text.upper() not in _FLAGS:
        raise BadValue("is neither true nor false. Write 1 or 0, Y or N, or true or false.")
    return _FLAGS[text.upper()]
