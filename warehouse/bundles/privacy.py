"""What stays out of a bundle: credentials, the author's paths, and rows that may be licensed."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from etl.measures import STEPS
from etl.remote.secrets import Secrets
from models.declarations import Estimator, Table
from models.execution.errors import InputError
from warehouse.bundles.manifest import UNSAFE_SIGNS, InputFile, is_plain_name
from warehouse.config import Config

_IDENTIFIERS = {"firm_id", "bond_id", "fund_id", "ticker", "cusip", "permno"}
_ADDRESS = r"\b[A-Za-z][\w+.-]*://\S+"
_FOLDERS = r"(?<![\w/)\]}.])(?:[A-Za-z]:[\\/]|~?/|\\\\)(?:[^\s\\/]+[\\/])+"
_NAMED_SECRET = r"(?i)\b[\w-]*(?:api[_-]?key|token|secret|password|passwd|pwd|authorization)=[^\s&;,'\"]+"
_LOGIN = r"://[^/@:\s]*:[^/@\s]+@"
_DATA_FILE = r"(?i)[\w.^ -]+\.(csv|tsv|txt|dat|json|xml|parquet|dta|sas7bdat|xls[xmb]?|ods|zip|gz|bz2|xz)"
# A member of an archive and a sheet of a workbook are recorded under their file's name, followed by their own.
_CONTAINER = r"(?i)(.*?\.zip)/.*|(.*\.(?:xls[xmb]?|ods))\W.*"
_SHORTEST_SECRET = 6  # A shorter value, such as a port, occurs in any table by chance.


def may_copy_data(estimator: Estimator, table: Table, settings: Mapping[str, Any]) -> bool:
    """Whether a result may hold loaded rows or firm-level values. Nothing is known of a query's or a plugin's."""
    if estimator in STEPS or estimator.is_plugin or _IDENTIFIERS & set(table.names):
        return True
    return bool(table.segments_of) and settings.get("by") in _IDENTIFIERS


class Censor:
    """Cuts private text from what describes the data, and refuses a bundle that would hold some elsewhere."""

    def __init__(self, config: Config, folder: Path) -> None:
        secrets = Secrets()
        for text in _texts(config.sources):
            for variable in re.findall(r"\$\{\w+\}", text):
                with suppress(InputError):  # A variable that is not set here was cut from the records when it was.
                    secrets.fill(variable)
        contacts = [text for text in (config.contact, *(s.get("contact") for s in config.sources.values())) if text]
        private = {*secrets.spellings, *contacts, *re.findall(r"[\w.+-]+@[\w.-]+\w", " ".join(contacts))}
        private |= {f"{path}{os.sep}" for path in (folder, Path.home())}
        self._private = sorted((text for text in private if len(text) >= _SHORTEST_SECRET), key=len, reverse=True)

    def cleaned(self, text: str) -> str:
        """The text without addresses, folders and credentials."""
        text = re.sub(_FOLDERS, "", re.sub(_ADDRESS, "(an address)", text))
        for private in self._private:
            text = text.replace(private, "(withheld)")
        return re.sub(_NAMED_SECRET, "(withheld)", text)

    def input_file(self, recorded: str, sha256: str) -> InputFile:
        """A file by its bare name. Any other part of a path or an address may be private."""
        if "://" in recorded or recorded.startswith("${"):
            path = re.split(r"[?#]", recorded)[0].rpartition("://")[2].partition("/")[2]
            last = unquote(_container(path).rpartition("/")[2])
            name = last if re.fullmatch(_DATA_FILE, last) else "download"
            return InputFile(name=self._plain(name), sha256=sha256, origin="download")
        if re.fullmatch(r"(polars|pandas) frame( \d+)?", recorded):
            return InputFile(name=recorded, sha256=sha256, origin="frame or database")
        if recorded.startswith("query of source "):
            return InputFile(name="database query", sha256=sha256, origin="frame or database")
        return InputFile(name=self._plain(re.split(r"[\\/]", _container(recorded))[-1]), sha256=sha256)

    def _plain(self, name: str) -> str:
        name = re.sub(UNSAFE_SIGNS, "_", self.cleaned(name))
        return name if is_plain_name(name) else "file"

    def check_settings(self, values: object, owner: str) -> None:
        """Refuse settings with private text. Cutting it would change what they compute."""
        for text in _texts(values):
            has_secret = re.search(_NAMED_SECRET, text) or re.search(_LOGIN, text)
            has_path = re.search(r"(?:^|['\"]|-- *)(?:[A-Za-z]:[\\/]|/)[\w .-]+[\\/]\w", text)
            if has_secret or has_path or any(private in text for private in self._private):
                raise InputError(
                    f"{owner} has a credential, a contact or a path of this machine among its settings. Make it again "
                    "without that. No bundle was written."
                )

    def check_file(self, path: Path, name: str) -> None:
        """Refuse a member with private text, as when a server has repeated a key among the data."""
        if self._occurs_in_parquet(path) if path.suffix == ".parquet" else self._occurs_in_text(path):
            raise InputError(
                f"{name} would hold the value of a source's variable, the contact or a path of this machine. Take "
                "that out of the data, or leave those rows out of the bundle. If the variable holds no secret, unset "
                "it for this command. No bundle was written."
            )

    def _occurs_in_text(self, path: Path) -> bool:
        wanted = [text.encode(errors="replace") for text in self._private]
        wanted += [text.replace(b'"', b'""') for text in wanted if b'"' in text]  # as CSV writes it
        overlap, block = max(map(len, wanted), default=1), b""
        with path.open("rb") as file:
            while more := file.read(1 << 22):
                block = block[-overlap:] + more
                if any(text in block for text in wanted):
                    return True
        return False

    def _occurs_in_parquet(self, path: Path) -> bool:
        with pq.ParquetFile(path) as file:
            names = [column.name for column in file.schema_arrow if pa.types.is_string(column.type)]
            for batch in file.iter_batches(columns=names):
                values = [value for column in batch.columns for value in pc.unique(column).to_pylist() if value]
                if any(private in value for private in self._private for value in values):
                    return True
        return False


def _container(recorded: str) -> str:
    found = re.fullmatch(_CONTAINER, recorded)
    return (found[1] or found[2]) if found else recorded


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(item)
