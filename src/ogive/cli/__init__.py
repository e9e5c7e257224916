"""The `ogive` command.

Each module in `commands/` is a command: its docstring is the help, `configure(parser)` adds its arguments and
`run(arguments)` does the work. All are imported for `--help`, so they import anything heavy inside `run`.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ogive.core.discovery import modules
from ogive.core.errors import OgiveError

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ogive", description="Psychometric scoring and estimation.")
    parser.add_argument("--version", action="version", version=f"ogive {version('ogive')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in modules("ogive.cli.commands"):
        about = module.__doc__ or ""
        command = commands.add_parser(module.__name__.rpartition(".")[2], help=about.split("\n")[0], description=about)
        command.set_defaults(run=module.run)
        module.configure(command)
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return 2
    try:
        return arguments.run(arguments) or 0
    except OgiveError as error:
        print(f"ogive: {error.detail}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
