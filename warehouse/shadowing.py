"""Our packages have common names, so a user's models.py or reports.py beside a script is found in their place."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("warehouse", "etl", "estimators", "models", "reports")


def check_packages() -> None:
    """Raise an ImportError that names the user's file, if Python would import that in place of one of our packages."""
    root = Path(__file__).parents[1]
    for name in _PACKAGES:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and Path(found).resolve() != (root / name / "__init__.py").resolve():
            theirs = Path(found).parent if Path(found).name == "__init__.py" else Path(found)
            raise ImportError(
                f'{theirs} hides the package "{name}" of Frictions. Rename it, for example to my_{theirs.name}, and '
                "start Python again."
            )
