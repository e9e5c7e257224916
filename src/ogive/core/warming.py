"""Compiling kernels ahead of their use: `python -m ogive.core.warming CLAIMS PACKAGE…`.

Calls `warm` in each module of the packages. Processes given the same empty folder CLAIMS share the modules out.
"""

import importlib
import inspect
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

from ogive.core.discovery import module_names
from ogive.core.logs import configure_logs
from ogive.core.settings import load_settings
from ogive.core.store.services import local_services

log = logging.getLogger("ogive.warming")


def warm_module(name: str) -> bool:
    """Whether all went well."""
    warm = getattr(importlib.import_module(name), "warm", None)
    if warm is None:
        return True
    started = time.monotonic()
    try:
        with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
            warm(*[local_services(Path(folder)) for _ in inspect.signature(warm).parameters])
    except Exception:
        log.exception("The kernels of %s did not compile.", name)
        return False
    log.debug("The kernels of %s are ready, after %.1f s.", name, time.monotonic() - started)
    return True


def main(claims: str, *packages: str) -> int:
    os.nice(19)
    configure_logs(load_settings())
    succeeded = True
    for name in (f"{package}.{module}" for package in packages for module in module_names(package)):
        try:
            Path(claims, name).touch(exist_ok=False)
        except FileExistsError:
            continue
        succeeded &= warm_module(name)
    return 0 if succeeded else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
