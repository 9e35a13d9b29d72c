import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(not hasattr(os, "getuid"), reason="The folders are those of Linux and macOS")


def cache_folder(tmp_path, program, home=os.devnull):
    """Run on a copy of `models` that not even root can cache in: a file has the name of each cache folder."""
    install = shutil.copytree(ROOT / "models", tmp_path / "site/models", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(install.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    environment = {name: text for name, text in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {"HOME": str(home), "TMPDIR": str(tmp_path), "PYTHONPATH": str(install.parent)}
    program += "; import os; print(os.environ.get('NUMBA_CACHE_DIR', ''))"
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("program", ["import models.merton", "import numba, models.merton"])
def test_a_read_only_install_without_a_home_caches_in_a_private_temporary_folder(tmp_path, program):
    folder = Path(cache_folder(tmp_path, program))
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    assert list(folder.glob("models_*"))


def test_a_folder_that_others_can_write_is_not_used(tmp_path):
    shared = tmp_path / f"frictions-numba-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert cache_folder(tmp_path, "import models") not in ("", str(shared))


def test_with_a_home_numba_chooses_for_itself(tmp_path):
    assert not cache_folder(tmp_path, "import models", home=tmp_path)
