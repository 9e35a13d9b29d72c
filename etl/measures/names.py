"""Firms' names in a form that is the same however a fund or the SEC writes them."""

import polars as pl

_SHORT = {
    "CORPORATION": "CORP",
    "INCORPORATED": "INC",
    "COMPANY": "CO",
    "COMPANIES": "COS",
    "LIMITED": "LTD",
    "HOLDINGS?|HLDGS": "HLDG",
    "INTERNATIONAL": "INTL",
    "GROUP": "GRP",
    "FINANCIAL": "FINL",
    "TECHNOLOGIES|TECHNOLOGY": "TECH",
    "SERVICES|SVS": "SVCS",
    "COMMUNICATIONS": "COMM",
    "L L C": "LLC",
    "L P": "LP",
}
CUT_AT = 24  # many funds give only this many characters of a name
_FORM = r"( (AND|CORP|INC|CO|COS|LTD|LLC|LP|PLC|NV|SA|AG))+$"
# The SEC adds a state, as in /DE/, and funds add the kind of issue.
_ENDINGS = r"(\s*[/\\]\s*([A-Z]{2}|NEW|THE|OLD)\s*[/\\]?|\s+(DE|MTN|144A|\(.*\)))+\s*$"


def name_key(name: pl.Expr, *, with_form: bool = True) -> pl.Expr:
    """A name in capitals, with usual words shortened and without punctuation or spaces.

    With the legal form, Alpha Corp and Alpha LLC differ, since a subsidiary is often named after its parent.
    """
    text = name.str.to_uppercase().str.replace(_ENDINGS, "").str.replace_all("&", " AND ", literal=True)
    text = text.str.replace_all(r"[.'’]|\bTHE\b", "").str.replace_all(r"\W+", " ").str.strip_chars()
    for long, short in _SHORT.items():
        text = text.str.replace_all(rf"\b({long})\b", short)
    text = text if with_form else text.str.replace(_FORM, "")
    return text.str.replace_all(" ", "", literal=True).replace(["", "NA"], None)
