"""Credentials come from the environment, and are cut from anything that is shown or stored."""

import base64
import mmap
import os
import re
from pathlib import Path
from urllib.parse import quote, quote_plus, unquote

from models.execution.errors import InputError

_VARIABLE = re.compile(r"\$\{(\w+)\}")


class Secrets:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def fill(self, template: str, in_url: bool = False) -> str:
        """Put in environment variables. Inside a URL they are escaped, unless they start it."""

        def value(match: re.Match[str]) -> str:
            if not (text := os.environ.get(match[1], "").strip("\r\n")):
                raise InputError(f"The environment variable {match[1]} is not set. Set it where the refresh runs.")
            # A variable that holds a whole URL has its password and keys inside.
            for part in (text, *re.findall(r"://[^/:@]*:(.+)@", text), *re.findall(r"[?&][^=&]+=([^&]{6,})", text)):
                self._names |= dict.fromkeys(_spellings(part), match[0])
            return quote(text, safe="") if in_url and match.start() else text

        filled = _VARIABLE.sub(value, template)
        for login in re.findall(r"://([^/@]*:[^/]+)@", filled):  # as HTTP sends it
            self._names[base64.b64encode(unquote(login).encode()).decode()] = "***"
        return filled

    @property
    def spellings(self) -> list[str]:
        """Each way in which the secrets may be written."""
        return list(self._names)

    def redact(self, text: str) -> str:
        if not self._names:
            return text
        longest_first = sorted(self._names, key=lambda secret: -len(secret))
        return re.sub("|".join(map(re.escape, longest_first)), lambda match: self._names[match[0]], text)

    def occur_in(self, path: Path) -> bool:
        """Whether a file holds one of the secrets, as when a server repeats the request in its answer."""
        if not self._names or not path.stat().st_size:
            return False
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return any(content.find(secret.encode(errors="replace")) >= 0 for secret in self._names)


def _spellings(secret: str) -> set[str]:
    return {secret, unquote(secret), quote(secret, safe=""), quote(secret), quote_plus(secret), repr(secret)[1:-1]}
