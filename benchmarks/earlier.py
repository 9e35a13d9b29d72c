"""An earlier commit as a peer. It is taken from git, so this needs a clone."""

import compileall
import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

RELEASE, LATEST_RELEASE = "99a2e99", "52236b0"
_ROOT = Path(__file__).parents[1]
_PACKAGES = ("estimators", "etl", "frictions", "models", "reports", "warehouse")
TODAY = {**os.environ, "PYTHONPATH": str(_ROOT)}
# -P keeps the working folder's code off the path.
PYTHON = (sys.executable, "-P")


def environment_of(commit: str, folder: Path) -> dict[str, str]:
    """Unpack it, the release with the package that it needed and no environment here has."""
    with tarfile.open(fileobj=BytesIO(subprocess.check_output(["git", "-C", _ROOT, "archive", commit]))) as archive:
        archive.extractall(folder, filter="data")
    if commit == RELEASE:
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "-c", str(folder / "constraints.txt")]
        subprocess.run([*pip, "--target", str(folder / "extra"), "duckdb-sqlalchemy"], check=True, capture_output=True)
    # Installing a package compiles it. Without that, each command may pay for compiling what it imports.
    for package in (root / name for root in (folder, _ROOT) for name in _PACKAGES):
        if package.exists():
            compileall.compile_dir(package, quiet=1)
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), str(folder / "extra")])}
