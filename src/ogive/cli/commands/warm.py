"""Compile every kernel now, so that no request or job has to wait for one."""

from argparse import ArgumentParser, Namespace

# Each process that compiles takes up to a gigabyte.
MAX_PROCESSES = 4


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="say how long each part took")


def run(arguments: Namespace) -> int:
    import os
    import tempfile
    from functools import partial
    from pathlib import Path

    from ogive.core.analyses.catalogue import CATALOGUE
    from ogive.core.logs import configure_logs
    from ogive.core.numerics.jit import cache_folder
    from ogive.core.numerics.threads import thread_count
    from ogive.core.processes.lifetime import allow_forks, fork
    from ogive.core.settings import export, load_settings
    from ogive.server.warming import compile_kernels

    allow_forks()
    export(log_level="debug" if arguments.verbose else None)
    configure_logs(load_settings())
    print(f"Compiling kernels into {cache_folder()}. The first time, this takes a minute or two.", flush=True)
    with tempfile.TemporaryDirectory(prefix="ogive-") as claims:
        compile_some = partial(compile_kernels, CATALOGUE, Path(claims))
        processes = [fork(compile_some) for _ in range(min(thread_count(), MAX_PROCESSES))]
        statuses = [status for _, status in (os.waitpid(pid, 0) for pid in processes)]
    return 1 if any(statuses) else 0
