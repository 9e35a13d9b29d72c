"""Users' text, made safe to show."""

import re


def printable(text: str) -> str:
    """Write control characters as escapes, so that a cell cannot break a line or steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: match[0].encode("unicode_escape").decode(), text)
