"""Keeping the memory of short-lived arrays within the process."""

import functools

import numpy as np


@functools.cache
def reuse_freed_memory() -> None:
    """Spare a loop that frees arrays of some megabytes a page fault for every 4 kB of the next ones.

    glibc hands freed memory back to the system beyond twice the largest mapped block that it has seen freed, up to
    32 MB (mallopt(3), on its dynamic threshold). This shows it such a block, whose pages are never touched.
    """
    np.empty(31 << 20, np.uint8)
