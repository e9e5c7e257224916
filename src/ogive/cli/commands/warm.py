"""Compile every kernel now, so that no request or job has to wait for one."""

from argparse import ArgumentParser, Namespace

# Each process that compiles takes up to a gigabyte.
MAX_PROCESSES = 4


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="say how long each part took")


def run(arguments: Namespace) -> int:
    import subprocess
    import tempfile

    from ogive.core.numerics.jit import cache_folder
    from ogive.core.numerics.threads import thread_count
    from ogive.core.settings import export
    from ogive.server.supervisor import python_module

    export(log_level="debug" if arguments.verbose else None)
    print(f"Compiling kernels into {cache_folder()}. The first time, this takes a minute or two.", flush=True)
    with tempfile.TemporaryDirectory(prefix="ogive-") as claims:
        command = python_module("ogive.server.warming", claims, "all")
        processes = [subprocess.Popen(command) for _ in range(min(thread_count(), MAX_PROCESSES))]
        try:
            statuses = [process.wait() for process in processes]
            return 1 if any(statuses) else 0
        finally:
            for process in processes:
                process.kill()
