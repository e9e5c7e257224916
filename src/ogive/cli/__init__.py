"""The `ogive` command.

Each module in `commands` is a command: its docstring is the help, `configure(parser)` adds its arguments and
`run(arguments)` does the work. All are imported for `--help`, so they import anything heavy inside `run`.

The commands on files take their steps at a `workbench`, which turns flags into calls of the public `Client`.
`results` runs an analysis, shows its result and saves what was asked for.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ogive.cli.commands import api, backup, calibrate, check, keys, limits, openapi, run, score, serve, warm, worker
from ogive.core.errors import OgiveError
from ogive.core.processes.garbage import collect_rarely

_COMMANDS = {
    "score": score,
    "calibrate": calibrate,
    "run": run,
    "serve": serve,
    "api": api,
    "worker": worker,
    "keys": keys,
    "limits": limits,
    "check": check,
    "backup": backup,
    "warm": warm,
    "openapi": openapi,
}
_ALIASES = {"run": ["fit"]}
_ON_FILES = (score.run, calibrate.run, run.run)
# More than the imports of a command on files make, none of which is garbage. So a short command never collects.
_OBJECTS_OF_A_START = 1_000_000
# The shell's status for a command that Ctrl-C ended.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    collect_rarely()
    # For a tenth of a second after each call, OpenBLAS's idle threads would spin on the cores that Ogive's own need.
    # The value is a power of two, in cycles, and is read when NumPy is imported.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    # Otherwise the exit walks all that the imports made, several times over.
    atexit.register(gc.freeze)
    parser = _parser()
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return 2
    if arguments.run in _ON_FILES:
        gc.set_threshold(_OBJECTS_OF_A_START)
    try:
        return arguments.run(arguments) or 0
    except OgiveError as error:
        print(f"ogive: {error.detail}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ogive", description="Psychometric scoring and estimation.")
    parser.add_argument("--version", action="version", version=f"ogive {version('ogive')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        about = module.__doc__ or ""
        first_line, _, _ = about.partition("\n")
        command = commands.add_parser(name, aliases=_ALIASES.get(name, []), help=first_line, description=about)
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser
