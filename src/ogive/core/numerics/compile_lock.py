"""One process compiles a kernel while any others that need it wait, and then load it from the cache."""

import fcntl
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock


def compile_in_turn(dispatcher: Any) -> None:
    """Put a file lock around a cached numba function's compilation.

    A caller's lock is taken before those of its callees, and calls form no cycles, so neither can the waits.
    """
    compile_now, held = dispatcher.compile, False

    def compile_locked(signature: Any) -> Any:
        nonlocal held
        with global_compiler_lock, ExitStack() as stack:
            if held:
                return compile_now(signature)
            # In a read-only folder there is nothing to wait for.
            with suppress(OSError):
                path = Path(dispatcher.stats.cache_path, f"{dispatcher.__name__}.lock")
                fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
            held = True
            try:
                return compile_now(signature)
            finally:
                held = False

    dispatcher.compile = compile_locked
