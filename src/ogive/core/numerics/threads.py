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
    wait([future for future in futures if not future.cancel()])


def map_blocks(work: Callable[[int, int], Result], count: int, block: int) -> Iterator[Result]:
    """Yield `work(start, stop)` for consecutive blocks of `range(count)`, in order.

    The blocks do not depend on the number of threads, so neither does a sum of the results. Only a few results
    are held at once.
    """
    tasks = deque(functools.partial(work, start, min(start + block, count)) for start in range(0, count, block))
    if count <= block or (threads := thread_count()) == 1:
        yield from (task() for task in tasks)
        return
    pending: deque[Future[Result]] = deque()
    try:
        while tasks:
            while len(pending) < min(3 * threads, len(tasks)):
                pending.append(_helpers(threads - 1).submit(tasks[len(pending)]))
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
    starts, errors = iter(range(0, count, block)), dict[int, BaseException]()

    def take_blocks() -> None:
        while not errors and (start := next(starts, None)) is not None:
            try:
                work(start, min(start + block, count))
            except BaseException as error:
                errors[start] = error

    spare = 0 if count <= block else thread_count() - 1
    helping = [_helpers(spare).submit(take_blocks) for _ in range(min(spare, (count - 1) // block))]
    take_blocks()
    if helping:
        _withdraw(helping)
    if errors:
        raise errors[min(errors)]
