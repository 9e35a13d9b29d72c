"""Other names for modules: the import paths of earlier releases, and those under `frictions`."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where each module is now, by a name that it once had. Format 0006 had these directly in their top folders.
MOVED = {
    "models.arrays": "models.numerics.arrays",
    "models.calendar": "models.calendars.recessions",
    "models.series": "models.calendars.series",
    **{f"models.{name}": f"models.execution.{name}" for name in ("errors", "progress", "screens", "work")},
    **{f"models.{name}": f"models.numerics.{name}" for name in ("laplace", "markov", "piecewise")},
    "estimators.columns": "estimators.econometrics.columns",
    **{
        f"estimators.{name}": f"estimators.economies.{name}"
        for name in ("chen_economy", "chen_firms", "glover_economy", "glover_firms")
    },
    **{f"estimators.{name}": f"estimators.samples.{name}" for name in ("panels", "spread_filters", "spread_panel")},
}
# Format 0012 had these.
MOVED |= {
    "models.framework.arrays": "models.numerics.arrays",
    "models.framework.calendar": "models.calendars.recessions",
    "models.framework.declarations": "models.declarations",
    **{f"models.framework.{name}": f"models.calendars.{name}" for name in ("series", "trading_days")},
    **{f"models.framework.{name}": f"models.declarations.{name}" for name in ("proxies", "statuses")},
    **{
        f"models.framework.{name}": f"models.execution.{name}"
        for name in (
            "compiled_cache",
            "compiling",
            "errors",
            "moved",
            "ordering",
            "parts",
            "progress",
            "screens",
            "work",
        )
    },
    "etl.files.source": "etl.files.table",
    "etl.measures.known": "etl.measures.firm_facts",
    "warehouse.loading.flows": "warehouse.datasets.fundamentals",
    "warehouse.loading.funds": "warehouse.datasets.fund_holdings",
    "warehouse.loading.prices": "warehouse.datasets.price_days",
    "warehouse.loading.ratings": "warehouse.datasets.ratings",
    "warehouse.loading.staging": "warehouse.storage.staging",
    "warehouse.loading.windows": "warehouse.datasets.macro",
    "warehouse.runs.reaching": "warehouse.incremental.reaching",
    "warehouse.runs.records": "warehouse.storage.run_records",
    "warehouse.runs.sources": "warehouse.incremental.stored_inputs",
    "warehouse.runs.unit_cache": "warehouse.incremental.unit_cache",
    "warehouse.runs.workings": "warehouse.incremental.intermediates",
    "warehouse.storage.changes": "warehouse.incremental.changes",
}


def _target(name: str) -> str | None:
    """The module that this name stands for, if it is another name for one."""
    if name.split(".")[:2] in (["frictions", "estimators"], ["frictions", "models"]):
        return name.removeprefix("frictions.")
    return MOVED.get(name)


class _Finder:
    """Another name gives the very same module, so that its classes and errors are the same objects."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == "models.framework":  # This package was divided, so an empty one stands for it.
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if _target(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_target(module.__name__)))


def keep_old_paths() -> None:
    # It comes first, or Python would load a file a second time under its other name.
    sys.meta_path.insert(0, _Finder())
