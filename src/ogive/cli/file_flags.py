"""The arguments that the commands on files share. Nothing heavy is imported here, so that --help is quick."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, value


def add_pairs(parser: ArgumentParser, flag: str, about: str, metavar: str = "NAME=VALUE") -> None:
    parser.add_argument(flag, type=pair, action="append", default=[], metavar=metavar, help=about)


def add_shared(parser: ArgumentParser, output: str, example: str) -> None:
    parser.add_argument("-o", "--output", type=Path, action="append", default=[], metavar="FILE", help=output)
    add_pairs(parser, "--set", f"any field of the request, such as {example}")
    add_pairs(parser, "--read", "an option for reading the data, such as missing=-99 or sheet=Spring")
    parser.add_argument("--url", help="have this service do the work, such as http://127.0.0.1:8000")
    parser.add_argument("--key", help="the service's API key (default: $OGIVE_API_KEY)")
    parser.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")


def add_item_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--scaling", metavar="D", help="the item file's scaling constant, such as 1.7")
    parser.add_argument("--first-code", metavar="N", help="the response code of each item's lowest category")
    add_pairs(parser, "--read-items", "any other option for reading the item file, such as model=gpcm")


def given(arguments: Namespace, *names: str) -> list[tuple[str, str]]:
    """The flags of these names that were given, as options."""
    return [(name, getattr(arguments, name)) for name in names if getattr(arguments, name) is not None]
