"""Stop with a clear error if a file of the user's hides one of our packages."""

from pathlib import Path
from runpy import run_path

# The check is read from its file, since the package that holds it may itself be hidden.
run_path(str(Path(__file__).parents[1] / "warehouse" / "shadowing.py"))["check_packages"]()
