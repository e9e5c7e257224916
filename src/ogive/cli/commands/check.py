"""Verify the file store and the connection to Redis, and say what is wrong.

It changes nothing that is stored, and can run beside the service. It exits with 1 if it finds a fault.
"""

from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, apply_flags


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="check the connections and keys, but not every file")
    add_flags(parser, "data_dir")


def run(arguments: Namespace) -> int:
    from ogive.core.settings import load_settings
    from ogive.core.upkeep.check import check_service

    apply_flags(arguments)
    faults = 0
    for finding in check_service(load_settings(), reads_all=not arguments.quick):
        print(f"{finding.level:<7} {finding.message}", flush=True)
        if finding.level == "fault":
            faults += 1
    print(f"{faults:,} fault(s) found." if faults else "No fault found.")
    return 1 if faults else 0
