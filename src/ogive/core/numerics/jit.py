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
from numba.core import caching

from ogive.core.numerics.compile_lock import compile_in_turn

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
    found = {hashlib.sha256(source).digest()}
    for module, names in _IMPORT.findall(source.decode()):
        base = _ROOT.joinpath(*module.split("."))
        for path in (base, *(base / name for name in re.findall(r"\w+", names))):
            if (imported := path.with_suffix(".py")).is_file():
                found |= _sources(imported)
    return frozenset(found)


class _Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
    def get_source_stamp(self) -> str:
        return hashlib.sha256(b"".join(sorted(_sources(Path(self._py_file))))).hexdigest()[:20]

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{Path(self._py_file).stem}-{self.get_source_stamp()}")


class _CacheImplementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImplementation


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # A closure has no stable key. With no writable folder, each process compiles for itself.
    if function.__closure__ is None:
        with suppress(RuntimeError):
            compiled._cache = _Cache(function)
            compile_in_turn(compiled)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function)


def leaf(function: Function) -> Function:
    """Compile a function that neither allocates nor returns an array, sparing it all reference counting."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """A small `leaf` that is always merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)
