"""How much memory jobs may take: each alone, and those of one server together.

In a container, the system answers a lack of memory by killing all of its processes, so jobs are stopped before that.
"""

import os
from contextlib import suppress

import psutil

from ogive.core.processes.memory import memory_used, total_memory
from ogive.core.settings import Settings

MEMORY_SHARE = 0.75


class MemoryLimits:
    def __init__(self, settings: Settings, most_jobs: int) -> None:
        share = int(MEMORY_SHARE * total_memory())
        self.each = settings.job_memory_bytes or share
        self._together = max(share, self.each)
        self._fair_share = self._together / most_jobs

    def must_give_way(self, pid: int, used: int) -> bool:
        """Whether the server's jobs together take too much, and this one, which has `used` bytes, takes the most."""
        if used <= self._fair_share:
            return False
        others = [memory_used(other) for other in _jobs_of_this_server() if other != pid]
        return used + sum(others) > self._together and all(used >= other for other in others)


def _jobs_of_this_server() -> list[int]:
    """The children of this worker and of the others under its supervisor."""
    pids = []
    module = psutil.Process().cmdline()[:4]
    for sibling in psutil.Process(os.getppid()).children():
        with suppress(psutil.Error):
            if sibling.cmdline()[:4] == module:
                pids += [child.pid for child in sibling.children()]
    return pids
