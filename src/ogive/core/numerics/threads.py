"""Plain threads over kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Thread
from typing import TypeVar

Result = TypeVar("Result")


def thread_count() -> int:
    """`OGIVE_THREADS`, or the cores that this process may use."""
    if chosen := os.environ.get("OGIVE_THREADS"):
        return max(1, int(chosen))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _threads_for(count: int, block: int) -> int:
    return 1 if count <= block else min(thread_count(), -(-count // block))


def map_blocks(work: Callable[[int, int], Result], count: int, block: int) -> Iterator[Result]:
    """Yield `work(start, stop)` for consecutive blocks of `range(count)`, in order.

    The blocks do not depend on the number of threads, so neither does a sum of the results. Only a few results
    are held at once. The pool lives for one call, which keeps a process safe to fork between calls.
    """
    spans = [(start, min(start + block, count)) for start in range(0, count, block)]
    if (threads := _threads_for(count, block)) == 1:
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
    """`map_blocks` for work that writes its results in place. Of several errors, the earliest block's is raised.

    Each thread, the caller's too, takes the next block by itself: no thread has to be woken between blocks.
    """
    starts, errors = iter(range(0, count, block)), dict[int, BaseException]()

    def take_blocks() -> None:
        while not errors and (start := next(starts, None)) is not None:
            try:
                work(start, min(start + block, count))
            except BaseException as error:
                errors[start] = error

    others = [Thread(target=take_blocks) for _ in range(_threads_for(count, block) - 1)]
    for thread in others:
        thread.start()
    take_blocks()
    for thread in others:
        thread.join()
    if errors:
        raise errors[min(errors)]
