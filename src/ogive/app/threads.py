"""The pools of threads of an API process.

Work of one kind must never wait for a thread that work of another kind holds, so each has a pool of its own, in which
each tenant has only a few threads. Routes that merely read or write the store use AnyIO's pool, as FastAPI has them.
"""

import asyncio
import contextvars
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Value = TypeVar("Value")

_THREADS_A_POOL = 32


class Pool:
    def __init__(self, name: str, threads_a_tenant: int) -> None:
        self._executor = ThreadPoolExecutor(_THREADS_A_POOL, f"ogive-{name}")
        self._turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(threads_a_tenant))

    async def run(self, tenant: str, work: Callable[[], Value]) -> Value:
        """Work that is cancelled before its turn is never done. Once begun, it keeps its turn until it ends."""
        turns = self._turns[tenant]
        loop = asyncio.get_running_loop()

        def pass_turn_on(_: object) -> None:
            # The loop is closed if the server stopped meanwhile.
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(turns.release)

        await turns.acquire()
        future = self._executor.submit(contextvars.copy_context().run, work)
        future.add_done_callback(pass_turn_on)
        return await asyncio.wrap_future(future)


class Pools:
    def __init__(self) -> None:
        self.light = Pool("light", threads_a_tenant=2)
        """Light calculations, such as an examinee's score. Nothing here waits for the store."""
        self.loading = Pool("loading", threads_a_tenant=4)
        """Reading a bank that a calculation needs, and that neither this process nor Redis has."""
        self.slow = Pool("slow", threads_a_tenant=2)
        """Slow calculations, in a process that has no bulk processes to pass them to."""
        self.submitting = Pool("submitting", threads_a_tenant=4)
        """Checking and storing jobs."""
        self.chores = Pool("chores", threads_a_tenant=1)
        """The process's own errands and probes, each under its own name in place of a tenant's."""
