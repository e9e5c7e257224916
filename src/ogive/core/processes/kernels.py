"""Keeping kernels loaded in a process that forks, so that its children start at once.

Such a process may not compute anything itself to load them: threads that polars starts do not survive a fork. So each
child reports the kernels that it read from the cache, and the parent reads the same ones.
"""

import sys
from typing import Any

from numba.extending import is_jitted

# Signatures by module and function.
Kernels = dict[tuple[str, str], list[Any]]


def loaded_kernels() -> Kernels:
    """The kernels that this process has read from the cache."""
    return {
        (module_name, name): list(value.stats.cache_hits)
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("ogive.")
        for name, value in vars(module).items()
        if is_jitted(value) and value.stats.cache_hits
    }


def load_kernels(kernels: Kernels) -> None:
    for (module_name, name), signatures in kernels.items():
        kernel = getattr(sys.modules.get(module_name), name, None)
        if kernel is not None:
            for signature in set(signatures) - set(kernel.signatures):
                kernel.compile(signature)
