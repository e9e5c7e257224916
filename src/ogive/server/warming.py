"""A process that compiles kernels ahead of their use. Its arguments are a folder, and `jobs` or `all`.

Processes that are given the same empty folder share the analyses out, by claiming each with a file there.
"""

import os
import sys
from pathlib import Path

from ogive.core.analyses.catalogue import CATALOGUE, queued_analyses
from ogive.core.analyses.warming import warm_up
from ogive.core.logs import configure_logs
from ogive.core.settings import load_settings

_LOWEST_PRIORITY = 19


def main(claims: str, which: str) -> int:
    os.nice(_LOWEST_PRIORITY)
    configure_logs(load_settings())
    succeeded = True
    for analysis in queued_analyses() if which == "jobs" else CATALOGUE:
        try:
            Path(claims, analysis.name).touch(exist_ok=False)
        except FileExistsError:
            continue
        succeeded &= warm_up(analysis)
    return 0 if succeeded else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
