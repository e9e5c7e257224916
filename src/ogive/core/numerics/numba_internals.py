"""Every use of a name that numba does not promise to keep. Of llvmlite, Ogive uses the public `ir` alone.

`test_numba_internals.py` fails when one of these changes. Run it before raising numba's bound in pyproject.toml.
"""

import fcntl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba import types
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401  Importing it defines the symbols with which a kernel hashes text.

# Options of `numba.njit`.
WITHOUT_C_WRAPPER = {"no_cfunc_wrapper": True}
WITHOUT_REFERENCE_COUNTS = {"_nrt": False}


def cache_type(stamp_of: Callable[[Path], str], folder_of: Callable[[Path], Path]) -> type:
    """A cache that keeps a source file's kernels in `folder_of` it, for as long as `stamp_of` it stays the same."""

    class Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
        def get_source_stamp(self) -> str:
            return stamp_of(Path(self._py_file))

        def get_cache_path(self) -> str:
            return str(folder_of(Path(self._py_file)))

    class Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Implementation

        def load_overload(self, signature: Any, context: Any) -> Any:
            """numba's own method first imports all that it could compile, which takes a third of a second.

            Machine code needs only the symbols of its runtime. After a miss, the compiler imports the rest itself.
            """
            rtsys.initialize(context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)

    return Cache


def use_cache(dispatcher: Any, cache: type) -> bool:
    """Give a numba function a cache of this type. False if no folder can be written: each process then compiles."""
    try:
        dispatcher._cache = cache(dispatcher.py_func)
    except RuntimeError:
        return False
    _compile_in_turn(dispatcher)
    return True


def _compile_in_turn(dispatcher: Any) -> None:
    """Let one process compile the function while any others that need it wait, and then load it from the cache.

    A caller's lock is taken before those of its callees, and calls form no cycles, so neither can the waits.
    """
    compile_now = dispatcher.compile
    is_held = False

    def compile_locked(signature: Any) -> Any:
        nonlocal is_held
        is_called_from_python = not global_compiler_lock.is_locked()
        with global_compiler_lock, ExitStack() as stack:
            if is_held:
                return compile_now(signature)
            # In a read-only folder there is nothing to wait for.
            with suppress(OSError):
                path = Path(dispatcher.stats.cache_path, f"{dispatcher.__name__}.lock")
                fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
            is_held = True
            try:
                compiled = compile_now(signature)
            finally:
                is_held = False
        if is_called_from_python:
            _mark_as_entry(dispatcher)
        return compiled

    dispatcher.compile = compile_locked


def entry_mark(dispatcher: Any) -> Path:
    """A file that exists once Python has called a cached function, and is touched when that is compiled anew.

    A function that only other kernels call is part of their machine code, and need never be loaded itself.
    """
    return Path(dispatcher.stats.cache_path, f"{dispatcher.__name__}.entry")


def _mark_as_entry(dispatcher: Any) -> None:
    mark = entry_mark(dispatcher)
    with suppress(OSError):
        if dispatcher.stats.cache_misses or not mark.exists():
            mark.touch()


def load_cached(dispatcher: Any) -> None:
    """Load the function for every signature that its cache holds for this processor, waiting for no other process."""
    cache = dispatcher._cache
    codegen = dispatcher.targetctx.codegen()
    for key in cache._cache_file._load_index():
        signature, *_ = key
        if key == cache._index_key(signature, codegen):
            type(dispatcher).compile(dispatcher, signature)


def array_data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """In an intrinsic, the address of an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def as_double(context: Any, builder: Any, number_type: Any, number: Any) -> Any:
    """In an intrinsic, any number as a double."""
    return context.cast(builder, number, number_type, types.float64)


def no_result(context: Any) -> Any:
    """What an intrinsic without a result returns."""
    return context.get_dummy_value()
