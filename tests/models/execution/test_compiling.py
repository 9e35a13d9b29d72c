import ast
import os
import subprocess
import sys

from tests.support import ROOT

FILES = {
    "__init__.py": "",
    "kernels.py": """
import numpy as np
from models.execution.compiling import compiled
from shop import rates
from shop.helpers import doubled
from shop.rates import FEE

@compiled
def calling(x): return doubled(x)

@compiled
def importing(x): return x + FEE

@compiled
def dotted(x): return sum([x * rates.TABLE[k] for k in range(2)])

@compiled
def by_field(pair): return pair.low

@compiled
def apart(x): return np.ones(2).sum() + x
""",
    "helpers.py": """
from models.execution.compiling import compiled_with
from shop.deeper import factor

@compiled_with(inline="always")
def doubled(x): return factor() * x
""",
    "deeper.py": """
from models.execution.compiling import compiled

@compiled
def factor(): return 2
""",
    "rates.py": """
from collections import namedtuple
import numpy as np
FEE, UNUSED, TABLE = 100, 0, np.array([3, 4])
Pair = namedtuple("Pair", "low high")
""",
}
PROGRAM = """
from shop import kernels, rates
arguments = dict(calling=10, importing=10, dotted=10, by_field=rates.Pair(low=1, high=9), apart=10)
values = {name: int(getattr(kernels, name)(argument)) for name, argument in arguments.items()}
print((values, {name for name in arguments if getattr(kernels, name).stats.cache_misses}))
"""


def test_a_kernel_is_compiled_again_when_and_only_when_something_that_it_uses_changes(tmp_path):
    package = tmp_path / "shop"
    package.mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text)

    def edit(name, old, new):
        (package / name).write_text((package / name).read_text().replace(old, new))

    def run():
        """Each kernel's value, and the kernels that the cache did not serve."""
        environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        # Without -B, Python's own cache would miss an edit of the same length within the same second.
        command = [sys.executable, "-B", "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return ast.literal_eval(done.stdout)

    values = {"calling": 20, "importing": 110, "dotted": 70, "by_field": 1, "apart": 12}
    assert run() == (values, set(values))

    edit("rates.py", "100, 0", "100, 5")  # no kernel reads this constant
    assert run() == (values, set())

    edit("deeper.py", "return 2", "return 3")
    edit("rates.py", "100, 5", "200, 5")
    edit("rates.py", "[3, 4]", "[3, 5]")
    edit("rates.py", "low high", "high low")
    assert run() == (values | {"calling": 30, "importing": 210, "dotted": 80}, set(values) - {"apart"})


def test_only_one_module_imports_numba_so_no_kernel_is_cached_any_other_way():
    importers = set()
    for folder in ("warehouse", "etl", "estimators", "models", "reports", "frictions"):
        for path in (ROOT / folder).rglob("*.py"):
            if "numba" not in (text := path.read_text(encoding="utf-8")):
                continue
            for node in ast.walk(ast.parse(text)):
                modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                if isinstance(node, ast.ImportFrom):
                    modules = [node.module or ""]
                if any(module.partition(".")[0] == "numba" for module in modules):
                    importers.add(path.relative_to(ROOT).as_posix())
    assert importers == {"models/execution/compiling.py"}
