"""The zip itself: packing a folder with its checksums, and reading one that anybody may have made.

No member is ever unpacked under its own name. A bundle with an unsafe name is refused all the same, since its reader
may go on to unpack it with another program.
"""

import hashlib
import shutil
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from etl.archives import list_members, open_member
from etl.delivery import FileReading
from etl.files.packing import refusing_damage
from etl.files.table import check_unpacked
from models.execution.errors import InputError
from models.execution.parsing import MAX_JSON_BYTES, parse_json, within_depth
from warehouse.bundles.manifest import BUNDLE_FORMAT, MANIFEST, Manifest, is_plain_name
from warehouse.loading.paths import file_digest

CHECKSUMS = "SHA256SUMS"  # in the form that `sha256sum -c` reads
_ASK_AGAIN = "Ask its author for a new copy."


def pack(folder: Path, output: Path) -> None:
    """Write the folder's files as a zip, which appears whole or not at all. Equal files give equal bytes."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    (folder / CHECKSUMS).write_bytes("".join(f"{file_digest(folder / name)}  {name}\n" for name in names).encode())
    draft = output.with_name(f"{output.name}.next")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            for name in [*names, CHECKSUMS]:
                member = zipfile.ZipInfo(name)
                member.file_size = (folder / name).stat().st_size
                member.external_attr = (stat.S_IFREG | 0o644) << 16
                member.compress_type = zipfile.ZIP_STORED if name.endswith(".parquet") else zipfile.ZIP_DEFLATED
                with (folder / name).open("rb") as source, archive.open(member, "w") as target:
                    shutil.copyfileobj(source, target)
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)


class Bundle:
    """A bundle whose names, sizes, checksums and manifest have been checked."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Give a bundle's zip, or the number of a run.")
        self.path, self.reading = path, FileReading(path.name)
        with refusing_damage(self.reading):
            listed = self._listed_members()
        self._members = {member.filename: member for member in listed}
        if len({member.filename.casefold() for member in listed}) < len(listed):
            raise self.refusal("two of its members have the same name.")
        for member in listed:
            self._check_safe(member)
        check_unpacked(sum(member.file_size for member in listed), path.stat().st_size, self.reading, remedy=_ASK_AGAIN)
        if not {MANIFEST, CHECKSUMS} <= self._members.keys():
            raise self.reading.refusal(
                f"it lacks {MANIFEST} or {CHECKSUMS}. Give the zip as `frictions bundle` wrote it."
            )
        self._check_unaltered()
        self.manifest = self._read_manifest()
        if lacking := [name for name in self.manifest.members if name not in self._members]:
            raise self.refusal(f"its manifest names {lacking[0]}, which it lacks.")
        results = {name for name in self._members if name.startswith("results/") and not name.endswith("/run.json")}
        if unlisted := sorted(results - set(self.manifest.members)):
            raise self.refusal(f"its manifest does not name {unlisted[0]!r}, so those results would go unchecked.")

    def refusal(self, text: str) -> InputError:
        return self.reading.refusal(f"{text} {_ASK_AGAIN}")

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        member = self._members[name]
        with refusing_damage(self.reading), self.path.open("rb") as file, open_member(file, member) as stream:
            yield stream

    def _listed_members(self) -> list[zipfile.ZipInfo]:
        """Its files. An entry for a folder, which some programs add, has only its name checked."""
        try:
            files = list_members(self.path)
            with zipfile.ZipFile(self.path) as archive:
                for member in archive.infolist():
                    if member.filename.endswith("/"):
                        self._check_safe(member)
        except (NotImplementedError, UnicodeError) as error:
            raise zipfile.BadZipFile from error
        return files

    def _check_safe(self, member: zipfile.ZipInfo) -> None:
        if not all(map(is_plain_name, member.orig_filename.removesuffix("/").split("/"))):
            raise self.refusal(f"its member {member.orig_filename!r} could lead outside its folder. Do not unpack it.")
        if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise self.refusal(f"its member {member.filename!r} is a link or a device. Do not unpack it.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # With these two methods a member ends at its stated size, and so the limits hold.
            raise self.refusal(f"its member {member.filename!r} has a compression that bundles never have.")

    def _check_unaltered(self) -> None:
        lines = self._small(CHECKSUMS).decode(errors="replace").splitlines()
        stated = {name: digest for digest, _, name in (line.partition("  ") for line in lines)}
        for name in sorted({*stated, *self._members} - {CHECKSUMS}):
            if name not in self._members or name not in stated:
                raise self.refusal(f"{name!r} was {'removed' if name in stated else 'added'} after it was made.")
            digest = hashlib.sha256()
            with self.open(name) as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
            if digest.hexdigest() != stated[name]:
                raise self.refusal(f"{name} was altered after it was made.")

    def _small(self, name: str) -> bytes:
        if self._members[name].file_size > MAX_JSON_BYTES:
            raise self.refusal(f"{name} is larger than the limit of {MAX_JSON_BYTES:,} bytes.")
        with self.open(name) as stream:
            return stream.read(MAX_JSON_BYTES)

    def _read_manifest(self) -> Manifest:
        text = self._small(MANIFEST)
        try:
            document = within_depth(parse_json(text))
            if isinstance(document, dict) and document.get("format") != BUNDLE_FORMAT:
                raise self.reading.refusal("another release of Frictions made it. Install the one in its README.")
            return Manifest.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise self.refusal(f"its manifest is faulty at {place!r}: {first['msg']}.") from None
        except InputError:
            raise
        except ValueError as error:
            raise self.refusal(f"its manifest cannot be read: {error}.") from None
