"""The versions of Python and of the packages that Frictions rests on."""

import platform
import re
from collections.abc import Mapping
from importlib import metadata


def installed_versions() -> dict[str, str]:
    """Python, Frictions, its dependencies and theirs, by name."""
    versions, waiting = {"python": platform.python_version()}, ["frictions"]
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name in versions:
            continue
        try:
            package = metadata.distribution(name)
        except metadata.PackageNotFoundError:  # Another system needs it.
            continue
        versions[name] = package.version
        waiting += [re.split(r"[^\w.-]", line)[0] for line in package.requires or () if "extra ==" not in line]
    return dict(sorted(versions.items()))


def requirements_text(versions: Mapping[str, str]) -> str:
    """Names and versions alone. Frictions is not among them, since a registry may have another package of that name."""
    pins = [f"{name}=={version}" for name, version in versions.items() if name not in ("python", "frictions")]
    heading = f"# For Python {versions['python']}. Install Frictions {versions.get('frictions', '')} from its source."
    return "\n".join([heading, *pins, ""])
