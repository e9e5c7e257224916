"""Copy the file store to a folder or bucket, safely while the service runs.

Run again with the same target, it copies only what is new, and removes what has been deleted since. To restore,
point OGIVE_STORAGE_URL at the copy, or back it up in turn to an empty store.
"""

from argparse import ArgumentParser, Namespace

from ogive.cli.flags import add_flags, apply_flags


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("target", metavar="TARGET", help="a folder or s3://bucket/prefix: empty, or an earlier backup")
    add_flags(parser, "data_dir")


def run(arguments: Namespace) -> None:
    from ogive.core.settings import load_settings
    from ogive.core.store.services import locate_files
    from ogive.core.upkeep.backup import back_up

    apply_flags(arguments)
    settings = load_settings()
    target = locate_files(settings.model_copy(update={"storage_url": arguments.target}))
    tally = back_up(locate_files(settings), target)
    print(
        f"Copied {tally.copied:,} files ({tally.copied_bytes:,} bytes), kept {tally.kept:,}, removed {tally.removed:,}."
    )
