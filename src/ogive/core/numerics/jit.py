"""The decorators that compile functions with numba, and where their machine code is kept.

numba's own cache misses a change in a function that a kernel calls from another file, and would go on running
the old mathematics after an upgrade. Here a module's code is kept under a hash of its source and of all that it
imports from Ogive, so it is never stale, and checkouts and installed copies share it.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

from ogive.core.numerics.numba_internals import (
    WITHOUT_C_WRAPPER,
    WITHOUT_REFERENCE_COUNTS,
    cache_type,
    entry_mark,
    load_cached,
    use_cache,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (ogive[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete."""
    if chosen := os.environ.get("OGIVE_KERNEL_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ogive", "kernels")


@functools.cache
def _sources(file: Path) -> frozenset[bytes]:
    """Digests of a file and of every module of Ogive that it imports, directly or not."""
    source = file.read_bytes()
    # The path counts too, since cached signatures name their types by module.
    path = file.relative_to(_ROOT) if file.is_relative_to(_ROOT) else file
    found = {hashlib.sha256(os.fsencode(path) + source).digest()}
    for module, names in _IMPORT.findall(source.decode()):
        base = _ROOT.joinpath(*module.split("."))
        # In `from a import b`, either a or a.b is a module.
        candidates = [base, *(base / name for name in re.findall(r"\w+", names))]
        for candidate in candidates:
            imported = candidate.with_suffix(".py")
            if imported.is_file():
                found |= _sources(imported)
    return frozenset(found)


def _stamp(file: Path) -> str:
    return hashlib.sha256(b"".join(sorted(_sources(file)))).hexdigest()[:20]


def _folder(file: Path) -> Path:
    return cache_folder() / f"{file.stem}-{_stamp(file)}"


_CACHE = cache_type(_stamp, _folder)
# Every function that has a cache, with the time that its `entry_mark` had when it was last loaded.
_cached_functions: dict[Any, int | None] = {}


def load_cached_kernels() -> None:
    """Load the imported modules' kernels, as far as any process has compiled them. Nothing is compiled or run.

    A process that forks calls this so that its children start at once. It could not load them by running them, since
    the threads that polars starts do not survive a fork.
    """
    for function, loaded_at in list(_cached_functions.items()):
        with suppress(OSError):
            marked_at = entry_mark(function).stat().st_mtime_ns
            if marked_at != loaded_at:
                load_cached(function)
                _cached_functions[function] = marked_at


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **WITHOUT_C_WRAPPER, **options)(function)
    # A closure has no stable key.
    if function.__closure__ is None and use_cache(compiled, _CACHE):
        _cached_functions[compiled] = None
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function)


def leaf(function: Function) -> Function:
    """Compile a function that neither allocates nor returns an array, sparing it all reference counting."""
    return _compile(function, **WITHOUT_REFERENCE_COUNTS)


def inline(function: Function) -> Function:
    """Compile a small `leaf` that is always merged into its callers."""
    return _compile(function, forceinline=True, **WITHOUT_REFERENCE_COUNTS)
