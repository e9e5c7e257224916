"""Ogive: psychometric scoring and estimation, in this process or by a service.

    with ogive.Client() as client:
        fit = client.calibrate(responses, model="2pl")
        scores = client.score(responses, bank=fit.bank)

The names here are public, like the HTTP API and the command line. All modules below this one are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ogive.client.client import Client
    from ogive.client.errors import AccessError, CancelledError, OgiveWarning
    from ogive.client.handles import Bank, Dataset
    from ogive.client.result import Result
    from ogive.core.errors import (
        BusyError,
        ConflictError,
        InvalidInputError,
        NotFoundError,
        OgiveError,
        TooLargeError,
        UnavailableError,
    )

__all__ = [
    "AccessError",
    "Bank",
    "BusyError",
    "CancelledError",
    "Client",
    "ConflictError",
    "Dataset",
    "InvalidInputError",
    "NotFoundError",
    "OgiveError",
    "OgiveWarning",
    "Result",
    "TooLargeError",
    "UnavailableError",
]

# Where the names are looked for, the quickest to import first.
_MODULES = ("core.errors", "client.errors", "client.handles", "client.result", "client.client")


def __getattr__(name: str) -> Any:
    """A public name is imported when it is first used, which keeps `import ogive` quick."""
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f"ogive.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'ogive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
