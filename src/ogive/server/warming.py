"""Compiling kernels ahead of their use."""

import os
from collections.abc import Iterable
from pathlib import Path

from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.warming import warm_up

_LOWEST_PRIORITY = 19


def compile_kernels(analyses: Iterable[Analysis], claims: Path) -> int:
    """A process's whole life, which returns its status.

    Processes that are given the same empty folder share the analyses out, by claiming each with a file there.
    """
    os.nice(_LOWEST_PRIORITY)
    succeeded = True
    for analysis in analyses:
        try:
            (claims / analysis.name).touch(exist_ok=False)
        except FileExistsError:
            continue
        succeeded &= warm_up(analysis)
    return 0 if succeeded else 1
