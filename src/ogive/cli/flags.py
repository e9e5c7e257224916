"""Flags for the common settings. A flag overrides its `OGIVE_*` variable."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ogive.core.store.files import FileStore

_FLAGS: dict[str, dict[str, Any]] = {
    "host": {"help": "the address to listen on (default: 127.0.0.1)"},
    "port": {"type": int, "help": "the port to listen on; 0 takes a free one (default: 8000)"},
    "data_dir": {"metavar": "FOLDER", "help": "where banks, datasets and results are kept (default: ./ogive-data)"},
    "api_processes": {"type": int, "metavar": "N", "help": "processes that answer requests (default: one per core)"},
    "workers": {"type": int, "metavar": "N", "help": "jobs that run at once (default: one per two cores, at least 2)"},
    "allow_open": {
        "action": "store_const",
        "const": True,
        "help": "listen beyond this machine although there are no keys",
    },
    "warm": {"choices": ["all", "scoring", "none"], "help": "kernels to compile before their first use (default: all)"},
}


def add_flags(parser: ArgumentParser, *settings: str) -> None:
    for name in settings:
        parser.add_argument("--" + name.replace("_", "-"), **_FLAGS[name])


def apply_flags(arguments: Namespace) -> None:
    from ogive.core.settings import export

    export(**{name: getattr(arguments, name, None) for name in _FLAGS})


def open_store(arguments: Namespace) -> "FileStore":
    """The file store that a server with the same flags and variables would use."""
    from ogive.core.settings import load_settings
    from ogive.core.store.services import open_files

    apply_flags(arguments)
    return open_files(load_settings())
