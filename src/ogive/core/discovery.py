"""Finding the routes, job kinds and commands, each of which is a module in its package."""

import importlib
import pkgutil
from types import ModuleType


def module_names(package: str) -> list[str]:
    """The names of a package's modules, sorted."""
    return sorted(found.name for found in pkgutil.iter_modules(importlib.import_module(package).__path__))


def modules(package: str) -> list[ModuleType]:
    """A package's modules, imported."""
    return [importlib.import_module(f"{package}.{name}") for name in module_names(package)]
