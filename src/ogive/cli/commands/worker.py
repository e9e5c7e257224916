"""Run only workers, against OGIVE_REDIS_URL and OGIVE_STORAGE_URL."""

from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, apply_flags


def configure(parser: ArgumentParser) -> None:
    add_flags(parser, "data_dir", "workers", "warm")


def run(arguments: Namespace) -> None:
    from ogive.server.launch import launch

    apply_flags(arguments)
    launch(api=False, workers=True)
