"""Plain threads over kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def thread_count() -> int:
    """`OGIVE_THREADS`, or the cores that this process may use."""
    if chosen := os.environ.get("OGIVE_THREADS"):
        return max(1, int(chosen))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_blocks(work: Callable[[int, int], Result], count: int, block: int) -> Iterator[Result]:
    """Yield `work(start, stop)` for consecutive blocks of `range(count)`, in order.

    The blocks do not depend on the number of threads, so neither does a sum of the results. Only a few results
    are held at once. The pool lives for one call, which keeps a process safe to fork between calls.
    """
    spans = [(start, min(start + block, count)) for start in range(0, count, block)]
    threads = 1 if len(spans) < 2 else min(thread_count(), len(spans))
    if threads == 1:
        yield from (work(*span) for span in spans)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for span in spans:
            pending.append(pool.submit(work, *span))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def run_blocks(work: Callable[[int, int], object], count: int, block: int) -> None:
    """`map_blocks` for work that writes its results in place."""
    deque(map_blocks(work, count, block), maxlen=0)
