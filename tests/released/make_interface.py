"""Record a release's interface. Run it with that release's code first on the import path:

python make_interface.py OUTPUT.json
"""

import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import typer

import frictions
import warehouse
from estimators import ESTIMATORS
from etl.kinds import KINDS
from etl.measures.settings import MeasureSettings
from etl.sources import Source
from warehouse.commands import app

# The manual names these in its prose. Its examples' imports, and every estimator's entry points, are found below.
NAMED = {
    "frictions": frictions.__all__,
    "warehouse": warehouse.__all__,
    "models.work": ["map_units", "unit_generator"],
    "estimators": ["ESTIMATORS"],
}


def interface():
    return {
        "imports": {
            module: {name: _calls(module, name) for name in sorted(names)} for module, names in _public().items()
        },
        "commands": commands(),
        "kinds": {kind.name: kind.dataset.name for kind in KINDS},
        "settings": {name: defaults(settings) for name, settings in settings_classes().items()},
        "specifications": {estimator.name: json.loads(json.dumps(estimator.built_in)) for estimator in ESTIMATORS},
        "run_by_default": {estimator.name: list(estimator.specifications) for estimator in ESTIMATORS},
    }


def settings_classes():
    return {"measures": MeasureSettings, "sources": Source} | {
        estimator.name: estimator.settings for estimator in ESTIMATORS
    }


def defaults(settings):
    return settings.model_construct().model_dump(mode="json")


def commands():
    """Each command's arguments in order, and its flags, with their defaults."""

    def described(command):
        return {
            flag if parameter.param_type_name == "option" else f"argument {position}": (
                "required" if parameter.required else json.loads(json.dumps(parameter.default, default=str))
            )
            for position, parameter in enumerate(command.params)
            for flag in parameter.opts
        }

    group = typer.main.get_command(app)
    return {"": described(group)} | {
        name: described(group.get_command(None, name)) for name in group.list_commands(None)
    }


def parameters(function):
    return [
        [
            parameter.name,
            parameter.kind.name,
            "required" if parameter.default is parameter.empty else repr(parameter.default),
        ]
        for parameter in inspect.signature(function).parameters.values()
    ]


def _public():
    names = {module: set(listed) for module, listed in NAMED.items()}
    root = Path(warehouse.__file__).parents[1]
    for page in (root / "README.md", *sorted((root / "docs").glob("*.md"))):
        for module, listed in re.findall(r"^from ([\w.]+) import (.+)$", page.read_text("utf-8"), re.MULTILINE):
            names.setdefault(module, set()).update(listed.split(", "))
    for estimator in ESTIMATORS:
        entries = {"ESTIMATOR", "estimate", estimator.settings.__name__}
        names.setdefault(estimator.estimate.__module__, set()).update(entries)
    for package in ("capital_structure", "bond_liquidity"):
        names.setdefault(f"models.{package}", set()).update(import_module(f"models.{package}").__all__)
    return dict(sorted(names.items()))


def _calls(module, name):
    """The parameters of a function, under "", or of each of Warehouse's methods."""
    found = getattr(import_module(module), name)
    if found is warehouse.Warehouse:
        methods = inspect.getmembers(found, inspect.isfunction)
        return {
            member: parameters(method)
            for member, method in methods
            if member == "__init__" or not member.startswith("_")
        }
    return {"": parameters(found)} if inspect.isfunction(found) else {}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f' "{k}": {json.dumps(v, ensure_ascii=False)}' for k, v in entries.items())
        + "\n}"
        for part, entries in interface().items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
