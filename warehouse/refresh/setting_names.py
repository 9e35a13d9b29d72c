"""Reword advice for a source. Readers name the flags of `load`, which a source has as settings in frictions.toml."""

import json
import re

_SWITCHES = ("skip-bad", "replace", "simulated")
# The values that advice gives to each flag. Any other word after the flag belongs to the sentence.
_VALUES = {
    "keep": "first|last",
    "decimal": "point|comma",
    "date-format": r"dmy|mdy|excel|sas|\S*%\S+",
    "wide": "close|spread",
    "sheet": r"'\*'|NAME",
    "vintage": r"DAY|\d{4}-\d\d-\d\d",
    "encoding": "NAME",
    "member": "NAME",
}
_TABLES = ("map", "unit", "constant", "where")
# An entry of a table is written as name=value, name="a value" or 'name=a value'.
_ENTRY = r"""'(?:[^']|'"'"')+=(?:[^']|'"'"')*'|[^\s='"]+=(?:"[^"]*"|(?:\S*[^\s.,;)])?)"""
_FLAG = "|".join(
    [
        *_SWITCHES,
        *(rf"{name}(?: (?:{values})(?!\w))?" for name, values in _VALUES.items()),
        *(rf"{name}(?: (?:{_ENTRY})(?: --{name} (?:{_ENTRY}))*)?" for name in _TABLES),
    ]
)
# A whole command, and the rest of its sentence, is left as it is.
_ADVICE = re.compile(rf"`frictions [^`]*`[^.\n]*|(?P<verb>\b[Pp]ass )?(?<![\w\"-])--(?P<flag>{_FLAG})(?![\w-])")
_WITHOUT_A_FILE = {
    "Correct the file, or pass ": "Pass ",
    "Correct the file or the options.": "Check the source's settings.",
}


def as_settings(text: str, has_files: bool = True) -> str:
    """Turn "Pass --unit spread=bp" into 'Set unit = { spread = "bp" }'. A download has no file to correct."""
    if not has_files:
        for advice, instead in _WITHOUT_A_FILE.items():
            text = text.replace(advice, instead)
    return _ADVICE.sub(_reworded, text)


def _reworded(match: re.Match[str]) -> str:
    if not match["flag"]:
        return match[0]
    verb = {"Pass ": "Set ", "pass ": "set ", None: ""}[match["verb"]]
    flag, _, value = match["flag"].partition(" ")
    setting = flag.replace("-", "_")
    if flag in _SWITCHES:
        return f"{verb}{setting} = true"
    if not value:
        return f"{verb}`{setting}`"
    if flag in _TABLES:
        entries = ", ".join(map(_entry, re.findall(_ENTRY, value)))
        return f"{verb}{setting} = {{ {entries} }}"
    value = value.strip("'")
    return f"{verb}{setting} = {_quoted(value)}"


def _entry(text: str) -> str:
    if text.startswith("'"):
        text = text[1:-1].replace("'\"'\"'", "'")
    name, _, value = text.partition("=")
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
    value = value.removeprefix('"').removesuffix('"')
    return f"{key} = {_quoted(value)}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
