"""Keeping kernels loaded in the worker, so that the jobs that it forks start at once.

The worker may not run a job itself to load them: threads that polars starts do not survive a fork. So each child
reports the kernels that it read from the cache, and the worker reads the same ones.
"""

import sys
from typing import Any

from numba.core.dispatcher import Dispatcher

# Signatures by module and function.
Kernels = dict[tuple[str, str], list[Any]]


def loaded_kernels() -> Kernels:
    """The kernels that this process has read from the cache."""
    return {
        (module_name, name): list(value.stats.cache_hits)
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("ogive.")
        for name, value in vars(module).items()
        if isinstance(value, Dispatcher) and value.stats.cache_hits
    }


def load_kernels(kernels: Kernels) -> None:
    for (module_name, name), signatures in kernels.items():
        if (dispatcher := getattr(sys.modules.get(module_name), name, None)) is not None:
            for signature in set(signatures) - set(dispatcher.signatures):
                dispatcher.compile(signature)
