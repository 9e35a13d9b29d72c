"""Read a bundle, and make changed copies of one."""

import hashlib
import json
import zipfile


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def manifest(path):
    return json.loads(members(path)["manifest.json"])


def rewritten(path, target, changes=None, *, edit=None, signed=True):
    """A copy with other members, where None removes one. `edit` changes the manifest. If `signed`, checksums fit."""
    contents = members(path)
    if edit:
        document = json.loads(contents["manifest.json"])
        edit(document)
        contents["manifest.json"] = json.dumps(document).encode()
    contents = {name: data for name, data in (contents | (changes or {})).items() if data is not None}
    if signed:
        del contents["SHA256SUMS"]
        lines = [f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in contents.items()]
        contents["SHA256SUMS"] = "".join(lines).encode()
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return target
