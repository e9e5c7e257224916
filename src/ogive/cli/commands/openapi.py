"""Print the OpenAPI document."""

from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    """It takes no flags."""


def run(arguments: Namespace) -> None:
    import json
    import sys

    from ogive.app.openapi import document

    sys.stdout.buffer.write(json.dumps(document(), indent=1, ensure_ascii=False).encode() + b"\n")
