"""Plain threads over kernels that release the GIL.

The caller works beside a pool of helpers, and takes back whatever none of them has begun. So calls may nest, or come
from several threads at once, without waiting for each other.
"""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

Result = TypeVar("Result")

# How far `map_blocks` works ahead of the block that is due.
_PENDING_BLOCKS_A_THREAD = 3


def thread_count() -> int:
    """`OGIVE_THREADS`, or the cores that this process may use."""
    if chosen := os.environ.get("OGIVE_THREADS"):
        return max(1, int(chosen))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _helpers(count: int) -> ThreadPoolExecutor:
    """Kept, since starting a thread costs as much as a short pass gains by it."""
    return ThreadPoolExecutor(count, "ogive-helper")


os.register_at_fork(after_in_child=_helpers.cache_clear)


def _withdraw(futures: Iterable[Future[Any]]) -> None:
    """Cancel what has not begun, and wait for the rest."""
    wait([future for future in futures if not future.cancel()])


def map_blocks(work: Callable[[int, int], Result], count: int, block: int) -> Iterator[Result]:
    """Yield `work(start, stop)` for consecutive blocks of `range(count)`, in order.

    The blocks do not depend on the number of threads, so neither does a sum of the results. Only a few results
    are held at once.
    """
    tasks = deque(functools.partial(work, start, min(start + block, count)) for start in range(0, count, block))
    threads = 1 if count <= block else thread_count()
    if threads == 1:
        yield from (task() for task in tasks)
        return
    pending: deque[Future[Result]] = deque()
    try:
        while tasks:
            while len(pending) < min(_PENDING_BLOCKS_A_THREAD * threads, len(tasks)):
                pending.append(_helpers(threads - 1).submit(tasks[len(pending)]))
            # Until the block that is due is done, take back those that no helper has begun.
            for place in range(len(pending)):
                if pending[0].done():
                    break
                if pending[place].cancel():
                    pending[place] = _run_here(tasks[place])
            tasks.popleft()
            yield pending.popleft().result()
    finally:
        _withdraw(pending)


def _run_here(task: Callable[[], Result]) -> Future[Result]:
    """An error waits for its block's turn, as a helper's would."""
    future: Future[Result] = Future()
    try:
        future.set_result(task())
    except Exception as error:
        future.set_exception(error)
    return future


def run_blocks(work: Callable[[int, int], object], count: int, block: int) -> None:
    """`map_blocks` for work that writes its results in place. Of several errors, the earliest block's is raised."""
    starts = iter(range(0, count, block))
    errors: dict[int, BaseException] = {}

    def take_blocks() -> None:
        while not errors:
            start = next(starts, None)
            if start is None:
                return
            try:
                work(start, min(start + block, count))
            except BaseException as error:
                errors[start] = error

    spare_threads = 0 if count <= block else thread_count() - 1
    later_blocks = (count - 1) // block
    helping = [_helpers(spare_threads).submit(take_blocks) for _ in range(min(spare_threads, later_blocks))]
    take_blocks()
    if helping:
        _withdraw(helping)
    if errors:
        raise errors[min(errors)]
