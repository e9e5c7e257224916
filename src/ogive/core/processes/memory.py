"""How much memory a process uses and may have, and memory that processes share."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

# The limit of a container, under cgroups version 2 and version 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_used(pid: int) -> int:
    """A process's resident bytes, without mapped files, which the system can drop."""
    with suppress(psutil.Error):
        memory = psutil.Process(pid).memory_info()
        return memory.rss - memory.shared if sys.platform == "linux" else memory.rss
    return 0


def total_memory() -> int:
    """The memory of the container, or else of the machine."""
    total = psutil.virtual_memory().total
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(file).read_text()))
    return total


def give_way(niceness: int) -> None:
    """Put this process behind those that score, for the CPU and when the system must kill one for memory."""
    os.nice(niceness)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def memory_file() -> int:
    """The descriptor of a nameless file that children can inherit. On Linux it is on no disk, which could fill."""
    if sys.platform == "linux":
        return os.memfd_create("ogive")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())
