"""Watching the file store while a job runs, on a thread, so that a silent store cannot hold up its limits or lease."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ogive.core.errors import UnavailableError
from ogive.core.store.job_records import JobRecord

POLL_SECONDS = 0.45

log = logging.getLogger(__name__)


@contextmanager
def lookout(record: JobRecord, chore: Callable[[], None]) -> Iterator[threading.Event]:
    """An event that is set once the job has been cancelled, deleted or ended elsewhere. `chore` is done meanwhile.

    The thread lives only within the block, so the worker has none when it next forks.
    """
    is_closed = threading.Event()
    is_over = threading.Event()

    def look() -> None:
        while not is_over.wait(POLL_SECONDS):
            try:
                with suppress(UnavailableError):
                    if not record.is_open():
                        is_closed.set()
                chore()
            except Exception:
                log.exception("The watch on the file store failed, and is started again.")

    thread = threading.Thread(target=look, name="ogive-lookout")
    thread.start()
    try:
        yield is_closed
    finally:
        is_over.set()
        thread.join()
