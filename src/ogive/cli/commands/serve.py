"""Run the whole service: the API, the workers and, unless OGIVE_REDIS_URL names one, a private Redis."""

from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, apply_flags


def configure(parser: ArgumentParser) -> None:
    add_flags(parser, "host", "port", "data_dir", "api_processes", "workers", "warm", "allow_open")


def run(arguments: Namespace) -> None:
    from ogive.server.launch import launch

    apply_flags(arguments)
    launch(api=True, workers=True)
